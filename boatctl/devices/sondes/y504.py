"""Yosemitech Y504, over Modbus RTU."""

import struct

from boatctl.config.rig import SondeRig
from boatctl.devices.driver import read_options
from boatctl.devices.link import Link
from boatctl.devices.sonde import Reading, SondeTraits
from boatctl.devices.sondes.base import SondeDriver, is_water_temperature
from boatctl.devices.sondes.modbus import Modbus, ModbusOptions
from boatctl.errors import DeviceError

_VERSIONS, _SERIAL_NUMBER, _START, _VALUES = 0x0700, 0x0900, 0x2500, 0x2600
_REPLY_S = 0.5
_WARM_UP_S = 12.0
_MOST_SATURATION = 4.0
_WARMING = "it gives only zeros, as it does while warming up"


class Y504(SondeDriver):
    """It gives a fraction of saturation, from which mg/L is computed here."""

    NAME = "Yosemitech Y504"
    OPTIONS = ModbusOptions
    TRAITS = SondeTraits(has_depth=False, lag_s=10.0, noise_mg_l=0.03, period_s=1.0)

    def __init__(self, link: Link, rig: SondeRig) -> None:
        super().__init__(link, rig)
        self._modbus = Modbus(link, read_options(ModbusOptions, rig).unit, _REPLY_S)
        self._versions = "unknown versions"

    def connect(self) -> str:
        self._versions = "hardware {}.{}, software {}.{}".format(*self._modbus.read(_VERSIONS, 2))
        serial_number = self._modbus.read(_SERIAL_NUMBER, 7)[1:13].decode("ascii", "replace")
        self.serial_number = "".join(filter(str.isalnum, serial_number)) or None
        self.link.clock.wait_for(lambda: self.read().problem != _WARMING, _WARM_UP_S, self.traits.period_s)
        return f"{self.NAME} {self.serial_number or 'with no serial number'}, {self._versions}"

    def read(self) -> Reading:
        temp_c, fraction = struct.unpack("<ff", self._modbus.read(_VALUES, 4))
        if temp_c == 0 and fraction == 0:
            self._modbus.poke(_START)  # older software waits to be started, after every loss of power
            return Reading(None, problem=_WARMING)
        if not is_water_temperature(temp_c):
            raise DeviceError(
                f"The {self.NAME} ({self._versions}) gives {temp_c:.4g} °C. Its registers may differ in this version."
            )
        if not -0.1 <= fraction <= _MOST_SATURATION:
            problem = f"it gives {fraction:.4g} times saturation, so its registers may differ ({self._versions})"
            return Reading(None, round(temp_c, 4), problem=problem)
        do_mg_l = round(fraction * self.saturated_mg_l(temp_c), 3)
        return Reading(do_mg_l, round(temp_c, 4), saturation_pct=round(100 * fraction, 3))
