"""The protocol that every planner follows. A planner only chooses stations: `mapping` makes the map."""

import math
from dataclasses import replace
from typing import Protocol

from pydantic import JsonValue

from boatctl.mapping.estimate import Coverage, Guides
from boatctl.mapping.evidence import Evidence, Station

# Labels that more than one planner gives or reads.
DEEP_SPOT, FIXED_STATION, SOUNDINGS = "deep spot", "fixed station", "soundings"


class Planner(Protocol):
    """Pure: no clock, device or file. It may cache, but a new one given the same evidence gives the same answer.

    It always ends, whatever the casts say, and does not insist on a station from which nothing was learnt.
    """

    @property
    def choices(self) -> dict[str, JsonValue]:
        """All that it derived from the mission (a spine, m). Journalled, and handed back to rebuild it."""

    @property
    def guides(self) -> Guides:
        """What to draw of its plan."""

    def next_station(self, evidence: Evidence) -> Station | None:
        """The next station, or None when the survey is done."""

    def coverage(self, evidence: Evidence) -> Coverage:
        """How far it has got, for the journal. The runner itself notes when there are no more stations."""


def consult(planner: Planner, evidence: Evidence) -> tuple[Station | None, Coverage]:
    """The next station, and how far the planner has got: all the way only if it would stop with time to spare."""
    station = wanted = planner.next_station(evidence)
    if station is None and math.isfinite(evidence.time_left_s):
        wanted = planner.next_station(replace(evidence, time_left_s=math.inf))
    coverage = planner.coverage(evidence)
    return station, replace(coverage, fraction_done=min(coverage.fraction_done, 0.99) if wanted else 1.0)
