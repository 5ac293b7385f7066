"""Each method's survey of one case. Times run from the launch to the end of the last station."""

import json
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.optimize import brentq

from boatctl.errors import InputError
from boatctl.lake import Lake
from boatctl.lake.geometry import polygons
from boatctl.planning.adaptive import AdaptivePlanner
from boatctl.planning.adaptive.bed import BedPrior
from boatctl.planning.adaptive.cells import cells_of
from boatctl.planning.planner import Evidence, Planner, Station
from boatctl.planning.select import make_planner
from boatctl.planning.strips.spine import find_spine
from boatctl.results.volume import oxycline_m
from boatctl.simulator.ideal import IdealInstruments, Step, rehearse
from boatctl.site import Site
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
    paper = min(guided[11], _finished(case, case.site("5 % wrong", strips=11)), key=lambda outcome: outcome[1])
    return {
        "paper": paper,
        "strips": [guided[2], guided[5], paper],
        "grid": [_grid(case, share * paper[0]) for share in EQUAL_TIMES],
        "one cast": [_one_cast(case)],
        "level set": _level_set(case, paper[0]),
    }


class _Persistent:
    """The adaptive planner with its default target. Where that would go home, one with no target carries on."""

    def __init__(self, case: Case, chart: str | None) -> None:
        self.planner = AdaptivePlanner(case.site(chart))
        self.stopped_after: int | None = None
        self._tireless = AdaptivePlanner(case.site(chart, target_error=1e-3))

    def next_station(self, evidence: Evidence) -> Station | None:
        station = self.planner.next_station(evidence)
        if station is None and self.stopped_after is None:
            self.planner, self.stopped_after = self._tireless, len(evidence.visits)
            return self.planner.next_station(evidence)
        return station


def adaptive(case: Case, knowledge: str, paper: Outcome) -> Record:
    """Sails on until it has both matched the paper's error and met its own target, or for the paper's time."""
    chart, sounder, flips = KNOWLEDGE[knowledge]
    boat = _Persistent(case, chart)
    steps = _steps(case, case.site(chart), boat, sounder=sounder, flip_probability=flips)
    curve: list[Outcome] = []
    seen: list[Step] = []
    reached = None
    for share, step in _rungs(steps, paper[0]):
        if share is None:
            seen.append(step)
            continue
        error = case.error(boat.planner.mapping(step.evidence).likelier_than(0.5)) if step.casts else 1.0
        curve.append((share * paper[0], error))
        reached = reached or (share if error <= paper[1] else None)
        if reached and boat.stopped_after and share >= EQUAL_TIMES[0]:
            break
    stop = _verdict(case, boat.planner, seen[: boat.stopped_after][-1]) | {"by_itself": bool(boat.stopped_after)}
    return {"curve": curve, "reached": reached, "stop": stop}


def _level_set(case: Case, paper_s: float) -> list[Outcome]:
    planner = LevelSetPlanner(site := case.site())
    return [
        (share * paper_s, case.error(planner.estimate(step.evidence).zone) if step.casts else 1.0)
        for share, step in _rungs(_steps(case, site, planner), paper_s)
        if share in (0.1, *EQUAL_TIMES)
    ]


def _verdict(case: Case, planner: AdaptivePlanner, step: Step) -> Record:
    estimate = planner.mapping(step.evidence).estimate()
    xy = cells_of(case.truth.lake.water).xy
    hypoxic = case.truth.bottom_do_mg_l(xy, CLEARANCE_M) < THRESHOLD_MG_L
    likely, possible = (shapely.contains_xy(estimate.probability[chance], *xy.T) for chance in (0.95, 0.05))
    return {
        "surely_wrong": np.count_nonzero(np.where(hypoxic, ~possible, likely)) / np.count_nonzero(hypoxic),
        "s": step.elapsed_s,
        "casts": step.casts,
        "error": case.error(estimate.zone),
        "expected_error": estimate.expected_error,
        "area_m2": case.truth.true_area_m2(CLEARANCE_M, THRESHOLD_MG_L),
        "area_interval_m2": estimate.area_interval_m2,
        "volume_m3": case.volume_m3,
        "volume_interval_m3": estimate.volume_interval_m3,
    }


def _steps(case: Case, site: Site, planner: Planner, sounder: bool = False, **more: float) -> Iterator[Step]:
    return rehearse(site, planner, case.truth, seed=case.seed, noise_mg_l=NOISE_MG_L, sounder=sounder, **more)


def _rungs(steps: Iterator[Step], paper_s: float) -> Iterator[tuple[float | None, Step]]:
    """Every step with None; and every rung with the last step that was over by then."""
    rungs, last = deque(RUNGS), None
    for step in steps:
        while rungs and step.elapsed_s > rungs[0] * paper_s:
            yield rungs.popleft(), last or replace(step, casts=0)
        if not rungs:
            return
        yield None, (last := step)
    yield from ((rung, last) for rung in rungs)


def _finished(case: Case, site: Site) -> Outcome:
    planner = make_planner(site, seed=case.seed)
    last, home = deque(_steps(case, site, planner), maxlen=2)
    return last.elapsed_s, case.error(planner.estimate(home.evidence).zone)


def _true_spine(case: Case) -> list[dict[str, float]] | None:
    """The middle line of the true zone's largest part: the paper takes it that one is known."""
    site = case.site()
    cells, frame = cells_of(site.lake.water), site.lake.frame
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
    site = case.site("5 % wrong")
    cells = cells_of(site.lake.water)
    shape = BedPrior(cells, site.chart).shape_at(cells.xy)
    deepest = np.where(shapely.contains_xy(site.reachable, *cells.xy.T), shape, 0).argmax()
    point = tuple(cells.xy[deepest].tolist())
    visit = IdealInstruments(site, case.truth, seed=case.seed, noise_mg_l=NOISE_MG_L).cast(Station(point), 1)
    top_m = oxycline_m(visit.profile, THRESHOLD_MG_L) or math.inf
    zone = cells.outline(np.maximum(shape / shape[deepest] * visit.water_depth_m - CLEARANCE_M - top_m, -1e3))
    return site.router.length_m(site.berth, point) / site.mission.boat.speed_mps + site.mission.cast.time_s, case.error(
        zone
    )
