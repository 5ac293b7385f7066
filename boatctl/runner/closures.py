"""Closing water in mid-run. Router, guard, fence and planner all follow `RunState.site`, so one record tells them."""

import shapely

from boatctl.devices.clock import Clock
from boatctl.errors import InputError, NoRouteError, RefusedError
from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.lake import Site
from boatctl.runner.recorder import Recorder


def objection(run_state: RunState, area: records.NoGoArea) -> str | None:
    """Why this area cannot be closed. It changes nothing, and may take seconds on a large lake."""
    closed = run_state.closed_area(area)
    if closed.is_empty or not closed.intersects(run_state.site.lake.water):
        return "The area does not cover any of the lake."
    if closed.intersects(shapely.Point(run_state.site.home)):
        return "The area covers the launch."
    try:
        site = run_state.site_after(area)
        if site.lake.navigable.is_empty:
            return "The area leaves no water to survey."
        site.router.route(run_state.position, site.home)
    except (NoRouteError, InputError) as error:
        return f"The area would leave the boat no way home: {error}."
    return None


def close_water(recorder: Recorder, clock: Clock, closure: records.NoGoArea | records.Shoal) -> None:
    """Journal a closure, once the routes round it are worked out. A no-go area may be refused; a shoal is a fact."""
    run_state = recorder.run_state
    if isinstance(closure, records.NoGoArea) and (reason := clock.offload(lambda: objection(run_state, closure))):
        raise RefusedError(reason)
    clock.offload(lambda: warm_up(run_state.site_after(closure)))
    recorder.announce(closure.model_copy(update={"t_s": recorder.t_s}))


def warm_up(site: Site) -> None:
    """Router and chart build themselves on first use, which can take seconds. No heartbeat may wait for that."""
    corners = shapely.get_coordinates(site.reachable)
    site.router.distances_m(site.home, corners[:: len(corners) // 50 + 1])
    if site.chart is not None:
        site.chart.depth_m(site.home)
