"""The base of every sonde driver."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

from boatctl.config.rig import SondeRig
from boatctl.devices.driver import SerialDriver
from boatctl.devices.link import Link
from boatctl.devices.sonde import Reading, SondeTraits
from boatctl.saturation import air_pressure_atm, saturation_mg_l

FOOT_M = 0.3048


class SondeDriver(SerialDriver, ABC):
    """A subclass gives NAME, TRAITS, `connect` and `read`. See the Sonde protocol for what they promise."""

    TRAITS: ClassVar[SondeTraits]
    serial_number: str | None = None
    """`connect` sets it, where the protocol gives one."""

    def __init__(self, link: Link, rig: SondeRig) -> None:
        self.link = link
        self.rig = rig
        self.traits = self.traits_for(rig)

    @classmethod
    def traits_for(cls, rig: SondeRig) -> SondeTraits:
        return replace(cls.TRAITS, lag_s=rig.lag_s or cls.TRAITS.lag_s)

    @abstractmethod
    def connect(self) -> str: ...

    @abstractmethod
    def read(self) -> Reading: ...

    def close(self) -> None:
        self.link.close()

    def saturated_mg_l(self, temp_c: float) -> float:
        """100 % saturation in this rig's lake."""
        return saturation_mg_l(temp_c, self.rig.salinity_psu, air_pressure_atm(self.rig.altitude_m))


def is_water_temperature(temp_c: float) -> bool:
    return -5 <= temp_c <= 50


def celsius(fahrenheit: float) -> float:
    return (fahrenheit - 32) / 1.8
