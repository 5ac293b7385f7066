"""ArduPilot's own simulator (SITL) in the place of our autopilot and hull, over its one MAVLink connection."""

import time
from collections.abc import Mapping
from contextlib import closing, suppress
from math import cos, degrees, dist, inf, radians, sin

import shapely

from boatctl.config.rig import BatteryRig, BoatRig
from boatctl.config.scenario import Scenario
from boatctl.devices.ardupilot import ArduPilotBoat
from boatctl.devices.ardupilot.versions import release_of
from boatctl.devices.ardupilot.wire import Decoder, Encoder, Message, Mode, mavlink, mode_name
from boatctl.devices.clock import Clock, RealClock
from boatctl.devices.ports import Port, open_port, split_address
from boatctl.errors import BoatctlError, DeviceError, InputError
from boatctl.lake import Frame, Point, Site
from boatctl.simulator.autopilot.sensors import resting_v
from boatctl.simulator.radio import Device, MemoryPort
from boatctl.simulator.vehicle import Sounder, SounderEcho, heading_out_deg

OWN_SYSTEM = 253
"""Not the controller's, or we would keep its link-loss failsafe quiet."""
_TICK_S = 0.1
_PERIODS_S = {mavlink.MAVLINK_MSG_ID_SERVO_OUTPUT_RAW: _TICK_S, mavlink.MAVLINK_MSG_ID_SIMSTATE: 0.2}
"""The first gives the outputs and the time, the second the true position. The controller may not switch them off."""
_MAVLINK_RANGEFINDER = 10
_LOOKING_DOWN = mavlink.MAV_SENSOR_ROTATION_PITCH_270
_CONNECT_S = 30.0
_RETRY_S = 0.5
_BAUD = 57600
_RETURNING = ("RTL", "SMART_RTL")
_NOT_POSSIBLE = {"autopilot_reboot", "low_battery", "no_progress", "second_boat", "second_station", "strong_current"}
_COAST_M = 16.0
"""SITL's motorboat coasts astern from boot until it is armed: 8 m in the first minute, and 13 m in three."""
_RUN_UP_M = 10.0
_HELD_M = 20.0
_ELSEWHERE_M = 200.0
_PATIENCE_S = 240.0


