"""One tour of a layout: up its left side and back down its right, and along the spine wherever the zone ends."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import shapely

from boatctl.lake import Point
from boatctl.lake.geometry import nearest_point
from boatctl.mapping.estimate import Extent, TourEdges
from boatctl.mapping.evidence import Evidence, Station, Visit
from boatctl.mapping.layout import LEFT, RIGHT, SCATTER_M, Layout, Strip
from boatctl.mapping.oxycline import find_oxycline
from boatctl.planning.budget import TravelBudget
from boatctl.planning.planner import SOUNDINGS
from boatctl.planning.strips.chart_advice import ChartAdvice
from boatctl.planning.strips.edge_search import EdgeReading, Hint, Segment
from boatctl.planning.strips.settings import SearchSettings
from boatctl.planning.strips.steering import edge_depth_m, guess_edge, weave

# An end of the zone moves less area than an edge on a strip does, so it is found to this share of their spacing.
_END_TOLERANCE = 0.08
_MOST_SOUNDING_LEGS = 4


@dataclass(frozen=True, slots=True)
class _Part:
    """One span of a strip."""

    strip: Strip
    index: int


@dataclass(frozen=True, slots=True)
class _SpineEnd:
    """The spine from a hypoxic section, onwards (1) or back (−1), to one that is not or to the shore."""

    section: int
    way: int


_Line = _Part | _SpineEnd
_FIRST_END = _SpineEnd(0, -1)


class Tour:
    """`ask` and `tell` take turns. What it asks depends on nothing but what it was told."""

    def __init__(
        self,
        layout: Layout,
        settings: SearchSettings,
        prefix: str = "",
        *,
        drawn: bool = False,
        steered: bool = False,
        forked: bool = False,
    ) -> None:
        self.layout = layout
        self.drawn = drawn
        """Whether a person drew the spine."""
        self._steered = steered
        self._forked = forked
        """Whether the spine starts at a fork, in water that another tour covers."""
        self._spine_m = [(x, y) for x, y in layout.spine.coords]
        self._settings = settings
        self._prefix = prefix
        self._count = len(layout.sections_m)
        self._resolution_m = settings.mission.survey.resolution_m
        self._parts = {s: [_Part(s, i) for i in range(len(s.spans))] for s in layout.strips.values()}
        self._segments: dict[_Line, Segment] = {}
        for part in (part for parts in self._parts.values() for part in parts):
            near_m, far_m = part.strip.spans[part.index]
            self._segments[part] = Segment(settings, near_m, far_m, self._resolution_m, len(self._segments))
        self._stops = list(self._itinerary())
        self._stop = 0
        self._passed: set[Strip] = set()
        self._asked: tuple[_Line, float, Station] | None = None
        self._position = layout.site.home
        self._depths_m: list[float] = []
        self._chart = ChartAdvice(layout.site.chart)

    def _itinerary(self) -> Iterator[tuple[Strip, list[_Line]]]:
        """At each stop, the first of its lines that wants a cast gets it."""
        strips = self.layout.strips
        for k in range(self._count):
            ends = [_SpineEnd(k - 1, 1), _SpineEnd(k, -1)] if k else [_SpineEnd(k, -1)]
            yield strips[k, LEFT], [*ends, *self._parts[strips[k, LEFT]]]
        for k in reversed(range(self._count)):
            # What was found since may call for a second look at the strips nearby, which is cheapest now.
            nearby = [strips.get(key) for key in ((k, RIGHT), (k + 1, RIGHT), (k, LEFT))]
            parts = [part for strip in nearby if strip for part in self._parts[strip]]
            yield strips[k, RIGHT], [_SpineEnd(k, 1), *parts]

    def ask(self) -> Station | None:
        self._asked = None
        while self._stop < len(self._stops):
            strip, lines = self._stops[self._stop]
            self._asked = next(self._requests(lines), None)
            if self._asked:
                return self._asked[2]
            self._passed.add(strip)
            self._stop += 1
        ends = [_SpineEnd(k, way) for k in range(self._count) for way in (1, -1)]
        leftovers = self._requests([*ends, *(part for parts in self._parts.values() for part in parts)])
        self._asked = min(leftovers, key=lambda request: math.dist(request[2].point, self._position), default=None)
        return self._asked[2] if self._asked else None

    def steer(self, evidence: Evidence) -> Station | None:
        """The station last asked for, moved along its strip to where depths and profiles say that the edge is.

        It changes nothing in the tour, so a replay needs no record of what had been sounded at the time.
        """
        if self._asked is None:
            return None
        (line, place_m, station), site = self._asked, self.layout.site
        if self._steered and isinstance(line, _Part) and (leg := self._sound_on_the_way(line.strip, evidence)):
            return leg
        search = self._segments[line].searching if self._steered else None
        if not isinstance(line, _Part) or search is None or not search.steerable:
            return station
        if (depth_m := edge_depth_m(site, evidence, station.point)) is None:
            return station
        guess = guess_edge(site, evidence, line.strip, search.bracket_m, depth_m)
        legs = evidence.visits[-_MOST_SOUNDING_LEGS:]
        may_sound = TravelBudget.of(site, evidence).sounder and any(leg.station.label != SOUNDINGS for leg in legs)
        if may_sound and not (guess and guess.sounded):
            point = self._point(line, guess.centre_m if guess else place_m)
            if math.dist(point, evidence.position) > 2 * SCATTER_M:
                return Station(point, SOUNDINGS, cast=False, reason="Sound the bed where the edge should be.")
        if guess is None:
            return station
        point = self._point(line, search.steered_m(guess.centre_m, guess.spread_m))
        return Station(point, station.label, reason=f"The zone's edge should be near here, at about {depth_m:.1f} m.")

    def _sound_on_the_way(self, strip: Strip, evidence: Evidence) -> Station | None:
        """With no chart, the boat weaves across the zone's edge between two strips, so that the bed there is known."""
        site, before = self.layout.site, self.layout.strips.get((strip.section - strip.side, strip.side))
        if site.chart is not None or before is None or strip in self._passed:
            return None
        if (extent := self._extent(before)) is None and not self._origin(strip.section):
            return None
        label, labels = f"{self._prefix}{SOUNDINGS} before {strip.name}", [v.station.label for v in evidence.visits]
        if self._segments[self._parts[strip][0]].has_left_origin or not TravelBudget.of(site, evidence).sounder:
            return None
        share = extent.far_m / max(before.length_m, SCATTER_M) if extent else 0.5
        points = weave(self.layout, before, strip, share)[labels.count(label) :]
        return Station(points[0], label, cast=False, reason="Sound the bed between two strips.") if points else None

    def has_passed(self, strip: Strip) -> bool:
        return strip in self._passed

    def note(self, visit: Visit) -> None:
        """Learn what a visit says of the lake as a whole, which is all that one on another tour does."""
        self._position = visit.position
        self._depths_m += [visit.water_depth_m] if visit.water_depth_m else []
        self._chart.note(visit)

    def tell(self, visit: Visit) -> None:
        self.note(visit)
        if self._asked and self._answers(visit, self._asked[2]):
            line, asked_m, _ = self._asked
        elif self._asked and self._steered and visit.station.label == self._asked[2].label:
            line = self._asked[0]
            asked_m = self._locate(line, visit.station.point)
        elif visit.hypoxic is not None and (part := self._part_under(visit.position)):
            line, asked_m = part, part.strip.locate(visit.position)
        else:
            return
        told = [line]
        if isinstance(line, _Part) and abs(asked_m) < 0.05:
            told.append(self._parts[self.layout.strips[line.strip.section, -line.strip.side]][0])
        for each in told:
            if visit.hypoxic is None:
                self._segments[each].fail(asked_m)
            else:
                at_m, error_probability = self._locate(each, visit.position), self._settings.error_probability(visit)
                reading = EdgeReading(asked_m, at_m, visit.hypoxic, error_probability, self._shore_share(visit))
                self._segments[each].tell(reading)

    @property
    def edges(self) -> TourEdges:
        extents = [
            (strip.section, strip.side, extent)
            for strip, parts in self._parts.items()
            if (extent := self._extent(strip))
            or (strip in self._passed and self._segments[parts[0]].readings)
            or self._origin(strip.section) is False
        ]
        ends_m = [
            (line.section, line.way, self._end_m(line, segment))
            for line, segment in self._segments.items()
            if isinstance(line, _SpineEnd) and segment.extent_m
        ]
        pending = [(strip.section, strip.side) for strip in self._parts if strip not in self._passed]
        return TourEdges(self._spine_m, self._count, extents, ends_m, pending)

    @staticmethod
    def _answers(visit: Visit, station: Station) -> bool:
        return visit.station.label == station.label and math.dist(visit.station.point, station.point) < 0.5

    def _requests(self, lines: list[_Line]) -> Iterator[tuple[_Line, float, Station]]:
        for line in lines:
            if isinstance(line, _Part):
                place_m = self._segments[line].ask(partial(self._hint_for_part, line))
            else:
                place_m = self._ask_end(line)
            if place_m is not None:
                yield (
                    line,
                    place_m,
                    Station(self._point(line, place_m), self._prefix + self._label(line), reason=self._reason(line)),
                )

    def _reason(self, line: _Line) -> str:
        if isinstance(line, _SpineEnd):
            return "Find where the zone ends along the lake."
        if self._segments[line].searching:
            return "Narrow down the zone's edge on this strip."
        return "See whether the zone reaches this far."

    def _label(self, line: _Line) -> str:
        if isinstance(line, _SpineEnd):
            return f"spine {'after' if line.way > 0 else 'before'} strip {line.section + 1}"
        return line.strip.name + (f", part {line.index + 1}" if line.index else "")

    def _point(self, line: _Line, place_m: float) -> Point:
        if isinstance(line, _Part):
            x, y = line.strip.at(place_m)
        else:
            x, y = self.layout.points([self.layout.sections_m[line.section] + line.way * place_m])[0].tolist()
        # A span ends on the margin's very edge, where rounding could put the station outside it.
        return (x, y) if shapely.contains_xy(self.layout.afloat, x, y) else nearest_point(self.layout.afloat, (x, y))

    def _locate(self, line: _Line, position: Point) -> float:
        if isinstance(line, _Part):
            return line.strip.locate(position)
        assert self._asked is not None
        _, asked_m, station = self._asked
        east, north = map(float, self.layout.normals([self.layout.sections_m[line.section] + line.way * asked_m])[0])
        return asked_m + line.way * (north * (position[0] - station.point[0]) - east * (position[1] - station.point[1]))

    def _part_under(self, position: Point) -> _Part | None:
        """The span under a cast that was not asked for."""
        parts = [part for parts in self._parts.values() for part in parts]
        lines = [part.strip.line(*part.strip.spans[part.index]) for part in parts]
        off_m = shapely.distance(lines, shapely.Point(position))
        return parts[int(off_m.argmin())] if off_m.min() <= max(self._resolution_m, SCATTER_M) else None

    def _shore_share(self, visit: Visit) -> float:
        """The share of the way from a cast to the shore that is hypoxic, if the bed rises evenly."""
        mission, depth_m = self._settings.mission, visit.water_depth_m
        oxycline = find_oxycline(visit, mission.hypoxia.below_mg_l) if visit.hypoxic else None
        if not depth_m or oxycline is None:
            return 1.0
        return min(max(1 - (oxycline.depth_m + mission.cast.clearance_m) / depth_m, 0.0), 1.0)

    def _origin(self, section: int) -> bool | None:
        """Whether a section's origin is hypoxic, by a cast there or else by the casts on its strips."""
        segments = [self._segments[self._parts[self.layout.strips[section, side]][0]] for side in (LEFT, RIGHT)]
        for segment in segments:
            if (cast := segment.near_verdict) is not None:
                return cast
        from_origin = any((extent := segment.extent_m) and extent[0] == 0 for segment in segments)
        return from_origin or (section == 0 and self._opening()) or None

    def _opening(self) -> bool | None:
        """What the first cast at the start of the spine found. Its segment begins with a dummy reading."""
        segment = self._segments.get(_FIRST_END)
        return segment.readings[1].hypoxic if segment and len(segment.readings) > 1 else None

    def _extent(self, strip: Strip) -> Extent | None:
        found = [(part, extent) for part in self._parts[strip] if (extent := self._segments[part].extent_m)]
        if not found:
            return None
        spans_m = [extent for _, extent in found]
        for index, (part, (near_m, _)) in enumerate(found):
            segment = self._segments[part]
            if segment.reaches_far_end:
                following = strip.spans[part.index + 1 :]
                spans_m[index] = near_m, self._past_m(segment, following[0][0] if following else strip.length_m)
        return Extent(spans_m, to_shore=spans_m[-1][1] >= strip.length_m - 0.01)

    def _past_m(self, segment: Segment, limit_m: float) -> float:
        """How far towards `limit_m` a zone goes that was still there at the last place the boat could reach."""
        last = max((reading for reading in segment.readings if reading.hypoxic), key=lambda reading: reading.asked_m)
        # Banks are steeper than that where there is a thick hypoxic layer so near them, or the bed is level elsewhere.
        is_level = min(self._depths_m, default=1.0) > 0.9 * max(self._depths_m, default=1.0)
        if is_level or last.shore_share >= 0.5:
            return limit_m
        return segment.far_m + last.shore_share * (limit_m - segment.far_m)

    def _end_m(self, line: _SpineEnd, segment: Segment) -> float:
        assert segment.extent_m is not None
        if segment.reaches_far_end and not 0 <= line.section + line.way < self._count:
            return self._past_m(segment, self.layout.spacing_m / 2 + self.layout.overruns_m[line.way][1])
        return segment.extent_m[1]

    def _ask_end(self, line: _SpineEnd) -> float | None:
        if self._forked and line == _FIRST_END:
            return None
        layout = self.layout
        is_last = not 0 <= line.section + line.way < self._count
        origin = self._origin(line.section)
        # Whoever drew a spine meant it to end where the zone does, so the tour opens with a cast there.
        opening = line == _FIRST_END and self.drawn and origin is None and self._opening() is None
        if not opening and not (origin and (is_last or self._origin(line.section + line.way) is False)):
            return None
        if line not in self._segments:
            far_m = layout.spacing_m / 2 + layout.overruns_m[line.way][0] if is_last else layout.spacing_m
            tolerance_m = max(self._resolution_m, _END_TOLERANCE * layout.spacing_m)
            self._segments[line] = Segment(self._settings, 0.0, far_m, tolerance_m, len(self._segments))
            for place_m in [0.0] if is_last else [0.0, far_m]:
                self._segments[line].tell(EdgeReading(place_m, place_m, hypoxic=place_m == 0, error_probability=0.0))
        guess_m = layout.spacing_m / 2 if is_last and self.drawn else None
        spread_m = self._settings.spread_m(layout.spacing_m)
        return self._segments[line].ask(partial(Hint, near_is_hypoxic=True, far_edge_m=guess_m, spread_m=spread_m))

    def _hint_for_part(self, part: _Part) -> Hint:
        strip, strips = part.strip, self.layout.strips
        # The strip before it on the tour comes first.
        around = [strips.get((strip.section + step, strip.side)) for step in (-strip.side, strip.side)]
        if around[0] is None and strip.side == RIGHT:
            around[0] = strips[strip.section, LEFT]
        found = [(other, extent) for other in around if other and (extent := self._extent(other))]
        trusted = self._origin(strip.section) is True or (
            bool(found) and found[0][1].near_m == 0 and not self._chart.too_shallow(strip.origin)
        )
        far_edge_m, spread_m = self._expect(strip, found[0] if found else None)
        return Hint(
            near_is_hypoxic=trusted and part.index == 0,
            try_near=part.index == 0 or self._segments[self._parts[strip][part.index - 1]].reaches_far_end,
            looks_m=self._looks_m(part, [extent for _, extent in found]),
            near_edge_m=found[0][1].near_m if found else None,
            far_edge_m=far_edge_m,
            spread_m=spread_m,
        )

    def _expect(self, strip: Strip, neighbour: tuple[Strip, Extent] | None) -> tuple[float | None, float]:
        """Where a strip's edge should be, and how far out that may be. The paper takes its neighbour's as it is."""
        spread_m = self._settings.spread_m(self.layout.spacing_m)
        predicts = self._settings.mission.survey.search == "optimal"
        if neighbour is None:
            return (strip.spans[0][1] / 2, strip.length_m / 2) if predicts else (None, spread_m)
        other, extent = neighbour
        if extent.to_shore:
            return strip.length_m, spread_m
        if not predicts:
            return extent.far_m, spread_m
        if (contour_m := self._chart.contour_m(strip, other.at(extent.far_m))) is not None:
            return contour_m, spread_m / 8
        # A zone widens and narrows with the lake.
        return extent.far_m * min(strip.length_m / other.length_m, 2.0), spread_m

    def _looks_m(self, part: _Part, neighbours: list[Extent]) -> Iterator[float]:
        """Where a span might be hypoxic, leaving out places that a cast nearby has answered for."""
        strip, segment = part.strip, self._segments[part]
        deep_m = self._chart.deep_place_m(strip, segment.near_m, segment.far_m)
        requests = [] if deep_m is None else [(deep_m, 0.0)]
        for near_m, far_m in (span for extent in neighbours for span in extent.spans_m):
            near_m, far_m = max(near_m, segment.near_m), min(far_m, segment.far_m)
            if far_m - near_m > self._resolution_m and not self._chart.too_shallow(strip.at((near_m + far_m) / 2)):
                requests.append(((near_m + far_m) / 2, (far_m - near_m) / 4))
        if part.index and segment.far_m - segment.near_m > strip.length_m / 5 and self._origin(strip.section):
            middle_m = (segment.near_m + segment.far_m) / 2
            requests += (
                [] if self._chart.too_shallow(strip.at(middle_m)) else [(middle_m, (segment.far_m - middle_m) / 2)]
            )
        for place_m, apart_m in requests:
            if all(abs(reading.asked_m - place_m) > max(apart_m, self._resolution_m) for reading in segment.readings):
                yield place_m
