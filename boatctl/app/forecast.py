"""What a survey will cost, from rehearsals on simulated lakes."""

import math
import multiprocessing
import random
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from pydantic import JsonValue

from boatctl.config.rig import Rig
from boatctl.config.scenario import Scenario
from boatctl.devices.drivers import sonde_driver
from boatctl.errors import InputError
from boatctl.planning.grid import station_count
from boatctl.planning.planner import Estimate, Evidence, Planner, Station, Visit
from boatctl.planning.select import make_planner
from boatctl.simulator.ideal import rehearse
from boatctl.simulator.surfaces import wet_points
from boatctl.simulator.truth import simulated_lake
from boatctl.site import Site

# Far from the seeds that people give to dry runs, so that those are a fair test of the forecast.
_FIRST_SEED = 1_000_000
# A grid's stations are the same on any lake, so it is rehearsed for no more than about this many casts.
_GRID_CASTS = 1500
# A tenth of the cells that a dry run is judged on, or they would take longer than the rehearsal.
_TRUTH_CELLS = 4000

# Measured on wire-level dry runs.
_MISS_M = 0.45
_NOISE_MG_L = 0.06
_STOP_S, _STOP_S_PER_MPS = 5.0, 1.5
_WINCH_W = 15.0
_HOLDING_MPS = 0.3
# Standard deviations of the logarithm: of a bed that no chart shows, and of all that is not modelled.
_DEPTH_DOUBT, _PACE_DOUBT = 0.35, 0.05


@dataclass(frozen=True, slots=True)
class Range:
    p10: float
    median: float
    p90: float

    @classmethod
    def of(cls, values: Sequence[float]) -> Self:
        return cls(*np.quantile(values, [0.1, 0.5, 0.9]).tolist())


@dataclass(frozen=True, slots=True)
class Forecast:
    """From launch to return, with no stop for the battery or the night."""

    runs: int
    casts: Range
    distance_m: Range
    duration_s: Range
    energy_wh: Range
    zone_error: Range
    rig_cast_s: float
    """The mean cast by the rig's winch and sonde, which is what is assumed unless the mission sets `cast.time_s`."""


