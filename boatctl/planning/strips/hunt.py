"""One search for one edge, in metres, with what a real lake and a real boat add to it."""

import math
from dataclasses import dataclass
from statistics import median

from boatctl.planning.strips.layout import SCATTER_M
from boatctl.planning.strips.tactics import Tactics

# The chance, before any cast, that there is no edge because the water is all of one kind.
_NO_EDGE = 0.15
_SURE_ODDS = 20.0
_MOST_REPEATS = 5
_SAME_M = 0.05
_MOST_IDLE_CASTS = 3
# A reading within one standard deviation of the threshold.
_UNCLEAR_P = 0.16
_MOST_UNCLEAR = 3


@dataclass(frozen=True, slots=True)
class Reading:
    """Places are metres along a line."""

    asked_m: float
    at_m: float
    hypoxic: bool
    doubt: float
    shore_share: float = 1.0
    """Were this the last cast before the shore: how much of the rest of the way the zone goes."""


def verdict(readings: list[Reading], place_m: float) -> bool | None:
    """Whether one place is hypoxic. None until its casts leave little doubt."""
    there = [reading for reading in readings if abs(reading.asked_m - place_m) < _SAME_M]
    log_odds = sum((1 if r.hypoxic else -1) * math.log((1 - r.doubt) / max(r.doubt, 1e-9)) for r in there)
    return log_odds > 0 if abs(log_odds) >= math.log(_SURE_ODDS) or len(there) >= _MOST_REPEATS else None


class Hunt:
    """From `inside_m`, which is known or taken to be hypoxic, towards `outside_m`, which may be the lesser."""

    def __init__(
        self,
        tactics: Tactics,
        inside_m: float,
        outside_m: float,
        *,
        tolerance_m: float,
        guess_m: float | None,
        spread_m: float,
        number: int,
        readings: list[Reading],
    ) -> None:
        self.inside_m, self.outside_m = inside_m, outside_m
        self._tactics = tactics
        self._way = 1 if outside_m >= inside_m else -1
        self._length_m = max(abs(outside_m - inside_m), 1e-6)
        self._cell_m = 2 * tolerance_m
        start_m = None if guess_m is None else self._way * (guess_m - inside_m)
        self._search = tactics.search(self._length_m, tolerance_m, start_m, spread_m, number)
        self._readings: list[Reading] = []
        self._outside_verdict: bool | None = None
        self._idle_casts = 0
        self._slack_m = 0.0
        for reading in readings:
            # The casts that a hunt starts from say nothing of where the edge is, and would only spoil a warm start.
            if abs(reading.asked_m - inside_m) >= _SAME_M or self._length_m < _SAME_M:
                self.tell(reading)
        self._idle_casts = 0

    @property
    def reaches_end(self) -> bool:
        return self._outside_verdict is True

    @property
    def edge_m(self) -> float:
        if self.reaches_end:
            return self.outside_m
        if len(unclear_m := self._unclear_m()) >= _MOST_UNCLEAR:
            return median(unclear_m)
        return self._place_m(self._search.estimate)

    @property
    def bracket_m(self) -> tuple[float, float]:
        """Its hypoxic end first."""
        low, high = self._search.interval
        return self._place_m(low), self._place_m(high)

    def tell(self, reading: Reading) -> None:
        if self._way * (reading.asked_m - self.inside_m) <= -_SAME_M:
            return
        before = self._search.interval
        self._search.tell(self._way * (reading.at_m - self.inside_m) / self._length_m, reading.hypoxic, reading.doubt)
        self._readings.append(reading)
        self._outside_verdict = verdict(self._readings, self.outside_m)
        self._idle_casts += self._tactics.p == 0 and self._search.interval == before
        self._slack_m = max(self._slack_m, min(abs(reading.at_m - reading.asked_m), SCATTER_M))

    def ask(self, *, inside_known: bool) -> float | None:
        """None when it is over."""
        if self.reaches_end:
            return None
        low, high = self._search.interval
        width_m = (high - low) * self._length_m
        found = (
            self._search.done
            # The boat cannot place a cast more finely than this, however often it tries.
            or (self._slack_m > 1e-6 and width_m <= self._cell_m + self._slack_m)
            or self._idle_casts >= _MOST_IDLE_CASTS
            or len(self._unclear_m()) >= _MOST_UNCLEAR
        )
        x = None if found else self._next(low, high)
        if not inside_known and self._should_try_end(0, x):
            return self.inside_m
        if self._outside_verdict is None and self._should_try_end(1, x):
            return self.outside_m
        return None if x is None else self._place_m(x)

    def _next(self, low: float, high: float) -> float:
        x = self._search.ask()
        if self._tactics.p > 0 or not self._readings:
            return x
        least = min(min(SCATTER_M, self._cell_m) / self._length_m, (high - low) / 2)
        return min(max(x, low + least), high - least)

    def _should_try_end(self, end: int, x: float | None) -> bool:
        """Whether one cast at an end is a better bet than creeping up to it, when all casts so far point that way."""
        low, high = self._search.interval
        cell = self._cell_m / self._length_m
        gap = high if end == 0 else 1 - low
        against = sum(reading.hypoxic != bool(end) for reading in self._readings)
        if x is None:
            return (low if end == 0 else 1 - high) < cell / 2 and (against == 0 or self._tactics.p > 0)
        if len(self._readings) < 2 or against > (len(self._readings) / 4 if self._tactics.p > 0 else 0):
            return False
        first = abs(self._way * (self._readings[0].at_m - self.inside_m) / self._length_m - end)
        chance = _NO_EDGE / (_NO_EDGE + (1 - _NO_EDGE) * (gap / max(first, gap)) ** 2)
        stride = min(max(1 - abs(x - end) / gap, 0.02), 0.5)
        creeping_casts = math.log(min(cell / gap, 1)) / math.log1p(-stride)
        mission = self._tactics.mission
        round_trip_casts = 2 * gap * self._length_m / mission.boat.speed_mps / mission.cast.time_s
        return chance * creeping_casts > (1 - chance) * (1 + round_trip_casts)

    def _unclear_m(self) -> list[float]:
        """Casts so near the threshold that the sensor can tell no more: they are at the edge."""
        if self._tactics.mission.survey.error_probability != "auto":
            return []
        return [reading.at_m for reading in self._readings if reading.doubt > _UNCLEAR_P]

    def _place_m(self, x: float) -> float:
        return self.inside_m + self._way * x * self._length_m
