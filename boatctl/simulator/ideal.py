"""Surveys with no wire: the boat sails straight at its set speed, and every cast takes `cast.time_s`."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from boatctl.lake import Point
from boatctl.lake.geometry import path_length_m
from boatctl.planning.planner import Evidence, Planner, Station, Visit
from boatctl.simulator.lake import SimLake
from boatctl.simulator.surfaces import Array
from boatctl.site import Site

_PROFILE_STEP_M = 0.3
_SOUNDING_STEP_M = 3.0
_SOUNDINGS_ACROSS = 300
# The bottom value is a mean over the dwell.
_DWELL_READINGS = 4


class IdealInstruments:
    """A sonde with no lag, and a sounder with no error."""

    def __init__(
        self,
        site: Site,
        sim_lake: SimLake,
        *,
        seed: int,
        noise_mg_l: float = 0.0,
        flip_probability: float = 0.0,
        sounder: bool = True,
    ) -> None:
        self.sounder = sounder
        self._mission = site.mission
        self._sim_lake = sim_lake
        self._seed = seed
        self._noise_mg_l = noise_mg_l
        self._flip_probability = flip_probability
        self._step_m = max(_SOUNDING_STEP_M, math.sqrt(site.lake.water.area) / _SOUNDINGS_ACROSS)

    def soundings(self, start: Point, end: Point) -> Array:
        """Rows of x_m, y_m, depth_m along a leg, its end included."""
        count = max(1, math.ceil(math.dist(start, end) / self._step_m))
        xy = np.linspace(start, end, count + 1)[1:]
        return np.column_stack([xy, self._sim_lake.depths_m(xy)])

    def cast(self, station: Station, number: int) -> Visit:
        rng = np.random.default_rng([self._seed, number])
        clearance_m, threshold_mg_l = self._mission.cast.clearance_m, self._mission.hypoxia.below_mg_l
        column = self._sim_lake.column(station.point)
        if rng.random() < self._flip_probability:
            column = column.flipped(clearance_m, threshold_mg_l)
        bed_m = float(column.depths_m[-1])
        deepest_m = max(0.0, bed_m - clearance_m)
        depths_m = np.append(np.arange(0.0, deepest_m, _PROFILE_STEP_M), deepest_m)
        sd_mg_l = np.full(len(depths_m), self._noise_mg_l)
        sd_mg_l[-1] /= math.sqrt(_DWELL_READINGS)
        do_mg_l = np.maximum(rng.normal(np.interp(depths_m, column.depths_m, column.do_mg_l), sd_mg_l), 0.0)
        return Visit(
            station,
            station.point,
            hypoxic=bool(do_mg_l[-1] < threshold_mg_l),
            bottom_do_mg_l=float(do_mg_l[-1]),
            bottom_sd_mg_l=float(sd_mg_l[-1]),
            water_depth_m=bed_m,
            profile=np.column_stack([depths_m, do_mg_l]),
        )


@dataclass(frozen=True, slots=True)
class Step:
    """How a rehearsal stands."""

    evidence: Evidence
    elapsed_s: float
    distance_m: float
    casts: int
    survey_s: float
    """From the start of the first cast to the end of the last."""


def rehearse(
    site: Site,
    planner: Planner,
    sim_lake: SimLake,
    *,
    seed: int,
    noise_mg_l: float = 0.0,
    flip_probability: float = 0.0,
    sounder: bool = True,
    time_limit_s: float = math.inf,
) -> Iterator[Step]:
    """A step after each station, and a last one at home. The planner is told the limit; nothing enforces it."""
    instruments = IdealInstruments(
        site, sim_lake, seed=seed, noise_mg_l=noise_mg_l, flip_probability=flip_probability, sounder=sounder
    )
    speed_mps, cast_s = site.mission.boat.speed_mps, site.mission.cast.time_s
    step = Step(Evidence(site.berth, time_left_s=time_limit_s), 0.0, 0.0, 0, 0.0)
    first_cast_s = math.inf
    while True:
        known = step.evidence
        station = planner.next_station(known)
        route = site.router.route(known.position, station.point if station else site.berth)
        legs = list(itertools.pairwise(route))
        length_m = path_length_m(route)
        soundings = known.soundings
        if sounder:
            soundings = np.vstack([soundings, *itertools.starmap(instruments.soundings, legs)])
        elapsed_s, casts, survey_s = step.elapsed_s + length_m / speed_mps, step.casts, step.survey_s
        visits = known.visits
        if station and station.cast:
            first_cast_s = min(first_cast_s, elapsed_s)
            elapsed_s, casts = elapsed_s + cast_s, casts + 1
            survey_s = elapsed_s - first_cast_s
            visits = (*visits, instruments.cast(station, casts))
        elif station:
            visits = (*visits, Visit(station, station.point, hypoxic=None))
        evidence = Evidence(route[-1], visits, soundings, time_limit_s - elapsed_s)
        step = Step(evidence, elapsed_s, step.distance_m + length_m, casts, survey_s)
        yield step
        if station is None:
            return
