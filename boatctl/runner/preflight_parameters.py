"""Preflight checks of the autopilot's stored parameters, against this mission.

A cure never touches the boat's own sensors, receiver or tuning, except to widen a range that is too short.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, Self

import numpy as np
import shapely

from boatctl.devices.ardupilot.versions import (
    DISARM,
    HOLD,
    LOITER_OR_HOLD,
    RELEASES,
    REPORT_ONLY,
    RETURNS,
    is_known,
    release_of,
)
from boatctl.devices.boat import Boat, BoatState, Version
from boatctl.lake import Site

Verdict = Literal["pass", "warn", "fail"]

_NAMES = (
    *("FRAME_CLASS", "LOIT_RADIUS", "WP_RADIUS", "SYSID_MYGCS"),
    *("FS_ACTION", "FS_GCS_ENABLE", "FS_GCS_TIMEOUT", "FS_THR_ENABLE", "FS_EKF_ACTION", "FS_CRASH_CHECK"),
    *("BATT_CAPACITY", "BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT"),
    *("FENCE_ENABLE", "FENCE_TYPE", "FENCE_ACTION", "FENCE_RADIUS", "FENCE_MARGIN", "AVOID_ENABLE"),
    *("RNGFND1_TYPE", "RNGFND1_MAX_CM"),
)
_FENCE_CIRCLE, _FENCE_POLYGON = 2, 4
_AVOID_FENCE = 1
_EKF_HOLD = 1
_JOYSTICK_SYSTEM = 255
"""Cockpit always sends as this system, and the other ground stations do unless told otherwise."""
_GPS_ERROR_M = 2.0


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    verdict: Verdict
    finding: str
    remedy: str = ""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """Stored parameters that would cure it, as this firmware names them. They are set only with consent."""
    in_mission: bool = False
    """The remedy is in the mission file."""


class _UnknownError(Exception):
    """A check needs a parameter that did not answer."""


@dataclass(frozen=True)
class Settings:
    """The autopilot's version and parameters. Names and units are those of Rover 4.6, whatever the version."""

    version: Version | None = None
    values: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, boat: Boat) -> Self:
        version = boat.version()
        release = release_of(version)
        own = {name: release.own(name, 1.0) for name in (*_NAMES, *release.added)}
        found = boat.parameters([own_name for own_name, _ in own.values()])
        return cls(version, {name: found[key] / scale for name, (key, scale) in own.items() if key in found})

    def __getitem__(self, name: str) -> float:
        if name not in self.values:
            raise _UnknownError(release_of(self.version).own(name)[0])
        return self.values[name]

    def checked(self, name: str, check: Callable[[], Check]) -> Check:
        """Return the check, or a warning if it needs a parameter that did not answer: unknown is never fine."""
        try:
            return check()
        except _UnknownError as unknown:
            finding = f"Not known: the autopilot does not answer for {unknown}."
            return Check(name, "warn", finding, "Look it up in a ground station, against hardware/README.md.")

    def cure(self, name: str, verdict: Verdict, finding: str, **parameters: float) -> Check:
        """Return a finding whose remedy is to set parameters."""
        own = dict(release_of(self.version).own(key, value) for key, value in parameters.items())
        listed = ", ".join(f"{key} to {value:g}" for key, value in own.items())
        return Check(name, verdict, finding, f"Set {listed} (`boatctl preflight --fix` offers to).", own)

    @property
    def station_action(self) -> int:
        return release_of(self.version).station_action

    def action(self, name: str) -> int:
        """Return a failsafe's action. One that this firmware lacks is stored, and does nothing."""
        action = int(self[name])
        return action if action in (*RETURNS, HOLD, DISARM, self.station_action) else REPORT_ONLY

    @property
    def link_loss_harm(self) -> str | None:
        """What befalls the boat when boatctl falls silent, if it does anything but keep station."""
        try:
            action = self.action("FS_ACTION") if self["FS_GCS_ENABLE"] else REPORT_ONLY
            if action in (REPORT_ONLY, LOITER_OR_HOLD):
                return None
            return f"After {self['FS_GCS_TIMEOUT']:g} s without boatctl, its link failsafe will {_harm(action)}."
        except _UnknownError:
            return "What its link failsafe does without boatctl is not known."


