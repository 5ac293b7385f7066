"""A forecast: the spread of an ensemble of ideal surveys, each on another simulated lake."""

import math
import multiprocessing
import random
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import JsonValue

from boatctl.config.rig import Rig
from boatctl.devices.drivers import sonde_driver
from boatctl.errors import InputError
from boatctl.lake import Site
from boatctl.mapping.lake_map import LakeMap
from boatctl.planning.grid import station_count
from boatctl.planning.planner import Planner
from boatctl.planning.select import make_planner
from boatctl.runner.preflight import Need
from boatctl.runner.state_machine import Orders
from boatctl.simulator.ideal import IdealRig, ideal_survey
from boatctl.simulator.truth import plausible_lake

# Far from the seeds that people give to dry runs, so that those are a fair test of the forecast.
_FIRST_SEED = 1_000_000
# A grid's stations are the same on any lake, so it is run for no more than about this many casts.
_GRID_CASTS = 1500
# A tenth of the cells that a dry run is judged on, or they would take longer than the survey.
_TRUTH_CELLS = 4000

# Measured on wire-level dry runs.
_MISS_M = 0.45
_NOISE_MG_L = 0.06
_STOP_S, _STOP_S_PER_MPS = 5.0, 1.5
_WINCH_W = 15.0
_PREFLIGHT_RUNS = 3
_BOUNDLESS_WH = 1e6
# Standard deviations of the logarithm: of a bed that no chart shows, and of all that is not modelled.
_DEPTH_LOG_SD, _PACE_LOG_SD = 0.35, 0.05
# Likewise of the work and of the error on an uncharted lake, which may be unlike any made-up one. Set on real beds.
_UNCHARTED_LOG_SDS = 0.2, 0.5
_SDS_TO_P90 = 1.2816


@dataclass(frozen=True, slots=True)
class Range:
    p10: float
    median: float
    p90: float

    @classmethod
    def of(cls, values: Sequence[float]) -> Self:
        # With few values, the usual interpolation gives a range that holds a new one well under 8 times in 10.
        return cls(*np.quantile(values, [0.1, 0.5, 0.9], method="weibull").tolist())

    def widened(self, log_sd: float, most: float = math.inf) -> Self:
        """The range of these values, each times an independent log-normal factor, and none above `most`."""
        if not self.p10:
            return self
        below, above = (math.hypot(math.log(end / self.median), _SDS_TO_P90 * log_sd) for end in (self.p10, self.p90))
        return type(self)(*(min(self.median * math.exp(step), most) for step in (-below, 0.0, above)))


