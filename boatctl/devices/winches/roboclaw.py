"""Basicmicro RoboClaw in packet serial mode, with a gearmotor and its encoder on channel M1."""

import math
import re
import struct
from binascii import crc_hqx
from typing import Annotated

from pydantic import Field

from boatctl.config.base import Positive
from boatctl.config.rig import WinchRig
from boatctl.devices.driver import read_options
from boatctl.devices.link import Link
from boatctl.devices.winches.base import STOWED_COUNT, Signals, WinchDriver, WinchOptions
from boatctl.errors import DeviceError

_SET_TIMEOUT, _READ_TIMEOUT, _READ_COUNT, _READ_FIRMWARE, _SET_COUNT = 14, 15, 16, 21, 22
_DUTY, _READ_CURRENTS, _MOVE, _READ_STATUS = 32, 49, 65, 90
_SET_POSITION_LOOP, _READ_POSITION_LOOP, _READ_PIN_MODES = 61, 63, 75
_POSITION_LOOP = struct.Struct(">5I2i")
_REACH = -2 * STOWED_COUNT
_LIMIT_FORWARD, _LIMIT_REVERSE, _LIMIT_BOTH = 0x12, 0x22, 0x32
_ACK = b"\xff"
_REPLY_S = 0.1
_RAMP_S = 0.5
_RADIO_CHECK_S = 3.0  # there, each question costs the cast half a second
_ERRORS = {
    0x1: "an emergency stop",
    0x2: "overheating",
    0x40: "a fault in the motor driver",
    0x100: "a speed error",
    0x400: "a position error",
    0x80000: "a low battery",
}
_OVER_CURRENT, _S4, _S5 = 0x10000, 0x400000, 0x800000
_OLD_EMERGENCY_STOP = 0x4


class RoboClawOptions(WinchOptions):
    address: Annotated[int, Field(ge=0x80, le=0x87)] = 0x80
    """The packet serial address, 128 to 135."""
    snag_current_a: Positive | None = None
    """Motor current above which the line counts as snagged. Without it, a snag is seen only as a stall."""


