"""When a scenario's faults start and end."""

import math
from collections.abc import Callable, Sequence

from boatctl.config.scenario import Fault, FaultKind, FaultPhase

DEFAULT_AMOUNTS: dict[FaultKind, float] = {
    "packet_loss": 0.1,
    "packet_duplication": 0.1,
    "packet_delay": 1.0,
    "strong_current": 2.3,
    "shallow_water": 1.5,
}

Switch = Callable[[FaultKind, bool, float | None], None]
"""Turns a kind of fault on or off, at a size."""


class FaultSchedule:
    def __init__(self, faults: Sequence[Fault], switch: Switch) -> None:
        self.begun: list[tuple[float, Fault]] = []
        self._switch = switch
        self._waiting = list(faults)
        self._active: list[tuple[float, Fault]] = []

    def step(self, now_s: float, phase: Callable[[], FaultPhase | None]) -> None:
        if not (self._active or self._waiting):
            return
        now_phase = phase()
        for end_s, fault in [entry for entry in self._active if entry[0] <= now_s]:
            self._active.remove((end_s, fault))
            if all(other.kind != fault.kind for _, other in self._active):
                self._switch(fault.kind, False, None)
        for fault in [f for f in self._waiting if now_s >= (f.at_s or 0.0) and f.during in (None, now_phase)]:
            self._waiting.remove(fault)
            self.begun.append((now_s, fault))
            self._active.append((now_s + (fault.for_s or math.inf), fault))
            self._switch(fault.kind, True, DEFAULT_AMOUNTS.get(fault.kind) if fault.amount is None else fault.amount)
