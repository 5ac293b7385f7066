"""Asks for the few messages we need, measures what arrives, and asks again when someone has undone that.

Message rates belong to the link, and so to every ground station on it. Only on a link that boatctl has to itself is
any message slowed or stopped, and every rate is given back at the end.
"""

from collections.abc import Callable

from boatctl.devices.ardupilot.commands import Commands
from boatctl.devices.ardupilot.link import MavlinkConnection
from boatctl.devices.ardupilot.telemetry import Telemetry
from boatctl.devices.ardupilot.wire import mavlink
from boatctl.devices.ports import split_address
from boatctl.errors import DeviceError


def _ids(names: str) -> frozenset[int]:
    return frozenset(getattr(mavlink, f"MAVLINK_MSG_ID_{name}") for name in names.split())


_PERIODS_S = {
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 0.5,
    mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: 1.0,
    mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT: 1.0,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 2.0,
    mavlink.MAVLINK_MSG_ID_BATTERY_STATUS: 2.0,
    mavlink.MAVLINK_MSG_ID_WATER_DEPTH: 1.0,
    mavlink.MAVLINK_MSG_ID_DISTANCE_SENSOR: 1.0,  # The only carrier of the sounder's confidence.
    mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT: 1.0,
    mavlink.MAVLINK_MSG_ID_FENCE_STATUS: 2.0,
    mavlink.MAVLINK_MSG_ID_ATTITUDE: 5.0,  # Only so that a replay of the log shows the heading.
}
_ESSENTIAL = _ids("GLOBAL_POSITION_INT GPS_RAW_INT EKF_STATUS_REPORT SYS_STATUS")
"""Every boat sends these. The others need a sounder, a battery monitor, a target or a fence."""
_UNNEEDED = _ids(
    "AHRS AHRS2 LOCAL_POSITION_NED MEMINFO MISSION_CURRENT NAV_CONTROLLER_OUTPUT POWER_STATUS "
    "RANGEFINDER RAW_IMU RC_CHANNELS RC_CHANNELS_SCALED SCALED_IMU2 SCALED_IMU3 SCALED_PRESSURE SCALED_PRESSURE2 "
    "SERVO_OUTPUT_RAW SIMSTATE SYSTEM_TIME VFR_HUD VIBRATION"
)
_FOR_DISPLAYS = _UNNEEDED | _ids("ATTITUDE")
_LISTEN_S = 2.0
_REVIEW_PERIOD_S = 10.0
_PARAM_VALUE = mavlink.MAVLINK_MSG_ID_PARAM_VALUE
_SET_INTERVAL = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL


