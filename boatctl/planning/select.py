"""The planner that a mission asks for."""

from collections.abc import Mapping

from pydantic import JsonValue

from boatctl.planning.adaptive import AdaptivePlanner
from boatctl.planning.grid import GridPlanner
from boatctl.planning.planner import Planner
from boatctl.planning.remote import RemotePlanner
from boatctl.planning.strips import StripsPlanner
from boatctl.site import Site


def make_planner(site: Site, *, seed: int = 0, choices: Mapping[str, JsonValue] | None = None) -> Planner:
    """Given an earlier planner's `choices`, seed included, the new one derives nothing and behaves just as it did."""
    name = site.mission.survey.planner
    if name == "strips":
        return StripsPlanner(site, seed, choices or {})
    if name == "grid":
        return GridPlanner(site, choices or {})
    if name == "adaptive":
        return AdaptivePlanner(site)
    return RemotePlanner(site)
