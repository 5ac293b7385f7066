"""A survey whose stations come from an outside script."""

from pydantic import JsonValue

from boatctl.mapping.estimate import Coverage, Guides
from boatctl.mapping.evidence import Evidence, Station


class RemotePlanner:
    """A planner with no stations: the run's chooser takes them from the script."""

    @property
    def choices(self) -> dict[str, JsonValue]:
        return {}

    @property
    def guides(self) -> Guides:
        return []

    def next_station(self, evidence: Evidence) -> Station | None:
        return None

    def coverage(self, evidence: Evidence) -> Coverage:
        return Coverage()
