"""Pololu Tic stepper controller on TTL serial."""

import struct
from collections.abc import Callable
from typing import Annotated, TypeVar

from pydantic import Field
from ticlib import TicSerial
from ticlib.ticlib import GET_SETTING_CMD, GET_VARIABLE_CMD

from boatctl.config.rig import WinchRig
from boatctl.devices.driver import read_options
from boatctl.devices.link import Link
from boatctl.devices.winches.base import Signals, WinchDriver, WinchOptions
from boatctl.errors import DeviceError

T = TypeVar("T")

_REPLY_S = 0.1
_RAMP_S = 0.5
_LONGEST_TIMEOUT_MS = 3000
_STATES = (0, 2, 4, 6, 8, 10)
_UNCERTAIN, _FORWARD_LIMIT, _REVERSE_LIMIT = 0x2, 0x4, 0x8
_ERRORS = {
    0x1: "that the motor is switched off",
    0x2: "a fault in the motor driver",
    0x4: "a low supply",
    0x8: "its kill switch",
    0x20: "a serial error",
    0x100: "its ERR line",
}
_SAFE_START = 0x80
# Offsets of stored settings.
_CONTROL_MODE, _ERROR_RESPONSE, _FORWARD_PINS, _REVERSE_PINS = 0x01, 0x53, 0x5F, 0x60
_SERIAL_CONTROL, _HOLDING_RESPONSES = 0, (1, 2)


class TicOptions(WinchOptions):
    crc: bool = False
    """True if the Tic is set to use CRC for both commands and responses, which is advised."""
    device_number: Annotated[int, Field(ge=0, le=127)] | None = None
    """Needed only when the line is shared."""


