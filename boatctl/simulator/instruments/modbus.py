"""Modbus RTU probes: In-Situ's RDO PRO and Aqua TROLL, and Yosemitech's Y504."""

import math
import struct
from abc import abstractmethod
from typing import ClassVar

from boatctl.config.rig import SondeRig
from boatctl.devices.driver import read_options
from boatctl.devices.sondes.insitu import AquaTrollOptions
from boatctl.simulator.instruments.base import SondeEmulator
from boatctl.simulator.instruments.physics import Measurement, Probe, solubility_mg_l

_FRAME_GAP_S = 0.004
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2


def _sealed(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


class _Slave(SondeEmulator):
    def __init__(self, probe: Probe, rig: SondeRig) -> None:
        super().__init__(probe, rig)
        self.options = read_options(AquaTrollOptions, rig)  # which has those of the other two as well
        self._unit = self.options.unit
        self.busy_until_s = -math.inf
        self._frame = b""
        self._byte_s = -math.inf

    @abstractmethod
    def answer(self, function: int, address: int, count: int, data: bytes) -> bytes | None:
        """The reply between the unit address and the CRC, or None for silence."""

    def receive(self, data: bytes) -> None:
        frame = (self._frame if self.now_s - self._byte_s < _FRAME_GAP_S else b"") + data
        self._byte_s = self.now_s
        while len(frame) >= 8:
            size = 9 + frame[6] if frame[1] == 16 else 8
            if frame[0] == self._unit and len(frame) < size:
                break
            if frame[0] != self._unit or _sealed(frame[: size - 2]) != frame[:size]:
                frame = frame[1:]
                continue
            function, address, count = struct.unpack_from(">BHH", frame, 1)
            if (answer := self.answer(function, address, count, frame[7 : size - 2])) is not None:
                self.reply(_sealed(frame[:1] + answer), max(self.busy_until_s - self.now_s, 0.0))
            frame = frame[size:]
        self._frame = frame


class _InSituEmulator(_Slave):
    """It sleeps when idle, is deaf while it measures, caches each reading, and gives 0.0 for a failed sensor."""

    MODEL: ClassVar[int]

    def __init__(self, probe: Probe, rig: SondeRig) -> None:
        super().__init__(probe, rig)
        self.writable = {9462: (5000).to_bytes(2)}
        self._cached = Measurement(0, 0, 0)
        self._cached_s = self._heard_s = self._awake_s = -math.inf

    @abstractmethod
    def registers(self, address: int) -> bytes | None: ...

    def receive(self, data: bytes) -> None:
        if self.now_s - max(self._heard_s, self.busy_until_s) > 10:
            self._awake_s = self.now_s + 0.8
        self._heard_s = self.now_s
        if self.now_s >= max(self._awake_s, self.busy_until_s - 1e-6):
            super().receive(data)

    def answer(self, function: int, address: int, count: int, data: bytes) -> bytes:
        if function == 16 and len(self.writable.get(address, b"")) == len(data):
            self.writable[address] = data
            return struct.pack(">BHH", function, address, count)
        if (function, address, count) == (3, 9462, 1):
            return b"\x03\x02" + self.writable[address]
        if (function, address) == (3, 9000):
            return b"\x03\x06" + struct.pack(">HI", self.MODEL, 1)
        if function == 3 and (registers := self.registers(address)) and len(registers) >= 2 * count:
            return bytes([function, 2 * count]) + registers[: 2 * count]
        return bytes([function | 0x80, _ILLEGAL_ADDRESS if function in (3, 16) else _ILLEGAL_FUNCTION])

    def sample(self) -> Measurement:
        if self.now_s - self._cached_s >= int.from_bytes(self.writable[9462]) / 1000:
            self._cached = self.measure()
            self._cached_s = self.busy_until_s = self.now_s + self.probe.sensors.measuring_s
        return self._cached

    def block(self, value: float, parameter: int, units: int) -> bytes:
        quality = 7 if self.probe.zeros and parameter in (20, 21) else 0
        return struct.pack(">fHHHfH", 0.0 if quality else value, parameter, units, quality, 0.0, 0x30)


class RdoProEmulator(_InSituEmulator):
    MODEL = 31

    def __init__(self, probe: Probe, rig: SondeRig) -> None:
        super().__init__(probe, rig)
        self.writable |= {117: struct.pack(">f", 0), 121: struct.pack(">f", 1013.25)}

    def registers(self, address: int) -> bytes | None:
        measured = self.sample()
        (salinity_psu,), (pressure_mbar,) = (struct.unpack(">f", self.writable[at]) for at in (117, 121))
        # It senses partial pressure, so each of its figures is only as right as the compensation that it was given.
        pressure = self.probe.saturation(measured, sea_level=True)
        return {
            37: self.block(pressure * solubility_mg_l(measured.temp_c, salinity_psu, 1.0), 20, 117),
            45: self.block(measured.temp_c, 1, 1),
            53: self.block(100 * pressure * 1013.25 / pressure_mbar, 21, 177),
        }.get(address)


class AquaTrollEmulator(_InSituEmulator):
    """An Aqua TROLL with its depth in feet, as from the factory."""

    MODEL = 33

    def registers(self, address: int) -> bytes | None:
        if address == 6983:
            return struct.pack(">HH24x", 0x0005, 0x0018)
        measured = self.sample()
        return {
            5450: self.block(measured.temp_c, 1, 1),
            5464: self.block(measured.depth_m * 3.28084, 3, 38) if self.options.depth else None,
            5583: self.block(measured.do_mg_l, 20, 117),
            5590: self.block(100 * self.probe.saturation(measured), 21, 177),
        }.get(address)


class Y504Emulator(_Slave):
    """An older Y504, which gives zeros for some seconds after starting."""

    def __init__(self, probe: Probe, rig: SondeRig) -> None:
        super().__init__(probe, rig)
        self.warm_s = math.inf

    def answer(self, function: int, address: int, count: int, data: bytes) -> bytes | None:
        match function, address, count:
            case 3, 0x2600, 4:
                if self.now_s < self.warm_s or self.probe.zeros:
                    return b"\x03\x08" + bytes(8)
                measured = self.measure()
                return b"\x03\x08" + struct.pack("<ff", measured.temp_c, self.probe.saturation(measured))
            case 3, 0x2500, 1:
                self.warm_s = min(self.warm_s, self.now_s + 4)
                return b"\x03\x00\x00\x00"
            case 3, 0x0700, 2:
                return b"\x03\x04\x02\x00\x05\x07"
            case 3, 0x0900, 7:
                return b"\x03\x0e\x00SIMULATED001\x00"
        return None
