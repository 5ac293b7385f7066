"""The strips planner: a tour of the spine and of each arm, and a closer one where that all but missed the zone."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely
from pydantic import JsonValue
from shapely.geometry.base import BaseGeometry
from shapely.ops import substring

from boatctl.lake import Array, Point, Site
from boatctl.lake.geometry import nearest_point
from boatctl.mapping.estimate import Coverage, Guides
from boatctl.mapping.evidence import Evidence, Station, Visit
from boatctl.mapping.layout import LEFT, RIGHT, SCATTER_M, Layout, Strip
from boatctl.planning.planner import DEEP_SPOT, FIXED_STATION
from boatctl.planning.strips.settings import SearchSettings
from boatctl.planning.strips.spine import find_arms, find_spine, keep_afloat, wet_stretches
from boatctl.planning.strips.tour import Tour

_SOUNDING_RUN, _FLANK = "sounding run", "flank"
_CANDIDATES = 5000


def last_chance(layout: Layout, evidence: Evidence) -> Station | None:
    """Before reporting no hypoxia: the deepest water known, and then the water to each side of the spine's middle."""
    labels = [visit.station.label for visit in evidence.visits]
    flanks = labels.count(_FLANK)
    if not flanks and (station := _deep_spot(layout, evidence, labels)):
        return station
    strips = [layout.strips[len(layout.sections_m) // 2, side] for side in (LEFT, RIGHT)]
    points = [strip.at(strip.spans[0][1] / 2) for strip in strips if strip.spans[0][1] > 2 * SCATTER_M]
    if flanks >= len(points):
        return None
    return Station(nearest_point(layout.afloat, points[flanks]), _FLANK, reason="The zone may lie beside the spine.")


def _deep_spot(layout: Layout, evidence: Evidence, labels: list[str]) -> Station | None:
    """One cast, and only if it would be deeper than all so far."""
    sounded = [visit for visit in evidence.visits if visit.water_depth_m]
    if DEEP_SPOT in labels or not sounded:
        return None
    deepest = max(sounded, key=lambda visit: visit.water_depth_m or 0.0)
    chart = layout.site.chart
    if chart is None and len(evidence.soundings):
        run = _sounding_run(layout, deepest.position)
        if (sailed := labels.count(_SOUNDING_RUN)) < len(run):
            return Station(run[sailed], _SOUNDING_RUN, cast=False, reason="Sound for deeper water.")
    known = evidence.soundings if chart is None else np.vstack([evidence.soundings, chart.points])
    known = known[np.argsort(-known[:, 2], kind="stable")[:_CANDIDATES]]
    known = known[shapely.contains_xy(layout.afloat, known[:, 0], known[:, 1])]
    if not len(known) or known[0, 2] <= 1.02 * (deepest.water_depth_m or 0.0):
        return None
    return Station((float(known[0, 0]), float(known[0, 1])), DEEP_SPOT, reason="This is the deepest water known.")


def _sounding_run(layout: Layout, deepest: Point) -> list[Point]:
    """Across the lake at its deepest cast, and on to the spine's end if that is next: a reservoir's dam."""
    section = int(np.hypot(*(layout.points(layout.sections_m) - deepest).T).argmin())
    run = [(strip := layout.strips[section, side]).at(0.8 * strip.spans[0][1]) for side in (LEFT, RIGHT)]
    ends = {0: layout.spine.coords[0], len(layout.sections_m) - 1: layout.spine.coords[-1]}
    run += [(ends[section][0], ends[section][1])] if section in ends else []
    return [nearest_point(layout.afloat, point) for point in run]


def close_up(tour: Tour, visits: Sequence[Visit]) -> Layout | None:
    """Strips across the zone alone, in place of those that found nothing. None if the first tour drew it well."""
    layout, edges = tour.layout, tour.edges
    found = {layout.strips[section, side]: extent for section, side, extent in edges.extents if extent}
    ends_m = {(section, way): end_m for section, way, end_m in edges.ends_m}
    spine, count = layout.spine, len(layout.sections_m)
    if not found:
        off_strips = (DEEP_SPOT, FIXED_STATION, "manual")
        stray = next((v.position for v in visits if v.hypoxic and v.station.label.startswith(off_strips)), None)
        if stray is None:
            return None
        east, north = layout.normals([spine.project(shapely.Point(stray))])[0]
        half_m = max(layout.spacing_m / 2, spine.length / 10, 2 * layout.site.mission.survey.resolution_m)
        along = np.array([north, -east]) * half_m
        return _lay(layout, np.array([stray - along, stray + along]), 3)

    sections = sorted({strip.section for strip in found})
    first, last = sections[0], sections[-1]
    # A person's strips stand as drawn, unless their spine missed the zone altogether.
    missed = all(extent.near_m > 0 for extent in found.values())
    if (tour.drawn and not missed) or 3 * (last - first + 1) > count:
        return None
    first_m = layout.sections_m[first] - ends_m.get((first, -1), layout.spacing_m / 2)
    last_m = layout.sections_m[last] + ends_m.get((last, 1), layout.spacing_m / 2)
    middles = []
    for section in sections:
        edges_m = [s.side * m for s, e in found.items() if s.section == section for m in (e.near_m, e.far_m)]
        middles.append(np.multiply(layout.strips[section, LEFT].direction, (min(edges_m) + max(edges_m)) / 2))
    points = shapely.get_coordinates(substring(spine, max(first_m, 0.0), last_m)) + np.mean(middles, axis=0)
    return _lay(layout, points, min(count - len(sections), 2 * len(sections) + 2))


def _lay(layout: Layout, points: np.ndarray, count: int) -> Layout | None:
    site = layout.site
    if len(points) < 2 or not wet_stretches(shapely.LineString(points), site.reachable):
        return None
    spine = keep_afloat(site, points)
    too_small = shapely.LineString(spine).length < max(2 * site.mission.survey.resolution_m, SCATTER_M)
    return None if too_small else Layout(site, spine, count)


class StripsPlanner:
    """Replays the visits through its tours. Evidence that only adds to the last is not replayed from the start."""

    def __init__(self, site: Site, seed: int, choices: Mapping[str, JsonValue]) -> None:
        spine, survey = choices.get("spine_m"), site.mission.survey
        self._spine = find_spine(site) if spine is None else np.array(spine, dtype=float)
        # A given spine keeps the paper's method, as does a journal whose choices have a spine and no arms.
        arms = choices.get("arms_m")
        self._arms_m: list[Array] | None = None
        if isinstance(arms, list):
            self._arms_m = [np.array(arm, dtype=float) for arm in arms]
        elif spine is None and site.spine is None:
            self._arms_m = find_arms(site, self._spine)
        self._layout = Layout(site, self._spine, survey.strips, self._arms_m or [])
        self._settings = SearchSettings.choose(self._layout, seed, choices)
        self._steered = self._arms_m is not None and survey.warm_start
        self._arms = _lay_arms(self._layout, self._arms_m or [])
        self._restart()

    @property
    def choices(self) -> dict[str, JsonValue]:
        choices = {"strips": len(self._layout.sections_m), **self._settings.choices, "spine_m": self._spine.tolist()}
        return choices if self._arms_m is None else choices | {"arms_m": [arm.tolist() for arm in self._arms_m]}

    @property
    def guides(self) -> Guides:
        guides: list[tuple[str, BaseGeometry]] = []
        for layout in (self._layout, *(arm for arm, _ in self._arms)):
            strips = sorted(layout.strips.values(), key=lambda strip: (-strip.side, strip.side * strip.section))
            lines = [strip.line(*span) for strip in strips for span in strip.spans if span[1] > span[0]]
            guides += [("spine", layout.spine), *(("strip", line) for line in lines)]
        return guides

    def next_station(self, evidence: Evidence) -> Station | None:
        self._catch_up(evidence.visits)
        if self._active is not None:
            return self._active.steer(evidence)
        if len(self._tours) == 1 and not any(_found_hypoxia(tour) for tour in (*self._tours, *self._arm_tours)):
            return last_chance(self._layout, evidence)
        return None

    def coverage(self, evidence: Evidence) -> Coverage:
        self._catch_up(evidence.visits)
        tours, arms = (tuple(tour.edges for tour in each) for each in (self._tours, self._arm_tours))
        whole = (tours[0], *arms)
        return Coverage(1 - sum(len(t.pending) for t in whole) / sum(2 * t.sections for t in whole), tours, arms)

    def _restart(self) -> None:
        settings, steered = self._settings, self._steered
        self._tours = [Tour(self._layout, settings, drawn=self._layout.site.spine is not None, steered=steered)]
        self._arm_tours = [
            Tour(arm, settings, f"arm {number}, ", steered=steered, forked=True)
            for number, (arm, _) in enumerate(self._arms, 1)
        ]
        self._arms_left = list(zip(self._arm_tours, (fork for _, fork in self._arms), strict=True))
        self._seen: list[Visit] = []
        self._active = self._choose_tour()

    def _catch_up(self, visits: Sequence[Visit]) -> None:
        if list(visits[: len(self._seen)]) != self._seen:
            self._restart()
        for visit in visits[len(self._seen) :]:
            self._seen.append(visit)
            told = self._active or self._tours[-1]
            told.tell(visit)
            for tour in (self._tours[-1], *self._arm_tours):
                if tour is not told:
                    tour.note(visit)
            self._active = self._choose_tour()

    def _choose_tour(self) -> Tour | None:
        """The tour that wants the next cast. An arm's turn comes when the main tour has passed its fork."""
        wanted = self._tours[-1].ask()
        while self._arms_left and self._tours[0].has_passed(self._arms_left[0][1]):
            if self._arms_left[0][0].ask():
                return self._arms_left[0][0]
            del self._arms_left[0]
        if wanted is None and len(self._tours) == 1 and (layout := close_up(self._tours[0], self._seen)):
            self._tours.append(Tour(layout, self._settings, "close-up, ", steered=self._steered))
            wanted = self._tours[1].ask()
        return self._tours[-1] if wanted else None


def _found_hypoxia(tour: Tour) -> bool:
    return any(extent for *_, extent in tour.edges.extents)


def _lay_arms(main: Layout, arms_m: list[Array]) -> list[tuple[Layout, Strip]]:
    """Each arm's strips, as far apart as the main ones, with the main strip nearest its fork, in touring order."""
    laid = []
    for points in arms_m:
        others = [shapely.get_coordinates(main.spine), *(other for other in arms_m if other is not points)]
        arm = Layout(main.site, points, max(1, round(shapely.LineString(points).length / main.spacing_m)), others)
        strips = list(main.strips.values())
        middles = [strip.at(strip.spans[0][1] / 2) for strip in strips]
        laid.append((arm, strips[int(main.site.router.distances_m(tuple(points[0]), middles).argmin())]))
    return sorted(laid, key=lambda pair: (-pair[1].side, pair[1].side * pair[1].section))
