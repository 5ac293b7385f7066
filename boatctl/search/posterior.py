"""Searches that allow for wrong readings, and so keep a posterior of the edge."""

import math
import random
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from boatctl.search.base import Prior, Search, require

Array = NDArray[np.float64]

CONFIDENCE = 0.9
# With p = 0 no reading is quite certain, or two that disagree would leave no posterior at all.
LEAST_P = 1e-15


def _entropy_bits(q: Array) -> Array:
    q = np.minimum(np.maximum(q, LEAST_P), 1 - LEAST_P)
    return -(q * np.log2(q) + (1 - q) * np.log2(1 - q))


class PosteriorSearch(Search):
    """Ends when one bin's width holds 0.9 of the posterior, or all of it if p is 0.

    The posterior is constant between knots: the bins' edges, and every place where a cast was made.
    """

    def __init__(self, p: float, bins: int, start: float | None, prior: Prior | None, caution: float) -> None:
        """`caution` is roughly how many casts this search spends where bisection spends two."""
        require("p", p, 0 <= p < 0.5, "at least 0 and below 0.5")
        require("bins", bins, bins >= 1 and bins == int(bins), "a whole number, at least 1")
        super().__init__(start, cast_limit=100 + 4 * caution * math.log(9 * bins) / (1 - 2 * p) ** 2)
        self._p = p
        self._bins = int(bins)
        self._knots = np.arange(self._bins + 1) / self._bins
        self._mass = np.ones(self._bins) if prior is None else prior.density(self._knots[1:] - 0.5 / self._bins)
        self._outcomes: set[bool] = set()
        self._normalise()

    @property
    def estimate(self) -> float:
        return self._quantile(0.5)

    @property
    def interval(self) -> tuple[float, float]:
        return self._quantile(0.05), self._quantile(0.95)

    def _normalise(self) -> None:
        self._mass /= self._mass.sum()
        self._cdf = np.zeros(len(self._knots))
        self._mass.cumsum(out=self._cdf[1:])

    def _quantile(self, share: float) -> float:
        i = min(int(self._cdf.searchsorted(share)), len(self._mass)) - 1
        left, right = float(self._knots[i]), float(self._knots[i + 1])
        return left + (right - left) * min(float((share - self._cdf[i]) / self._mass[i]), 1.0)

    def _update(self, x: float, inside: bool, p: float | None) -> None:
        i = int(self._knots.searchsorted(x - 1e-12))
        if self._knots[i] - x > 1e-12:
            share = (x - self._knots[i - 1]) / (self._knots[i] - self._knots[i - 1])
            halves = self._mass[i - 1] * np.array([share, 1 - share])
            self._mass = np.concatenate([self._mass[: i - 1], halves, self._mass[i:]])
            self._knots = np.concatenate([self._knots[:i], [x], self._knots[i:]])
        self._outcomes.add(inside)
        wrong = max(self._p if p is None else p, LEAST_P)
        self._mass[slice(i) if inside else slice(i, None)] *= wrong / (1 - wrong)
        np.maximum(self._mass, 1e-250, out=self._mass)
        self._normalise()

    def _converged(self) -> bool:
        # The bin slides, since casts that miss its edges could leave the mass astride two fixed bins for ever.
        confidence = CONFIDENCE if self._p > 0 else 1 - 1e-9
        width = (1 + 1e-9) / self._bins
        if self._quantile(CONFIDENCE) - self._quantile(1 - CONFIDENCE) > width:
            return False
        # Readings all of one kind have not met the edge: it is only the rim of a prior that holds the mass there.
        if (self._outcomes != {True, False}) and width < self.estimate < 1 - width:
            return False
        starts = np.concatenate([self._knots, self._knots - width])
        held = np.interp(starts + width, self._knots, self._cdf) - np.interp(starts, self._knots, self._cdf)
        return bool(held.max() >= confidence)

    @cached_property
    def _edges(self) -> Array:
        return np.arange(self._bins + 1) / self._bins

    @cached_property
    def _noise_bits(self) -> float:
        return float(_entropy_bits(np.array(self._p)))

    def _information_bits(self) -> Array:
        """Mutual information between θ and a reading, at each of the bins' edges."""
        below = np.interp(self._edges, self._knots, self._cdf)
        return _entropy_bits(self._p + below * (1 - 2 * self._p)) - self._noise_bits


