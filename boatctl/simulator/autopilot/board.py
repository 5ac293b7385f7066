"""The simulated autopilot's interface: bytes, time and faults."""

from collections.abc import Mapping

import numpy as np

from boatctl.devices.ardupilot.signing import SignatureCheck, Signer
from boatctl.devices.ardupilot.wire import Decoder, Encoder, Mode, mavlink, to_e7
from boatctl.errors import InputError
from boatctl.lake import Frame, LatLon
from boatctl.simulator.autopilot.fence import FenceMonitor
from boatctl.simulator.autopilot.firmware import Firmware
from boatctl.simulator.autopilot.parameters import Defaults, initial_parameters
from boatctl.simulator.autopilot.sensors import Estimator, Sounder, SounderEcho, capacity_mah
from boatctl.simulator.hull import Hull
from boatctl.simulator.radio import Device

_STREAM_REQUEST_PERIOD_S = 15
_WARM_UPTIME_S = 60.0
_LONGEST_STEP_S = 0.25
_LOW_CHARGE = 0.12
_MAVLINK_RANGEFINDER = 10


class SecondStation:
    """A ground station like default MAVProxy: system 255, resetting the stream rates."""

    def __init__(self, rate_hz: float, signer: Signer | None) -> None:
        self._encoder = Encoder(255, mavlink.MAV_COMP_ID_MISSIONPLANNER, signer)
        self._rate_hz = min(round(rate_hz), 50)
        self._seconds = 0

    def second(self) -> bytes:
        messages = [mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0, 3)]
        if self._seconds % _STREAM_REQUEST_PERIOD_S == 0:
            messages.append(mavlink.MAVLink_request_data_stream_message(0, 0, 0, self._rate_hz, 1))
        self._seconds += 1
        return b"".join(map(self._encoder.encode, messages))


class SecondBoat:
    """Another boat on the link, whose messages must be ignored."""

    def __init__(self, system: int, position: LatLon, signer: Signer | None) -> None:
        self._encoder = Encoder(system, 1, signer)
        self._point = to_e7(position.lat), to_e7(position.lon)
        self._boot_ms = 0

    def second(self) -> bytes:
        self._boot_ms += 1000
        messages = [
            mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_SURFACE_BOAT, 3, 65, Mode.MANUAL, 4, 3),
            mavlink.MAVLink_global_position_int_message(self._boot_ms, *self._point, 0, 0, 0, 0, 0, 0),
            mavlink.MAVLink_water_depth_message(self._boot_ms, 0, 1, *self._point, 0, 0, 0, 0, 99.0, 0),
            mavlink.MAVLink_mission_item_reached_message(0),
        ]
        return b"".join(map(self._encoder.encode, messages))


