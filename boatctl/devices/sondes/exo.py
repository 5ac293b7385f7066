"""YSI EXO, through the RS-232 side of its DCP signal output adapter."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from boatctl.config.base import Section
from boatctl.config.rig import SondeRig
from boatctl.devices.driver import read_options
from boatctl.devices.link import Link, lines
from boatctl.devices.sonde import Reading, SondeTraits
from boatctl.devices.sondes.base import FOOT_M, SondeDriver, celsius, is_water_temperature
from boatctl.errors import DeviceError
from boatctl.saturation import saturation_mg_l

T = TypeVar("T")

_CELSIUS, _FAHRENHEIT, _SATURATION, _OXYGEN = 1, 2, 211, 212
# Vertical position, with its metres per unit. Depth (22 and 23) is a rolling mean, which trails a moving sonde.
_DEPTHS = {240: 1.0, 241: FOOT_M}
_SERIAL_NUMBER = re.compile(r"[\w-]{4,20}")
_NUMBER = re.compile(r"-?\d{1,6}(\.\d+)?")
_CODES = re.compile(r"\d{1,3}( +\d{1,3})*")
_UNKNOWN = "?Command"
_REPLY_S = 1.5
_QUIET_S = 0.15
_AWAKE_S = 10.0
_WIPE_CHECK_S = 5.0
_LONGEST_WIPE_S = 120.0
_FIRST_READINGS = 3
_STEEPEST_STEP_C = 8.0  # between two readings, through a thermocline or the surface


class ExoOptions(Section):
    depth: bool = True
    """Whether the sonde has a depth sensor."""
    wipe: bool = False
    """Run the central wiper once, on connecting."""


class Exo(SondeDriver):
    """EXO driver for any adapter state: echo on or off, asleep or streaming, columns in any order."""

    NAME = "YSI EXO"
    OPTIONS = ExoOptions
    TRAITS = SondeTraits(has_depth=True, lag_s=5.0, noise_mg_l=0.02, period_s=1.0)

    def __init__(self, link: Link, rig: SondeRig) -> None:
        super().__init__(link, rig)
        self._wipe_wanted = read_options(ExoOptions, rig).wipe
        self._codes: list[int] = []
        self._temp_c = math.nan
        self._answered_s = -math.inf
        self._wipe_check_s = -math.inf

    @classmethod
    def traits_for(cls, rig: SondeRig) -> SondeTraits:
        return replace(super().traits_for(rig), has_depth=read_options(ExoOptions, rig).depth)

    def connect(self) -> str:
        self._answered_s = -math.inf
        self._set_up_columns()
        with suppress(DeviceError):  # it is only for the record
            self.serial_number = self._ask("sn", _SERIAL_NUMBER.fullmatch, attempts=1)[0]
        if self._wipe_wanted:
            self.link.send(b"twipeb\r")  # some adapters do not answer it
            self.link.clock.sleep(_REPLY_S + self.link.latency_s)
            self._wipe_wanted = False
        self._wipe_check_s = -math.inf
        try:
            parked = self.link.clock.wait_for(lambda: not self._wiping(), _LONGEST_WIPE_S, poll_s=2.0)
        except DeviceError:  # a sonde with no wiper may not answer; one that has died fails its first reading
            parked, self._wipe_check_s = True, math.inf
        if not parked:
            raise DeviceError(f"The {self.NAME}'s wiper has not parked in {_LONGEST_WIPE_S:.0f} s. Check its brush.")
        for _ in range(_FIRST_READINGS):  # the first after power-up are not to be trusted
            self.read()
        return f"{self.NAME} {self.serial_number or ''}".rstrip()

    def read(self) -> Reading:
        if not self._codes:
            self._set_up_columns()
        wiping = self._wiping()
        reading = self._ask("data", self._parse_data, attempts=2)
        return replace(reading, problem="the wiper is moving") if wiping else reading

    def _set_up_columns(self) -> None:
        """Keeps the owner's columns and their order, and adds only those that are missing."""
        codes = self._read_codes()
        needs = [[_CELSIUS, _FAHRENHEIT], [_SATURATION], [_OXYGEN], *([list(_DEPTHS)] if self.traits.has_depth else [])]
        if missing := [choices[0] for choices in needs if not set(choices) & set(codes)]:
            command = " ".join(map(str, ["para", *codes, *missing]))
            self._ask(command, lambda line: line if line in ("OK", _UNKNOWN) else None)
            codes = self._read_codes()
            if refused := [code for code in missing if code not in codes]:
                raise DeviceError(
                    f"The {self.NAME} will not give parameter {refused[0]}. Enable temperature, vertical position, "
                    "ODO % sat and ODO mg/L in its deployment settings; if it has no depth sensor, set "
                    "sonde.options.depth to false."
                )
        self._codes = codes

    def _read_codes(self) -> list[int]:
        """Read the column codes until two replies agree: a damaged list would shift every value."""
        seen: list[str] = []

        def attempt() -> str | None:
            seen.append(self._ask("para", lambda line: line if _CODES.fullmatch(line) else None, attempts=5))
            return seen[-1] if seen[-1] in seen[:-1] else None

        return [int(code) for code in self.link.retry(attempt, attempts=4).split()]

    def _wiping(self) -> bool:
        """The adapter also wipes on a schedule of its own, so keep asking."""
        if self.link.clock.now_s() < self._wipe_check_s:
            return False
        reply = self._ask("hwipesleft", lambda line: re.fullmatch(r"(\d{1,2})( .*)?|\?Command", line), attempts=2)
        wiping = int(reply[1] or 0) > 0
        if not wiping:
            self._wipe_check_s = self.link.clock.now_s() + _WIPE_CHECK_S
        return wiping

    def _ask(self, command: str, accept: Callable[[str], T | None], attempts: int = 3) -> T:
        def parse(received: bytes) -> T | None:
            for line in reversed(lines(received)):
                text = line.lstrip("# ")
                if text and text != command and (result := accept(text)) is not None:
                    return result
            return None

        if self.link.clock.now_s() - self._answered_s > _AWAKE_S:
            self.link.send(b"\x1b\r")  # stops a stream, and is the input that a sleeping adapter swallows
            self.link.clock.sleep(_QUIET_S)
        result = self.link.ask(f"{command}\r".encode(), parse, _REPLY_S, attempts=attempts, quiet_s=_QUIET_S)
        self._answered_s = self.link.clock.now_s()
        return result

    def _parse_data(self, line: str) -> Reading | None:
        fields = line.split()
        if len(fields) != len(self._codes) or fields == [str(code) for code in self._codes] or not line.isascii():
            return None
        values = {
            code: float(field) for code, field in zip(self._codes, fields, strict=True) if _NUMBER.fullmatch(field)
        }
        temp_c = celsius(values[_FAHRENHEIT]) if _FAHRENHEIT in values else values.get(_CELSIUS)
        depth_m = next((values[code] * unit_m for code, unit_m in _DEPTHS.items() if code in values), None)
        do_mg_l, saturation_pct = values.get(_OXYGEN), values.get(_SATURATION)
        if temp_c is None or (depth_m is None and self.traits.has_depth):
            return None
        if not self.traits.has_depth:
            depth_m = None
        if do_mg_l is None or saturation_pct is None:
            return Reading(None, temp_c, depth_m, problem="no number in an oxygen column")
        before_c, self._temp_c = self._temp_c, temp_c
        if _agree(do_mg_l, saturation_pct, temp_c):
            return Reading(do_mg_l, temp_c, depth_m, saturation_pct)
        # A real EXO's mg/L can rest on the temperature of a second before. That cannot vouch for the present one.
        if abs(temp_c - before_c) < _STEEPEST_STEP_C and _agree(do_mg_l, saturation_pct, before_c):
            return Reading(do_mg_l, None, depth_m, saturation_pct)
        # Nothing else on a damaged line is safe to steer by, so its depth is withheld.
        return Reading(do_mg_l, temp_c, None, saturation_pct, "mg/L, % and °C disagree: a damaged line")


def _agree(do_mg_l: float, saturation_pct: float, temp_c: float) -> bool:
    """The line has no checksum, but the sonde computes mg/L from the other two. Sea water holds a quarter less."""
    if not is_water_temperature(temp_c):
        return False
    fresh_mg_l = saturation_pct / 100 * saturation_mg_l(temp_c)
    least_mg_l, most_mg_l = sorted((0.74 * fresh_mg_l, 1.03 * fresh_mg_l))  # both may be a little below zero
    return least_mg_l - 0.08 <= do_mg_l <= most_mg_l + 0.08