class PQS(PosteriorSearch):
    """Probabilistic quantile search: each cast is at the posterior's 1/m quantile."""

    def __init__(
        self,
        m: float,
        p: float = 0.0,
        bins: int = 1000,
        seed: int | None = 0,
        *,
        start: float | None = None,
        prior: Prior | None = None,
    ) -> None:
        require("m", m, m >= 2, "at least 2")
        super().__init__(p, bins, start, prior, caution=m)
        self._m = m
        self._random = random.Random(None if seed is None else int(seed))
        self._draw = self._random.random()

    def _share(self) -> float:
        return 1 / self._m

    def _choose(self) -> float:
        x = self._quantile(self._share())
        if self._p == 0:
            return round(x, 13)
        # To one of the bin's two edges, the nearer being the likelier.
        return min(math.floor(x * self._bins + self._draw), self._bins) / self._bins

    def _update(self, x: float, inside: bool, p: float | None) -> None:
        super()._update(x, inside, p)
        self._draw = self._random.random()


class TPQS(PQS):
    """Truncated PQS: the quantile is counted from the boat towards the median. With p = 0 it is DQS."""

    def _share(self) -> float:
        behind = float(np.interp(self._position, self._knots, self._cdf))
        return behind + (1 - 2 * behind) / self._m


class Proactive(PosteriorSearch):
    """Proactive learning: each cast has the most information, in bits, less `penalty` × distance."""

    def __init__(
        self,
        penalty: float,
        p: float = 0.0,
        bins: int = 1000,
        *,
        start: float | None = None,
        prior: Prior | None = None,
    ) -> None:
        require("penalty", penalty, penalty >= 0, "at least 0")
        super().__init__(p, bins, start, prior, caution=min(4 + 2 ** min(penalty, 30), max(bins, 4)))
        self._penalty = penalty

    def _choose(self) -> float:
        information = self._information_bits()
        utility = information - self._penalty * np.abs(self._edges - self._position)
        # A high penalty would otherwise keep the boat where nothing is left to learn.
        utility[information < information.max() / max(self._bins, 20)] = -np.inf
        return float(self._edges[utility.argmax()])


class InformationRate(PosteriorSearch):
    """Each cast has the most information per second. `Optimal` for noisy readings, though only a greedy rule.

    The boat has to reach the edge in any case, so only the expected detour is charged as travel.
    """

    def __init__(
        self,
        cast_s: float,
        travel_s: float,
        p: float = 0.0,
        bins: int = 1000,
        *,
        start: float | None = None,
        prior: Prior | None = None,
    ) -> None:
        require("cast_s", cast_s, cast_s > 0, "above 0")
        require("travel_s", travel_s, travel_s >= 0, "at least 0")
        super().__init__(p, bins, start, prior, caution=2 + math.sqrt(travel_s / cast_s))
        self._travel_in_casts = travel_s / cast_s

    def _choose(self) -> float:
        below = np.interp(self._edges, self._knots, self._cdf)
        # Each step is wasted, there and back, with the chance that the edge lies behind it.
        passed = np.concatenate([[0.0], np.cumsum(below[1:] + below[:-1])]) / self._bins
        ahead = self._edges - self._position
        detour = passed - np.interp(self._position, self._edges, passed) - 2 * np.minimum(ahead, 0)
        rate = self._information_bits() / (1 + self._travel_in_casts * detour)
        return float(self._edges[rate.argmax()])
