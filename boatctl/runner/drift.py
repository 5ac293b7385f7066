"""How fast the boat is moving on station. An autopilot lets it float freely across its loiter circle."""

import math
from collections import deque

from boatctl.lake import Point

_FAST_MPS = 0.15
_PATIENCE_S = 30.0
_WAY_S = 4.0
_LATELY_S = 1.5


class Drift:
    """Lives for one cast. Told nothing, as at the dock, it has the boat at rest."""

    def __init__(self) -> None:
        self._places: deque[tuple[float, Point]] = deque()
        self._speeds_mps: deque[tuple[float, float]] = deque()
        self._fast_s = 0.0

    def note(self, now_s: float, position: Point, speed_mps: float) -> None:
        """Waves inflate the reported speed, and a wandering GPS the way made good, so the lesser is taken."""
        if self._places:
            then_s, before = self._places[0]
            speed_mps = min(speed_mps, math.dist(before, position) / max(now_s - then_s, _LATELY_S))
            self._fast_s += (now_s - self._places[-1][0]) * (speed_mps > _FAST_MPS)
        self._places.append((now_s, position))
        self._speeds_mps.append((now_s, speed_mps))
        while self._places[0][0] < now_s - _WAY_S:
            self._places.popleft()
        # A boat that never settles is given one steady figure, so that the sonde is not moved up and down for ever.
        while self._speeds_mps[0][0] < now_s - (_LATELY_S if self._fast_s < _PATIENCE_S else _PATIENCE_S):
            self._speeds_mps.popleft()

    @property
    def speed_mps(self) -> float:
        return max((speed_mps for _, speed_mps in self._speeds_mps), default=0.0)

    @property
    def worth_waiting_out(self) -> bool:
        """Whether it is fast, and may yet end as the boat comes to the rim of its circle."""
        return self.speed_mps > _FAST_MPS and self._fast_s < _PATIENCE_S
