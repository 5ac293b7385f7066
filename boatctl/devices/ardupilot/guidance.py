"""Guidance: position targets, and detecting that control was lost.

Only `take_control` ever changes the mode. Legs and stops are targets, which the firmware denies outside GUIDED, so
neither a retry nor a late packet can take the boat back from a person or a failsafe.
"""

from cmath import phase, rect
from dataclasses import dataclass, field
from enum import Enum, auto
from math import copysign, cos, degrees, inf, isfinite, radians

from boatctl.devices.ardupilot.commands import Commands
from boatctl.devices.ardupilot.link import PUMP_PERIOD_S, MavlinkConnection
from boatctl.devices.ardupilot.telemetry import Telemetry
from boatctl.devices.ardupilot.wire import Message, Mode, mavlink, mode_name, to_e7
from boatctl.errors import DeviceError
from boatctl.lake import LatLon

PointE7 = tuple[int, int]
"""Latitude and longitude, in 1e-7 degrees."""

_METRES_PER_E7 = 0.011_132
_REPOSITION = mavlink.MAV_CMD_DO_REPOSITION
_CHANGE_SPEED = mavlink.MAV_CMD_DO_CHANGE_SPEED
_SLOWEST_MPS = 0.05
_BRAKING_MPS2 = 0.5
_STOPPING_SLACK_M = 3.0
_ASTERN_DEG = 160.0
_SHORT_LEG_M = 2.0
_QUARTER_M = 5.0
_TURNED_DEG = 40.0
_TURN_WAIT_S = 10.0
_ON_TARGET_M = 0.5
_AT_REST_S = 20.0
_ECHO_WAIT_S = 1.0
_CAUSE_WINDOW_S = 6.0
_FOREIGN_TARGET = "the boat's target changed: another ground station set one, or someone took the mode for a moment"


def offset_m(origin: PointE7, point: PointE7) -> complex:
    """East + j north. Flat-earth arithmetic, which is enough for nearby points."""
    east_e7 = (point[1] - origin[1] + 1_800_000_000) % 3_600_000_000 - 1_800_000_000
    return complex(east_e7 * cos(radians(origin[0] / 1e7)), point[0] - origin[0]) * _METRES_PER_E7


def moved(origin: PointE7, by_m: complex) -> PointE7:
    east_e7 = round(by_m.real / _METRES_PER_E7 / cos(radians(origin[0] / 1e7)))
    lon_e7 = (origin[1] + east_e7 + 1_800_000_000) % 3_600_000_000 - 1_800_000_000
    return origin[0] + round(by_m.imag / _METRES_PER_E7), lon_e7


class LegStatus(Enum):
    AS_EXPECTED = auto()
    LOST = auto()
    """The boat is after an earlier target of ours."""
    FOREIGN = auto()
    """Someone else has set a target, or has left GUIDED and come back."""


@dataclass
class LegTracker:
    """Tracks one leg by the autopilot's target echoes. With no target, it is GUIDED's first station keeping."""

    target: PointE7 | None
    reach_m: float
    """How far from the target the boat may come to rest."""
    since: int
    """The newest serial when the leg began."""
    speed_mps: float | None = None
    """None for a stop."""
    earlier: tuple[PointE7, ...] = ()
    """The previous few targets."""
    former: "LegTracker | None" = field(default=None, repr=False)
    sent_s: float = -inf
    taken: int | None = None
    """Serial of the first message that showed the boat to have the target."""
    echoed: bool = False
    touched_s: float = inf
    """When the boat was first seen right at the target."""
    station: PointE7 | None = None
    arrived: bool = False

    def then(self, target: PointE7, since: int, speed_mps: float | None) -> "LegTracker":
        self.former = None
        earlier = (*self.earlier, self.target)[-4:] if self.target else self.earlier
        return LegTracker(target, self.reach_m, since, speed_mps, earlier, former=self)

    def near(self, point: PointE7) -> bool:
        return self.target is None or abs(offset_m(self.target, point)) <= self.reach_m

    def hear_echo(self, point: PointE7, serial: int) -> LegStatus:
        if point == self.target:
            if self.station is not None:  # A late copy of our command has started the leg again.
                self.station, self.arrived = None, False
            self.echoed, self.taken = True, min(serial, self.taken or serial)
            return LegStatus.AS_EXPECTED
        if point == self.station:
            return LegStatus.AS_EXPECTED
        taken = self.target is None or (self.taken is not None and serial > self.taken)
        if point in self.earlier or (not self.echoed and self.former and point == self.former.station):
            if taken:
                self.station, self.arrived = None, False
            return LegStatus.LOST if taken else LegStatus.AS_EXPECTED
        if self.near(point) and self.station is None:
            if taken:
                self.station, self.arrived = point, True
            return LegStatus.AS_EXPECTED
        if not taken and self.former and self.former.may_end_at(point):
            return LegStatus.AS_EXPECTED
        return LegStatus.FOREIGN

    def may_end_at(self, point: PointE7) -> bool:
        """Whether a station that we have not yet heard of could be here."""
        return self.station is None and (self.taken is None or self.near(point))