class _Wire:
    """ticlib's port. Writes gather until they are sent, so that a move crosses a radio whole or not at all."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._gathered = b""

    def write(self, data: bytes) -> None:
        self._gathered += data

    def send(self) -> None:
        data, self._gathered = self._gathered, b""
        self._link.send(data)

    def read(self, size: int) -> bytes:
        def whole(received: bytes) -> bytes | None:
            # Replies have no frame, so only the exact length will do, or the same reply over again.
            return received[:size] if received == received[:size] * (len(received) // size) else None

        request, self._gathered = self._gathered, b""
        self._link.drain()
        self._link.send(request)
        return self._link.listen(whole, _REPLY_S) or b""


class Tic(WinchDriver):
    """It counts the steps that it sends, not those that the motor takes. The current limit is left as stored."""

    NAME = "Pololu Tic"
    OPTIONS = TicOptions
    KEEP_ALIVE_S = 0.2
    measures_line = False

    def __init__(self, link: Link, rig: WinchRig) -> None:
        super().__init__(link, rig)
        self.options = read_options(TicOptions, rig)
        self._wire = _Wire(link)
        self._tic = TicSerial(self._wire, self.options.device_number, self.options.crc, self.options.crc)

    def set_up(self) -> str:
        self.halt()
        timeout_ms = self._read_twice(self._tic.settings.get_serial_command_timeout)
        if not 0 < timeout_ms <= _LONGEST_TIMEOUT_MS:
            raise DeviceError(
                f"The {self.NAME}'s command timeout is {f'{timeout_ms} ms' if timeout_ms else 'off'}, so it would run "
                "on if the link died. Set it to 1000 ms in the Tic Control Center."
            )
        self._check_settings()
        return f"{self.NAME}, command timeout {timeout_ms} ms"

    def _check_settings(self) -> None:
        """The Tic takes new settings only over USB, so a wrong one can only be refused."""

        def stored(offset: int) -> int:
            return int(self._read_twice(lambda: self._tic._block_read(GET_SETTING_CMD, offset, 1))[0])

        limits = [("forward", _FORWARD_PINS), ("reverse", _REVERSE_PINS)][:: -1 if self.options.reverse else 1]
        fitted = (("slack", self.options.slack_switch), ("stowed", self.options.stowed_switch))
        remedies = [
            f"make the {switch} switch's pin a {direction} limit switch"
            for (switch, present), (direction, offset) in zip(fitted, limits, strict=True)
            if present and not stored(offset)
        ]
        if stored(_CONTROL_MODE) != _SERIAL_CONTROL:
            remedies.append("set the control mode to serial")
        if stored(_ERROR_RESPONSE) not in _HOLDING_RESPONSES:
            remedies.append("set the soft error response to decelerate to hold")
        if remedies:
            raise DeviceError(f"The {self.NAME} is not set up. In the Tic Control Center, {'; '.join(remedies)}.")

    def keep_alive(self, moving: bool) -> None:
        if moving:
            self._tic.reset_command_timeout()
        else:
            self._tic.set_target_velocity(0)
        self._wire.send()

    def read_count(self) -> int:
        count: int = self._read(self._tic.get_current_position)
        return count

    def read_signals(self, moving: bool) -> Signals:
        flags, errors = self._read_status()
        if flags & _UNCERTAIN and not self.options.crc:
            flags, errors = self._read_twice(self._read_status)
        out_limit, in_limit = (_REVERSE_LIMIT, _FORWARD_LIMIT)[:: 1 if self.options.reverse else -1]
        if flags & _UNCERTAIN and self._paying_out and self.options.slack_switch and not errors:
            flags |= out_limit  # the slack switch stopped it, and a wave has lifted the sonde again since
        at_limit = bool(flags & (out_limit | in_limit))
        if flags & _UNCERTAIN and at_limit:  # the abrupt stop at a switch, which loses nothing that matters
            self._tic.halt_and_set_position(self._read_twice(self.read_count))
            self._wire.send()
        error = " and ".join(text for bit, text in _ERRORS.items() if errors & bit)
        return Signals(
            error=error or ("that its keep-alives stopped coming" if errors & _SAFE_START else None),
            slipped=bool(flags & _UNCERTAIN) and not at_limit,
            stowed=bool(flags & in_limit),
            slack=self.options.slack_switch and bool(flags & out_limit),
        )

    def go(self, count: int, counts_per_s: float, confirm: bool) -> None:
        def send() -> None:
            acceleration = max(100, round(counts_per_s / _RAMP_S * 100))
            self._tic.set_max_speed(round(counts_per_s * 10_000))
            self._tic.set_max_acceleration(acceleration)
            self._tic.set_max_deceleration(acceleration)
            if confirm:  # only a move that the guard has just passed may end a safe start
                self._tic.energize()
                self._tic.exit_safe_start()
            self._tic.set_target_position(count)
            self._wire.send()

        def attempt() -> bool | None:
            send()
            return (self._read(self._tic.get_target_position) == count and not self._in_safe_start()) or None

        if confirm:
            self.link.retry(attempt)
        else:
            send()

    def halt(self) -> None:
        """Slows and holds: an abrupt halt would mark the position uncertain."""

        def attempt() -> bool | None:
            self.keep_alive(moving=False)
            stopped = self.link.clock.wait_for(lambda: not self._read(self._tic.get_current_velocity), _RAMP_S, 0.2)
            return stopped or None

        self.link.retry(attempt)

    def set_count(self, count: int) -> None:
        def attempt() -> bool | None:
            self._tic.energize()
            self._tic.halt_and_set_position(count)
            self._wire.send()
            return self.read_count() == count or None

        self.link.retry(attempt)

    def _in_safe_start(self) -> bool:
        errors = self._read_status()[1]
        return bool(errors & _SAFE_START) and not any(errors & bit for bit in _ERRORS)

    def _read_status(self) -> tuple[int, int]:
        def get() -> tuple[int, int] | None:
            # Five bytes, so that it cannot be taken for a position that came late.
            state, flags, errors = struct.unpack("<BBHx", self._tic._block_read(GET_VARIABLE_CMD, 0, 5))
            return (flags, errors) if state in _STATES else None

        return self._read(get)

    def _read(self, get: Callable[[], T | None]) -> T:
        def attempt() -> T | None:
            try:
                return get()
            except RuntimeError:  # ticlib's word for a short reply or a bad CRC
                return None

        return self.link.retry(attempt)

    def _read_twice(self, get: Callable[[], T]) -> T:
        def attempt() -> T | None:
            first = self._read(get)
            return first if first == self._read(get) else None

        return self.link.retry(attempt)
