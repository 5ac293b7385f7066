"""The noiseless policy of least expected time, by dynamic programming.

Lengths are in cells, each as wide as the final bracket, and times are in casts.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from boatctl.search.base import Prior, Shape, require
from boatctl.search.bracket import ROUNDING, BracketSearch

MOST_CELLS = 4096
KNOT_GROWTH = 1.08


@lru_cache(maxsize=64)
def _uniform_policy(cell_time: float, cells: int) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """Expected time and best step for each width of bracket, with the edge uniform and the boat at one end."""
    time = np.zeros(cells + 1)
    best = np.zeros(cells + 1, dtype=np.intp)
    for width in range(2, cells + 1):
        step = np.arange(1, width // 2 + 1)
        cost = cell_time * step + (step * time[step] + (width - step) * time[width - step]) / width
        best[width] = cost.argmin() + 1
        time[width] = 1 + cost.min()
    return time, best


@lru_cache(maxsize=256)
def _warm_policy(cell_time: float, cells: int, shape: Shape, width: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Knots, and the knot to cast at for each [end where the boat is, inner knot, outer knot].

    The first cast is at the prior's centre, so every later bracket lies on one side of it, and one table serves both
    sides of every strip. The table is cubic in the knots, so they spread out with distance from the centre; between
    two neighbours the prior is nearly flat, and the uniform policy takes over.
    """
    offsets = [0]
    while offsets[-1] < cells:
        offsets.append(min(max(offsets[-1] + 1, round(offsets[-1] * KNOT_GROWTH)), cells))
    knots = np.array(offsets)
    count = len(knots)
    # Summed from the tail inwards, where the small terms are.
    tail = np.append(np.cumsum(Prior(shape, 0, width).density(np.linspace(cells - 0.5, 0.5, cells)))[::-1], 0.0)[knots]

    time = np.zeros((2, count, count))
    best = np.zeros((2, count, count), dtype=np.intp)
    first = np.arange(count - 1)
    time[:, first, first + 1] = _uniform_policy(cell_time, cells)[0][np.diff(knots)]
    for span in range(2, count):
        inner = np.arange(count - span)[:, None]
        outer, cast = inner + span, inner + np.arange(1, span)
        nearer = (tail[inner] - tail[cast]) / (tail[inner] - tail[outer])
        rest = 1 + nearer * time[1, inner, cast] + (1 - nearer) * time[0, cast, outer]
        for end, boat in enumerate((inner, outer)):
            cost = rest + cell_time * np.abs(knots[cast] - knots[boat])
            time[end, inner, outer] = cost.min(axis=1, keepdims=True)
            best[end, inner, outer] = inner + 1 + cost.argmin(axis=1, keepdims=True)
    return knots, best


class Optimal(BracketSearch):
    """Least expected time, when a cast takes `cast_s` and the whole interval takes `travel_s` to sail.

    With a prior, the first cast is at its centre and the later ones are the best for that prior.
    """

    def __init__(
        self,
        cast_s: float,
        travel_s: float,
        tolerance: float = 1e-4,
        *,
        start: float | None = None,
        prior: Prior | None = None,
    ) -> None:
        require("cast_s", cast_s, cast_s > 0, "above 0")
        require("travel_s", travel_s, travel_s >= 0, "at least 0")
        require("tolerance", tolerance, tolerance > 0, "above 0")
        start = prior.centre if prior and start is None else start
        super().__init__(tolerance, start, most_casts=min(0.5 / tolerance, 8 * MOST_CELLS))
        self._travel_in_casts = travel_s / cast_s
        self._prior = prior

    def _grid(self, length: float) -> tuple[float, float, int]:
        """A cell, the time to cross it, and a table size that covers `length`. Rounded, so that strips share tables."""
        cell = self._goal
        while length / cell > MOST_CELLS:
            cell *= 64
        return cell, float(f"{cell * self._travel_in_casts:.4g}"), 2 ** math.ceil(math.log2(max(length / cell, 32)))

    def _choose(self) -> float:
        x = None if self._prior is None else self._choose_for(self._prior)
        if x is not None:
            return x
        width = self._high - self._low
        cell, cell_time, size = self._grid(width)
        cells = max(math.ceil(width / cell - ROUNDING), 2)
        return self._step_in(width * int(_uniform_policy(cell_time, size)[1][cells]) / cells)

    def _choose_for(self, prior: Prior) -> float | None:
        """None where the bracket is so narrow that the prior makes no difference."""
        inner, outer = sorted((abs(self._low - prior.centre), abs(self._high - prior.centre)))
        cell, cell_time, size = self._grid(outer)
        if self._low < prior.centre < self._high and inner > cell / 2:
            return prior.centre
        knots, best = _warm_policy(cell_time, size, prior.shape, float(f"{prior.width / cell:.2g}"))
        i = int(np.abs(knots - inner / cell).argmin())
        j = min(int(knots.searchsorted(knots[i] + (self._high - self._low) / cell - ROUNDING)), len(knots) - 1)
        if j - i < 3:
            return None
        at_outer = self._at_low_end != (self.estimate > prior.centre)
        step = float(knots[best[int(at_outer), i, j]] - knots[i]) * cell
        if step >= self._high - self._low:
            return None
        return self._low + step if self.estimate > prior.centre else self._high - step
