"""A planner that keeps a model of the whole lake, and says how sure it is."""

from boatctl.planning.adaptive.planner import AdaptivePlanner

__all__ = ["AdaptivePlanner"]