class Autopilot:
    """Simulates a boat whose time starts at 0. `sounder` gives the depth under it, or None for no echo."""

    def __init__(
        self,
        hull: Hull,
        frame: Frame,
        rng: np.random.Generator,
        *,
        sounder: Sounder | None,
        gps_noise_m: float,
        parameters: Mapping[str, float] | None = None,
        firmware: str = "4.6",
        defaults: Defaults = "recommended",
        warm: bool = False,
        signing_key: bytes | None = None,
    ) -> None:
        full_mah, has_sounder = capacity_mah(hull.battery), sounder is not None
        self.parameters = initial_parameters(firmware, defaults, full_mah, has_sounder, parameters or {})
        self._has_receiver = self._transmitter_on = defaults != "blueboat"
        self.pilot_overruled = 0
        """Times that a message changed the mode, or armed or disarmed, while the pilot had the boat."""
        self._hull = hull
        self._frame = frame
        self._sounder = sounder
        self._sounder_silent = False
        self._estimator = Estimator(hull, rng, gps_noise_m)
        self._fence = FenceMonitor(frame, self.parameters)
        self._uart_devices: dict[int, Device] = {}
        # With no date of its own, its timestamps count up and follow the laptop's.
        self._signer = Signer(signing_key, lambda: 0.0) if signing_key else None
        self._decoder = Decoder()
        self._neighbours: dict[str, SecondStation | SecondBoat] = {}
        self._output = bytearray()
        self._now_s = self._second_s = 0.0
        self._earlier_breaches = 0
        self._pilot_modes: tuple[int, int] | None = None
        self._power_on()
        if warm:
            self._boot_s = -_WARM_UPTIME_S
            self._estimator.step(0.0, _WARM_UPTIME_S)
            self._rover.uptime_s = _WARM_UPTIME_S
            self._sound()
            self._rover.step(_WARM_UPTIME_S, 0.0)
            self._firmware.outbox.clear()
        else:
            self._output += f"\n\nInit ArduRover V{self.parameters.version} (simulated)\n\n".encode()

    @property
    def armed(self) -> bool:
        return self._rover.armed

    @property
    def mode(self) -> str:
        return self._rover.mode.name

    @property
    def on_leg(self) -> bool:
        """Driving to a target, as against keeping station."""
        return self._rover.armed and self._rover.leg is not None

    @property
    def keeps_station(self) -> bool:
        """Armed, and in a mode that holds a position or sails to one."""
        return self._rover.armed and self._rover.mode in (Mode.GUIDED, Mode.LOITER)

    @property
    def fence_breaches(self) -> int:
        return self._earlier_breaches + self._rover.breaches

    def servo_us(self, channel: int) -> int:
        """The output's pulse width, or 0 if it is off."""
        return self._firmware.outputs.servo_us.get(channel, 0)

    def attach_uart(self, serial_number: int, device: Device) -> None:
        self._uart_devices[serial_number] = device

    def receive(self, data: bytes) -> None:
        """One stream: with several senders, pass whole frames."""
        self._handle(self._decoder, data)

    def transmit(self) -> bytes:
        if self._firmware.outbox:
            self._flush()
        data = bytes(self._output)
        self._output.clear()
        return data

    def step(self, now_s: float) -> None:
        while self._now_s < now_s:
            dt_s = min(now_s - self._now_s, _LONGEST_STEP_S)
            self._now_s = min(now_s, self._now_s + _LONGEST_STEP_S)
            if self._firmware.wants_reboot:
                self._reboot()
            uptime_s = self._now_s - self._boot_s
            self._hull.step(dt_s)
            self._estimator.step(self._now_s, uptime_s)
            if self._now_s >= self._second_s:
                self._second_s = self._now_s + 1 - 1e-6
                self._sound()
                self._hear_neighbours()
            self._firmware.step(uptime_s, dt_s)

    def set_fault(self, kind: str, active: bool, amount: float | None = None) -> None:
        """A reboot and a drained battery are not undone when the fault ends. docs/simulator.md lists the amounts."""
        if kind == "gps_loss":
            self._estimator.gps_jammed = active
        elif kind == "sounder_silent":
            self._sounder_silent = active
        elif kind == "transmitter_loss":
            self._rover.transmitter_on = self._transmitter_on = self._has_receiver and not active
        elif kind == "no_progress":
            self._hull.fouled = active
        elif kind == "pilot_takeover":
            self._hand_to_pilot(active, int(amount or Mode.MANUAL))
        elif kind in ("second_station", "second_boat"):
            self._set_neighbour(kind, active, amount)
        elif kind not in ("autopilot_reboot", "low_battery"):
            raise InputError(f"The simulated autopilot has no fault {kind}.")
        elif active and kind == "low_battery":
            self._hull.charge_fraction = min(self._hull.charge_fraction, _LOW_CHARGE if amount is None else amount)
        elif active:
            self._reboot()

    def _power_on(self) -> None:
        self._boot_s = self._now_s
        self._firmware = Firmware(
            self._hull, self._frame, self.parameters, self._estimator, self._fence, self._uart_devices
        )
        self._rover = self._firmware.rover
        self._rover.transmitter_on = self._transmitter_on
        self._encoder = Encoder(self._firmware.system, 1, self._signer)
        self._fence.breached, self._hull.demand, self._pilot_modes = 0, None, None

    def _reboot(self) -> None:
        self._flush()
        self._earlier_breaches = self.fence_breaches
        self._power_on()

    def _flush(self) -> None:
        self._output += b"".join(map(self._encoder.encode, self._firmware.outbox))
        self._firmware.outbox.clear()

    def _handle(self, decoder: Decoder, data: bytes) -> None:
        rover = self._rover
        for message in decoder.decode(data):
            if self._signer is None or self._signer.judge(message.get_msgbuf()) is SignatureCheck.GOOD:
                before = rover.mode, rover.armed
                self._firmware.handle(message)
                self.pilot_overruled += self._pilot_modes is not None and before != (rover.mode, rover.armed)

    def _sound(self) -> None:
        if self._sounder is None or self._sounder_silent or not self.parameters["RNGFND1_TYPE"]:
            return
        if (reading := self._sounder()) is not None:
            echo = SounderEcho.of(reading)
            if echo.confidence is None and self.parameters["RNGFND1_TYPE"] == _MAVLINK_RANGEFINDER:
                echo = echo._replace(confidence=1.0)  # a Ping always gives one
            self._rover.echo, self._rover.depth_s = echo, self._now_s - self._boot_s

    def _hand_to_pilot(self, active: bool, mode: int) -> None:
        """The pilot stops the boat and keeps it there, and in the end switches back to the mode that it was in.

        Choosing the mode that the boat is already in changes nothing that anyone could see, so it is no takeover.
        """
        rover = self._rover
        if active and self._pilot_modes is None and rover.mode not in (Mode.INITIALISING, mode):
            self._pilot_modes, rover.pilot_station = (rover.mode, mode), complex(*self._hull.position)
            rover.set_mode(mode)
        elif not active and self._pilot_modes is not None:
            if rover.mode == self._pilot_modes[1]:
                rover.set_mode(self._pilot_modes[0])
            self._pilot_modes = rover.pilot_station = None

    def _set_neighbour(self, kind: str, active: bool, amount: float | None) -> None:
        if not active:
            self._neighbours.pop(kind, None)
        elif kind == "second_station":
            self._neighbours[kind] = SecondStation(1.0 if amount is None else amount, self._signer)
        else:
            east_m, north_m = self._hull.position
            position = self._frame.to_geo((east_m + 200, north_m + 200))
            self._neighbours[kind] = SecondBoat(self._firmware.system % 250 + 1, position, self._signer)

    def _hear_neighbours(self) -> None:
        for neighbour in self._neighbours.values():
            frames = neighbour.second()
            self._output += frames
            if isinstance(neighbour, SecondStation):
                self._handle(Decoder(), frames)
