"""In-Situ RDO PRO and Aqua TROLL, over Modbus RTU.

On any error these probes give a sentinel, 0.0 from the factory, under a valid CRC. Only the quality id tells.
"""

import math
import struct
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

from boatctl.config.rig import SondeRig
from boatctl.devices.driver import read_options
from boatctl.devices.link import Link
from boatctl.devices.sonde import Reading, SondeTraits
from boatctl.devices.sondes.base import FOOT_M, SondeDriver, celsius
from boatctl.devices.sondes.modbus import Modbus, ModbusOptions, ModbusRefusalError
from boatctl.errors import DeviceError
from boatctl.saturation import ATMOSPHERE_MBAR, air_pressure_atm

# Parameter ids.
_TEMPERATURE, _DEPTH, _OXYGEN, _SATURATION = 1, 3, 20, 21
_UNITS: dict[int, dict[int, Callable[[float], float]]] = {
    _TEMPERATURE: {1: float, 2: celsius},
    _DEPTH: {35: float, 38: lambda feet: feet * FOOT_M},
    _OXYGEN: {117: float, 118: lambda micrograms: micrograms / 1000},
    _SATURATION: {177: float},
}
_QUALITIES = {
    1: "its calibration has expired",
    2: "its factory calibration has expired",
    3: "it could not read its sensor",
    4: "it is warming up",
    5: "its sensor cap has expired",
    6: "it is being calibrated",
    7: "its sensor cap is missing, or the sensor is disconnected",
}
_STILL_MEASURED = (0, 1, 2)
_MODELS = {12: "In-Situ RDO PRO", 31: "In-Situ RDO PRO-X", 35: "In-Situ RDO Blue"}
# Wire addresses, one less than the manuals' register numbers.
_SALINITY, _AIR_PRESSURE, _DISCOVERY, _MODEL, _CACHE = 117, 121, 6983, 9000, 9462
_REPLY_S = 1.3
_LONGEST_MEASUREMENT_S = 15.0
_AWAKE_S = 4.5
_FACTORY_CACHE_S = 5.0
_CACHE_MS = 1000


class _InSitu(SondeDriver):
    BAUD = 19200
    PARITY = "even"
    BLOCKS: ClassVar[dict[int, int]]
    """The address of each parameter's block."""
    BLOCK_REGISTERS: ClassVar[int]
    WAKE_S: ClassVar[float]

    def __init__(self, link: Link, rig: SondeRig, unit: int) -> None:
        super().__init__(link, rig)
        self._modbus = Modbus(link, unit, _REPLY_S)
        self._id_first: bool | None = None
        self._answered_s = self._measured_s = -math.inf
        self._rest_s = self.TRAITS.period_s

    def connect(self) -> str:
        self._answered_s = -math.inf
        self._wake()
        model, serial_number = struct.unpack(">HI", self._modbus.read(_MODEL, 3))
        self.serial_number = str(serial_number)
        self._rest_s = self._shorten_cache() + 0.1
        self._time_measurement()
        self.read()  # so that units which are not understood are refused at the dock
        return f"{_MODELS.get(model, self.NAME)} {serial_number}"

    def _shorten_cache(self) -> float:
        """How long the probe now repeats a reading."""
        try:
            self._modbus.write(_CACHE, _CACHE_MS.to_bytes(2))
            return int.from_bytes(self._modbus.read(_CACHE, 1)) / 1000
        except ModbusRefusalError:
            return _FACTORY_CACHE_S

    def _time_measurement(self) -> None:
        """It measures before it answers, and how long that takes depends on the sensors that are fitted."""
        clock = self.link.clock

        def attempt() -> float | None:
            clock.sleep(max(0.0, self._measured_s + self._rest_s - clock.now_s()))
            self._wake()  # it falls asleep while a lost reply is waited for
            return self._modbus.time_read(self.BLOCKS[_OXYGEN], self.BLOCK_REGISTERS, _LONGEST_MEASUREMENT_S)

        measuring_s = self.link.retry(attempt, attempts=2)
        self._modbus.reply_s = max(_REPLY_S, 1.5 * measuring_s + 0.5)
        period_s = max(self.TRAITS.period_s, self._rest_s + measuring_s)
        self.traits = replace(self.traits, period_s=period_s, delay_s=measuring_s)
        self._answered_s = self._measured_s = clock.now_s()

    def read(self) -> Reading:
        clock = self.link.clock
        clock.sleep(max(0.0, self._measured_s + self._rest_s - clock.now_s()))  # or the cache would answer
        self._wake()
        if self._id_first is None:
            self._value(_OXYGEN)
        # What changes fastest is asked last, so that it is the nearest to the time that the caller notes.
        temp_c, saturation_pct = self._value(_TEMPERATURE)[0], self._value(_SATURATION)[0]
        do_mg_l, quality = self._value(_OXYGEN)
        self._measured_s = clock.now_s()
        depth_m = self._value(_DEPTH)[0] if self.traits.has_depth else None
        self._answered_s = clock.now_s()
        problem = _QUALITIES.get(quality, f"it gives quality id {quality}") if quality else None
        return Reading(do_mg_l, temp_c, depth_m, saturation_pct, problem)

    def _wake(self) -> None:
        if self.link.clock.now_s() - self._answered_s > _AWAKE_S:
            self.link.send(b"\r")
            self.link.clock.sleep(self.WAKE_S)
            self._on_waking()

    @abstractmethod
    def _on_waking(self) -> None: ...

    def _value(self, parameter: int) -> tuple[float | None, int]:
        """The value in our units (None for a sentinel), and its quality id."""

        def is_right_block(block: bytes) -> bool:
            second, _, fourth = struct.unpack_from(">HHH", block, 4)
            if self._id_first is None and parameter == _OXYGEN and _OXYGEN in (second, fourth):
                self._id_first = second == _OXYGEN  # the manuals disagree, and no quality id is 20
            return bool(parameter == (second if self._id_first else fourth))

        block = self._modbus.read(self.BLOCKS[parameter], self.BLOCK_REGISTERS, is_right_block)
        value, second, units, fourth = struct.unpack_from(">fHHH", block)
        quality = fourth if self._id_first else second
        if quality not in _STILL_MEASURED or not math.isfinite(value):
            return None, quality
        if units not in _UNITS[parameter]:
            raise DeviceError(
                f"The {self.NAME} gives parameter {parameter} in units {units}, which boatctl does not know. "
                "Set it to mg/L, %, °C and metres with In-Situ's software."
            )
        return round(_UNITS[parameter][units](value), 4), quality


