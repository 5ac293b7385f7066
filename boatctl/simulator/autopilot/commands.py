"""COMMAND_LONG and COMMAND_INT, with the results that the firmware gives."""

from collections.abc import Callable
from math import inf, isfinite
from typing import NamedTuple

from boatctl.devices.ardupilot.wire import Message, Mode, mavlink
from boatctl.lake import Frame
from boatctl.simulator.autopilot.outputs import ServoOutputs
from boatctl.simulator.autopilot.rover import Rover
from boatctl.simulator.autopilot.telemetry import TelemetryStreams

ACCEPTED, DENIED, UNSUPPORTED, FAILED = 0, 2, 3, 4
GLOBAL_FRAMES = (0, 3, 5, 6, 10, 11)
_SHORTEST_INTERVAL_US = 25_000
_SLOWEST_MPS = 0.05


class Command(NamedTuple):
    p1: float
    p2: float
    p3: float
    p4: float
    message: Message


class CommandHandler:
    """Each handler returns a MAV_RESULT. What it sends meanwhile goes out after the ACK."""

    def __init__(
        self, rover: Rover, telemetry: TelemetryStreams, outputs: ServoOutputs, frame: Frame, reboot: Callable[[], None]
    ) -> None:
        self._rover = rover
        self._telemetry = telemetry
        self._outputs = outputs
        self._frame = frame
        self._reboot = reboot
        self._handlers: dict[int, Callable[[Command], int]] = {
            mavlink.MAV_CMD_BATTERY_RESET: self._reset_battery,
            mavlink.MAV_CMD_COMPONENT_ARM_DISARM: self._arm,
            mavlink.MAV_CMD_DO_CHANGE_SPEED: lambda c: _done(self._change_speed(c.p2)),
            mavlink.MAV_CMD_DO_FENCE_ENABLE: self._enable_fence,
            mavlink.MAV_CMD_DO_REPEAT_SERVO: self._repeat_servo,
            mavlink.MAV_CMD_DO_REPOSITION: self._reposition,
            mavlink.MAV_CMD_DO_SET_HOME: self._set_home,
            mavlink.MAV_CMD_DO_SET_MODE: lambda c: _done(rover.set_mode(int(c.p2))) if int(c.p1) & 1 else DENIED,
            mavlink.MAV_CMD_DO_SET_RELAY: lambda c: _done(outputs.set_relay(int(c.p1), int(c.p2))),
            mavlink.MAV_CMD_DO_SET_REVERSE: self._set_reverse,
            mavlink.MAV_CMD_DO_SET_SERVO: lambda c: _done(outputs.set_servo(int(c.p1), int(c.p2) % 65536)),
            mavlink.MAV_CMD_GET_MESSAGE_INTERVAL: self._get_interval,
            mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH: lambda _: _done(rover.set_mode(Mode.RTL)),
            mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN: self._restart,
            mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES: lambda _: self._send(
                mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION
            ),
            mavlink.MAV_CMD_REQUEST_MESSAGE: lambda c: self._send(int(c.p1)),
            mavlink.MAV_CMD_RUN_PREARM_CHECKS: self._run_checks,
            mavlink.MAV_CMD_SET_MESSAGE_INTERVAL: self._set_interval,
        }

    def run(self, message: Message) -> int:
        handler = self._handlers.get(message.command)
        params = (message.param1, message.param2, message.param3, message.param4)
        p1, p2, p3, p4 = (param if isfinite(param) else 0.0 for param in params)
        return handler(Command(p1, p2, p3, p4, message)) if handler else UNSUPPORTED

    def point(self, lat_e7: int, lon_e7: int) -> complex | None:
        if abs(lat_e7) > 90e7 or abs(lon_e7) > 180e7:
            return None
        return complex(*self._frame.to_local(lat_e7 / 1e7, lon_e7 / 1e7))

    def _arm(self, command: Command) -> int:
        rover = self._rover
        if command.p1 == 1 and not rover.armed and rover.objections():
            rover.announce_objections("Arm")
            return FAILED
        rover.set_armed(command.p1 == 1)
        return ACCEPTED

    def _run_checks(self, _command: Command) -> int:
        self._rover.announce_objections("PreArm")
        return ACCEPTED

    def _change_speed(self, speed_mps: float) -> bool:
        """Succeeds only during a leg."""
        if self._rover.leg is None or speed_mps < _SLOWEST_MPS:
            return False
        self._rover.speed_mps = speed_mps
        return True

    def _reposition(self, command: Command) -> int:
        rover, message = self._rover, command.message
        if message.get_type() != "COMMAND_INT":
            return UNSUPPORTED
        target = self.point(message.x, message.y) if message.x or message.y else None
        may_drive = rover.mode == Mode.GUIDED or int(command.p2) & 1
        if target is None or not may_drive or message.frame not in GLOBAL_FRAMES or not isfinite(message.z):
            return DENIED
        if not rover.set_mode(Mode.GUIDED) or rover.home is None:
            return FAILED
        if command.p1 > 0 and not self._change_speed(command.p1):
            return FAILED
        rover.set_target(target)
        return ACCEPTED

    def _set_home(self, command: Command) -> int:
        rover, message = self._rover, command.message
        if command.p1 == 1:
            home = None if rover.home is None else rover.estimator.position
        elif message.get_type() == "COMMAND_INT":
            home = self.point(message.x, message.y)
        else:
            degrees = (message.param5, message.param6)
            home = self.point(*(round(value * 1e7) for value in degrees)) if isfinite(sum(degrees)) else None
        if home is None:
            return FAILED
        rover.home, rover.home_pinned = home, True
        return self._send(mavlink.MAVLINK_MSG_ID_HOME_POSITION)

    def _enable_fence(self, command: Command) -> int:
        fence, parameters = self._rover.fence, self._rover.parameters
        kinds = (int(command.p2) if parameters.release.enables_one_fence else 0) or 0xFF
        if command.p1 == 0:
            fence.enabled &= ~kinds
        elif fence.present & kinds:
            fence.enabled |= kinds & int(self._rover.parameters["FENCE_TYPE"])
        else:
            return FAILED
        if not parameters.release.enables_one_fence:  # there the command sets the parameter, until a reboot
            fence.saved_enable = parameters["FENCE_ENABLE"] if fence.saved_enable is None else fence.saved_enable
            parameters["FENCE_ENABLE"] = float(command.p1 != 0)
        return ACCEPTED

    def _set_reverse(self, command: Command) -> int:
        self._rover.reversed = command.p1 == 1
        return ACCEPTED

    def _repeat_servo(self, command: Command) -> int:
        channel, pwm_us, count = int(command.p1), int(command.p2) % 65536, int(command.p3)
        return _done(self._outputs.repeat_servo(channel, pwm_us, count, command.p4, self._rover.uptime_s))

    def _reset_battery(self, _command: Command) -> int:
        self._rover.battery.charge_state = mavlink.MAV_BATTERY_CHARGE_STATE_OK
        return ACCEPTED

    def _restart(self, command: Command) -> int:
        if self._rover.armed:
            return FAILED
        if command.p1 != 1:
            return UNSUPPORTED
        self._reboot()
        return ACCEPTED

    def _send(self, message_id: int) -> int:
        if not self._telemetry.knows(message_id):
            return FAILED
        self._telemetry.send(message_id)
        return ACCEPTED

    def _set_interval(self, command: Command) -> int:
        message_id, interval_us = int(command.p1), command.p2
        if not self._telemetry.knows(message_id) or command.p3 or 0 < interval_us < _SHORTEST_INTERVAL_US:
            return DENIED
        self._telemetry.set_period(message_id, inf if interval_us < 0 else interval_us / 1e6 or None)
        return ACCEPTED

    def _get_interval(self, command: Command) -> int:
        if (period_s := self._telemetry.periods_s.get(int(command.p1))) is None:
            return FAILED
        interval_us = -1 if period_s == inf else min(round(period_s * 1e6), 2**31 - 1)
        self._rover.send(mavlink.MAVLink_message_interval_message(int(command.p1), interval_us))
        return ACCEPTED


def _done(succeeded: bool) -> int:
    return ACCEPTED if succeeded else FAILED
