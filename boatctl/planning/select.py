"""The planner that a mission asks for, and its replay for a journal that lacks the planner's progress."""

import contextlib
from collections.abc import Mapping

from pydantic import JsonValue

from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.lake import Site
from boatctl.mapping.estimate import Coverage, Estimate
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.zone import map_zone
from boatctl.planning.adaptive import AdaptivePlanner
from boatctl.planning.grid import GridPlanner
from boatctl.planning.planner import Planner, consult
from boatctl.planning.remote import RemotePlanner
from boatctl.planning.required import WithRequiredCasts
from boatctl.planning.strips import StripsPlanner


def make_planner(site: Site, *, seed: int = 0, choices: Mapping[str, JsonValue] | None = None) -> Planner:
    """Given an earlier planner's `choices`, seed included, the new one derives nothing and behaves just as it did."""
    return WithRequiredCasts(_named_planner(site, seed, choices or {}), site)


def _named_planner(site: Site, seed: int, choices: Mapping[str, JsonValue]) -> Planner:
    name = site.mission.survey.planner
    if name == "strips":
        return StripsPlanner(site, seed, choices)
    if name == "grid":
        return GridPlanner(site, choices)
    if name == "adaptive":
        return AdaptivePlanner(site)
    return RemotePlanner()


def planner_of(run_state: RunState) -> Planner:
    """A new planner that behaves as the run's own did."""
    return make_planner(run_state.planned_site, seed=run_state.start.seed, choices=run_state.start.choices)


def catch_up(run_state: RunState) -> RunState:
    """Fill in what is missing, in memory. If the planner fails, the results go by what the journal does hold."""
    visits = len(run_state.visits)
    if run_state.start.guides is None or run_state.progress is None or run_state.progress.visits != visits:
        with contextlib.suppress(Exception):
            planner = planner_of(run_state)
            run_state.guides = planner.guides
            # Only a script knows whether it has more stations, and it says so by ending the survey.
            remote = run_state.site.mission.survey.planner == "remote"
            coverage = Coverage() if remote else consult(planner, run_state.evidence())[1]
            run_state.apply(records.Progress(t_s=run_state.t_s, visits=visits, coverage=coverage))
    return run_state


def replayed_map(site: Site, planner: Planner, evidence: Evidence) -> Estimate:
    """The map that a run would have, had this planner journalled its progress on this evidence."""
    return map_zone(site, evidence, consult(planner, evidence)[1], planner.guides)