class RoboClaw(WinchDriver):
    """An acknowledgement is one byte that could answer any write, so whatever matters is read back or repeated."""

    NAME = "RoboClaw"
    BAUD = 38400
    OPTIONS = RoboClawOptions

    def __init__(self, link: Link, rig: WinchRig) -> None:
        super().__init__(link, rig)
        self.options = read_options(RoboClawOptions, rig)
        self._stop = self._packet(_DUTY, bytes(2))
        self._status_bytes = 4
        self._overloaded = False
        self._checked_s = -math.inf

    def set_up(self) -> str:
        self.halt()
        firmware = self.link.ask(bytes([self.options.address, _READ_FIRMWARE]), self._find_firmware, _REPLY_S)
        self._arm_timeout()
        self._open_limits()
        self._check_pins()
        self._status_bytes = len(self._read(_READ_STATUS, 4, 2))  # older firmware has a shorter word
        return firmware

    def keep_alive(self, moving: bool) -> None:
        # A write, since reads may not restart the timeout.
        self.link.send(self._packet(_SET_TIMEOUT, self._timeout()) if moving else self._stop)

    def read_count(self) -> int:
        return int.from_bytes(self._read(_READ_COUNT, 5)[:4], signed=True)

    def read_signals(self, moving: bool) -> Signals:
        now_s = self.link.clock.now_s()
        due = moving and (self._overloaded or not self.link.lossy or now_s - self._checked_s >= _RADIO_CHECK_S)
        if not (due or self.options.stowed_switch or (moving and self.options.slack_switch)):
            self._overloaded = False
            return Signals()
        self._checked_s = now_s
        status = int.from_bytes(self._read(_READ_STATUS, self._status_bytes))
        if self._status_bytes == 2:  # its other bits mean other things
            status = 0x1 if status & _OLD_EMERGENCY_STOP else 0
        overload = "the motor is at the controller's current limit" if status & _OVER_CURRENT else None
        current_a, snag_a = None, self.options.snag_current_a
        if moving and (snag_a is not None or not self.link.lossy):
            current_a = abs(int.from_bytes(self._read(_READ_CURRENTS, 4)[:2], signed=True)) / 100
            if snag_a is not None and current_a > snag_a:
                overload = f"the motor draws {current_a:.1f} A"
        lasting, self._overloaded = self._overloaded, overload is not None  # one high reading is the motor starting
        return Signals(
            error=" and ".join(text for bit, text in _ERRORS.items() if status & bit) or None,
            overload=overload if lasting else None,
            stowed=bool(status & _S4),
            slack=self.options.slack_switch and bool(status & _S5),
            current_a=current_a,
        )

    def go(self, count: int, counts_per_s: float, confirm: bool) -> None:
        speed = max(1, round(counts_per_s))
        acceleration = round(speed / _RAMP_S)
        packet = self._packet(_MOVE, struct.pack(">IIIiB", acceleration, speed, acceleration, count, 1))
        if confirm:
            self._write(packet)
        else:
            self.link.send(packet)

    def halt(self) -> None:
        self._write(self._stop)

    def set_count(self, count: int) -> None:
        def attempt() -> bool | None:
            self._write(self._packet(_SET_COUNT, count.to_bytes(4, signed=True)))
            return abs(self.read_count() - count) <= self.options.counts_per_turn / 20 or None

        self._arm_timeout()  # a restart has undone both
        self._open_limits()
        self.link.retry(attempt)

    def _timeout(self) -> bytes:
        """The timeout in 0.1 s. A lossy link must drop five keep-alives in a row to trip it."""
        return bytes([20 if self.link.lossy else 10])

    def _arm_timeout(self) -> None:
        for _ in range(6):
            self._write(self._packet(_SET_TIMEOUT, self._timeout()))
            if self._read(_READ_TIMEOUT, 1) == self._timeout():
                return
        raise DeviceError(f"The {self.NAME} does not keep its timeout, so it is not safe to run. Update its firmware.")

    def _open_limits(self) -> None:
        """The position limits bound every move, and are 0 and 0 from the factory. The change is not stored."""
        for _ in range(6):
            p, i, d, windup, dead_zone, least, most = _POSITION_LOOP.unpack(
                self._read(_READ_POSITION_LOOP, _POSITION_LOOP.size)
            )
            if p == 0:
                raise DeviceError(
                    f"The {self.NAME}'s position loop for M1 is not tuned, so it cannot move to a count. "
                    "Tune it in Motion Studio, and write the settings to the controller."
                )
            if least <= -_REACH and most >= _REACH:
                return
            # It is written with D first, and read with P first.
            loop = _POSITION_LOOP.pack(d, p, i, windup, dead_zone, -_REACH, _REACH)
            self._write(self._packet(_SET_POSITION_LOOP, loop))
        raise DeviceError(
            f"The {self.NAME} keeps its position limits at {least:,} and {most:,}, which would send the winch the "
            f"wrong way. Set them to {-_REACH:,} and {_REACH:,} in Motion Studio."
        )

    def _check_pins(self) -> None:
        """S4 stops motor 1. S5 belongs to motor 2, so the slack switch there is only read, and boatctl stops."""
        if not (self.options.stowed_switch or self.options.slack_switch):
            return
        _, s4_mode, s5_mode = self._read(_READ_PIN_MODES, 3)
        inward, name = (_LIMIT_FORWARD, "Forward") if self.options.reverse else (_LIMIT_REVERSE, "Reverse")
        if self.options.stowed_switch and s4_mode != inward:
            raise DeviceError(
                f"The {self.NAME}'s S4 is in mode {s4_mode:#04x}, so the stowed switch would not stop the winch, or "
                f"would zero its count. Set S4 to Limit ({name}) in Motion Studio."
            )
        if self.options.slack_switch and s5_mode not in (_LIMIT_FORWARD, _LIMIT_REVERSE, _LIMIT_BOTH):
            raise DeviceError(
                f"The {self.NAME}'s S5 is in mode {s5_mode:#04x}, so the slack switch would go unseen, or would stop "
                "the winch from winding in. Set S5 to Limit (Forward) in Motion Studio."
            )

    def _packet(self, command: int, data: bytes) -> bytes:
        body = bytes([self.options.address, command]) + data
        return body + crc_hqx(body, 0).to_bytes(2)

    def _write(self, packet: bytes) -> None:
        self.link.ask(packet, lambda received: received.endswith(_ACK) or None, _REPLY_S)

    def _read(self, command: int, *sizes: int) -> bytes:
        request = bytes([self.options.address, command])

        def find(received: bytes) -> bytes | None:
            # The reply ends what has come, but for acknowledgements of keep-alives; its own last bytes may be FF too.
            for end in range(len(received), len(received.rstrip(_ACK)) - 1, -1):
                for size in sizes:
                    if end >= size + 2 and crc_hqx(request + received[end - size - 2 : end], 0) == 0:
                        return received[end - size - 2 : end - 2]
            return None

        return self.link.ask(request, find, _REPLY_S)

    def _find_firmware(self, received: bytes) -> str | None:
        for match in re.finditer(rb"([ -~]+)\n?\0..", received, re.DOTALL):
            if crc_hqx(bytes([self.options.address, _READ_FIRMWARE]) + match[0], 0) == 0:
                return match[1].decode().strip()
        return None
