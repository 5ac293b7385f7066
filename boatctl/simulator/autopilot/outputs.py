"""Spare outputs and UARTs: what a winch and a sonde can be wired to."""

from collections.abc import Iterator, Mapping
from math import inf

from boatctl.devices.ardupilot.wire import Message, mavlink
from boatctl.simulator.radio import Device

_PIECE = 70
_UART_BUFFER = 512


class ServoOutputs:
    """Servo and relay outputs. Values outlast link loss and disarming; only the repeat timer resets one."""

    def __init__(self, parameters: dict[str, float]) -> None:
        self.servo_us: dict[int, int] = {}
        self.relays = 0
        self._parameters = parameters
        self._channel = self._pwm_us = self._edges = 0
        self._half_cycle_s = 0.0
        self._edge_s = inf

    def set_servo(self, channel: int, pwm_us: int) -> bool:
        if not self._is_spare(channel):
            return False
        if channel == self._channel:
            self._edge_s = inf
        self.servo_us[channel] = pwm_us
        return True

    def repeat_servo(self, channel: int, pwm_us: int, count: int, cycle_s: float, now_s: float) -> bool:
        """Takes the timer from any other channel, which then runs on."""
        if not self._is_spare(channel):
            return False
        self._channel, self._pwm_us, self._edges = channel, pwm_us, 2 * count
        self._half_cycle_s = int(cycle_s * 1000) % 0x10000 / 2000
        self._edge_s = now_s if count > 0 else inf
        self.step(now_s)
        return True

    def set_relay(self, number: int, value: int) -> bool:
        if not self._parameters.get(f"RELAY{number + 1}_FUNCTION"):
            return False
        bit = 1 << number
        self.relays = self.relays & ~bit if value == 0 else self.relays | bit if value == 1 else self.relays ^ bit
        return True

    def step(self, now_s: float) -> None:
        if now_s < self._edge_s - 1e-9:
            return
        trim_us = int(self._parameters[f"SERVO{self._channel}_TRIM"])
        self.servo_us[self._channel] = trim_us if self._edges % 2 else self._pwm_us
        self._edges -= 1
        self._edge_s = now_s + self._half_cycle_s if self._edges else inf

    def _is_spare(self, channel: int) -> bool:
        return self._parameters.get(f"SERVO{channel}_FUNCTION") == 0


class Uarts:
    """SERIAL_CONTROL. Nothing is forwarded unasked, and a port is closed until it is given a baud rate."""

    def __init__(self, devices: Mapping[int, Device]) -> None:
        self._devices = devices
        self._waiting: dict[int, bytes] = {}

    def control(self, request: Message) -> Iterator[Message]:
        number = request.device - mavlink.SERIAL_CONTROL_SERIAL0
        if not 0 <= number <= 9 or request.flags & mavlink.SERIAL_CONTROL_FLAG_REPLY:
            return
        device = self._devices.get(number)
        arrived = device.transmit() if device else b""
        if request.baudrate:
            self._waiting[number] = b""
        elif number in self._waiting:
            self._waiting[number] = (self._waiting[number] + arrived)[:_UART_BUFFER]
        if device and number in self._waiting and request.count:
            device.receive(bytes(request.data[: request.count]))
        while request.flags & mavlink.SERIAL_CONTROL_FLAG_RESPOND:
            piece = self._waiting.get(number, b"")[:_PIECE]
            if piece or request.flags & mavlink.SERIAL_CONTROL_FLAG_BLOCKING:
                yield mavlink.MAVLink_serial_control_message(
                    request.device, mavlink.SERIAL_CONTROL_FLAG_REPLY, 0, 0, len(piece), piece.ljust(_PIECE, b"\0")
                )
            if piece:
                self._waiting[number] = self._waiting[number][_PIECE:]
            if not piece or not request.flags & mavlink.SERIAL_CONTROL_FLAG_MULTI:
                return
