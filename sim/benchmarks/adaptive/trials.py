"""Each method's survey of one case. Times run from the launch to the end of the last station."""

import json
import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from boatctl.mapping.probability import ProbabilityMap
from scipy.optimize import brentq

from boatctl.errors import InputError
from boatctl.lake import Lake, Site, polygons
from boatctl.mapping.bed import BedPrior
from boatctl.mapping.estimate import Coverage
from boatctl.mapping.evidence import Evidence, Station
from boatctl.mapping.oxycline import oxycline_depths_m
from boatctl.mapping.posterior import LakePosterior, LakePrior
from boatctl.mapping.raster import raster_of
from boatctl.mapping.zone import map_zone, model_map
from boatctl.planning.adaptive import AdaptivePlanner
from boatctl.planning.planner import Planner
from boatctl.planning.select import make_planner
from boatctl.planning.strips.spine import find_spine
from boatctl.simulator.ideal import IdealRig, ideal_survey
from sim.benchmarks.adaptive.cases import CLEARANCE_M, KNOWLEDGE, NOISE_MG_L, THRESHOLD_MG_L, USUAL_KNOWLEDGE, Case
from sim.benchmarks.adaptive.level_set import LevelSetPlanner

Record = dict[str, Any]
Outcome = tuple[float, float]
"""Seconds, and zone error."""

RUNGS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)
"""Shares of the paper's time at which a map is drawn and scored."""
EQUAL_TIMES = (0.2, 0.5, 1.0)


def survey(keep: Path | None, folder: Path, family: str, seed: int) -> Record:
    """Every method on one case. Runs that were saved in `keep` are not repeated."""
    case, name = Case(folder, family, seed), f"{folder.name}-{family}-{seed}"
    others = _kept(keep, f"{name}-opponents", partial(opponents, case))
    unaided = _kept(keep, f"{name}-unaided", lambda: {"paper": _finished(case, case.site(strips=11))})
    own = {
        knowledge: _kept(keep, f"{name}-{number}", partial(adaptive, case, knowledge, others["paper"]))
        for number, knowledge in enumerate(KNOWLEDGE)
        if knowledge in USUAL_KNOWLEDGE or family == "undulating"
    }
    return {"lake": folder.name, "family": family, "opponents": others, "unaided": unaided, "adaptive": own}


def _kept(keep: Path | None, name: str, work: Callable[[], Record]) -> Record:
    path = keep and keep / f"{name}.json"
    if path and path.exists():
        return json.loads(path.read_text(encoding="utf-8"))
    began_s = time.process_time()
    record = work()
    record["cpu_s"] = time.process_time() - began_s
    if path:
        path.write_text(json.dumps(record), encoding="utf-8")
    return record


def opponents(case: Case) -> Record:
    """The paper's method counts as the better, in hindsight, of a spine through the true zone and one from a chart."""
    spine = _true_spine(case)
    guided = {count: _finished(case, case.site(strips=count, spine=spine)) for count in (2, 5, 11)}
    paper = min(guided[11], _finished(case, case.site("chart", strips=11)), key=lambda outcome: outcome[1])
    return {
        "paper": paper,
        "strips": [guided[2], guided[5], paper],
        "grid": [_grid(case, share * paper[0]) for share in EQUAL_TIMES],
        "one cast": [_one_cast(case)],
        "level set": _level_set(case, paper[0]),
    }


class _Watched:
    """A planner whose survey is looked at as each rung of time passes, until `look` says that it has seen enough."""

    def __init__(self, planner: Planner, paper_s: float, look: Callable[[float, Evidence], bool]) -> None:
        self.planner, self.last = planner, Evidence((0.0, 0.0))
        self._rungs, self._paper_s, self._look = deque(RUNGS), paper_s, look

    def next_station(self, evidence: Evidence) -> Station | None:
        if evidence.visits and not self.look_until(evidence.visits[-1].t_s):
            return None
        self.last = evidence
        return self.planner.next_station(evidence)

    def coverage(self, evidence: Evidence) -> Coverage:
        return Coverage()

    def look_until(self, t_s: float) -> bool:
        """Each rung gets the evidence of the last station that was over by then. False once no rung is left."""
        while self._rungs and t_s > self._rungs[0] * self._paper_s:
            if self._look(self._rungs.popleft(), self.last):
                self._rungs.clear()
        return bool(self._rungs)


class _Persistent:
    """The adaptive planner with its default target. Where that would go home, one with no target carries on."""

    def __init__(self, case: Case, chart: str | None) -> None:
        self.stopped_at: Evidence | None = None
        self._planner = AdaptivePlanner(case.site(chart))
        self._tireless = AdaptivePlanner(case.site(chart, target_error=1e-3))

    def next_station(self, evidence: Evidence) -> Station | None:
        if self.stopped_at is None and (station := self._planner.next_station(evidence)):
            return station
        self.stopped_at = self.stopped_at or evidence
        return self._tireless.next_station(evidence)


