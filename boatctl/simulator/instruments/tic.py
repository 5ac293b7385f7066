"""A Pololu Tic with a stepper motor, which counts on when the drum is held."""

import struct

from boatctl.config.rig import WinchRig
from boatctl.devices.driver import read_options
from boatctl.devices.winches.base import STOWED_COUNT
from boatctl.devices.winches.tic import TicOptions
from boatctl.simulator.instruments.base import WinchEmulator, ramp
from boatctl.simulator.instruments.physics import Drum

_DATA_BYTES = {0x83: 0, 0x85: 0, 0x8C: 0, 0xA1: 2, 0xA8: 2} | dict.fromkeys((0xE0, 0xE3, 0xE6, 0xE9, 0xEA, 0xEC), 5)
_KEEP_ALIVES = (0x83, 0x85, 0x8C, 0xE0, 0xE3, 0xEC)
_LOW_SUPPLY, _TIMEOUT, _SAFE_START = 0x4, 0x40, 0x80


def _crc7(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        for bit in range(8):
            crc = crc >> 1 ^ (0x48 if (crc ^ byte >> bit) & 1 else 0)
    return bytes([crc])


class TicEmulator(WinchEmulator):
    def __init__(self, drum: Drum, rig: WinchRig) -> None:
        super().__init__(drum, rig)
        self._options = read_options(TicOptions, rig)
        self._sign = -1 if self._options.reverse else 1
        self.position = float(self._sign * STOWED_COUNT)
        self.timeout_ms = 1000
        switches = (self._options.slack_switch, self._options.stowed_switch)[:: self._sign]
        self.settings = {0x01: 0, 0x53: 2, 0x5F: 1 * switches[0], 0x60: 2 * switches[1]}
        """By offset: the control mode, the response to an error, and the pins of the two limit switches."""
        self.errors = _SAFE_START
        self.uncertain = False
        self._typed = b""
        self._fed_s = 0.0
        self._target = round(self.position)
        self._stopping = True
        self._speed, self._top_speed, self._acceleration = 0.0, 200.0, 400.0

    def reboot(self) -> None:
        self.position, self._speed, self._top_speed, self._acceleration = 0.0, 0.0, 200.0, 400.0
        self.driving, self._stopping, self.uncertain, self.errors = False, True, True, _SAFE_START

    def brown_out(self, active: bool) -> None:
        """The coils go dead while the processor lives."""
        self.errors = self.errors & ~_LOW_SUPPLY | _LOW_SUPPLY * active | _SAFE_START
        self.driving, self._speed, self.uncertain = False, 0.0, True

    def wound(self, turns: float) -> None:
        self.position += self._sign * turns * self._options.counts_per_turn

    def drive(self, dt_s: float) -> None:
        self._check_timeout()
        stopping = self._stopping or self.errors
        to_go, top_speed = (-self._speed, 0.0) if stopping else (self._target - self.position, self._top_speed)
        self._speed, steps = ramp(self._speed, to_go, top_speed, self._acceleration, dt_s)
        turns = self._sign * steps / self._options.counts_per_turn
        if turns and (self._slack() if turns > 0 else self._stowed()):
            self._speed, self.uncertain = 0.0, True
        else:
            self.position += steps
            self.drum.turn(turns)
        self.driving = self._speed != 0

    def receive(self, data: bytes) -> None:
        self._check_timeout()
        typed = self._typed + data
        while typed:
            head = 3 if typed[0] == 0xAA else 1
            if len(typed) < head:
                break
            command = typed[head - 1] | 0x80
            if typed[0] < 0x80 or command not in _DATA_BYTES:
                typed = typed[1:]
                continue
            size = head + _DATA_BYTES[command]
            if len(typed) < size + self._options.crc:
                break
            ours = head == 1 or typed[1] == (14 if self._options.device_number is None else self._options.device_number)
            if ours and (not self._options.crc or typed[size : size + 1] == _crc7(typed[:size])):
                self._obey(command, typed[head:size])
            typed = typed[size + self._options.crc :]
        self._typed = typed

    def _obey(self, command: int, data: bytes) -> None:
        if command in _KEEP_ALIVES:
            self._fed_s, self.errors = self.now_s, self.errors & ~_TIMEOUT
        if len(data) == 5:
            whole = bytes(byte | (data[0] >> at & 1) << 7 for at, byte in enumerate(data[1:]))
            self._set(command, int.from_bytes(whole, "little", signed=True))
        elif data:
            block = self._variables() if command == 0xA1 else self._stored()
            answer = block[data[0] : data[0] + data[1]].ljust(data[1], b"\0")
            self.reply(answer + _crc7(answer) if self._options.crc else answer)
        elif command == 0x83 and self.errors == _SAFE_START:
            self.errors = 0

    def _set(self, command: int, value: int) -> None:
        if command == 0xE0:
            self._target, self._stopping, self.driving = value, False, True
        elif command == 0xE3:
            self._stopping = True
        elif command == 0xE6:
            self._top_speed = value / 10_000
        elif command == 0xEC:
            self.position, self._speed, self._stopping = value, 0.0, True
            self.uncertain = bool(self.errors & _LOW_SUPPLY)
        else:
            self._acceleration = value / 100

    def _check_timeout(self) -> None:
        if 0 < self.timeout_ms < 1000 * (self.now_s - self._fed_s):
            self.errors |= _TIMEOUT | _SAFE_START

    def _stored(self) -> bytes:
        block = bytearray(self.settings.get(offset, 0) for offset in range(0x61))
        struct.pack_into("<H", block, 9, self.timeout_ms)
        return bytes(block)

    def _variables(self) -> bytes:
        forward, reverse = (self._slack(), self._stowed())[:: self._sign]
        flags = (not self.errors & _LOW_SUPPLY) | self.uncertain << 1 | forward << 2 | reverse << 3
        motion = self._target, round(self.position), round(self._speed * 10_000)
        return struct.pack("<BBH6xi20xii", 4 if self.errors else 10, flags, self.errors, *motion)

    def _stowed(self) -> bool:
        return self._options.stowed_switch and self.drum.stowed

    def _slack(self) -> bool:
        return self._options.slack_switch and self.drum.slack
