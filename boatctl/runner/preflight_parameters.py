"""Preflight checks of the autopilot's stored parameters, against this mission."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import shapely

from boatctl.config.rig import BoatRig
from boatctl.devices.boat import BoatState
from boatctl.lake import Site

Verdict = Literal["pass", "warn", "fail"]

NAMES = (
    "FRAME_CLASS",
    "LOIT_RADIUS",
    "WP_RADIUS",
    "FS_ACTION",
    "FS_GCS_ENABLE",
    "FS_GCS_TIMEOUT",
    "FS_THR_ENABLE",
    "SYSID_MYGCS",
    "BATT_FS_LOW_ACT",
    "BATT_FS_CRT_ACT",
    "FENCE_ENABLE",
    "FENCE_TYPE",
    "FENCE_ACTION",
    "FENCE_RADIUS",
    "FENCE_MARGIN",
    "RNGFND1_TYPE",
    "RNGFND1_MAX_CM",
)
# The same numbers serve FS_ACTION, the battery's actions and FENCE_ACTION: RTL and the two kinds of SmartRTL.
_RETURNS = (1, 3, 4)
_HOLD = 2
_FENCE_CIRCLE, _FENCE_POLYGON = 2, 4
_GPS_ERROR_M = 2.0

Parameters = Mapping[str, float]


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    verdict: Verdict
    finding: str
    remedy: str = ""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """Stored parameters that would cure it. They are set only with consent."""
    in_mission: bool = False
    """The remedy is in the mission file, which a resume does not read again."""

    @classmethod
    def setting(cls, name: str, verdict: Verdict, finding: str, **parameters: float) -> "Check":
        """A finding whose remedy is to set parameters."""
        listed = ", ".join(f"{key} to {value:g}" for key, value in parameters.items())
        return cls(name, verdict, finding, f"Set {listed} (`boatctl preflight --fix` offers to).", parameters)


def check_parameters(values: Parameters, state: BoatState, site: Site, rig: BoatRig) -> Iterator[Check]:
    yield _frame(values)
    yield from _station_keeping(values, site)
    yield _returning_failsafes(values)
    yield _straight_return(site)
    yield _link_failsafe(values, state, rig)


def fence_obstacle(values: Parameters, site: Site) -> Check | None:
    """Why the fence must not be on with these parameters. It is a failure only if the fence is on already."""
    # boatctl switches on the polygon alone, so the default circle matters only if the fence is on already.
    kinds, enabled = int(values.get("FENCE_TYPE", _FENCE_POLYGON)), bool(values.get("FENCE_ENABLE"))
    reach_m = shapely.hausdorff_distance(shapely.Point(site.home), site.reachable.convex_hull)
    if values.get("FENCE_ACTION") in _RETURNS:
        finding = "A breach would send the boat straight home, with the sonde down or not."
    elif enabled and kinds & _FENCE_CIRCLE and reach_m > values.get("FENCE_RADIUS", math.inf) - site.lake.margin_m:
        finding = (
            f"A circle of {values['FENCE_RADIUS']:.0f} m round home would stop a survey that goes {reach_m:.0f} m."
        )
    elif not kinds & _FENCE_POLYGON:
        finding = "Polygon fences are switched off."
    else:
        return None
    finding += "" if enabled else " So the boat would run with no fence."
    return Check.setting("Fence", "fail" if enabled else "warn", finding, FENCE_TYPE=_FENCE_POLYGON, FENCE_ACTION=_HOLD)


def _frame(values: Parameters) -> Check:
    if values.get("FRAME_CLASS") == 2:
        return Check("Frame", "pass", "Set up as a boat.")
    return Check.setting("Frame", "fail", "Not set up as a boat, so it would drift at every station.", FRAME_CLASS=2)


def _station_keeping(values: Parameters, site: Site) -> Iterator[Check]:
    loiter_m, arrival_m = values.get("LOIT_RADIUS", 2.0), values.get("WP_RADIUS", 2.0)
    resolution_m, margin_m = site.mission.survey.resolution_m, site.lake.margin_m
    finding = f"{resolution_m:g} m asked; the boat keeps station to {loiter_m:g} m."
    if resolution_m < loiter_m:
        remedy = f"Raise survey.resolution_m to {loiter_m:g} or more."
        yield Check("Resolution", "fail", finding, remedy, in_mission=True)
    elif loiter_m < 1:
        yield Check.setting("Resolution", "warn", f"{finding} So tight, it may circle over its line.", LOIT_RADIUS=2)
    else:
        yield Check("Resolution", "pass", finding)
    needed_m = loiter_m + arrival_m + _GPS_ERROR_M
    finding = f"{margin_m:g} m from the shore; the boat may lie {needed_m:g} m from a station."
    if margin_m >= needed_m:
        yield Check("Margin", "pass", finding)
    else:
        verdict: Verdict = "fail" if margin_m < loiter_m + arrival_m else "warn"
        yield Check("Margin", verdict, finding, f"Raise lake.margin_m to {needed_m:g} or more.", in_mission=True)


def _returning_failsafes(values: Parameters) -> Check:
    actions = ["BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT"]
    if values.get("FS_GCS_ENABLE") or values.get("FS_THR_ENABLE"):
        actions.append("FS_ACTION")
    returning = [name for name in actions if values.get(name) in _RETURNS]
    if not returning:
        return Check("Failsafes", "pass", "None drives the boat home by itself.")
    finding = f"{' and '.join(returning)} would drive the boat straight home, towing the sonde and heedless of land."
    return Check.setting("Failsafes", "fail", finding, **dict.fromkeys(returning, _HOLD))


def _straight_return(site: Site) -> Check:
    edge = site.reachable.boundary
    places = shapely.get_coordinates(shapely.line_interpolate_point(edge, np.linspace(0, 1, 200), normalized=True))
    lines = [shapely.LineString([site.home, place]) for place in places.tolist()]
    shapely.prepare(site.lake.open_water)
    if all(site.lake.open_water.covers(line) for line in lines):
        return Check("Return", "pass", "A straight line home is over water from anywhere.")
    finding = "From parts of the lake, a straight line home crosses land."
    return Check("Return", "warn", finding, "boatctl routes round it. If you take over, steer by hand and avoid RTL.")


def _link_failsafe(values: Parameters, state: BoatState, rig: BoatRig) -> Check:
    name, watched = "Link failsafe", int(values.get("SYSID_MYGCS", 255))
    if not values.get("FS_GCS_ENABLE"):
        finding = "Off: if boatctl dies, the boat keeps station until its battery is flat."
        return Check.setting(name, "warn", finding, FS_GCS_ENABLE=1, FS_GCS_TIMEOUT=120, FS_ACTION=_HOLD)
    if watched != rig.own_system_id:
        finding = f"It watches system {watched}, and boatctl sends as {rig.own_system_id}."
        return Check.setting(name, "warn", finding, SYSID_MYGCS=rig.own_system_id)
    if any(system == watched for system, _ in state.other_stations):
        finding = f"Another ground station also sends as system {watched}, and would mask the loss of boatctl."
        return Check(name, "warn", finding, "Give that station another system id, or stop its heartbeats.")
    timeout_s = values.get("FS_GCS_TIMEOUT", 5.0)
    if timeout_s < 30:
        finding = f"A radio drop of {timeout_s:g} s would end the run and leave the boat drifting."
        return Check.setting(name, "warn", finding, FS_GCS_TIMEOUT=120)
    return Check(name, "pass", f"Acts after {timeout_s:g} s without boatctl.")