class SitlBoat:
    """Relays the controller's bytes, and follows the firmware's own clock and true position.

    The depth goes in as a MAVLink rangefinder. If SITL is not set up for one, it is set up and rebooted.
    """

    FAULTS = frozenset({"gps_loss", "pilot_takeover", "sounder_silent", "transmitter_loss"})

    def __init__(
        self,
        address: str,
        frame: Frame,
        *,
        sounder: Sounder | None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self.now_s = 0.0
        """The firmware's time since we joined it. It only moves in `poll`, and runs on through a reboot."""
        self.position: Point = (0.0, 0.0)
        self.heading_deg = 0.0
        self.armed = False
        self.mode = Mode.INITIALISING.name
        self.on_leg = False
        self.fence_breaches = 0
        self._address = address
        self._frame = frame
        self._sounder: Sounder | None = None
        self._sounder_silent = False
        self._wall = RealClock()
        self._encoder = Encoder(OWN_SYSTEM, mavlink.MAV_COMP_ID_USER2)
        self._from_boat, self._from_controller = Decoder(), Decoder()
        self._output = bytearray()
        self._servos: Message = None
        self._system = self._breach_count = 0
        self._mode_before_pilot: int | None = None
        self._ask_again_s = self._dial_again_s = -inf
        self._placed = False
        self._uarts: dict[int, tuple[Device, Port | None]] = {}

        self._prepare(sounder is not None, parameters or {})
        self._port = self._open()
        if not self._wall.wait_for(self._has_position, _CONNECT_S, 0.01):
            self.close()
            raise DeviceError(f"The autopilot at {address} sends no SIMSTATE: it is not ArduPilot's simulator.")
        self._sounder, self.now_s = sounder, 0.0
        self._output.clear()

    def servo_us(self, channel: int) -> int:
        return int(getattr(self._servos, f"servo{channel}_raw", 0))

    def attach_uart(self, serial_number: int, device: Device) -> None:
        """SITL serves SERIAL5 to SERIAL8 on the TCP ports that end in the same digit as they do."""
        parts = split_address(self._address)
        if parts is None or parts[0] != "tcp" or not 5 <= serial_number <= 8:
            raise InputError(f"SITL has no SERIAL{serial_number} to spare. Use SERIAL5 to SERIAL8, and a tcp: address.")
        self._uarts[serial_number] = (device, None)

    def receive(self, data: bytes) -> None:
        for message in self._from_controller.decode(data):
            command = message.command if message.get_type() in ("COMMAND_LONG", "COMMAND_INT") else None
            if command != mavlink.MAV_CMD_SET_MESSAGE_INTERVAL or message.param1 not in _PERIODS_S:
                self._write(message.get_msgbuf())

    def transmit(self) -> bytes:
        data = bytes(self._output)
        self._output.clear()
        return data

    def poll(self) -> None:
        """Call it every millisecond or two: a sounder that is half a second late, in SITL's time, has no data."""
        before_s = self.now_s
        with suppress(DeviceError):  # The port reopens itself.
            for message in self._from_boat.decode(self._port.read()):
                self._output += message.get_msgbuf()
                self._follow(message)
        if self.now_s > before_s:
            self._sound()
        if self._wall.now_s() >= self._ask_again_s:  # The ticks have stopped, or slowed down.
            self._ask_again_s = self._wall.now_s() + _RETRY_S
            for message_id, period_s in _PERIODS_S.items():
                self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, period_s * 1e6)
        if self._uarts:
            self._pass_uarts()

    def set_fault(self, kind: str, active: bool, amount: float | None = None) -> None:
        """Switch one of `FAULTS` on or off."""
        if kind == "sounder_silent":
            self._sounder_silent = active
        elif kind == "gps_loss":
            # 4.7 has only the second of these, and the others only the first.
            self._set(b"SIM_GPS_DISABLE", active)
            self._set(b"SIM_GPS1_ENABLE", not active)
        elif kind == "transmitter_loss":
            self._set(b"SIM_RC_FAIL", active)
        elif active:
            self._mode_before_pilot = Mode[self.mode]
            self._command(mavlink.MAV_CMD_DO_SET_MODE, 1, amount or Mode.MANUAL)
        elif self._mode_before_pilot is not None:
            self._command(mavlink.MAV_CMD_DO_SET_MODE, 1, self._mode_before_pilot)

    def close(self) -> None:
        for port in (self._port, *(port for _, port in self._uarts.values())):
            if port is not None:
                port.close()

    def _prepare(self, has_sounder: bool, parameters: Mapping[str, float]) -> None:
        rig = BoatRig(connection=self._address, own_system_id=OWN_SYSTEM)
        port = self._open()
        with closing(ArduPilotBoat(port, self._wall, rig)) as boat:
            boat.connect(_CONNECT_S)
            self.version = boat.version()
            own = release_of(self.version).own
            present = boat.parameters(["SIM_SPEEDUP", "RNGFND1_TYPE", own("SYSID_THISMAV")[0]])
            if "SIM_SPEEDUP" not in present:
                raise InputError(f"The autopilot at {self._address} is not a simulator, and is left alone.")
            self._system = int(present[own("SYSID_THISMAV")[0]])
            wanted: dict[str, float] = {"RNGFND1_TYPE": _MAVLINK_RANGEFINDER * has_sounder}
            if has_sounder and not present["RNGFND1_TYPE"]:
                wanted |= dict([own("RNGFND1_ORIENT", _LOOKING_DOWN), own("RNGFND1_MAX_CM", 10000)])
            wanted |= parameters
            needs_reboot = wanted["RNGFND1_TYPE"] != present["RNGFND1_TYPE"]
            if needs_reboot and boat.state().armed:
                raise DeviceError("SITL must reboot to take the simulated sounder: disarm it first.")
            for name, value in wanted.items():
                boat.set_parameter(name, value)
            if needs_reboot:
                self._wall.sleep(1.0)  # Parameters are saved in the background.
                port.write(self._encoder.encode(self._long(mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1)))
                self._wall.sleep(1.0)

    def _open(self) -> Port:
        """SITL may still be starting."""
        deadline_s = self._wall.now_s() + _CONNECT_S / 3
        while True:
            try:
                return open_port(self._address, _BAUD, self._wall)
            except DeviceError:
                if self._wall.now_s() > deadline_s:
                    raise
                self._wall.sleep(_RETRY_S)

    def _has_position(self) -> bool:
        self.poll()
        return self._placed and self._servos is not None

    def _follow(self, message: Message) -> None:
        if message.get_srcSystem() != self._system:
            return
        match message.get_type():
            case "SERVO_OUTPUT_RAW" if message.port == 0:
                self._tick(message)
            case "SIMSTATE" if message.lat or message.lng:
                self.position = self._frame.to_local(message.lat / 1e7, message.lng / 1e7)
                self.heading_deg, self._placed = degrees(message.yaw) % 360, True
            case "HEARTBEAT" if message.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA:
                mode, self.armed = mode_name(message.custom_mode), bool(message.base_mode & 128)
                self.on_leg = self.armed and (self.on_leg if mode == self.mode else mode in _RETURNING)
                self.mode = mode
            case "COMMAND_ACK" if message.command == mavlink.MAV_CMD_DO_REPOSITION:
                self.on_leg |= self.armed and message.result == mavlink.MAV_RESULT_ACCEPTED
            case "MISSION_ITEM_REACHED":
                self.on_leg = False
            case "STATUSTEXT" if message.text == "Reached destination":
                self.on_leg = False
            case "FENCE_STATUS":
                self.fence_breaches += max(0, message.breach_count - self._breach_count)
                self._breach_count = message.breach_count

    def _tick(self, servos: Message) -> None:
        if self._servos is not None:
            step_s = (servos.time_usec - self._servos.time_usec) % 2**32 / 1e6  # It wraps every 71 minutes.
            self.now_s += min(step_s, servos.time_usec / 1e6 + _TICK_S)  # After a reboot, the new uptime.
            if step_s < 2 * _TICK_S:
                self._ask_again_s = self._wall.now_s() + _RETRY_S
        self._servos = servos

    def _sound(self) -> None:
        if self._sounder is not None and not self._sounder_silent and (reading := self._sounder()) is not None:
            echo = SounderEcho.of(reading)
            fields = (0, 0, 0, max(0, min(round(echo.depth_m * 100), 32767)), 1, 0, _LOOKING_DOWN, 0)
            self._send(mavlink.MAVLink_distance_sensor_message(*fields, signal_quality=echo.signal_quality))

    def _pass_uarts(self) -> None:
        dial = self._wall.now_s() >= self._dial_again_s
        if dial:
            self._dial_again_s = self._wall.now_s() + 0.1
        for number, (device, port) in self._uarts.items():
            with suppress(DeviceError):
                if port is not None:
                    if data := port.read():
                        device.receive(data)
                    if data := device.transmit():
                        port.write(data)
                elif dial:
                    self._uarts[number] = (device, self._dial_uart(number))

    def _dial_uart(self, number: int) -> Port:
        # SITL listens on a UART's port only once that UART has been given a baud rate.
        device = mavlink.SERIAL_CONTROL_SERIAL0 + number
        self._send(mavlink.MAVLink_serial_control_message(device, 0, 0, _BAUD, 0, bytes(70)))
        _, host, port_number = split_address(self._address) or ("", "", 0)
        return open_port(f"tcp:{host}:{port_number - port_number % 10 + number}", _BAUD, self._wall)

    def _set(self, name: bytes, value: float) -> None:
        self._send(mavlink.MAVLink_param_set_message(self._system, 0, name, value, mavlink.MAV_PARAM_TYPE_REAL32))

    def _long(self, command: int, *params: float) -> Message:
        return mavlink.MAVLink_command_long_message(self._system, 0, command, 0, *(*params, *[0] * 7)[:7])

    def _command(self, command: int, *params: float) -> None:
        self._send(self._long(command, *params))

    def _send(self, message: Message) -> None:
        self._write(self._encoder.encode(message))

    def _write(self, frame: bytes) -> None:
        with suppress(DeviceError):
            self._port.write(bytes(frame))


