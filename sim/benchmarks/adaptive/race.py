"""How soon the adaptive planner, and a level-set rule, match the zone error of the paper's method.

Times run from the launch to the end of the last station.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from matplotlib.figure import Figure
from shapely.geometry.base import BaseGeometry

from boatctl.errors import InputError
from boatctl.lake import Lake, Site, polygons
from boatctl.mapping.estimate import Coverage
from boatctl.mapping.evidence import Evidence, Station
from boatctl.mapping.lake_map import LakeMap
from boatctl.mapping.outline import outline_map
from boatctl.mapping.raster import raster_of
from boatctl.planning.adaptive import AdaptivePlanner
from boatctl.planning.planner import Planner
from boatctl.planning.select import make_planner
from boatctl.planning.strips.spine import find_spine
from boatctl.simulator.ideal import ideal_survey
from sim.benchmarks.adaptive.cases import CLEARANCE_M, THRESHOLD_MG_L, Case, without_limits
from sim.benchmarks.adaptive.level_set import LevelSetPlanner
from sim.benchmarks.adaptive.tables import Record, kept, print_table

RUNGS = (0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.33, 0.4, 0.5, 0.6, 0.8, 1.0)
"""Shares of the paper's time at which a map is drawn and scored."""
EQUAL_TIMES = (0.1, 0.33)
METHODS = {"adaptive": "#d55e00", "level set": "#66757f"}


def show(cases: Sequence[Case], knowledge: Sequence[str], keep: Path | None, plot: Path | None) -> None:
    rows = [_race(case, knowledge, keep) for case in cases]
    groups = {row["lake"]: [other for other in rows if other["lake"] == row["lake"]] for row in rows} | {"all": rows}
    columns = [f"{method}, {known}" for known in knowledge for method in METHODS]
    print_table(
        ["Lake", "Runs", "DQS: hours", "DQS: error", *columns],
        (
            [lake, len(own), f"{_median(own, 's') / 3600:.1f}", f"{_median(own, 'error'):.3f}"]
            + [_share_to_match(own, column) for column in columns]
            for lake, own in groups.items()
        ),
    )
    print_table(
        ["Share of the time of DQS", *columns],
        ([share, *(f"{_error_at(rows, column, share):.3f}" for column in columns)] for share in EQUAL_TIMES),
    )
    if plot:
        _plot(rows, knowledge, plot)


def _race(case: Case, knowledge: Sequence[str], keep: Path | None) -> Record:
    row = {"lake": case.folder.stem} | kept(keep, f"{case.name}-dqs", partial(_paper, case))
    for known in knowledge:
        for method in METHODS:
            work = partial(_curve, case, known, method, row["s"], row["error"])
            row[f"{method}, {known}"] = kept(keep, f"{case.name}-{method}-{known}", work)["errors"]
    return row


def _site(case: Case, knowledge: str, **survey: object) -> Site:
    """The day has no limit, and the launch is wherever the outline begins, which favours no method."""
    site = without_limits(case.site(knowledge, **survey))
    launch = site.mission.launch.model_copy(update=site.lake.frame.to_geo(site.lake.water.exterior.coords[0])._asdict())
    return site.with_mission(site.mission.model_copy(update={"launch": launch}))


def _paper(case: Case) -> Record:
    """Warm-started DQS and its own outline: the better, in hindsight, of the true zone's spine and the chart's."""
    resolution_m = max(2.0, math.sqrt(case.truth.lake.water.area) / 100)
    survey = {"planner": "strips", "search": "dqs", "strips": 11, "resolution_m": resolution_m}
    outcomes = []
    for site in (_site(case, "neither", spine=_true_spine(case), **survey), _site(case, "chart", **survey)):
        planner = make_planner(site, choices={"spine_m": find_spine(site).tolist()})  # no arms, and no steering
        done = ideal_survey(site, planner, case.truth, case.rig("neither"))
        outcomes.append({"s": done.visits[-1].t_s, "error": case.error(outline_map(site, done.coverage).zone)})
    return min(outcomes, key=lambda outcome: outcome["error"])


