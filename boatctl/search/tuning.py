"""Trials of a search on made-up edges, and the choice of m or λ by them."""

import random
from collections.abc import Callable, Iterable, Sequence

from boatctl.search.base import Search

M_VALUES = (2, 2.5, 3, 4, 5, 7, 10, 14, 20, 30, 43, 60, 90, 130, 200)
PENALTIES = (0, 0.5, 1, 2, 3, 4.5, 7, 10, 15, 22, 33, 50, 75)


def trial(search: Search, edge: float, p: float = 0.0, seed: int = 0, position: float = 0.0) -> tuple[int, float]:
    """Run a search to its end from `position`, each reading wrong with chance `p`. Returns casts and distance."""
    chance = random.Random(seed).random
    casts, distance = 0, 0.0
    while not search.done:
        x = search.ask()
        search.tell(x, (x < edge) != (chance() < p))
        casts, distance, position = casts + 1, distance + abs(x - position), x
    return casts, distance


def quickest(
    make: Callable[[float, int], Search],
    values: Iterable[float],
    edges: Sequence[float],
    *,
    cast_s: float,
    travel_s: float,
    p: float = 0.0,
    position: float = 0.0,
) -> float:
    """The value for which `make(value, seed)` finds the edges soonest.

    Time falls and then rises with m and with λ, so the values are tried in rising order until it has clearly turned.
    """
    times: dict[float, float] = {}
    for value in values:
        # Every value meets the same wrong readings, so that few trials can tell them apart.
        trials = [trial(make(value, len(edges) + seed), edge, p, seed, position) for seed, edge in enumerate(edges)]
        times[value] = sum(cast_s * casts + travel_s * distance for casts, distance in trials)
        if times[value] > 1.15 * min(times.values()):
            break
    return min(times, key=times.__getitem__)
