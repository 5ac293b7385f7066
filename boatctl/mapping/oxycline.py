"""What casts say of the oxycline: where each met it, and the shape that their profiles share round it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from boatctl.lake import Array
from boatctl.mapping.evidence import Visit

_STEP_M = 0.2
_ABOVE_SURFACE_M, _NEAR_SURFACE_M = -1.0, 1.0
# Oxygen must pass the threshold by this much for a layer to count, or noise would make layers.
_CLEAR_MG_L = 0.3
_USUAL_SURFACE_MG_L = 8.0
# Oxygen that comes back at depth must last over this share of the lake's depth.
_LASTING = 0.05
OFFSETS_M = 0.4 * np.sinh(np.linspace(-6, 6, 97))
"""Depths below the oxycline at which profiles are compared: closely near it, and out to 80 m."""


@dataclass(frozen=True, slots=True, eq=False)
class Oxycline:
    depth_m: float
    """Where oxygen falls through the threshold."""
    gap_m: float
    """How far apart the readings to either side of that are."""
    aligned_mg_l: Array
    """The profile at `OFFSETS_M` from there; NaN beyond its ends."""


@lru_cache(maxsize=1024)
def find_oxycline(visit: Visit, threshold_mg_l: float) -> Oxycline | None:
    """The first fall through the threshold, or None if the profile shows none."""
    depth_m, do_mg_l = _steps(visit)
    low = do_mg_l < threshold_mg_l - min(_CLEAR_MG_L, threshold_mg_l / 2)
    low[-1:] = do_mg_l[-1:] < threshold_mg_l
    return _crossing(depth_m, do_mg_l, int(low.argmax()), threshold_mg_l) if low.any() else None


@lru_cache(maxsize=1024)
def layer_on_bed(visit: Visit, threshold_mg_l: float) -> Oxycline | None:
    """The top of the hypoxic water in which the profile ends, or None if it ends in good water or does not show it."""
    depth_m, do_mg_l = _steps(visit)
    if not len(depth_m) or do_mg_l[-1] >= threshold_mg_l:
        return None
    start = int(np.flatnonzero(do_mg_l > threshold_mg_l + _CLEAR_MG_L).max(initial=0))
    low = do_mg_l[start:] < threshold_mg_l - min(_CLEAR_MG_L, threshold_mg_l / 2)
    low[-1] = True
    return _crossing(depth_m, do_mg_l, start + int(low.argmax()), threshold_mg_l)


@lru_cache(maxsize=1024)
def _steps(visit: Visit) -> tuple[Array, Array]:
    """Depths and oxygen, averaged over short steps on the way down, because correcting for lag magnifies noise."""
    rows = visit.profile[np.isfinite(visit.profile).all(axis=1)]
    if not len(rows):
        return np.empty(0), np.empty(0)
    descent = rows[:-1][rows[:-1, 0] < rows[-1, 0]]
    _, step, counts = np.unique(descent[:, 0] // _STEP_M, return_inverse=True, return_counts=True)
    depth_m, do_mg_l = (np.append(np.bincount(step, descent[:, k]) / counts, rows[-1, k]) for k in (0, 1))
    return depth_m, do_mg_l


def _crossing(depth_m: Array, do_mg_l: Array, low: int, threshold_mg_l: float) -> Oxycline | None:
    """The last fall through the threshold above a reading that is under it."""
    oxygenated = np.flatnonzero(do_mg_l[:low] >= threshold_mg_l)
    if len(oxygenated):
        pair = [oxygenated[-1] + 1, oxygenated[-1]]
        top_m, gap_m = float(np.interp(threshold_mg_l, do_mg_l[pair], depth_m[pair])), float(np.ptp(depth_m[pair]))
    elif len(depth_m) > 1 and depth_m[0] < max(_NEAR_SURFACE_M, 0.2 * depth_m[-1]):
        top_m, gap_m = _ABOVE_SURFACE_M, 0.0
    else:  # it began under the oxycline
        return None
    return Oxycline(top_m, gap_m, np.interp(top_m + OFFSETS_M, depth_m, do_mg_l, left=np.nan, right=np.nan))


def oxycline_depths_m(visits: Sequence[Visit], threshold_mg_l: float) -> list[float]:
    """The oxycline's depth at each hypoxic cast whose profile shows it."""
    found = (layer_on_bed(visit, threshold_mg_l) for visit in visits if visit.hypoxic)
    return [max(oxycline.depth_m, 0.0) for oxycline in found if oxycline]


