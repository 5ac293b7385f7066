"""Searches that trust each reading, and so keep the edge in a bracket."""

import math

from boatctl.search.base import Search, require

ROUNDING = 1e-9


class BracketSearch(Search):
    """Ends when the bracket is no wider than twice the tolerance."""

    def __init__(self, tolerance: float, start: float | None, most_casts: float) -> None:
        super().__init__(start, cast_limit=2 * most_casts + 100)
        self._goal = 2 * tolerance
        self._low, self._high = 0.0, 1.0
        self._readings: list[tuple[float, bool]] = []

    @property
    def estimate(self) -> float:
        return (self._low + self._high) / 2

    @property
    def interval(self) -> tuple[float, float]:
        return self._low, self._high

    @property
    def _at_low_end(self) -> bool:
        return self._position <= self.estimate

    def _step_in(self, step: float) -> float:
        return self._low + step if self._at_low_end else self._high - step

    def _converged(self) -> bool:
        return self._high - self._low <= self._goal * (1 + ROUNDING)

    def _update(self, x: float, inside: bool, p: float | None) -> None:
        self._readings.append((x, inside))
        overlap = x - self._high if inside else self._low - x
        if overlap > self._goal:
            self._outvote()
        elif overlap > 0:
            # Two casts that disagree so close together have found the edge.
            self._low = self._high = x - overlap / 2 if inside else x + overlap / 2
        elif inside:
            self._low = max(self._low, x)
        else:
            self._high = min(self._high, x)

    def _outvote(self) -> None:
        """Move to the gap between casts that the fewest readings contradict. The newest reading breaks a tie."""
        votes = [(x, 1.0 if inside else -1.0) for x, inside in self._readings]
        votes[-1] = (votes[-1][0], votes[-1][1] * 1.5)
        votes.sort(key=lambda vote: (vote[0], -vote[1]))
        ends = [0.0, *(x for x, _ in votes), 1.0]
        best, best_support, support = 0, 0.0, 0.0
        for index, (_, weight) in enumerate(votes, start=1):
            support += weight
            if support > best_support:
                best, best_support = index, support
        self._low, self._high = ends[best], ends[best + 1]


class DQS(BracketSearch):
    """Deterministic quantile search: each cast steps 1/m into the bracket, from the end where the boat is."""

    def __init__(self, m: float, tolerance: float = 1e-4, *, start: float | None = None) -> None:
        require("m", m, m >= 2, "at least 2")
        require("tolerance", tolerance, tolerance > 0, "above 0")
        super().__init__(tolerance, start, most_casts=math.log(min(2 * tolerance, 1)) / math.log1p(-1 / m))
        self._m = m

    def _choose(self) -> float:
        return self._step_in((self._high - self._low) / self._m)


class Bisection(DQS):
    """The fewest casts and the most travel."""

    def __init__(self, tolerance: float = 1e-4, *, start: float | None = None) -> None:
        super().__init__(2, tolerance, start=start)