class Streams:
    """Keeps message rates with SET_MESSAGE_INTERVAL: REQUEST_DATA_STREAM would rewrite stored parameters."""

    def __init__(self, link: MavlinkConnection, telemetry: Telemetry, commands: Commands) -> None:
        self._link = link
        self._telemetry = telemetry
        self._commands = commands
        self._reviews = 0
        self._window = (0.0, 0, 0, 0)
        self._as_asked = False
        self._warned = False
        self._changed: set[int] = set()
        self._shared = False

    def start(self, timeout_s: float, abandoned: Callable[[], bool]) -> None:
        """Returns once the boat has shown that it hears us, and the essential messages flow."""
        link, heard = self._link, self._telemetry.serials
        # Behind a network address there may be a router, and displays that only listen.
        self._shared = split_address(link.port.name) is not None or bool(link.peers.other_stations)
        wanted = self._too_slow() if self._shared else set(_PERIODS_S)
        since = link.timeline.newest
        deadline_s = link.clock.now_s() + timeout_s

        def flowing() -> bool:
            answered = self._commands.ack(_SET_INTERVAL, since)
            return bool(answered) and heard.keys() >= _ESSENTIAL and self._telemetry.fresh()

        while not flowing():
            if abandoned():
                raise DeviceError("The wait for the boat was cut short.")
            if link.clock.now_s() >= deadline_s:
                raise DeviceError(f"The boat is heard, but does not answer. {link.why_no_answer()}")
            for message_id in sorted(wanted):
                self.ask(message_id)
            link.clock.wait_for(flowing, 2.0 + link.reply_s)
        self._quieten()
        extras = _ids("BATTERY_STATUS WATER_DEPTH")
        link.clock.wait_for(lambda: extras <= heard.keys(), 6.0 if link.timeline.lossy(link.clock.now_s()) else 2.5)
        if not self._reviews:
            self._reviews = 1
            self._open_window()
            link.every(1.0, self._tick)

    def ask(self, message_id: int) -> None:
        self._set_interval(message_id, _PERIODS_S[message_id] * 1e6)

    def restore(self) -> None:
        """Give each message that we changed the rate of its stream again."""
        for message_id in sorted(self._changed):
            self._set_interval(message_id, 0)
        self._changed.clear()

    def _set_interval(self, message_id: int, interval_us: float) -> None:
        self._changed.add(message_id)
        self._link.send(self._commands.long(_SET_INTERVAL, message_id, interval_us))

    def _too_slow(self) -> set[int]:
        """Listen, and return the messages that do not already come faster than we need. One is always asked for."""
        link = self._link
        link.counts.clear()
        link.clock.sleep(_LISTEN_S)
        slow = {key for key, period_s in _PERIODS_S.items() if link.counts.get(key, 0) < 1.4 * _LISTEN_S / period_s}
        return slow or {mavlink.MAVLINK_MSG_ID_FENCE_STATUS}

    def _quieten(self) -> None:
        for message_id in () if self._shared else sorted(_UNNEEDED & self._link.counts.keys()):
            self._set_interval(message_id, -1)

    def _give_way(self) -> None:
        """A station has joined. What it needs comes back, and what the survey cannot do without stays as it is."""
        for message_id in sorted(self._changed & _FOR_DISPLAYS):
            self._set_interval(message_id, 0)

    def _open_window(self) -> None:
        timeline = self._link.timeline
        self._link.counts.clear()
        self._window = (self._link.clock.now_s(), timeline.newest, timeline.received, timeline.reboots)

    def _tick(self) -> None:
        link = self._link
        if link.peers.other_stations and not self._shared:
            self._shared = True
            self._give_way()
        start_s, newest, received, reboots = self._window
        span_s = link.clock.now_s() - start_s
        if span_s < _REVIEW_PERIOD_S:
            return
        if link.counts.get(mavlink.MAVLINK_MSG_ID_HEARTBEAT, 0) and self._telemetry.fresh():
            delivered = (link.timeline.received - received) / max(1, link.timeline.newest - newest)
            self._review(span_s, undisturbed=delivered > 0.9 and reboots == link.timeline.reboots)
        self._open_window()

    def _review(self, span_s: float, undisturbed: bool) -> None:
        """An ACK does not say which message it is about, so the rates themselves are the confirmation."""
        counts = self._link.counts
        self._reviews += 1
        undisturbed &= counts[mavlink.MAVLINK_MSG_ID_HEARTBEAT] >= span_s - 1.5
        # The firmware itself slows its streams while it takes a fence or lists its parameters.
        undisturbed &= not counts[mavlink.MAVLINK_MSG_ID_MISSION_REQUEST] and counts[_PARAM_VALUE] < 100
        slow = {key for key, period_s in _PERIODS_S.items() if counts.get(key, 0) < 0.7 * span_s / period_s - 1}
        undone = bool(slow & _ESSENTIAL)
        for message_id in sorted(slow):
            # What never comes at all is most likely not fitted, and is asked for less often.
            if undone or counts.get(message_id) or self._reviews % 3 == 0:
                self.ask(message_id)
        self._quieten()
        if undone and undisturbed and self._as_asked and not self._warned:
            self._warned = True
            self._link.warn(
                "The boat's message rates have dropped, and boatctl has asked for them again. The radio is full, or "
                "another ground station sets its own rates: start MAVProxy with --streamrate=-1."
            )
        self._as_asked = not undone
