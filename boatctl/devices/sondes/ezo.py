"""Atlas Scientific EZO-DO in UART mode, with a galvanic probe."""

import math
import re
from typing import Annotated

from pydantic import Field

from boatctl.config.base import Section
from boatctl.config.rig import SondeRig
from boatctl.devices.driver import read_options
from boatctl.devices.link import Link, lines
from boatctl.devices.sonde import Reading, SondeTraits
from boatctl.devices.sondes.base import SondeDriver
from boatctl.errors import DeviceError
from boatctl.saturation import ATMOSPHERE_MBAR, air_pressure_atm

_REPLY_S = 1.0
_BOOT_S = 1.0
_IDLE_S = 20.0
_VALUES = r"(-?\d{1,3}\.\d+),(-?\d{1,3}\.\d+)"
_RESTARTS = {"*RS", "*RE"}
_SUPPLY = {"*UV": "its supply voltage is too low", "*OV": "its supply voltage is too high"}


class EzoOptions(Section):
    water_temp_c: Annotated[float, Field(ge=0, le=40)]
    """Temperature of the bottom water, which the probe cannot measure. Each degree off costs about 2.5 %."""


class Ezo(SondeDriver):
    """The circuit forgets its compensation with its power, so it is set up again after every restart."""

    NAME = "Atlas EZO-DO"
    OPTIONS = EzoOptions
    TRAITS = SondeTraits(has_depth=False, lag_s=12.0, noise_mg_l=0.03, period_s=1.0)

    def __init__(self, link: Link, rig: SondeRig) -> None:
        super().__init__(link, rig)
        self._temp_c = read_options(EzoOptions, rig).water_temp_c
        self._answered_s = -math.inf
        self._notices: set[str] = set()

    def connect(self) -> str:
        self.link.send(b"C,0\r")  # it may be streaming, with its replies off, and may reject a first command
        self.link.clock.sleep(_BOOT_S + self.link.latency_s)
        self._set("*OK,1")
        self._set("C,0")
        board, version = self._ask("i", r"\?i,([\w.]+),([\d.]+)").groups()
        if board.replace(".", "").upper() != "DO":
            raise DeviceError(f"The EZO circuit is for {board}, not for dissolved oxygen. Check sonde.port.")
        pressure_kpa = ATMOSPHERE_MBAR / 10 * air_pressure_atm(self.rig.altitude_m)
        self._set("O,mg,1")
        self._set("O,%,1")
        self._set(f"S,{self.rig.salinity_psu:g},ppt")
        self._set(f"P,{pressure_kpa:.2f}")
        self._set(f"T,{self._temp_c:.1f}")
        self._notices.clear()
        return f"{self.NAME} {version}"

    def read(self) -> Reading:
        self._note(lines(self.link.drain()))
        idle = self.link.clock.now_s() - self._answered_s > _IDLE_S
        if self._notices & _RESTARTS or (idle and self._has_forgotten()):
            self.connect()
        do_mg_l, saturation_pct = map(float, self._ask("R", _VALUES).groups())
        problem = next((text for notice, text in _SUPPLY.items() if notice in self._notices), None)
        self._notices &= _RESTARTS
        expected_mg_l = saturation_pct / 100 * self.saturated_mg_l(self._temp_c)
        if self._notices:
            problem = "it has just restarted"
        elif abs(do_mg_l - expected_mg_l) > 0.1 + 0.08 * abs(expected_mg_l):  # the line has no checksum but this
            problem, self._answered_s = "mg/L and % disagree: a damaged line, or lost compensation", -math.inf
        return Reading(do_mg_l, saturation_pct=saturation_pct, problem=problem)

    def _has_forgotten(self) -> bool:
        """A restart's announcement can be lost, but the temperature going back to 20 °C shows it."""
        return abs(float(self._ask("T,?", r"\?T,(\d+\.?\d*)")[1]) - self._temp_c) > 0.1

    def _set(self, command: str) -> None:
        self._ask(command, r"\*OK")

    def _ask(self, command: str, pattern: str) -> re.Match[str]:
        expected = re.compile(pattern, re.IGNORECASE)

        def parse(received: bytes) -> re.Match[str] | None:
            found = lines(received)
            self._note(found)
            # Waiting for the *OK that ends a reply keeps it from passing for the next command's.
            replies = (expected.fullmatch(line) for at, line in enumerate(found) if "*OK" in found[at:])
            return next(filter(None, replies), None)

        match = self.link.ask(f"{command}\r".encode(), parse, _REPLY_S)
        self._answered_s = self.link.clock.now_s()
        return match

    def _note(self, found: list[str]) -> None:
        self._notices.update(line for line in found if line in _RESTARTS or line in _SUPPLY)