class RdoPro(_InSitu):
    """The PRO, PRO-X and Blue, and the oxygen sensor of an Aqua TROLL 400."""

    NAME = "In-Situ RDO"
    OPTIONS = ModbusOptions
    TRAITS = SondeTraits(has_depth=False, lag_s=20.0, noise_mg_l=0.02, period_s=1.2)
    BLOCKS: ClassVar = {_OXYGEN: 37, _TEMPERATURE: 45, _SATURATION: 53}
    BLOCK_REGISTERS = 8
    WAKE_S = 1.0

    def __init__(self, link: Link, rig: SondeRig) -> None:
        super().__init__(link, rig, read_options(ModbusOptions, rig).unit)

    def _on_waking(self) -> None:
        """The live values are not stored, and the probe may have lost power since."""
        self._modbus.write(_SALINITY, struct.pack(">f", self.rig.salinity_psu))
        self._modbus.write(_AIR_PRESSURE, struct.pack(">f", ATMOSPHERE_MBAR * air_pressure_atm(self.rig.altitude_m)))


class AquaTrollOptions(ModbusOptions):
    depth: bool = True
    """Whether the sonde has a pressure sensor."""


class AquaTroll(_InSitu):
    """The 500 and 600, which measure salinity and air pressure for themselves."""

    NAME = "In-Situ Aqua TROLL"
    OPTIONS = AquaTrollOptions
    TRAITS = SondeTraits(has_depth=True, lag_s=15.0, noise_mg_l=0.02, period_s=1.2)
    BLOCKS: ClassVar = {parameter: 5450 + 7 * (parameter - 1) for parameter in _UNITS}
    BLOCK_REGISTERS = 7
    WAKE_S = 2.0

    def __init__(self, link: Link, rig: SondeRig) -> None:
        super().__init__(link, rig, read_options(AquaTrollOptions, rig).unit)

    @classmethod
    def traits_for(cls, rig: SondeRig) -> SondeTraits:
        return replace(super().traits_for(rig), has_depth=read_options(AquaTrollOptions, rig).depth)

    def _on_waking(self) -> None:
        """Makes it look for its sensors. What the reply means is unconfirmed, so the blocks are left to tell."""
        self._modbus.read(_DISCOVERY, 14)
