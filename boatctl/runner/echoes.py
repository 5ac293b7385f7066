"""What a run of echoes shows before anything is believed: its level, its raggedness, its trend and its jumps."""

import math
import statistics
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from boatctl.lake import Array

PING_S = 1.0
"""How often the sounder is heard in a cast."""
ENOUGH_PINGS = 6
"""Fewer show neither a trend nor raggedness."""
JUMP_M = 1.5
STEEPEST = 0.5
"""The slope that a bed is taken not to exceed."""
_NOISE_M = 0.02
_STRAY_M = 0.5
_RECENT_SOUNDINGS, _STEADY_SOUNDINGS = 100, 5


class Echoes:
    """The pings of one cast, and the soundings of the track that led to it. `swell_m` is the waves' amplitude."""

    def __init__(self, track: Array, range_m: float) -> None:
        """`track` has rows of x_m, y_m and the raw echo. Echoes from beyond `range_m` are false."""
        self.pings_m: list[float] = []
        self.scatter_m = 0.0
        """From ping to ping, with the greatest steps left out."""
        self._track_m = track[track[:, 2] < range_m, 2]
        self.deepest_m = float(np.sort(self._track_m)[-3]) if len(self._track_m) >= 3 else 0.0
        self.track_swell_m = _swell_m(self._track_m[-_RECENT_SOUNDINGS:])
        self.jump_m = _last_jump_m(track[-_RECENT_SOUNDINGS:])
        """The echo before and after the last step that was too sudden for a bed."""

    def hear(self, echo_m: float, swell_m: float) -> None:
        if self.pings_m and abs(echo_m - self.pings_m[-1]) > JUMP_M + 2 * swell_m:
            self.jump_m = (self.pings_m[-1], echo_m)
        self.pings_m.append(echo_m)
        steps_m = sorted(_jolts_m(self.pings_m[-30:]))
        kept_m = steps_m[: -2 if len(steps_m) > 6 else None]
        self.scatter_m = statistics.fmean(kept_m) if len(kept_m) >= 2 else 0.0

    def forget(self) -> None:
        self.pings_m.clear()
        self.scatter_m = 0.0

    def mean_m(self, swell_m: float) -> float | None:
        """Over enough pings to take out the waves, with no stray ones. A shoal is heeded at once."""
        if not (recent_m := self.pings_m[-_averaged(swell_m) :]):
            return None
        middle_m = statistics.median_low(recent_m)
        mean_m = statistics.fmean(echo_m for echo_m in recent_m if abs(echo_m - middle_m) < _STRAY_M + 2 * swell_m)
        return min(mean_m, max(recent_m[-2:]) + 0.1 + 1.5 * swell_m)

    def lag_s(self, swell_m: float) -> float:
        """How far that mean trails a bed that is rising."""
        return min(_averaged(swell_m), len(self.pings_m)) * PING_S / 2

    def rising_mps(self, swell_m: float, feared_mps: float) -> float:
        """How fast the bed is rising if that is plain, or else as much of what is feared as the pings leave open."""
        count = max(_averaged(swell_m), ENOUGH_PINGS)
        if len(recent_m := self.pings_m[-count:]) < count:
            return feared_mps
        rising_mps = -statistics.linear_regression(range(count), recent_m).slope / PING_S
        error_mps = (_NOISE_M + swell_m / 2) * math.sqrt(12 / count**3) / PING_S
        steady = max(abs(after - before) for before, after in pairwise(recent_m)) < _STRAY_M + 2 * swell_m
        return rising_mps if steady and rising_mps > 3 * error_mps else min(rising_mps + error_mps, feared_mps)

    def level_with(self, echo_m: float, swell_m: float, last: int = 0) -> int:
        """How many soundings of the track, or of its last so many, stood at this depth, as a layer's all do."""
        return int(np.count_nonzero(np.abs(self._track_m[-last:] - echo_m) < 0.06 + 1.2 * swell_m))


def _averaged(swell_m: float) -> int:
    return min(3 + int(40 * swell_m), 12)


def _jolts_m(echoes_m: Sequence[float]) -> Iterator[float]:
    """The size of each step between echoes, less what it has in common with its neighbours if all go one way.

    That is a slope passing under the boat, for neither waves nor plants keep to one way for long.
    """
    steps_m = [after - before for before, after in pairwise(echoes_m)]
    for index, step_m in enumerate(steps_m):
        first = max(0, min(index - 1, len(steps_m) - 3))
        near_m = steps_m[first : first + 3]
        one_way = len(near_m) == 3 and (min(near_m) >= 0 or max(near_m) <= 0)
        yield abs(step_m - one_way * sum(near_m) / 3)


def _swell_m(echoes_m: Array) -> float:
    """The most that the waves can be, by the steadiest stretch of these echoes. An even slope does not count."""
    jolts_m = np.abs(np.diff(echoes_m, 2))
    if len(jolts_m) < _STEADY_SOUNDINGS:
        return math.inf
    steadiest_m = float(np.convolve(jolts_m, np.ones(_STEADY_SOUNDINGS), "valid").min()) / _STEADY_SOUNDINGS
    return 1.3 * max(steadiest_m - _NOISE_M, _NOISE_M)


def _last_jump_m(track: Array) -> tuple[float, float] | None:
    apart_m = np.hypot(*np.diff(track[:, :2], axis=0).T)
    (jumps,) = np.nonzero(np.abs(np.diff(track[:, 2])) > JUMP_M + STEEPEST * apart_m)
    return (float(track[jumps[-1], 2]), float(track[jumps[-1] + 1, 2])) if len(jumps) else None
