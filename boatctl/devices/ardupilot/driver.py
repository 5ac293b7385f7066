"""ArduPilot Rover as a Boat."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import BinaryIO

from boatctl.config.rig import BoatRig
from boatctl.devices.ardupilot.commands import Commands, Parameters
from boatctl.devices.ardupilot.fence import FenceStore
from boatctl.devices.ardupilot.guidance import Guidance
from boatctl.devices.ardupilot.link import MavlinkConnection
from boatctl.devices.ardupilot.streams import Streams
from boatctl.devices.ardupilot.takeover import Takeover
from boatctl.devices.ardupilot.telemetry import Telemetry
from boatctl.devices.ardupilot.tunnel import Tunnel
from boatctl.devices.ardupilot.wire import Message, mavlink, mode_name
from boatctl.devices.boat import BoatState, Notice, Version
from boatctl.devices.clock import Clock
from boatctl.devices.ports import Port
from boatctl.errors import DeviceError
from boatctl.lake import LatLon

_LONGEST_PULSE_S = 32.0
"""The firmware's cycle, which is twice as long, wraps at 65.5 s."""


class ArduPilotBoat:
    """Implements `Boat` over MAVLink. The caller closes the tlog."""

    def __init__(self, port: Port, clock: Clock, rig: BoatRig, tlog: BinaryIO | None = None) -> None:
        self._clock = clock
        self._link = link = MavlinkConnection(port, clock, rig, tlog)
        self._telemetry = telemetry = Telemetry(link)
        self._commands = commands = Commands(link, telemetry)
        self._streams = Streams(link, telemetry, commands)
        self._parameters = Parameters(link, commands)
        self._fence = FenceStore(link, commands)
        self._takeover = Takeover(link, telemetry, commands)
        self._guidance = Guidance(link, telemetry, commands)
        self._fenced = False
        self._pulse_refused = False
        link.subscribe(mavlink.MAVLINK_MSG_ID_COMMAND_ACK, self._on_ack)

    def connect(self, timeout_s: float, abandoned: Callable[[], bool] = lambda: False) -> None:
        self._link.open(timeout_s, abandoned)
        self._streams.start(max(timeout_s, 10.0), abandoned)
        if not self._link.speaks_version_2:
            self._link.warn("The boat speaks MAVLink 1, which has no water depth or fence: set SERIALn_PROTOCOL to 2.")

    def version(self) -> Version | None:
        request = self._commands.long(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
        with suppress(DeviceError):
            self._commands.repeat("say its version", lambda: self._link.send(request), lambda: self._telemetry.version)
        return self._telemetry.version

    def arming_objections(self, timeout_s: float, abandoned: Callable[[], bool] = lambda: False) -> list[str]:
        return self._takeover.objections(timeout_s, abandoned)

    def state(self) -> BoatState:
        telemetry, leg, peers = self._telemetry, self._guidance.leg, self._link.peers
        now_s = self._clock.now_s()
        breached, blocking = telemetry.fence(now_s)
        gps_fix, satellites = telemetry.gps(now_s)
        return BoatState(
            link_age_s=now_s - telemetry.heartbeat_s,
            mode="unknown" if telemetry.mode is None else mode_name(telemetry.mode),
            armed=telemetry.armed,
            failsafe=telemetry.failsafe(),
            overridden=self._guidance.overridden,
            position=telemetry.position,
            position_age_s=max(0.0, now_s - telemetry.position_s),
            position_trusted=telemetry.trusted(now_s),
            heading_deg=telemetry.heading_deg,
            speed_mps=telemetry.speed_mps,
            arrived=leg is not None and leg.arrived,
            water_depth_m=telemetry.depth_m,
            water_depth_age_s=max(0.0, now_s - telemetry.depth_s),
            battery_v=telemetry.battery_v,
            battery_used_wh=telemetry.battery_used_wh,
            battery_fraction=telemetry.battery_fraction,
            battery_low=telemetry.battery_low,
            battery_age_s=now_s - telemetry.battery_s,
            fence_breached=breached,
            fence_blocking=blocking,
            other_stations=peers.other_stations,
            other_boats=peers.other_boats,
            water_depth_confidence=telemetry.depth_confidence(),
            gps_fix=gps_fix,
            satellites=satellites,
            battery_a=telemetry.battery_a,
            battery_used_ah=telemetry.battery_used_ah,
            transmitter_heard=telemetry.transmitter_heard,
        )

    def notices(self) -> list[Notice]:
        notices = list(self._link.notices)
        self._link.notices.clear()
        return notices

    def parameters(self, names: Sequence[str]) -> dict[str, float]:
        return self._parameters.read(names)

    def set_parameter(self, name: str, value: float) -> None:
        self._parameters.write(name, value)

    def set_fence(self, boundary: Sequence[LatLon], exclusions: Sequence[Sequence[LatLon]]) -> None:
        self._fence.store(boundary, exclusions)
        self._fence.enable()
        self._fenced = True

    def take_control(self, home: LatLon, timeout_s: float) -> None:
        deadline_s = self._clock.now_s() + timeout_s
        self._takeover.wait_until_ready(timeout_s)
        found_in = self._telemetry.mode
        settings = self._parameters.read(["WP_RADIUS", "OA_TYPE"])
        if self._fenced:
            self._fence.enable()  # A reboot keeps the fence, but switches it off.
        self._streams.ask(mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT)
        self._guidance.leg = None
        since = self._takeover.run(home, found_in, deadline_s - self._clock.now_s())
        self._guidance.begin(since, settings.get("WP_RADIUS", 2.0), takes_detours=bool(settings.get("OA_TYPE")))

    def go_to(self, target: LatLon, speed_mps: float) -> None:
        self._guidance.go_to(target, speed_mps)

    def back_to(self, target: LatLon, speed_mps: float) -> None:
        self._guidance.go_to(target, speed_mps, astern=True)

    def set_speed(self, speed_mps: float) -> None:
        self._guidance.set_speed(speed_mps)

    def hold(self) -> None:
        self._guidance.hold()

    def disarm(self) -> None:
        self._guidance.disarm()

    def close(self) -> None:
        self._guidance.leave_forward_gear()
        self._streams.restore()
        self._link.close()

    def tunnel(self, serial_number: int, baud: int) -> Port:
        """The autopilot's SERIALn. It works once the boat is connected."""
        return Tunnel(self._link, self._telemetry, serial_number, baud)

    def pulse_servo(self, channel: int, pwm_us: int, duration_s: float) -> None:
        """Hold an output for a while, after which the autopilot returns it to its trim by itself. Does not wait.

        Repeated in time, it keeps the output steady. The firmware has one such timer for all outputs.
        """
        if not 0 < duration_s <= _LONGEST_PULSE_S:
            raise DeviceError(f"A servo pulse lasts up to {_LONGEST_PULSE_S:.0f} s, not {duration_s:g} s.")
        self._link.send(self._commands.long(mavlink.MAV_CMD_DO_REPEAT_SERVO, channel, pwm_us, 1, 2 * duration_s))

    def set_servo(self, channel: int, pwm_us: int) -> None:
        """Set an output for good, even through a link loss, and cancel its pulse. Waits for the boat's word."""
        message = self._commands.long(mavlink.MAV_CMD_DO_SET_SERVO, channel, pwm_us)
        self._link.send(message)  # At once, and on a stale link too: this is how a winch is stopped.
        self._commands.run(f"set output {channel}, for which SERVO{channel}_FUNCTION must be 0", message)

    def _on_ack(self, message: Message, _serial: int) -> None:
        if message.command == mavlink.MAV_CMD_DO_REPEAT_SERVO and self._link.is_for_us(message):
            refused = message.result != mavlink.MAV_RESULT_ACCEPTED
            if refused and not self._pulse_refused:
                self._link.warn("The autopilot refuses to pulse the servo output: its SERVOn_FUNCTION must be 0.")
            self._pulse_refused = refused
