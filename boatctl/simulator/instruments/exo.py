"""A YSI EXO behind its DCP adapter."""

import math

from boatctl.config.rig import SondeRig
from boatctl.simulator.instruments.base import SondeEmulator
from boatctl.simulator.instruments.physics import Probe

_SLEEP_AFTER_S = 60.0
_REPLY_S = 0.2
_HALF_WIPE_S = 6.0


class ExoEmulator(SondeEmulator):
    """An EXO that starts asleep, with echo on and preset columns, whose Depth is a rolling mean."""

    def __init__(self, probe: Probe, rig: SondeRig) -> None:
        super().__init__(probe, rig)
        self.codes = [1, 22, 211, 212]
        self.echo = True
        self.line_end = "\r\n"
        self.streaming = False
        self.wipe_ends_s = -math.inf
        self._heard_s = -math.inf
        self._streamed_s = -math.inf

    def receive(self, data: bytes) -> None:
        for command in self.commands(data):
            asleep = self.now_s - self._heard_s > _SLEEP_AFTER_S
            self._heard_s = self.now_s
            if self.streaming:
                self.streaming = "\x1b" not in command
            elif not asleep:
                answer = self._answer(command.lower().split()) if command.strip("\x1b") else None
                text = "" if answer is None else answer + self.line_end
                if self.echo:
                    text = f"{command}\r\n{text}# "
                self.reply(text.encode("latin-1"), _REPLY_S)

    def transmit(self) -> bytes:
        if self.streaming and self.now_s - self._streamed_s >= 1:
            self._streamed_s = self.now_s
            self.reply(f"# {self._data()}\r\n".encode())
        return super().transmit()

    def _answer(self, words: list[str]) -> str | None:
        match words:
            case ["data"]:
                return self._data()
            case ["hwipesleft"]:
                return str(math.ceil(max(self.wipe_ends_s - self.now_s, 0) / _HALF_WIPE_S))
            case ["para"]:
                return " ".join(map(str, self.codes))
            case ["para", *codes] if all(code.isdecimal() for code in codes):
                self.codes = [int(code) for code in codes]
                return "OK"
            case ["setecho", "0" | "1" as echo]:
                self.echo = echo == "1"
                return "OK"
            case ["run"]:
                self.streaming = True
                return None
            case ["sn"]:
                return "SIMULATED"
            case ["twipeb"]:
                self.wipe_ends_s = self.now_s + 4 * _HALF_WIPE_S
                return None
        return "?Command"

    def _data(self) -> str:
        measured = self.measure()
        if self.now_s < self.wipe_ends_s:  # the brush covers the optode
            measured = measured._replace(do_mg_l=measured.do_mg_l / 10)
        saturation = self.probe.saturation(measured, sea_level=True)
        return " ".join(self._column(code, *measured, saturation) for code in self.codes)

    def _column(self, code: int, do_mg_l: float, temp_c: float, depth_m: float, saturation: float) -> str:
        match code:
            case 1 | 2:
                return f"{temp_c if code == 1 else temp_c * 9 / 5 + 32:.3f}"
            case 22 | 23 | 240 | 241:
                shown_m = self.probe.mean_depth_m() if code < 240 else depth_m
                return f"{shown_m * (3.28084 if code % 2 else 1):.3f}"
            case 211:
                return f"{100 * saturation:.1f}"
            case 212:
                return f"{do_mg_l:.2f}"
        return "0.00"