def check_parameters(settings: Settings, state: BoatState, site: Site, own_system: int) -> Iterator[Check]:
    yield _firmware(settings.version)
    yield settings.checked("Frame", lambda: _frame(settings))
    yield settings.checked("Resolution", lambda: _resolution(settings, site))
    yield settings.checked("Margin", lambda: _margin(settings, site))
    yield settings.checked("Failsafes", lambda: _failsafes(settings))
    yield settings.checked("Link failsafe", lambda: _link_failsafe(settings))
    yield settings.checked("Takeover", lambda: _takeover(settings, state, own_system))
    yield _straight_return(site)


def fence_obstacle(settings: Settings, site: Site) -> Check | None:
    """Why the fence must not be on with these parameters. It is a failure only if the fence is on already."""
    check = settings.checked("Fence", lambda: _fence(settings, site))
    return None if check.verdict == "pass" else check


def check_fence(settings: Settings, site: Site) -> Check:
    """Return the obstacle to the fence, or else what it would do."""
    return fence_obstacle(settings, site) or settings.checked("Fence", lambda: _fence_action(settings))


def _harm(action: int) -> str:
    if action in RETURNS:
        return "drive the boat home, towing the sonde and heedless of land"
    return "disarm the boat and leave it drifting" if action == DISARM else "cut the motors and leave the boat drifting"


def _firmware(version: Version | None) -> Check:
    if is_known(version):
        return Check("Firmware", "pass", f"ArduPilot Rover {version}.")
    which = f"Rover {version} is not a version that boatctl knows" if version else "It does not say its version"
    known = ", ".join(release.name for release in RELEASES.values())
    finding = f"{which}, so it is treated as {release_of(version).name}."
    return Check("Firmware", "warn", finding, f"Use one of {known}; or stay close, ready to take over.")


def _frame(settings: Settings) -> Check:
    if settings["FRAME_CLASS"] == 2:
        return Check("Frame", "pass", "Set up as a boat.")
    return settings.cure("Frame", "fail", "Not set up as a boat, so it would drift at every station.", FRAME_CLASS=2)


def _resolution(settings: Settings, site: Site) -> Check:
    loiter_m, resolution_m = settings["LOIT_RADIUS"], site.mission.survey.resolution_m
    finding = f"{resolution_m:g} m asked; the boat keeps station to {loiter_m:g} m."
    if resolution_m < loiter_m:
        remedy = f"Raise survey.resolution_m to {loiter_m:g} or more."
        return Check("Resolution", "fail", finding, remedy, in_mission=True)
    if loiter_m < 1:
        return settings.cure("Resolution", "warn", f"{finding} So tight, it may circle over its line.", LOIT_RADIUS=1)
    return Check("Resolution", "pass", finding)


def _margin(settings: Settings, site: Site) -> Check:
    astray_m, margin_m = settings["LOIT_RADIUS"] + settings["WP_RADIUS"], site.lake.margin_m
    needed_m = astray_m + _GPS_ERROR_M
    finding = f"{margin_m:g} m from the shore; the boat may lie {needed_m:g} m from a station."
    if margin_m >= needed_m:
        return Check("Margin", "pass", finding)
    verdict: Verdict = "fail" if margin_m < astray_m else "warn"
    return Check("Margin", verdict, finding, f"Raise lake.margin_m to {needed_m:g} or more.", in_mission=True)