class _Watched:
    """A planner whose survey is looked at as each rung of time passes, until `look` says that it has seen enough."""

    def __init__(self, planner: Planner, paper_s: float, look: Callable[[float, Evidence], bool]) -> None:
        self._planner, self._last = planner, Evidence((0.0, 0.0))
        self._rungs, self._paper_s, self._look = deque(RUNGS), paper_s, look

    def next_station(self, evidence: Evidence) -> Station | None:
        if evidence.visits and not self.look_until(evidence.visits[-1].t_s):
            return None
        self._last = evidence
        return self._planner.next_station(evidence)

    def coverage(self, evidence: Evidence) -> Coverage:
        return Coverage()

    def look_until(self, t_s: float) -> bool:
        """Each rung gets the evidence of the last station that was over by then. False once no rung is left."""
        while self._rungs and t_s > self._rungs[0] * self._paper_s:
            if self._look(self._rungs.popleft(), self._last):
                self._rungs.clear()
        return bool(self._rungs)


def _curve(case: Case, knowledge: str, method: str, paper_s: float, paper_error: float) -> Record:
    """The error at each rung, until the paper's is matched and the equal times are past. The target is out of reach."""
    site, errors = _site(case, knowledge, target_error=1e-3), []
    planner = AdaptivePlanner(site) if method == "adaptive" else LevelSetPlanner(site)

    def zone(evidence: Evidence) -> BaseGeometry:
        return LakeMap(site, evidence).zone if method == "adaptive" else planner.zone(evidence)

    def look(share: float, evidence: Evidence) -> bool:
        has_casts = any(visit.hypoxic is not None for visit in evidence.visits)
        errors.append(case.error(zone(evidence)) if has_casts else 1.0)
        return min(errors) <= paper_error and share >= EQUAL_TIMES[-1]

    watched = _Watched(planner, paper_s, look)
    ideal_survey(site, watched, case.truth, case.rig(knowledge))
    watched.look_until(math.inf)
    return {"errors": errors}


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


def _median(rows: Sequence[Record], key: str) -> float:
    return float(np.median([row[key] for row in rows]))


def _share_to_match(rows: Sequence[Record], column: str) -> str:
    """A run that never got there counts as slower than any other. Of two middle runs, the slower is the median."""
    matched = (
        (share for share, error in zip(RUNGS, row[column], strict=False) if error <= row["error"]) for row in rows
    )
    shares = sorted(next(each, math.inf) for each in matched)
    median = shares[len(shares) // 2]
    return "over 1" if math.isinf(median) else f"{median:g}"


def _error_at(rows: Sequence[Record], column: str, share: float) -> float:
    return float(np.median([row[column][RUNGS.index(share)] for row in rows]))


def _plot(rows: Sequence[Record], knowledge: Sequence[str], path: Path) -> None:
    figure = Figure(figsize=(4 * len(knowledge), 3.4), layout="constrained")
    shares = RUNGS[: RUNGS.index(EQUAL_TIMES[-1]) + 1]
    for axes, known in zip(figure.subplots(1, len(knowledge), sharey=True, squeeze=False)[0], knowledge, strict=True):
        for method, colour in METHODS.items():
            errors = [_error_at(rows, f"{method}, {known}", share) for share in shares]
            axes.plot(shares, errors, "o-", color=colour, label=method)
        axes.axhline(_median(rows, "error"), color="#0072b2", linestyle="--", label="DQS, when it has finished")
        title = {"chart": "A chart and a sounder", "sounder": "Only a sounder"}.get(known, known)
        axes.set(title=title, xlabel="Share of the time that DQS takes", yscale="log", yticks=[0.03, 0.1, 0.3, 1])
        axes.yaxis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylabel("Median zone error (simulated oxygen)")
    figure.axes[-1].legend(frameon=False, loc="lower left")
    figure.savefig(path, dpi=110)
