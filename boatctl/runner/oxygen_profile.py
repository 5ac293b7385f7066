"""What a cast's oxygen says about the bed: how fast it falls above it, and whether it ended as it does in mud."""

import math
import statistics
from collections.abc import Sequence
from itertools import pairwise

from boatctl.devices.sonde import SondeTraits
from boatctl.journal.records import ProfileReading

_SOME_MG_L = 1.0
_AMPLE_MG_L = 4.5
_ABRUPT_M = 0.3
_LEAST_GRADIENT = 1.0
_GRADIENT_SPAN_M = 0.8


def rows(readings: Sequence[ProfileReading]) -> list[tuple[float, float]]:
    """Depth and corrected oxygen of each good reading before the sonde came up."""
    return [
        (reading.depth_m, reading.do_corrected_mg_l)
        for reading in readings
        if reading.phase != "raising"
        if reading.depth_m is not None and reading.do_corrected_mg_l is not None
    ]


def hypoxic_from_m(profile: Sequence[tuple[float, float]], threshold_mg_l: float) -> float | None:
    """The depth below which all of a profile is hypoxic."""
    oxic_m = max((depth_m for depth_m, do_mg_l in profile if do_mg_l >= threshold_mg_l), default=0.0)
    return min((depth_m for depth_m, _ in profile if depth_m > oxic_m), default=None)


def gradient_mg_l_per_m(profile: Sequence[tuple[float, float]], depth_m: float, do_mg_l: float) -> float:
    """A generous guess at how fast oxygen falls with depth, at a profile's bottom value."""
    above = [(depth_m - row_m, row_mg_l) for row_m, row_mg_l in profile if 0.25 < depth_m - row_m < _GRADIENT_SPAN_M]
    return max([_LEAST_GRADIENT, *(1.5 * (row_mg_l - do_mg_l) / up_m for up_m, row_mg_l in above)])


def oxygen_ends(samples: Sequence[tuple[float, float, float]], traits: SondeTraits) -> tuple[float | None, bool]:
    """The greatest depth with some oxygen, and whether there was plenty just above it.

    Each sample is a time, a depth and a raw value. The lag is taken out between neighbours, to keep a step sharp.
    """
    steps = []
    for (before_s, before_m, before_mg_l), (after_s, after_m, after_mg_l) in pairwise(samples):
        kept = math.exp(min(before_s - after_s, -1e-3) / traits.lag_s)
        steps.append(((before_m + after_m) / 2, (after_mg_l - kept * before_mg_l) / (1 - kept)))
    smooth = [
        (step[0], statistics.median((before[1], step[1], after[1])))
        for before, step, after in zip(steps, steps[1:], steps[2:], strict=False)
    ]
    oxygenated = [index for index, (_, do_mg_l) in enumerate(smooth) if do_mg_l > _SOME_MG_L]
    if not oxygenated:
        return None, False
    end = max(oxygenated, key=lambda index: smooth[index][0])
    before = smooth[max(end - 2, 0) : end + 1]
    abrupt = any(do_mg_l > _AMPLE_MG_L and smooth[end][0] - depth_m < _ABRUPT_M / 2 for depth_m, do_mg_l in before)
    # With readings far apart, any oxycline would look abrupt.
    resolved = end + 1 < len(smooth) and smooth[end + 1][0] - smooth[end][0] < _ABRUPT_M
    return round(smooth[end][0], 2), abrupt and resolved and smooth[-1][1] <= _SOME_MG_L