@dataclass(frozen=True, eq=False)
class Method:
    """A site whose mission says how to survey, and what its planner derived."""

    site: Site
    choices: dict[str, JsonValue]

    @classmethod
    def of(cls, site: Site, choices: dict[str, JsonValue] | None = None) -> Self:
        if site.mission.survey.planner == "remote":
            raise InputError("survey.planner is remote: your own program picks the stations, so there is no forecast.")
        return cls(site, make_planner(site, choices=choices).choices)

    @cached_property
    def planner(self) -> Planner:
        return make_planner(self.site, choices=self.choices)

    def rehearsals(self, runs: int) -> int:
        is_grid = self.site.mission.survey.planner == "grid"
        return max(1, min(runs, _GRID_CASTS // station_count(self.site))) if is_grid else runs


def forecast(site: Site, rig: Rig, *, runs: int = 12, workers: int = 1) -> Forecast:
    return forecasts([(Method.of(site), runs)], rig, workers=workers)[0]


def forecasts(
    jobs: Sequence[tuple[Method, int]],
    rig: Rig,
    *,
    workers: int = 1,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Forecast]:
    """Each method meets so many of the same lakes. The answer does not depend on the number of workers."""
    methods = [method for method, _ in jobs]
    tasks = [(index, run) for index, (method, runs) in enumerate(jobs) for run in range(method.rehearsals(runs))]
    tasks.sort(key=lambda task: task[1])  # a slow grid starts early, and not when the other workers have finished
    found: list[list[_Rehearsal]] = [[] for _ in jobs]
    for done, ((index, _), rehearsal) in enumerate(zip(tasks, _run(methods, tasks, workers), strict=True), start=1):
        found[index].append(rehearsal)
        progress(done, len(tasks))
    return [_summarise(method.site, rig, each, runs) for (method, runs), each in zip(jobs, found, strict=True)]


def assumes_rig_cast(site: Site) -> bool:
    return "time_s" not in site.mission.cast.model_fields_set


@dataclass(frozen=True, slots=True)
class _Rehearsal:
    depths_m: list[float]
    """Of the water at each cast."""
    stops: int
    distance_m: float
    zone_error: float


_worker_methods: list[Method] = []


def _run(methods: list[Method], tasks: list[tuple[int, int]], workers: int) -> Iterator[_Rehearsal]:
    if min(workers, len(tasks)) <= 1:
        yield from (_rehearse(methods[index], run) for index, run in tasks)
        return
    bare = [replace(method) for method in methods]  # without their planners
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(workers, len(tasks)), context, initializer=_start_worker, initargs=(bare,))
    try:
        yield from pool.map(_work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(methods: list[Method]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    _worker_methods[:] = methods


def _work(task: tuple[int, int]) -> _Rehearsal:
    return _rehearse(_worker_methods[task[0]], task[1])


def _rehearse(method: Method, run: int) -> _Rehearsal:
    site, mission, seed = method.site, method.site.mission, _FIRST_SEED + run
    lake = simulated_lake(site, Scenario(), seed)
    planner = _Unsteady(method.planner, site, seed)
    p, limit_h = mission.survey.error_probability, mission.limits.duration_h
    for step in rehearse(
        site,
        planner,
        lake,
        seed=seed,
        noise_mg_l=_NOISE_MG_L,
        flip_probability=0.0 if p == "auto" else p,
        sounder=mission.survey.planner != "grid",
        time_limit_s=limit_h * 3600 if limit_h else math.inf,
    ):
        evidence, distance_m = step.evidence, step.distance_m
    cells = wet_points(site.lake.water, _TRUTH_CELLS)
    truth = lake.bottom_do_mg_l(cells, mission.cast.clearance_m) < mission.hypoxia.below_mg_l
    wrong = truth != shapely.contains_xy(planner.estimate(evidence).zone, cells[:, 0], cells[:, 1])
    error = np.count_nonzero(wrong) / (np.count_nonzero(truth) or len(truth))
    depths_m = [visit.water_depth_m or 0.0 for visit in evidence.visits if visit.station.cast]
    return _Rehearsal(depths_m, len(evidence.visits) + 1, distance_m, float(error))


class _Unsteady:
    """A planner whose boat stops a little off each station, as a real one does. That changes when searches end."""

    def __init__(self, planner: Planner, site: Site, seed: int) -> None:
        self._planner = planner
        self._water = site.reachable
        self._random = random.Random(seed)
        self._asked: list[Station] = []
        self._visits: list[Visit] = []
        self.choices, self.guides = planner.choices, ()

    def next_station(self, evidence: Evidence) -> Station | None:
        station = self._planner.next_station(self._as_asked(evidence))
        if station is None:
            return None
        self._asked.append(station)
        x, y = (self._random.gauss(centre_m, _MISS_M) for centre_m in station.point)
        return replace(station, point=(x, y)) if shapely.contains_xy(self._water, x, y) else station

    def estimate(self, evidence: Evidence) -> Estimate:
        return self._planner.estimate(self._as_asked(evidence))

    def _as_asked(self, evidence: Evidence) -> Evidence:
        for index in range(len(self._visits), len(evidence.visits)):
            self._visits.append(replace(evidence.visits[index], station=self._asked[index]))
        return replace(evidence, visits=tuple(self._visits))


def _summarise(site: Site, rig: Rig, rehearsals: list[_Rehearsal], runs: int) -> Forecast:
    mission, battery, rng = site.mission, rig.battery, random.Random(0)
    speed_mps = mission.boat.speed_mps
    sonde = sonde_driver(rig.sonde.driver).traits_for(rig.sonde)
    # Three readings at the surface, and at least six at the bottom while the sensor closes on its value.
    reading_s = 9 * max(sonde.period_s, 0.5) + 1.2 * sonde.lag_s
    durations_s, energies_wh, rig_casts_s = [], [], []
    for run in range(runs):
        rehearsal = rehearsals[run % len(rehearsals)]
        casts = len(rehearsal.depths_m)
        depths_m = np.array(rehearsal.depths_m) * (1 if site.chart else rng.lognormvariate(0, _DEPTH_DOUBT))
        line_m = np.clip(depths_m - mission.cast.clearance_m, 0, rig.winch.line_length_m)
        winding_s = 2 * float(line_m.sum()) / rig.winch.speed_mps
        rig_casts_s.append(winding_s / max(casts, 1) + reading_s)
        casting_s = casts * (rig_casts_s[-1] if assumes_rig_cast(site) else mission.cast.time_s)
        holding_s = casting_s + rehearsal.stops * (_STOP_S + _STOP_S_PER_MPS * speed_mps)
        sailing_s = rehearsal.distance_m / speed_mps
        work_j = sailing_s * battery.power_w(speed_mps) + holding_s * battery.power_w(min(_HOLDING_MPS, speed_mps))
        pace = rng.lognormvariate(0, _PACE_DOUBT)
        durations_s.append(pace * (sailing_s + holding_s))
        energies_wh.append(pace * (work_j + min(winding_s, casting_s) * _WINCH_W) / 3600)
    return Forecast(
        runs,
        Range.of([len(rehearsal.depths_m) for rehearsal in rehearsals]),
        Range.of([rehearsal.distance_m for rehearsal in rehearsals]),
        Range.of(durations_s),
        Range.of(energies_wh),
        Range.of([rehearsal.zone_error for rehearsal in rehearsals]),
        float(np.median(rig_casts_s)),
    )
