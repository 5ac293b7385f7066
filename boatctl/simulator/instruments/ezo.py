"""An Atlas EZO-DO circuit with its galvanic probe."""

import math

from boatctl.config.rig import SondeRig
from boatctl.simulator.instruments.base import SondeEmulator
from boatctl.simulator.instruments.physics import Probe, solubility_mg_l

_READING_S, _SETTING_S = 0.6, 0.3


class EzoEmulator(SondeEmulator):
    """An EZO in its factory state: streaming mg/L, compensated for 20 °C."""

    def __init__(self, probe: Probe, rig: SondeRig) -> None:
        super().__init__(probe, rig)
        self.switches = {"c": True, "*ok": True, "o,mg": True, "o,%": False}
        self._settings = {"t": 20.0, "s": 0.0, "p": 101.325}
        self._reading_s: float | None = None
        self._streamed_s = -math.inf

    def restart(self) -> None:
        self._settings = {"t": 20.0, "s": 0.0, "p": 101.325}
        self.reply(b"*RS\r*RE\r")

    def receive(self, data: bytes) -> None:
        for command in self.commands(data):
            if command.lower() == "r":
                self._reading_s = self.now_s + _READING_S
            else:
                answer = self._answer(command.lower())
                self.reply(b"*ER\r" if answer is None else self._accepted(answer), _SETTING_S)

    def transmit(self) -> bytes:
        if self._reading_s is not None and self.now_s >= self._reading_s - 1e-9:
            self._reading_s = None
            self.reply(self._accepted(self._values()))
        elif self.switches["c"] and self.now_s - self._streamed_s >= 1:
            self._streamed_s = self.now_s
            self.reply(self._values().encode())
        return super().transmit()

    def _accepted(self, text: str) -> bytes:
        return (text + "*OK\r" * self.switches["*ok"]).encode()

    def _answer(self, command: str) -> str | None:
        name, _, value = command.removesuffix(",ppt").rpartition(",")
        if command == "i":
            return "?i,D.O.,1.98\r"
        if command == "t,?":
            return f"?T,{self._settings['t']:.1f}\r"
        if name in self.switches and value in ("0", "1"):
            self.switches[name] = value == "1"
            return ""
        if name in self._settings and value.replace(".", "", 1).isdecimal():
            self._settings[name] = float(value)
            return ""
        return None

    def _values(self) -> str:
        """The reading: sensed saturation, converted to mg/L with the stored compensation."""
        share, told = self.probe.saturation(self.measure()), self._settings
        do_mg_l = share * solubility_mg_l(min(told["t"], 100), told["s"], told["p"] / 101.325)
        values = [f"{do_mg_l:.2f}"] * self.switches["o,mg"] + [f"{100 * share:.1f}"] * self.switches["o,%"]
        return (",".join(values) or "no output") + "\r"