class Guidance:
    """Sends position targets and detects overrides. `overridden` latches until the next `begin`."""

    def __init__(self, link: MavlinkConnection, telemetry: Telemetry, commands: Commands) -> None:
        self.overridden: str | None = None
        self.leg: LegTracker | None = None
        """None while boatctl is not in control."""
        self._link = link
        self._telemetry = telemetry
        self._commands = commands
        self._since = self._reboots = self._echo_serial = 0
        self._takes_detours = False
        self._disarming = self._astern = False
        self._speed_mps: float | None = None
        self._overridden_s = -inf
        link.subscribe(mavlink.MAVLINK_MSG_ID_HEARTBEAT, self._on_heartbeat)
        link.subscribe(mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT, self._on_echo)
        link.subscribe(mavlink.MAVLINK_MSG_ID_MISSION_ITEM_REACHED, self._on_reached)

    def begin(self, since: int, wp_radius_m: float, takes_detours: bool) -> None:
        """The boat was armed and keeping station in GUIDED at serial `since`."""
        self.leg = LegTracker(None, max(wp_radius_m, 0.0) + _STOPPING_SLACK_M, since, arrived=True)
        self._since, self._reboots, self._takes_detours = since, self._link.timeline.reboots, takes_detours
        self.overridden, self._speed_mps, self._disarming, self._overridden_s = None, None, False, -inf
        self._astern = False

    def go_to(self, target: LatLon, speed_mps: float, *, astern: bool = False) -> None:
        lat, lon = target
        if not (abs(lat) <= 90 and abs(lon) <= 180 and isfinite(speed_mps) and speed_mps >= _SLOWEST_MPS):
            raise DeviceError(f"The boat cannot be sent to {lat}, {lon} at {speed_mps} m/s.")
        point = (to_e7(lat), to_e7(lon))
        if astern or self._astern:
            self._change_gear(astern)
        if not astern:
            self._begin_u_turn(point, speed_mps)
        self._set_speed(self._start(point, speed_mps, "start the leg"), speed_mps)

    def set_speed(self, speed_mps: float) -> None:
        if not (leg := self._own_leg()).arrived and leg.speed_mps is not None:
            self._set_speed(leg, speed_mps)

    def leave_forward_gear(self) -> None:
        """Undo our own reverse gear, in which another station's target would be made for stern first."""
        if self._astern:
            self._astern = False
            self._link.send(self._commands.long(mavlink.MAV_CMD_DO_SET_REVERSE, 0))

    def hold(self) -> None:
        leg = self._own_leg()
        if leg.arrived or (leg.speed_mps is None and leg.taken):
            return  # Another target would only set the boat manoeuvring, perhaps with the sonde down.
        self._commands.repeat("stop", lambda: None, lambda: self._own_leg() and self._telemetry.fresh())
        if not leg.arrived:
            self._start(self._stopping_point(leg), None, "stop")

    def disarm(self) -> None:
        if self.leg is None and self.overridden is None and not self._telemetry.armed:
            return
        self._own_leg()
        since, what = self._link.timeline.newest, "disarm"
        message = self._commands.long(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0)

        def attempt() -> None:
            self._disarming = True
            self._link.send(message)

        def disarmed() -> bool:
            if self.overridden:
                self._own_leg()
            self._commands.accepted(what, message.command, since)
            return not self._telemetry.armed

        self._commands.repeat(what, attempt, disarmed)

    def _own_leg(self) -> LegTracker:
        if self.overridden:
            raise DeviceError(f"The boat is not boatctl's to command: {self.overridden}.")
        if self.leg is None:
            raise DeviceError("boatctl has not taken control of the boat.")
        return self.leg

    def _start(self, target: PointE7, speed_mps: float | None, what: str) -> LegTracker:
        leg = self._own_leg().then(target, self._link.timeline.newest, speed_mps)

        def attempt() -> None:
            self.leg = leg
            self._send(leg)

        def taken() -> bool:
            self._own_leg()
            if self.leg is not leg:
                leg.since = self._link.timeline.newest  # Not sent yet, so no answer can be to this leg.
            elif leg.taken is None and (ack := self._commands.ack(_REPOSITION, leg.since)):
                if ack[1] == mavlink.MAV_RESULT_ACCEPTED:
                    leg.taken = ack[0]
                else:  # Most likely we are out of GUIDED, which the next heartbeat will say better.
                    self._link.clock.wait_for(lambda: self.overridden, 1.0 + self._link.reply_s)
                    self._own_leg()
                    self._commands.accepted(what, _REPOSITION, leg.since)
            return leg.taken is not None

        # Without an ACK, a leg waits for the echo to say whether it was lost. A stop does not.
        self._commands.repeat(what, attempt, taken, self._link.reply_s + (_ECHO_WAIT_S if speed_mps else 0))
        return leg

    def _change_gear(self, astern: bool) -> None:
        self._own_leg()
        self._astern = True  # until forward gear is confirmed
        message = self._commands.long(mavlink.MAV_CMD_DO_SET_REVERSE, astern)
        self._commands.run("go astern" if astern else "go ahead", message, self._own_leg)
        self._astern = astern

    def _begin_u_turn(self, target: PointE7, speed_mps: float) -> None:
        """Sent to a point dead astern, the firmware cannot decide which way to turn, and runs on for 6 to 11 m.

        A search along a strip asks for just that at the strip's end, bow to the shore. So the turn is begun with a
        target on the quarter, inside the water that any U-turn sweeps.
        """
        self._own_leg()
        telemetry, here = self._telemetry, self._here()
        way_m, bow = offset_m(here, target), rect(1.0, radians(90 - telemetry.heading_deg))
        turn_deg = degrees(phase(way_m / bow))
        if abs(turn_deg) < _ASTERN_DEG or abs(way_m) < _SHORT_LEG_M or not telemetry.fresh():
            return
        quarter = moved(here, bow * rect(_QUARTER_M, radians(copysign(135, turn_deg))))
        before_deg = telemetry.heading_deg
        leg = self._start(quarter, speed_mps, "turn round")
        self._set_speed(leg, speed_mps)

        def turning() -> bool:
            return self.leg is not leg or abs((telemetry.heading_deg - before_deg + 180) % 360 - 180) > _TURNED_DEG

        self._link.clock.wait_for(turning, _TURN_WAIT_S, PUMP_PERIOD_S)

    def _here(self) -> PointE7:
        position = self._telemetry.position
        assert position is not None  # Control is not taken without one.
        return to_e7(position.lat), to_e7(position.lon)

    def _send(self, leg: LegTracker) -> None:
        # With a speed in it, the firmware drops the target whenever the boat is keeping station.
        assert leg.target is not None
        leg.sent_s = self._link.clock.now_s()
        self._link.send(self._commands.at(_REPOSITION, leg.target, param1=-1))

    def _set_speed(self, leg: LegTracker, speed_mps: float) -> None:
        """A speed is accepted only during a leg, and then lasts."""
        if speed_mps == self._speed_mps:
            return
        self._speed_mps = None
        since = self._link.timeline.newest
        message = self._commands.long(_CHANGE_SPEED, mavlink.SPEED_TYPE_GROUNDSPEED, speed_mps, -1)

        def settled() -> bool:
            self._own_leg()
            ack = self._commands.ack(_CHANGE_SPEED, since)
            if ack and ack[1] == mavlink.MAV_RESULT_ACCEPTED:
                self._speed_mps = speed_mps
            return leg.arrived or self._speed_mps is not None

        self._commands.repeat(f"go at {speed_mps:g} m/s", lambda: self._link.send(message), settled)

    def _stopping_point(self, leg: LegTracker) -> PointE7:
        """Where braking ends, on the way to the target: that way is known to be water."""
        telemetry, here = self._telemetry, self._here()
        assert leg.target is not None
        way_m = offset_m(here, leg.target)
        if not way_m:
            return here
        ahead = way_m / abs(way_m)
        closing_mps = max(0.0, (telemetry.velocity_mps / ahead).real)
        blind_s = self._link.clock.now_s() - telemetry.position_s + self._link.timeline.round_trip_s
        run_m = closing_mps * blind_s + closing_mps**2 / (2 * _BRAKING_MPS2)
        return leg.target if run_m >= abs(way_m) else moved(here, ahead * run_m)

    def _override(self, reason: str) -> None:
        if self.overridden is None:
            self._overridden_s = self._link.clock.now_s()
        self.overridden, self.leg = reason, None
        self.leave_forward_gear()

    def _on_heartbeat(self, message: Message, serial: int) -> None:
        """Detect overrides. A late heartbeat counts too: it may be all we hear of a brief takeover."""
        now_s = self._link.clock.now_s()
        # The cause of a change may be reported after the change itself.
        if (self.leg is None and now_s - self._overridden_s > _CAUSE_WINDOW_S) or serial <= self._since:
            return
        if self._link.timeline.reboots != self._reboots:
            self._override("the autopilot rebooted")
        elif message.custom_mode != Mode.GUIDED:
            self._override(f"the mode changed to {mode_name(message.custom_mode)}{self._cause(now_s)}")
        elif not message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED:
            if self._disarming:
                self.leg = None
            else:
                self._override("the boat was disarmed")

    def _cause(self, now_s: float) -> str:
        telemetry = self._telemetry
        if failsafe := telemetry.failsafe():
            return f", because {failsafe}"
        if telemetry.fence(now_s)[0]:
            return " with the boat outside the fence"
        return " with the battery low" if telemetry.battery_low else ""

    def _on_echo(self, message: Message, serial: int) -> None:
        leg, now_s = self.leg, self._link.clock.now_s()
        if leg is None or serial <= max(leg.since, self._echo_serial):
            return
        self._echo_serial = serial
        finding = leg.hear_echo((message.lat_int, message.lon_int), serial)
        if finding is LegStatus.FOREIGN:
            # With object avoidance on, the echo also visits the corners of the autopilot's own detours.
            if not self._takes_detours or leg.arrived:
                self._override(_FOREIGN_TARGET)
        elif finding is LegStatus.LOST:
            if self._telemetry.fresh() and now_s - leg.sent_s > self._link.reply_s and leg.target:
                self._send(leg)
        elif leg.echoed and not leg.arrived:
            # Should the boat stop on the very centimetre, the echo never changes.
            if self._off_target_m(leg) < _ON_TARGET_M:
                leg.touched_s = min(leg.touched_s, now_s)
            # Beyond WP_RADIUS, a boat that touched it may have drifted off with its leg unfinished.
            within_radius = self._off_target_m(leg) <= leg.reach_m - _STOPPING_SLACK_M
            leg.arrived = now_s - leg.touched_s > _AT_REST_S and within_radius

    def _on_reached(self, _message: Message, serial: int) -> None:
        """The message names no target, so it counts only if sent after ours was accepted."""
        leg = self.leg
        if leg is not None and leg.echoed and serial > (leg.taken or serial):
            leg.arrived |= self._off_target_m(leg) <= leg.reach_m

    def _off_target_m(self, leg: LegTracker) -> float:
        return inf if leg.target is None else abs(offset_m(leg.target, self._here()))
