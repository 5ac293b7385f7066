"""Takes control: from any state to armed and keeping station in GUIDED, with no old target."""

from collections.abc import Callable

from boatctl.devices.ardupilot.commands import Commands
from boatctl.devices.ardupilot.link import PUMP_PERIOD_S, MavlinkConnection
from boatctl.devices.ardupilot.telemetry import Telemetry
from boatctl.devices.ardupilot.wire import Message, Mode, mavlink, mode_name, to_e7
from boatctl.errors import DeviceError
from boatctl.lake import LatLon

_HEARTBEAT = mavlink.MAVLINK_MSG_ID_HEARTBEAT
_STATUS = mavlink.MAVLINK_MSG_ID_SYS_STATUS
_FAILSAFE_CLEARS_S = 5.0


class Takeover:
    """Enters GUIDED and arms. Gives up if anyone else changes the mode, so it never fights a pilot."""

    def __init__(self, link: MavlinkConnection, telemetry: Telemetry, commands: Commands) -> None:
        self._link = link
        self._telemetry = telemetry
        self._commands = commands
        self._modes: list[tuple[int, int]] | None = None
        self._expected: list[int | None] = []
        link.subscribe(_HEARTBEAT, self._on_heartbeat)

    def wait_until_ready(self, timeout_s: float) -> None:
        """GUIDED entered without a position keeps no station."""
        wait_for = self._link.clock.wait_for
        if not wait_for(lambda: self._obstacle() is None, timeout_s, PUMP_PERIOD_S):
            raise DeviceError(f"The boat is not ready after {timeout_s:.0f} s: {self._obstacle()}.")
        # Our heartbeats clear a link failsafe. A transmitter that stays out of range must not strand the boat.
        wait_for(lambda: not self._telemetry.failsafe(), _FAILSAFE_CLEARS_S, PUMP_PERIOD_S)

    def objections(self, timeout_s: float, abandoned: Callable[[], bool]) -> list[str]:
        """Return the reasons that the firmware gives for its failing pre-arm checks, in the mode that it is in."""
        link, telemetry, commands = self._link, self._telemetry, self._commands
        if link.clock.wait_for(lambda: telemetry.armed or telemetry.prearm_ok or abandoned(), timeout_s, 0.5):
            return []
        since = link.timeline.newest
        commands.run("run its pre-arm checks", commands.long(mavlink.MAV_CMD_RUN_PREARM_CHECKS))
        return [reason for reason in commands.reasons(since).split("; ") if reason]

    def run(self, home: LatLon, found_in: int | None, timeout_s: float) -> int:
        """From the mode `found_in`. Returns the serial of a heartbeat that shows the boat armed in GUIDED."""
        telemetry, commands = self._telemetry, self._commands
        if telemetry.mode not in (found_in, Mode.GUIDED):  # a pilot who chooses GUIDED is handing the boat back
            raise self._interrupted(telemetry.mode or 0)
        self._expected = [telemetry.mode]
        self._modes = [(telemetry.serials[_HEARTBEAT], telemetry.mode or 0)]
        try:
            if telemetry.mode == Mode.GUIDED:
                # Only entering GUIDED afresh clears its target, which an arming boat would set off for at once.
                self._enter(Mode.LOITER if telemetry.armed else Mode.HOLD)
            self._enter(Mode.GUIDED)
            # Left to itself, home follows the boat whenever it is disarmed.
            pin_home = commands.at(mavlink.MAV_CMD_DO_SET_HOME, (to_e7(home.lat), to_e7(home.lon)))
            commands.run("set its home", pin_home, self._check)
            # Entering GUIDED ends reverse gear in the known releases. This makes sure of it in any other.
            commands.run("go ahead", commands.long(mavlink.MAV_CMD_DO_SET_REVERSE, 0), self._check)
            if not telemetry.armed:
                self._arm(timeout_s)
            self._check()
            return telemetry.serials[_HEARTBEAT]
        finally:
            self._modes = None

    def _obstacle(self) -> str | None:
        telemetry = self._telemetry
        if not telemetry.fresh():
            return "it is silent"
        if telemetry.mode == Mode.INITIALISING or not telemetry.trusted(self._link.clock.now_s()):
            return "it has no GPS fix, or its position estimate has not settled"
        return None

    def _enter(self, mode: Mode) -> None:
        link, telemetry, commands = self._link, self._telemetry, self._commands
        message = commands.long(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, mode)
        what, since = f"enter {mode.name}", link.timeline.newest
        self._expected.append(mode)
        next_s = 0.0

        def attempt() -> None:
            # Again only when a heartbeat, sent after the last attempt would have got there, shows no change.
            nonlocal next_s
            if telemetry.heartbeat_s >= next_s or not next_s:
                next_s = link.clock.now_s() + link.reply_s
                if commands.ack(message.command, since) is None:
                    link.send(message)

        def entered() -> bool:
            self._check()
            if telemetry.mode != mode and commands.accepted(what, message.command, since):
                ack = commands.ack(message.command, since)
                if ack and telemetry.serials[_HEARTBEAT] > ack[0]:
                    raise self._interrupted(telemetry.mode or 0)
            return telemetry.mode == mode

        commands.repeat(what, attempt, entered, PUMP_PERIOD_S)
        if mode != Mode.GUIDED:
            link.clock.sleep(2 * link.reply_s)  # A late copy of this command must not land after the next one.

    def _arm(self, timeout_s: float) -> None:
        link, telemetry, commands = self._link, self._telemetry, self._commands
        deadline_s = link.clock.now_s() + timeout_s
        in_guided = link.timeline.newest  # The pre-arm bit speaks for the mode that it was sent in.
        message = commands.long(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)

        def ready() -> bool:
            self._check()
            return telemetry.prearm_ok and telemetry.serials[_STATUS] > in_guided

        def armed() -> bool:
            self._check()
            return telemetry.armed

        while True:
            # At the deadline we ask regardless, since the refusal comes with the reasons.
            link.clock.wait_for(ready, deadline_s - link.clock.now_s(), PUMP_PERIOD_S)
            try:
                commands.run("arm", message, self._check)
                break
            except DeviceError:
                self._check()
                if link.clock.now_s() >= deadline_s:
                    raise
                in_guided = link.timeline.newest
        commands.repeat("arm", lambda: None, armed)

    def _check(self) -> None:
        """The modes heard, in the order they were sent, must be the ones we asked for."""
        step = 0
        for _, mode in sorted(self._modes or []):
            if mode != self._expected[step]:
                step += 1
                if step == len(self._expected) or mode != self._expected[step]:
                    raise self._interrupted(mode)

    def _interrupted(self, mode: int) -> DeviceError:
        return DeviceError(f"Someone else, or a failsafe, chose {mode_name(mode)} while boatctl was taking control.")

    def _on_heartbeat(self, message: Message, serial: int) -> None:
        if self._modes is not None and serial > self._modes[0][0]:
            self._modes.append((serial, message.custom_mode))
