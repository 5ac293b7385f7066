"""The strips planner: a tour of the whole lake, and a closer one where that all but missed the zone."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import JsonValue
from shapely.geometry.base import BaseGeometry

from boatctl.planning.planner import Estimate, Evidence, Station, Visit
from boatctl.planning.strips.layout import Layout
from boatctl.planning.strips.outline import outline, unsurveyed
from boatctl.planning.strips.second_look import close_up, last_chance
from boatctl.planning.strips.spine import find_spine
from boatctl.planning.strips.tactics import Tactics
from boatctl.planning.strips.tour import Tour
from boatctl.site import Site


class StripsPlanner:
    """Replays the visits through its tours. Evidence that only adds to the last is not replayed from the start."""

    def __init__(self, site: Site, seed: int, choices: Mapping[str, JsonValue]) -> None:
        spine = choices.get("spine_m")
        self._spine = find_spine(site) if spine is None else np.array(spine, dtype=float)
        self._layout = Layout(site, self._spine, site.mission.survey.strips, drawn=site.spine is not None)
        self._tactics = Tactics.choose(self._layout, seed, choices)
        self._restart()

    @property
    def choices(self) -> dict[str, JsonValue]:
        return {"strips": len(self._layout.sections_m), **self._tactics.choices, "spine_m": self._spine.tolist()}

    @property
    def guides(self) -> Sequence[tuple[str, BaseGeometry]]:
        strips = sorted(self._layout.strips.values(), key=lambda strip: (-strip.side, strip.side * strip.section))
        lines = [strip.line(*span) for strip in strips for span in strip.spans if span[1] > span[0]]
        return [("spine", self._layout.spine), *(("strip", line) for line in lines)]

    def next_station(self, evidence: Evidence) -> Station | None:
        self._catch_up(evidence.visits)
        if self._next is None and len(self._tours) == 1 and not any(self._tours[0].findings.extents.values()):
            return last_chance(self._layout, evidence)
        return self._next

    def estimate(self, evidence: Evidence) -> Estimate:
        finished = self.next_station(evidence) is None
        findings = self._tours[0].findings
        zone = outline(self._layout, findings)
        if len(self._tours) > 1 and (finished or zone.is_empty):
            closer = outline(self._tours[1].layout, self._tours[1].findings)
            zone = zone if closer.is_empty else closer
        if finished:
            return Estimate(zone)
        fraction_done = min(1 - len(findings.pending) / len(self._layout.strips), 0.99)
        return Estimate(zone, unsurveyed(self._layout, findings.pending), fraction_done)

    def _restart(self) -> None:
        self._tours = [Tour(self._layout, self._tactics)]
        self._seen: list[Visit] = []
        self._next = self._tours[0].ask()

    def _catch_up(self, visits: Sequence[Visit]) -> None:
        if list(visits[: len(self._seen)]) != self._seen:
            self._restart()
        for visit in visits[len(self._seen) :]:
            self._seen.append(visit)
            self._tours[-1].tell(visit)
            self._next = self._tours[-1].ask()
            if self._next is None and len(self._tours) == 1:
                layout = close_up(self._layout, self._tours[0].findings, self._seen)
                if layout is not None:
                    self._tours.append(Tour(layout, self._tactics, prefix="close-up, "))
                    self._next = self._tours[1].ask()
