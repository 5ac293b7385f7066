"""A RoboClaw with a gearmotor and an encoder."""

import math
import struct
from functools import lru_cache
from random import Random

from boatctl.config.rig import WinchRig
from boatctl.devices.driver import read_options
from boatctl.devices.winches.base import STOWED_COUNT
from boatctl.devices.winches.roboclaw import RoboClawOptions
from boatctl.simulator.instruments.base import WinchEmulator, ramp
from boatctl.simulator.instruments.physics import Drum

_WRITE_SIZES = {14: 1, 20: 0, 22: 4, 32: 2, 61: 28, 65: 17}
_PACKET_GAP_S = 0.01
_BOOT_S = 0.2
_LIMIT_FORWARD, _LIMIT_REVERSE = 0x12, 0x22
# Plausible for a small worm gearmotor, and not measured. Most of the current goes on the gear's own friction.
_FRICTION_A, _FRICTION_A_PER_MPS, _STALLED_A = 0.35, 0.3, 6.0
_RAISING_A = 0.9
_TIGHT_SPOT_A, _NOISE_A = 0.015, 0.015


@lru_cache(maxsize=64)  # keep-alives repeat
def _crc(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        x = (crc >> 8) ^ byte
        x ^= x >> 4
        crc = ((crc << 8) ^ (x << 12) ^ (x << 5) ^ x) & 0xFFFF
    return crc.to_bytes(2)


class RoboClawEmulator(WinchEmulator):
    """It is tuned and its pins are set for the rig's switches, but its position limits are the factory's 0 and 0.

    Where the manual is silent it takes the worse case: the timeout starts off, and reads do not restart it.
    """

    def __init__(self, drum: Drum, rig: WinchRig) -> None:
        super().__init__(drum, rig)
        self._options = read_options(RoboClawOptions, rig)
        self._counts_per_turn = self._options.counts_per_turn * (-1 if self._options.reverse else 1)
        self.count = float(-STOWED_COUNT if self._options.reverse else STOWED_COUNT)
        self.errors = 0
        self.timeout_s = 0.0
        self.gains = (2_048_000, 0, 20_480_000, 0, 0)
        """Of the position loop: P, I, D, the most windup and the dead zone."""
        self.limits = (0, 0)
        self.keeps_limits = True
        self.s4_mode = self._options.stowed_switch * (_LIMIT_FORWARD if self._options.reverse else _LIMIT_REVERSE)
        self.s5_mode = self._options.slack_switch * _LIMIT_FORWARD
        self.lowering_a = 0.15
        """What the sonde's weight adds on the way down, by pressing on a self-locking gear. A stiff one hides it."""
        self._random = Random(0)
        self._packet = b""
        self._byte_s = self._written_s = self._booted_s = 0.0
        self._target = self._top_speed = self._acceleration = self._speed = self._current_a = 0.0

    def reboot(self) -> None:
        self._stop()
        self.count, self.timeout_s, self._booted_s = 0.0, 0.0, self.now_s + _BOOT_S
        self.limits = (0, 0)

    def wound(self, turns: float) -> None:
        self.count += turns * self._counts_per_turn

    def drive(self, dt_s: float) -> None:
        self._speed, counts = ramp(self._speed, self._target - self.count, self._top_speed, self._acceleration, dt_s)
        turns = counts / self._counts_per_turn
        at_limit = turns < 0 and self._stowed()  # S5 stops only motor 2
        if self.errors or at_limit or 0 < self.timeout_s < self.now_s - self._written_s:
            self._stop()
            return
        made = self.drum.turn(turns)
        self.wound(made)
        self._current_a = _STALLED_A if abs(made - turns) > 1e-6 else self._running_a(turns / dt_s)
        if abs(self._target - self.count) < 0.5:
            self._stop()

    def receive(self, data: bytes) -> None:
        if self.now_s < self._booted_s:
            return
        packet = (self._packet if self.now_s - self._byte_s <= _PACKET_GAP_S else b"") + data
        self._byte_s = self.now_s
        while len(packet) >= 2:
            if packet[0] != self._options.address:
                packet = packet[1:]
            elif (size := _WRITE_SIZES.get(packet[1])) is None:
                if (answer := self._read(packet[1])) is not None:
                    self.reply(answer + _crc(packet[:2] + answer))
                packet = packet[2:]
            elif len(packet) >= size + 4:
                if _crc(packet[: size + 2]) == packet[size + 2 : size + 4]:
                    self._write(packet[1], packet[2 : size + 2])
                packet = packet[size + 4 :]
            else:
                break
        self._packet = packet

    def _running_a(self, turns_per_s: float) -> float:
        weight_a = self.drum.load * (self.lowering_a if turns_per_s > 0 else _RAISING_A)
        tight_spot_a = _TIGHT_SPOT_A * math.sin(math.tau * self.count / self._counts_per_turn)
        return _FRICTION_A + _FRICTION_A_PER_MPS * abs(turns_per_s) * self.drum.turn_m() + weight_a + tight_spot_a

    def _read(self, command: int) -> bytes | None:
        match command:
            case 16:
                return (round(self.count) & 0xFFFFFFFF).to_bytes(4) + bytes([2 * (self._speed < 0)])
            case 90:
                return (self.errors | self._stowed() << 22 | self._slack() << 23).to_bytes(4)
            case 49:
                current_a = self._random.gauss(self._current_a, _NOISE_A) if self._current_a else 0.0
                return round(current_a * 100).to_bytes(2) + bytes(2)
            case 15:
                return bytes([round(self.timeout_s * 10)])
            case 63:
                return struct.pack(">5I2i", *self.gains, *self.limits)
            case 75:
                return bytes([0, self.s4_mode, self.s5_mode])
            case 21:
                return b"Simulated Roboclaw 2x7a v4.2.8\n\0"
        return None

    def _write(self, command: int, data: bytes) -> None:
        self._written_s = self.now_s
        self.reply(b"\xff")
        if command == 32:
            self._stop()
        elif command == 14:
            self.timeout_s = data[0] / 10
        elif command == 65:
            self._acceleration, self._top_speed = int.from_bytes(data[:4]), int.from_bytes(data[4:8])
            self._target = min(max(int.from_bytes(data[12:16], signed=True), self.limits[0]), self.limits[1])
            self.driving = True
        elif command == 61:
            d, p, i, windup, dead_zone, least, most = struct.unpack(">5I2i", data)
            self.gains, self.limits = (p, i, d, windup, dead_zone), (least, most) if self.keeps_limits else (0, 0)
        else:
            self.count = int.from_bytes(data, signed=True)

    def _stop(self) -> None:
        self.driving, self._speed, self._current_a = False, 0.0, 0.0

    def _stowed(self) -> bool:
        return bool(self.s4_mode) and self.drum.stowed

    def _slack(self) -> bool:
        return bool(self.s5_mode) and self.drum.slack