def adaptive(case: Case, knowledge: str, paper: Outcome) -> Record:
    """Sails on until it has both matched the paper's error and met its own target, or for the paper's time."""
    chart, sounder, flips = KNOWLEDGE[knowledge]
    site, boat = case.site(chart), _Persistent(case, chart)
    prior, errors = LakePrior(site), {}

    def look(share: float, evidence: Evidence) -> bool:
        posterior = LakePosterior(prior, evidence)
        errors[share] = case.error(ProbabilityMap(posterior).likelier_than(0.5)) if posterior.casts else 1.0
        return min(errors.values()) <= paper[1] and boat.stopped_at is not None and share >= EQUAL_TIMES[0]

    watched = _Watched(boat, paper[0], look)
    ideal_survey(site, watched, case.truth, IdealRig(case.seed, NOISE_MG_L, flips, sounder))
    watched.look_until(math.inf)
    return {
        "curve": [(share * paper[0], error) for share, error in errors.items()],
        "reached": next((share for share, error in errors.items() if error <= paper[1]), None),
        "stop": _verdict(case, site, boat.stopped_at or watched.last) | {"by_itself": boat.stopped_at is not None},
    }


def _level_set(case: Case, paper_s: float) -> list[Outcome]:
    planner, curve = LevelSetPlanner(site := case.site()), []

    def look(share: float, evidence: Evidence) -> bool:
        if share in (0.1, *EQUAL_TIMES):
            curve.append((share * paper_s, case.error(planner.estimate(evidence).zone) if evidence.visits else 1.0))
        return False

    ideal_survey(site, _Watched(planner, paper_s, look), case.truth, IdealRig(case.seed, NOISE_MG_L, sounder=False))
    return curve


def _verdict(case: Case, site: Site, evidence: Evidence) -> Record:
    estimate = model_map(site, evidence)
    xy = raster_of(case.truth.lake.water).xy
    hypoxic = case.truth.bottom_do_mg_l(xy, CLEARANCE_M) < THRESHOLD_MG_L
    likely, possible = (shapely.contains_xy(estimate.probability[chance], *xy.T) for chance in (0.95, 0.05))
    return {
        "surely_wrong": np.count_nonzero(np.where(hypoxic, ~possible, likely)) / np.count_nonzero(hypoxic),
        "s": evidence.visits[-1].t_s,
        "casts": sum(visit.station.cast for visit in evidence.visits),
        "error": case.error(estimate.zone),
        "expected_error": estimate.expected_error,
        "area_m2": case.truth.true_area_m2(CLEARANCE_M, THRESHOLD_MG_L),
        "area_interval_m2": estimate.area_interval_m2,
        "volume_m3": case.volume_m3,
        "volume_interval_m3": estimate.volume.interval_m3,
    }


def _finished(case: Case, site: Site) -> Outcome:
    planner = make_planner(site, seed=case.seed)
    done = ideal_survey(site, planner, case.truth, IdealRig(case.seed, NOISE_MG_L, sounder=False))
    return done.visits[-1].t_s, case.error(map_zone(site, done.evidence(), done.coverage, planner.guides).zone)


def _true_spine(case: Case) -> list[dict[str, float]] | None:
    """The middle line of the true zone's largest part: the paper takes it that one is known."""
    site = case.site()
    cells, frame = raster_of(site.lake.water), site.lake.frame
    zone = cells.outline(THRESHOLD_MG_L - case.truth.bottom_do_mg_l(cells.xy, CLEARANCE_M))
    parts = polygons(zone.intersection(site.reachable))
    if not parts:
        return None
    part = shapely.Polygon(parts[0].exterior).intersection(site.reachable).simplify(cells.side_m / 4)
    launch = site.mission.launch.model_copy(update=frame.to_geo(part.point_on_surface().coords[0])._asdict())
    try:
        inner = Site.build(site.mission.model_copy(update={"launch": launch}), Lake(frame, part, margin_m=0.0))
    except InputError:
        return None
    return [frame.to_geo((x, y))._asdict() for x, y in find_spine(inner).tolist()]


def _grid(case: Case, time_s: float) -> Outcome:
    """A grid as fine as fits the time."""
    site = case.site()
    cast_s, speed_mps = site.mission.cast.time_s, site.mission.boat.speed_mps
    spacing_m = brentq(lambda m: site.reachable.area / m**2 * (cast_s + 1.1 * m / speed_mps) - time_s, 0.1, 1e7)
    return _finished(case, case.site(planner="grid", resolution_m=spacing_m / 2))


def _one_cast(case: Case) -> Outcome:
    """At the chart's deepest point. The chart is scaled to the depth found there, and the oxycline drawn on it."""
    site = case.site("chart")
    cells = raster_of(site.lake.water)
    shape = BedPrior(cells, site.chart).shape_at(cells.xy)
    deepest = np.where(shapely.contains_xy(site.reachable, *cells.xy.T), shape, 0).argmax()
    point = tuple(cells.xy[deepest].tolist())
    visit = IdealRig(case.seed, NOISE_MG_L).cast(site.mission, case.truth, Station(point), 1)
    top_m = min(oxycline_depths_m([visit], THRESHOLD_MG_L), default=math.inf)
    zone = cells.outline(np.maximum(shape / shape[deepest] * visit.water_depth_m - CLEARANCE_M - top_m, -1e3))
    return site.router.length_m(site.home, point) / site.mission.boat.speed_mps + site.mission.cast.time_s, case.error(
        zone
    )