@dataclass(frozen=True, slots=True)
class Forecast:
    """From launch to return, within the mission's limit of time and on one full battery."""

    runs: int
    casts: Range
    distance_m: Range
    duration_s: Range
    energy_wh: Range
    zone_error: Range
    fraction_done: Range
    """How much of the survey is done when the boat has to turn home."""
    stopped_by_day: float
    """The share of the surveys that the limit of time cuts short."""
    stopped_by_battery: float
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

    def ensemble_size(self, runs: int) -> int:
        is_grid = self.site.mission.survey.planner == "grid"
        return max(1, min(runs, _GRID_CASTS // station_count(self.site))) if is_grid else runs


def expected_need(site: Site, rig: Rig, orders: Orders | None = None) -> Need | None:
    """For preflight, from only a few lakes since the crew is waiting. A stop among the `orders` cuts it short."""
    if site.mission.survey.planner == "remote":
        return None
    method, boundless = Method.of(site), rig.battery.model_copy(update={"capacity_wh": _BOUNDLESS_WH})
    # An adaptive survey takes long to simulate, and makes the best of whatever battery it has.
    runs = 1 if site.mission.survey.planner == "adaptive" else method.ensemble_size(_PREFLIGHT_RUNS)
    rig = rig.model_copy(update={"battery": boundless})
    members = [_survey(method, rig, run, orders, mapped=False) for run in range(runs)]
    expected = _summarise(site, rig, members, _PREFLIGHT_RUNS)
    return Need(expected.energy_wh.p90, fits_day=not expected.stopped_by_day)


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
    tasks = [(index, run) for index, (method, runs) in enumerate(jobs) for run in range(method.ensemble_size(runs))]
    tasks.sort(key=lambda task: task[1])  # a slow grid starts early, and not when the other workers have finished
    found: dict[_Task, _Member] = {}
    for task, member in _run(methods, rig, tasks, workers):
        found[task] = member
        progress(len(found), len(tasks))
    return [
        _summarise(method.site, rig, [found[task] for task in tasks if task[0] == index], runs)
        for index, (method, runs) in enumerate(jobs)
    ]


def assumes_rig_cast(site: Site) -> bool:
    return "time_s" not in site.mission.cast.model_fields_set


@dataclass(frozen=True, slots=True)
class _Member:
    """What one survey of the ensemble took."""

    casts: int
    distance_m: float
    duration_s: float
    energy_wh: float
    zone_error: float
    fraction_done: float
    stopped_by: Literal["day", "battery"] | None
    rig_cast_s: float


_Task = tuple[int, int]
"""A method's index, and the number of a simulated lake."""
_worker_methods: list[Method] = []


def _run(methods: list[Method], rig: Rig, tasks: list[_Task], workers: int) -> Iterator[tuple[_Task, _Member]]:
    """Other processes work from the front of the list. This one, which has no start-up to wait for, from the back."""
    if min(workers, len(tasks)) <= 1:
        yield from ((task, _survey(methods[task[0]], rig, task[1])) for task in tasks)
        return
    bare = [replace(method) for method in methods]  # without their planners
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(workers, len(tasks)) - 1, context, initializer=_start_worker, initargs=(bare,))
    others = set(multiprocessing.active_children())
    try:
        waiting = deque((task, pool.submit(_work, rig, task)) for task in tasks)
        while waiting:
            if not waiting[0][1].done() and waiting[-1][1].cancel():
                task = waiting.pop()[0]
                yield task, _survey(methods[task[0]], rig, task[1])
            else:
                task, future = waiting.popleft()
                yield task, future.result()
    finally:
        for worker in set(multiprocessing.active_children()) - others:  # a signal must not wait for a long survey
            worker.terminate()
        pool.shutdown(wait=False, cancel_futures=True)


def _start_worker(methods: list[Method]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    _worker_methods[:] = methods


def _work(rig: Rig, task: _Task) -> _Member:
    return _survey(_worker_methods[task[0]], rig, task[1])


def _survey(method: Method, rig: Rig, run: int, orders: Orders | None = None, *, mapped: bool = True) -> _Member:
    site, mission, seed = method.site, method.site.mission, _FIRST_SEED + run
    lake, p = plausible_lake(site, seed), mission.survey.error_probability
    sonde = sonde_driver(rig.sonde.driver).traits_for(rig.sonde)
    # Three readings at the surface, and at least six at the bottom while the sensor closes on its value.
    reading_s = 9 * max(sonde.period_s, 0.5) + 1.2 * sonde.lag_s
    depth_factor = 1.0 if site.chart else random.Random(seed).lognormvariate(0, _DEPTH_LOG_SD)

    def winding_s(depth_m: float) -> float:
        line_m = min(max(depth_factor * depth_m - mission.cast.clearance_m, 0), rig.winch.line_length_m)
        return 2 * line_m / rig.winch.speed_mps

    ideal = IdealRig(
        seed,
        _NOISE_MG_L,
        flip_probability=0.0 if p == "auto" else p,
        miss_m=_MISS_M,
        stop_s=_STOP_S + _STOP_S_PER_MPS * mission.boat.speed_mps,
        cast_s=(lambda depth_m: winding_s(depth_m) + reading_s) if assumes_rig_cast(site) else None,
        battery=rig.battery,
        winch_j=lambda depth_m: _WINCH_W * winding_s(depth_m),
    )
    done = ideal_survey(site, method.planner, lake, ideal, Orders(stops_with=orders))
    zone_error = 0.0
    if mapped:
        zone = LakeMap(site, done.evidence()).zone
        zone_error = lake.zone_error(zone, mission.cast.clearance_m, mission.hypoxia.below_mg_l, _TRUTH_CELLS)
    assert done.battery_wh is not None
    used_wh = rig.battery.capacity_wh - done.battery_wh
    # Of the two limits, the one that is more nearly used up is what turned the boat home.
    battery_share = used_wh / (rig.battery.capacity_wh * (1 - rig.battery.reserve_fraction))
    day_share = done.t_s / 3600 / (mission.limits.duration_h or math.inf)
    return _Member(
        len(done.casts),
        done.distance_m,
        done.t_s,
        used_wh,
        zone_error,
        done.coverage.fraction_done,
        None if done.coverage.fraction_done == 1 else "day" if day_share > battery_share else "battery",
        sum(winding_s(cast.water_depth_m or 0.0) for cast in done.casts) / max(len(done.casts), 1) + reading_s,
    )


def _summarise(site: Site, rig: Rig, members: list[_Member], runs: int) -> Forecast:
    limit_s = (site.mission.limits.duration_h or math.inf) * 3600
    work_log_sd, error_log_sd = (0.0, 0.0) if site.chart else _UNCHARTED_LOG_SDS
    is_grid = site.mission.survey.planner == "grid"  # its work is the same on any bed
    pace_log_sd = _PACE_LOG_SD if is_grid else math.hypot(_PACE_LOG_SD, work_log_sd)
    return Forecast(
        runs,
        Range.of([member.casts for member in members]),
        Range.of([member.distance_m for member in members]),
        Range.of([member.duration_s for member in members]).widened(pace_log_sd, limit_s),
        Range.of([member.energy_wh for member in members]).widened(pace_log_sd, rig.battery.capacity_wh),
        Range.of([member.zone_error for member in members]).widened(error_log_sd),
        Range.of([member.fraction_done for member in members]),
        sum(member.stopped_by == "day" for member in members) / len(members),
        sum(member.stopped_by == "battery" for member in members) / len(members),
        float(np.median([member.rig_cast_s for member in members])),
    )
