"""An SDI-12 sensor behind a USB adapter."""

import re

from boatctl.config.rig import SondeRig
from boatctl.devices.driver import read_options
from boatctl.devices.sondes.sdi12 import Sdi12Options
from boatctl.simulator.instruments.base import SondeEmulator
from boatctl.simulator.instruments.physics import Probe

_PROMISED_S, _MEASURING_S = 2, 1.4
_BUS_S = 0.15
_VALUES_A_PAGE = 3
_CRC_BITS = (0xCC01, 0xD801, 0xF001, 0xA001)  # what each bit of a nibble contributes


def _crc(text: str) -> str:
    crc = 0
    for byte in text.encode():
        for nibble in (byte & 15, byte >> 4):
            low, crc = crc ^ nibble, crc >> 4
            for bit, term in enumerate(_CRC_BITS):
                crc ^= term * (low >> bit & 1)
    return chr(64 + crc // 4096) + chr(64 + crc // 64 % 64) + chr(64 + crc % 64)


class Sdi12Emulator(SondeEmulator):
    """It sends the values that the rig file names. Any command abandons a measurement that is under way."""

    def __init__(self, probe: Probe, rig: SondeRig) -> None:
        super().__init__(probe, rig)
        self._options = read_options(Sdi12Options, rig)
        self._values: list[str] = []
        self._with_crc = False
        self._ready_s: float | None = None

    def receive(self, data: bytes) -> None:
        self._finish()
        for command in self.commands(data, end=b"!"):
            if command[:1] == self._options.address:
                self._ready_s = None
                if (answer := self._answer(command[1:])) is not None:
                    self.reply(f"{answer}\r\n".encode(), _BUS_S)

    def transmit(self) -> bytes:
        self._finish()
        return super().transmit()

    def _answer(self, command: str) -> str | None:
        address = self._options.address
        if command == "I":
            return f"{address}13boatctl SIMDO 100SIMULATED"
        if re.fullmatch(r"MC?[1-9]?", command):
            self._values, self._with_crc, self._ready_s = [], "C" in command, self.now_s + _MEASURING_S
            return f"{address}{_PROMISED_S:03}{len(self._options.values)}"
        if re.fullmatch(r"D[0-9]", command):
            text = address + "".join(self._values[_VALUES_A_PAGE * int(command[1]) :][:_VALUES_A_PAGE])
            return text + _crc(text) if self._with_crc else text
        return None if command else address

    def _finish(self) -> None:
        if self._ready_s is None or self.now_s < self._ready_s:
            return
        measured, self._ready_s = self.measure(), None
        values = {
            "do_mg_l": f"{measured.do_mg_l:+.2f}",
            "saturation_pct": f"{100 * self.probe.saturation(measured):+.1f}",
            "temp_c": f"{measured.temp_c:+.3f}",
            "temp_f": f"{measured.temp_c * 9 / 5 + 32:+.3f}",
            "depth_m": f"{measured.depth_m:+.3f}",
            "depth_ft": f"{measured.depth_m * 3.28084:+.3f}",
            "skip": "+12.6",
        }
        self._values = ["+0" if self.probe.zeros else values[name] for name in self._options.values]
        self.reply(f"{self._options.address}\r\n".encode())