def _failsafes(settings: Settings) -> Check:
    """A failsafe that drives or disarms the boat fails. One that only ends the survey, or cuts the motors, warns."""
    names = ("FS_ACTION", "BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT", "FS_EKF_ACTION", "FS_CRASH_CHECK")
    checks = [settings.checked("Failsafes", partial(_failsafe, settings, name)) for name in names]
    if not (faults := [check for check in checks if check.verdict != "pass"]):
        return Check("Failsafes", "pass", "None drives the boat, and only the loss of GPS cuts its motors.")
    verdict: Verdict = "fail" if any(fault.verdict == "fail" for fault in faults) else "warn"
    finding = " ".join(fault.finding for fault in faults)
    cures = {name: value for fault in faults for name, value in fault.parameters.items()}
    return settings.cure("Failsafes", verdict, finding, **cures) if cures else replace(faults[0], finding=finding)


def _failsafe(settings: Settings, name: str) -> Check:
    def fault(verdict: Verdict, harm: str, cure: int) -> Check:
        return Check("Failsafes", verdict, f"{name} would {harm}.", parameters={name: cure})

    action = settings.action(name)
    if name == "FS_EKF_ACTION":
        if settings[name] in (0, 2):  # off, and report only
            return fault("fail", "let the boat drive on blindly without GPS", _EKF_HOLD)
    elif name == "FS_CRASH_CHECK":
        if settings[name]:
            return fault("warn", "take station keeping in a current for a crash, and cut the motors", 0)
    elif name == "FS_ACTION":
        if action in (*RETURNS, DISARM) and (settings["FS_GCS_ENABLE"] or settings["FS_THR_ENABLE"]):
            return fault("fail", _harm(action), settings.station_action)
        if action == HOLD and settings["FS_THR_ENABLE"]:
            return fault("warn", f"{_harm(action)} beyond the transmitter's range", settings.station_action)
    elif action:
        harm = "stop the boat from coming home" if action == LOITER_OR_HOLD else _harm(action)
        return fault("fail" if action in (*RETURNS, DISARM) else "warn", harm, REPORT_ONLY)
    return Check("Failsafes", "pass", "")


def _link_failsafe(settings: Settings) -> Check:
    action = settings.action("FS_ACTION") if settings["FS_GCS_ENABLE"] else REPORT_ONLY
    if action == REPORT_ONLY:
        return Check("Link failsafe", "pass", "Without boatctl, the boat finishes its leg and keeps station.")
    harm = "halt the survey until you continue it" if action == LOITER_OR_HOLD else _harm(action)
    finding = f"A radio drop of {settings['FS_GCS_TIMEOUT']:g} s would {harm}."
    # Where an action keeps station, it is left for the transmitter's failsafe, which shares it.
    cure = {"FS_GCS_ENABLE": 0} if settings.station_action else {"FS_ACTION": REPORT_ONLY}
    return settings.cure("Link failsafe", "warn", finding, **cure)


def _takeover(settings: Settings, state: BoatState, own_system: int) -> Check:
    """Rule 1 needs sticks that work. The firmware drops a joystick's messages from a system that it does not watch."""
    if settings["FS_THR_ENABLE"] and not state.transmitter_heard:
        remedy = "Switch the transmitter on. On a boat with no receiver, set FS_THR_ENABLE to 0 in a ground station."
        return Check("Takeover", "fail", "The RC failsafe is on, and no transmitter is heard.", remedy)
    first = int(settings["SYSID_MYGCS"])
    has_range = "MAV_GCS_SYSID_HI" in settings.values
    watched = range(first, max(first, int(settings.values.get("MAV_GCS_SYSID_HI", 0))) + 1)
    stations = {system for system, _ in state.other_stations}
    named = f"system {first}" if len(watched) == 1 else f"systems {first} to {watched[-1]}"
    if stations and stations.isdisjoint(watched) and _JOYSTICK_SYSTEM not in stations:
        finding = f"A joystick works only from {named}, and the other station is system {min(stations)}."
        return Check("Takeover", "warn", finding, f"Give that station the id {first}. boatctl can share it.")
    if _JOYSTICK_SYSTEM in watched or not stations.isdisjoint(watched):
        sticks = "The transmitter is heard, and a" if state.transmitter_heard else "No transmitter is heard. A"
        return Check("Takeover", "pass", f"{sticks} joystick works from {named}.")
    finding = f"A joystick works only from {named}, and Cockpit and most other stations send as {_JOYSTICK_SYSTEM}."
    if has_range:
        return settings.cure("Takeover", "warn", finding, MAV_GCS_SYSID_HI=_JOYSTICK_SYSTEM)
    if own_system != _JOYSTICK_SYSTEM:  # with SYSID_ENFORCE, the change would shut boatctl out
        return Check("Takeover", "warn", finding, f"Set boat.own_system_id and SYSID_MYGCS to {_JOYSTICK_SYSTEM}.")
    return settings.cure("Takeover", "warn", finding, SYSID_MYGCS=_JOYSTICK_SYSTEM)


