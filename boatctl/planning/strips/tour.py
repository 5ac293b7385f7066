"""One tour of a layout: up its left side and back down its right, and along the spine wherever the zone ends."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from boatctl.lake import Point
from boatctl.lake.geometry import nearest_point
from boatctl.planning.planner import Station, Visit
from boatctl.planning.strips.hunt import Reading
from boatctl.planning.strips.layout import LEFT, RIGHT, SCATTER_M, Layout, Strip
from boatctl.planning.strips.outline import Extent, Findings
from boatctl.planning.strips.reach import Hint, Reach
from boatctl.planning.strips.tactics import Tactics

# An end of the zone moves less area than an edge on a strip does, so it is found to this share of their spacing.
_END_TOLERANCE = 0.08


@dataclass(frozen=True, slots=True)
class _Part:
    """One span of a strip."""

    strip: Strip
    index: int


@dataclass(frozen=True, slots=True)
class _End:
    """The spine from a hypoxic section, onwards (1) or back (−1), to one that is not or to the shore."""

    section: int
    way: int


class Tour:
    """`ask` and `tell` take turns. What it asks depends on nothing but what it was told."""

    def __init__(self, layout: Layout, tactics: Tactics, prefix: str = "") -> None:
        self.layout = layout
        self._tactics = tactics
        self._prefix = prefix
        self._count = len(layout.sections_m)
        self._resolution_m = tactics.mission.survey.resolution_m
        self._parts = {s: [_Part(s, i) for i in range(len(s.spans))] for s in layout.strips.values()}
        self._reaches: dict[_Part | _End, Reach] = {}
        for part in (part for parts in self._parts.values() for part in parts):
            self._reaches[part] = Reach(tactics, *part.strip.spans[part.index], self._resolution_m, len(self._reaches))
        self._stops = list(self._itinerary())
        self._stop = 0
        self._passed: set[Strip] = set()
        self._asked: tuple[_Part | _End, float, Station] | None = None
        self._position = layout.site.berth
        self._deepest_m = 0.0
        self._hypoxic_below_m = math.inf
        """The least charted depth of any hypoxic cast."""

    def _itinerary(self) -> Iterator[tuple[Strip, list[_Part | _End]]]:
        """At each stop, the first of its lines that wants a cast gets it."""
        strips = self.layout.strips
        for k in range(self._count):
            ends = [_End(k - 1, 1), _End(k, -1)] if k else [_End(k, -1)]
            yield strips[k, LEFT], [*ends, *self._parts[strips[k, LEFT]]]
        for k in reversed(range(self._count)):
            # The left strip again, since what was found after it may call for a second look.
            yield strips[k, RIGHT], [_End(k, 1), *self._parts[strips[k, RIGHT]], *self._parts[strips[k, LEFT]]]

    def ask(self) -> Station | None:
        self._asked = None
        while self._stop < len(self._stops):
            strip, lines = self._stops[self._stop]
            self._asked = next(self._wishes(lines), None)
            if self._asked:
                return self._asked[2]
            self._passed.add(strip)
            self._stop += 1
        ends = [_End(k, way) for k in range(self._count) for way in (1, -1)]
        leftovers = self._wishes([*ends, *(part for parts in self._parts.values() for part in parts)])
        self._asked = min(leftovers, key=lambda wish: math.dist(wish[2].point, self._position), default=None)
        return self._asked[2] if self._asked else None

    def tell(self, visit: Visit) -> None:
        self._position = visit.position
        self._note_depths(visit)
        if self._asked and self._answers(visit, self._asked[2]):
            line, asked_m, _ = self._asked
        elif visit.hypoxic is not None and (part := self._part_under(visit.position)):
            line, asked_m = part, part.strip.locate(visit.position)
        else:
            return
        told = [line]
        if isinstance(line, _Part) and abs(asked_m) < 0.05:
            told.append(self._parts[self.layout.strips[line.strip.section, -line.strip.side]][0])
        for each in told:
            if visit.hypoxic is None:
                self._reaches[each].fail(asked_m)
            else:
                at_m, doubt = self._locate(each, visit.position), self._tactics.doubt(visit)
                self._reaches[each].tell(Reading(asked_m, at_m, visit.hypoxic, doubt, self._shore_share(visit)))

    @property
    def findings(self) -> Findings:
        known = {
            strip: extent
            for strip, parts in self._parts.items()
            if (extent := self._extent(strip))
            or (strip in self._passed and self._reaches[parts[0]].readings)
            or self._origin(strip.section) is False
        }
        ends_m = {
            (line.section, line.way): self._end_m(line, reach)
            for line, reach in self._reaches.items()
            if isinstance(line, _End) and reach.extent_m
        }
        return Findings(known, ends_m, [strip for strip in self._parts if strip not in self._passed])

    @staticmethod
    def _answers(visit: Visit, station: Station) -> bool:
        return visit.station.label == station.label and math.dist(visit.station.point, station.point) < 0.5

    def _wishes(self, lines: list[_Part | _End]) -> Iterator[tuple[_Part | _End, float, Station]]:
        for line in lines:
            hint = self._hint_for_part(line) if isinstance(line, _Part) else self._hint_for_end(line)
            if hint is not None and (place_m := self._reaches[line].ask(hint)) is not None:
                yield line, place_m, Station(self._point(line, place_m), self._prefix + self._label(line))

    def _label(self, line: _Part | _End) -> str:
        if isinstance(line, _End):
            return f"spine {'after' if line.way > 0 else 'before'} strip {line.section + 1}"
        return line.strip.name + (f", part {line.index + 1}" if line.index else "")

    def _point(self, line: _Part | _End, place_m: float) -> Point:
        if isinstance(line, _Part):
            x, y = line.strip.at(place_m)
        else:
            x, y = self.layout.points([self.layout.sections_m[line.section] + line.way * place_m])[0].tolist()
        # A span ends on the margin's very edge, where rounding could put the station outside it.
        return (x, y) if shapely.contains_xy(self.layout.afloat, x, y) else nearest_point(self.layout.afloat, (x, y))

    def _locate(self, line: _Part | _End, position: Point) -> float:
        if isinstance(line, _Part):
            return line.strip.locate(position)
        assert self._asked is not None
        _, asked_m, station = self._asked
        east, north = self.layout.normals([self.layout.sections_m[line.section] + line.way * asked_m])[0].tolist()
        return asked_m + line.way * (north * (position[0] - station.point[0]) - east * (position[1] - station.point[1]))

    def _part_under(self, position: Point) -> _Part | None:
        """For a cast that was not asked for."""
        parts = [part for parts in self._parts.values() for part in parts]
        lines = [part.strip.line(*part.strip.spans[part.index]) for part in parts]
        off_m = shapely.distance(lines, shapely.Point(position))
        return parts[off_m.argmin()] if off_m.min() <= max(self._resolution_m, SCATTER_M) else None

    def _note_depths(self, visit: Visit) -> None:
        self._deepest_m = max(self._deepest_m, visit.water_depth_m or 0.0)
        chart = self.layout.site.chart
        if chart is not None and visit.hypoxic:
            self._hypoxic_below_m = min(self._hypoxic_below_m, chart.depth_m(visit.position) or math.inf)

    def _shore_share(self, visit: Visit) -> float:
        """A bed that has begun to rise is taken to rise evenly to the shore, and any other to end at a wall."""
        mission, depth_m = self._tactics.mission, visit.water_depth_m
        if not depth_m or depth_m > 0.9 * self._deepest_m:
            return 1.0
        low_m = visit.profile[visit.profile[:, 1] < mission.hypoxia.below_mg_l, 0]
        return max(1 - (float(low_m.min()) + mission.cast.clearance_m) / depth_m, 0.0) if len(low_m) else 1.0

    def _origin(self, section: int) -> bool | None:
        """Whether a section's origin is hypoxic, by a cast there or else by the casts on its strips."""
        reaches = [self._reaches[self._parts[self.layout.strips[section, side]][0]] for side in (LEFT, RIGHT)]
        for reach in reaches:
            if (cast := reach.near_verdict) is not None:
                return cast
        return any((extent := reach.extent_m) and extent[0] == 0 for reach in reaches) or None

    def _extent(self, strip: Strip) -> Extent | None:
        found = [(part, extent) for part in self._parts[strip] if (extent := self._reaches[part].extent_m)]
        if not found:
            return None
        spans_m = [extent for _, extent in found]
        for index, (part, (near_m, far_m)) in enumerate(found):
            reach = self._reaches[part]
            if reach.reaches_far_end:
                following = strip.spans[part.index + 1 :]
                spans_m[index] = near_m, self._past_m(reach, following[0][0] if following else strip.length_m)
        return Extent(spans_m, to_shore=spans_m[-1][1] >= strip.length_m - 0.01)

    @staticmethod
    def _past_m(reach: Reach, limit_m: float) -> float:
        """How far towards `limit_m` a zone goes that was still there at the last place the boat could reach."""
        last = max((reading for reading in reach.readings if reading.hypoxic), key=lambda reading: reading.asked_m)
        return reach.far_m + last.shore_share * (limit_m - reach.far_m)

    def _end_m(self, line: _End, reach: Reach) -> float:
        assert reach.extent_m is not None
        if reach.reaches_far_end and not 0 <= line.section + line.way < self._count:
            return self._past_m(reach, self.layout.spacing_m / 2 + self.layout.overruns_m[line.way][1])
        return reach.extent_m[1]

    def _hint_for_end(self, line: _End) -> Hint | None:
        """None where the zone is not known to end."""
        layout = self.layout
        is_last = not 0 <= line.section + line.way < self._count
        if not self._origin(line.section) or not (is_last or self._origin(line.section + line.way) is False):
            return None
        if line not in self._reaches:
            far_m = layout.spacing_m / 2 + layout.overruns_m[line.way][0] if is_last else layout.spacing_m
            tolerance_m = max(self._resolution_m, _END_TOLERANCE * layout.spacing_m)
            self._reaches[line] = Reach(self._tactics, 0.0, far_m, tolerance_m, len(self._reaches))
            for place_m in [0.0] if is_last else [0.0, far_m]:
                self._reaches[line].tell(Reading(place_m, place_m, hypoxic=place_m == 0, doubt=0.0))
        # Whoever drew a spine meant it to end where the zone does.
        guess_m = layout.spacing_m / 2 if is_last and layout.site.spine is not None else None
        return Hint(near_is_hypoxic=True, far_edge_m=guess_m, spread_m=self._tactics.spread_m(layout.spacing_m))

    def _hint_for_part(self, part: _Part) -> Hint | None:
        strip, strips = part.strip, self.layout.strips
        # The strip before it on the tour comes first.
        around = [strips.get((strip.section + step, strip.side)) for step in (-strip.side, strip.side)]
        if around[0] is None and strip.side == RIGHT:
            around[0] = strips[strip.section, LEFT]
        extents = [extent for other in around if other and (extent := self._extent(other))]
        looks_m = list(self._looks_m(part, extents))
        spread_m = self._tactics.spread_m(self.layout.spacing_m)
        if not extents:
            return Hint(part.index == 0 and self._origin(strip.section) is True, looks_m, spread_m=spread_m)
        expected = part.index == 0 and extents[0].near_m == 0 and not self._looks_too_shallow(strip.origin)
        far_edge_m = strip.length_m if extents[0].to_shore else extents[0].far_m
        trusted = expected or (part.index == 0 and self._origin(strip.section) is True)
        return Hint(trusted, looks_m, extents[0].near_m, far_edge_m, spread_m)

    def _looks_m(self, part: _Part, neighbours: list[Extent]) -> Iterator[float]:
        """Where a span might be hypoxic, leaving out places that a cast nearby has answered for."""
        strip, reach = part.strip, self._reaches[part]
        if part.index == 0 or self._reaches[self._parts[strip][part.index - 1]].reaches_far_end:
            yield reach.near_m
        wishes = []
        if self.layout.site.chart is not None and math.isfinite(self._hypoxic_below_m):
            places_m = np.linspace(reach.near_m, reach.far_m, 25)
            depths_m = np.nan_to_num(self.layout.site.chart.depths_m([strip.at(m) for m in places_m.tolist()]))
            if depths_m.max() >= self._hypoxic_below_m:
                wishes.append((float(places_m[depths_m.argmax()]), self._resolution_m))
        for near_m, far_m in (span for extent in neighbours for span in extent.spans_m):
            near_m, far_m = max(near_m, reach.near_m), min(far_m, reach.far_m)
            if far_m - near_m > self._resolution_m and not self._looks_too_shallow(strip.at((near_m + far_m) / 2)):
                wishes.append(((near_m + far_m) / 2, (far_m - near_m) / 4))
        if part.index and reach.far_m - reach.near_m > strip.length_m / 5 and self._origin(strip.section):
            middle_m = (reach.near_m + reach.far_m) / 2
            wishes += [] if self._looks_too_shallow(strip.at(middle_m)) else [(middle_m, (reach.far_m - middle_m) / 2)]
        for place_m, apart_m in wishes:
            if all(abs(reading.asked_m - place_m) > max(apart_m, self._resolution_m) for reading in reach.readings):
                yield place_m

    def _looks_too_shallow(self, point: Point) -> bool:
        """Whether the chart has it well above every hypoxic cast so far."""
        chart = self.layout.site.chart
        depth_m = None if chart is None else chart.depth_m(point)
        return depth_m is not None and depth_m < 0.9 * self._hypoxic_below_m < math.inf
