"""The paper's survey: a search for the zone's edge on each of the strips that run out from a spine."""

from boatctl.planning.strips.planner import StripsPlanner

__all__ = ["StripsPlanner"]