def surface_mg_l(visits: Sequence[Visit], threshold_mg_l: float) -> float:
    """The oxygen of well-aired water in this lake."""
    profiles = [
        do_mg_l for depth_m, do_mg_l in map(_steps, visits) if len(depth_m) > 1 and 2 * depth_m[0] < depth_m[-1]
    ]
    at_top_mg_l = float(np.median([do_mg_l.max() for do_mg_l in profiles])) if profiles else _USUAL_SURFACE_MG_L
    # Cold water on the bed can hold more than the warm water above it.
    return max(at_top_mg_l, threshold_mg_l + 2, *(visit.bottom_do_mg_l or 0.0 for visit in visits))


class ProfileShape:
    """Oxygen against depth below the oxycline: the median of the profiles, or a usual one until there are some."""

    def __init__(self, oxyclines: Sequence[Oxycline], threshold_mg_l: float, top_mg_l: float, depth_m: float) -> None:
        self._threshold_mg_l = threshold_mg_l
        self._do_mg_l = np.interp(OFFSETS_M, [-0.15 * depth_m, 0, 0.1 * depth_m], [top_mg_l, threshold_mg_l, 0])
        self.scatter = 0.0
        """How far the profiles stray from it just above the oxycline, as a share of the fall in oxygen."""
        self._lasting_m, self._known_to_m = _LASTING * depth_m, 0.0
        if oxyclines:
            ordered = np.sort([found.aligned_mg_l for found in oxyclines], axis=0)
            counts = np.isfinite(ordered).sum(axis=0)
            seen = np.flatnonzero(counts)
            if len(seen):
                median = (ordered[(counts[seen] - 1) // 2, seen] + ordered[counts[seen] // 2, seen]) / 2
                self._do_mg_l = np.interp(OFFSETS_M, OFFSETS_M[seen], median)
                self._known_to_m = float(OFFSETS_M[seen[-1]])
                limb = (OFFSETS_M < 0) & (self._do_mg_l < (top_mg_l + threshold_mg_l) / 2 + 1)
                strays = np.abs(ordered - self._do_mg_l)[:, limb] / (np.abs(self._do_mg_l[limb] - threshold_mg_l) + 0.5)
                self.scatter = float(np.nanmean(strays)) if np.isfinite(strays).any() else 0.0
        self.edges_m = self._find_edges()
        """Offsets at which hypoxia begins and ends in turn. Only 0, unless oxygen comes back further down."""

    def do_mg_l(self, offset_m: Array) -> Array:
        return np.interp(offset_m, OFFSETS_M, self._do_mg_l)

    def height_m(self, do_mg_l: Array) -> Array:
        """How far above the oxycline water with this much oxygen lies."""
        upwards = OFFSETS_M <= 0
        limb = np.maximum.accumulate(np.append(self._threshold_mg_l, self._do_mg_l[upwards][-2::-1]))
        rising = np.diff(limb, prepend=-np.inf) > 0
        return np.interp(do_mg_l, limb[rising], -OFFSETS_M[upwards][::-1][rising])

    def _find_edges(self) -> Array:
        excess = (self._do_mg_l - self._threshold_mg_l)[OFFSETS_M > 0]
        offsets_m = OFFSETS_M[OFFSETS_M > 0]
        edges_m, sign = [0.0], -1.0
        for index in np.flatnonzero(np.abs(excess) > _CLEAR_MG_L):
            if excess[index] * sign < 0:
                sign = -sign
                before = np.flatnonzero(excess[:index] * sign <= 0)
                if len(before):
                    pair = [before[-1], before[-1] + 1]
                    edges_m.append(float(np.interp(0, sign * excess[pair], offsets_m[pair])))
                else:
                    edges_m.append(float(offsets_m[0]))
        # Oxygen often rises in a cast's last readings, as the sonde stirs the bed or its sensor settles.
        if len(edges_m) % 2 == 0 and self._known_to_m - edges_m[-1] < self._lasting_m:
            edges_m.pop()
        return np.array(edges_m)
