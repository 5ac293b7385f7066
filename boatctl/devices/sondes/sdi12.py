"""Any SDI-12 oxygen sensor, through a USB adapter that passes commands as they are."""

import re
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from boatctl.config.base import Section
from boatctl.config.rig import SondeRig
from boatctl.devices.driver import read_options
from boatctl.devices.link import Link, lines
from boatctl.devices.sonde import Reading, SondeTraits
from boatctl.devices.sondes.base import FOOT_M, SondeDriver, celsius, is_water_temperature
from boatctl.errors import DeviceError

ValueName = Literal["do_mg_l", "saturation_pct", "temp_c", "temp_f", "depth_m", "depth_ft", "skip"]

_VALUE = r"[+-](?:\d{1,7}\.?\d{0,7}|\.\d{1,7})"
_ADAPTER_BOOT_S = 2.5
_REPLY_S = 1.0
_LONGEST_MEASUREMENT_S = 30
_NO_VALUE = -9999  # and anything below


class Sdi12Options(Section):
    address: Annotated[str, BeforeValidator(str), Field(pattern=r"^[0-9A-Za-z]$")] = "0"
    """The sensor's address: one digit or letter."""
    values: Annotated[list[ValueName], Field(max_length=9)]
    """What the sensor sends, in order, from: do_mg_l, saturation_pct, temp_c, temp_f, depth_m, depth_ft, skip."""
    measurement: Annotated[int, Field(ge=0, le=9)] = 0
    """The n of `aMn!`, for a sensor with several sets of values."""
    crc: bool = True
    """False for a sensor older than SDI-12 version 1.3."""

    @model_validator(mode="after")
    def _gives_oxygen(self) -> Self:
        named = [name for name in self.values if name != "skip"]
        if len(set(named)) < len(named):
            raise ValueError("values names one thing twice")
        if "do_mg_l" not in named and not ("saturation_pct" in named and {"temp_c", "temp_f"} & set(named)):
            raise ValueError("values must hold do_mg_l, or saturation_pct and a temperature")
        return self


class Sdi12(SondeDriver):
    """Uses `aM!`, since some sensors abandon a concurrent measurement when another is addressed."""

    NAME = "SDI-12 sensor"
    OPTIONS = Sdi12Options
    TRAITS = SondeTraits(has_depth=False, lag_s=20.0, noise_mg_l=0.02, period_s=2.0)

    def __init__(self, link: Link, rig: SondeRig) -> None:
        super().__init__(link, rig)
        self._options = read_options(Sdi12Options, rig)
        self._address = self._options.address

    @classmethod
    def traits_for(cls, rig: SondeRig) -> SondeTraits:
        has_depth = any(name.startswith("depth") for name in read_options(Sdi12Options, rig).values)
        return replace(super().traits_for(rig), has_depth=has_depth)

    def connect(self) -> str:
        self.link.clock.sleep(_ADAPTER_BOOT_S)  # opening the port resets it
        identity = self._ask("I", rf"{self._address}\d\d([ -~]{{8}})([ -~]{{6}})([ -~]*)")[0]
        self.serial_number = identity[3][3:].strip() or None  # the standard's place for it, after the version
        began_s = self.link.clock.now_s()
        self.read()
        self.traits = replace(self.traits, period_s=max(self.link.clock.now_s() - began_s - self.link.latency_s, 1.0))
        return " ".join(" ".join(identity.groups()).split())

    def read(self) -> Reading:
        numbers = self._measure()
        if not any(numbers):
            numbers = self._measure()  # some give every second row as zeros
        if not any(numbers):
            return Reading(None, problem="it gives only zeros")
        values = {name: n for name, n in zip(self._options.values, numbers, strict=False) if n > _NO_VALUE}
        temp_c = celsius(values["temp_f"]) if "temp_f" in values else values.get("temp_c")
        depth_m = values["depth_ft"] * FOOT_M if "depth_ft" in values else values.get("depth_m")
        do_mg_l, saturation_pct = values.get("do_mg_l"), values.get("saturation_pct")
        if temp_c is not None and is_water_temperature(temp_c):
            if do_mg_l is not None and saturation_pct is None:
                saturation_pct = round(100 * do_mg_l / self.saturated_mg_l(temp_c), 2)
            elif saturation_pct is not None and "do_mg_l" not in self._options.values:
                do_mg_l = round(saturation_pct / 100 * self.saturated_mg_l(temp_c), 3)
        return Reading(do_mg_l, temp_c, depth_m, saturation_pct, "it gives no oxygen" if do_mg_l is None else None)

    def _measure(self) -> list[float]:
        command = f"M{'C' if self._options.crc else ''}{self._options.measurement or ''}"
        promise, after = self._ask(command, rf"{self._address}(\d\d\d)(\d)")
        wait_s, count = int(promise[1]), int(promise[2])
        if count < len(self._options.values):
            named = len(self._options.values)
            raise DeviceError(f"The {self.NAME} offers {count} values, and sonde.options.values names {named}.")
        if wait_s > _LONGEST_MEASUREMENT_S:
            raise DeviceError(f"The {self.NAME} needs {wait_s} s for a reading, which is too slow for a profile.")
        if wait_s and self._address not in after:
            self.link.listen(lambda received: self._address in lines(received) or None, wait_s)
        pages: list[list[str]] = []
        while (have := sum(map(len, pages))) < count:
            pages.append(self._read_page(len(pages), pages[-1] if pages else [], count - have))
        return [float(value) for page in pages for value in page]

    def _read_page(self, number: int, previous: list[str], most: int) -> list[str]:
        def parse(received: bytes) -> list[str] | None:
            for line in reversed(lines(received)):
                text = line[:-3] if self._options.crc else line
                intact = line == text + _crc(text) if self._options.crc else text != self._address
                if intact and re.fullmatch(f"{self._address}({_VALUE})*", text):
                    values = re.findall(_VALUE, text)
                    late = number > 0 and values == previous and any(map(float, values))  # pages carry no number
                    if len(values) <= most and not late:
                        return values
            return None

        values = self.link.ask(f"{self._address}D{number}!".encode(), parse, _REPLY_S)
        if not values:
            raise DeviceError(f"The {self.NAME} abandoned its measurement. Check its power supply.")
        return values

    def _ask(self, command: str, pattern: str) -> tuple[re.Match[str], list[str]]:
        """The reply, and the lines that followed it."""

        def parse(received: bytes) -> tuple[re.Match[str], list[str]] | None:
            found = lines(received)
            for index in reversed(range(len(found))):
                if match := re.fullmatch(pattern, found[index]):
                    return match, found[index + 1 :]
            return None

        return self.link.ask(f"{self._address}{command}!".encode(), parse, _REPLY_S)


def _crc(text: str) -> str:
    crc = 0
    for character in text:
        crc ^= ord(character)
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return "".join(chr(0x40 | (crc >> shift) & 0x3F) for shift in (12, 6, 0))