class SitlClock(Clock):
    """SITL's time, for a driver in the same process."""

    def __init__(self, sitl: SitlBoat) -> None:
        super().__init__()
        self._sitl = sitl

    def now_s(self) -> float:
        return self._sitl.now_s

    def unix_s(self) -> float:
        return time.time()

    def _pass_until(self, time_s: float) -> None:
        deadline_s = time.monotonic() + _CONNECT_S
        while self._sitl.now_s < time_s:
            if time.monotonic() > deadline_s:
                raise DeviceError("SITL's clock has stopped.")
            time.sleep(0.001)
            self._sitl.poll()


class SitlVehicle:
    """SITL as a Vehicle. A boat on land, or coasting there, is first driven home."""

    def __init__(self, address: str, site: Site, battery: BatteryRig, scenario: Scenario, sounder: Sounder) -> None:
        if kinds := sorted(_NOT_POSSIBLE.intersection(fault.kind for fault in scenario.faults)):
            raise InputError(f"With --autopilot, these faults cannot be injected: {', '.join(kinds)}.")
        parameters = {
            "SIM_BATT_VOLTAGE": round(resting_v(battery, scenario.battery_fraction), 2),
            "SIM_TIDE_SPEED": round(scenario.current.speed_mps, 3),
            "SIM_TIDE_DIR": round(scenario.current.towards_deg + 180) % 360,
            **scenario.parameters,
        }
        self.boat = boat = SitlBoat(
            address, site.lake.frame, sounder=sounder if scenario.sounder else None, parameters=parameters
        )
        self.position = self._home = site.home
        self.battery_fraction = None
        self.receive, self.transmit = boat.receive, boat.transmit
        self.servo_us, self.attach_uart, self.set_fault = boat.servo_us, boat.attach_uart, boat.set_fault
        try:
            self._put_in(site)
        except BoatctlError:
            boat.close()
            raise

    @property
    def on_leg(self) -> bool:
        return self.boat.on_leg

    @property
    def fence_breaches(self) -> int:
        return self.boat.fence_breaches

    def now_s(self) -> float:
        self.boat.poll()
        return self.boat.now_s

    def step(self, now_s: float, winch_w: float) -> None:
        # At the launch, someone would hold a boat that is not armed. SITL's coasts on for minutes.
        if self.boat.armed or dist(self.boat.position, self._home) > _HELD_M:
            self.position = self.boat.position

    def run_aground(self, last_afloat: Point) -> None:
        """SITL knows nothing of land."""

    def _put_in(self, site: Site) -> None:
        sitl, frame, out_deg = self.boat, site.lake.frame, heading_out_deg(site) % 360
        coast = shapely.LineString([sitl.position, _ahead(sitl.position, sitl.heading_deg, -_COAST_M)])
        if site.lake.open_water.contains(coast):
            return
        if dist(sitl.position, site.home) > _ELSEWHERE_M:
            lat, lon = frame.to_geo(_ahead(site.home, out_deg, _COAST_M))
            raise InputError(
                f"SITL's boat is not at the launch. Start it with --home {lat:.7f},{lon:.7f},100,{out_deg:.0f}"
            )
        clock, rig = SitlClock(sitl), BoatRig(connection="sitl", own_system_id=OWN_SYSTEM)
        with closing(ArduPilotBoat(MemoryPort("SITL", sitl, latency_s=0.0), clock, rig)) as driver:
            driver.connect(_PATIENCE_S)
            driver.take_control(frame.to_geo(site.home), _PATIENCE_S)
            # From the land's side, so that it ends with its bow, and its last way, towards open water.
            for point in (_ahead(site.home, out_deg, -_RUN_UP_M), site.home):
                driver.go_to(frame.to_geo(point), 1.5)
                if not clock.wait_for(lambda: driver.state().arrived, _PATIENCE_S):
                    raise DeviceError("SITL's boat is on land, and could not be driven to the launch.")
            driver.disarm()
        sitl.now_s, sitl.fence_breaches = 0.0, 0


def _ahead(point: Point, heading_deg: float, distance_m: float) -> Point:
    return point[0] + distance_m * sin(radians(heading_deg)), point[1] + distance_m * cos(radians(heading_deg))