def _straight_return(site: Site) -> Check:
    edge = site.reachable.boundary
    places = shapely.get_coordinates(shapely.line_interpolate_point(edge, np.linspace(0, 1, 200), normalized=True))
    lines = [shapely.LineString([site.home, place]) for place in places.tolist()]
    shapely.prepare(site.lake.open_water)
    if all(site.lake.open_water.covers(line) for line in lines):
        return Check("Return", "pass", "A straight line home is over water from anywhere.")
    finding = "From parts of the lake, a straight line home crosses land."
    return Check("Return", "warn", finding, "boatctl routes round it. If you take over, steer by hand and avoid RTL.")


def _fence(settings: Settings, site: Site) -> Check:
    kinds, enabled, action = (
        int(settings["FENCE_TYPE"]),
        bool(settings["FENCE_ENABLE"]),
        settings.action("FENCE_ACTION"),
    )
    findings: list[str] = []
    cures: dict[str, float] = {}
    if action in (*RETURNS, DISARM):
        findings.append(f"A breach would {_harm(action)}.")
        cures["FENCE_ACTION"] = settings.station_action
    # Where boatctl can switch on the polygon alone, the default circle matters only if the fence is on already.
    if kinds & _FENCE_CIRCLE and (enabled or not release_of(settings.version).enables_one_fence):
        reach_m = shapely.hausdorff_distance(shapely.Point(site.home), site.reachable.convex_hull)
        if reach_m > (radius_m := settings["FENCE_RADIUS"]) - site.lake.margin_m:
            findings.append(f"A circle of {radius_m:.0f} m round home would stop a survey that goes {reach_m:.0f} m.")
            cures["FENCE_RADIUS"] = math.ceil((reach_m + 2 * site.lake.margin_m + 20) / 50) * 50
    harmful = bool(findings)
    if not kinds & _FENCE_POLYGON:
        findings.append("Polygon fences are switched off.")
        cures["FENCE_TYPE"] = kinds | _FENCE_POLYGON
    if not findings:
        return Check("Fence", "pass", "")
    findings += [] if enabled and harmful else ["So the boat would run with no fence round the lake."]
    cures = {**_fence_action(settings).parameters, **cures}
    return settings.cure("Fence", "fail" if enabled and harmful else "warn", " ".join(findings), **cures)


def _fence_action(settings: Settings) -> Check:
    findings: list[str] = []
    cures: dict[str, float] = {}
    if settings.action("FENCE_ACTION") == HOLD:
        findings.append(f"A breach would {_harm(HOLD)}.")
        cures["FENCE_ACTION"] = settings.station_action
    if not (avoiding := int(settings["AVOID_ENABLE"])) & _AVOID_FENCE:
        findings.append("The autopilot would not stop the boat short of the fence.")
        cures["AVOID_ENABLE"] = avoiding | _AVOID_FENCE
    if findings:
        return settings.cure("Fence", "warn", " ".join(findings), **cures)
    return Check("Fence", "pass", "The autopilot stops the boat short of it, and a breach leaves the motors on.")
