"""The edge tour: once the oxycline is known the zone's edge is a depth contour, and the sounder can follow it.

Waypoints are laid along the edge as the model now draws it, each worth the error that soundings there would remove.
Only the first is sailed. Its soundings move the contour, and the tour is laid again, so the boat tracks the true edge.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from boatctl.lake import Array
from boatctl.mapping.raster import Indices
from boatctl.planning.adaptive.belief import Belief, Move
from boatctl.planning.adaptive.gains import bed_share, signed_margin, tail_discount
from boatctl.planning.budget import TravelBudget

# Lengths are in √area.
_SPACING = 0.1
_LONGEST_LINK = 0.1
# Waypoints lie this many standard deviations outside the edge. A track over a level floor does not find its rim.
_OUTWARD = 0.4
# Doubtful water this far from the edge gets a waypoint of its own, since it may be a basin or a shoal.
_OFF_EDGE = 0.2
# Water this near the track has been sounded about as well as it ever will be.
_SWATH = 0.06
# Error that is removed after sailing this far counts for 1/e of error removed at once.
_HORIZON = 5.0
# The edge is followed while soundings could remove this share of the error.
_BED_SHARE = 0.2
# A cast is judged by what it adds once this share of the bed's variance has been sounded away.
_SOUNDED = 0.9
# A cast must remove error this many times as fast as the tour does, since it can as well be made later.
_CAST_RATE = 2.0
_NEIGHBOURS = 6
_MOST_STOPS = 30
_GREED = 1.5


def follow_edge(belief: Belief, budget: TravelBudget) -> Iterator[Move]:
    """Nothing without a sounder and a hypoxic cast, or once the bed is no longer what is in doubt."""
    if not budget.sounder or not any(cast.hypoxic for cast in belief.posterior.casts):
        return
    local, cells = belief.sample.local, belief.cells
    wrong_m2 = local.misclassification * tail_discount(local) * belief.area_m2
    novelty = np.minimum(belief.unsounded(local.cells) / _SWATH, 1)
    removable_m2 = wrong_m2 * novelty * (1 - np.sqrt(1 - bed_share(local)))
    if removable_m2.sum() < _BED_SHARE * wrong_m2.sum():
        return
    stops, worth_m2 = _waypoints(belief, removable_m2)
    if not len(stops):
        return
    apart_m = belief.travel.distances_m(np.vstack([cells.xy[stops], budget.position]), stops)
    order, gain_m2 = _best_order(apart_m / cells.scale_m, worth_m2)
    tour_m2_s = gain_m2 * budget.speed_mps / (_HORIZON * cells.scale_m)
    if not belief.evidence.visits[-1].station.cast and _cast_gain_m2(belief) > _CAST_RATE * tour_m2_s * budget.cast_s:
        yield Move(belief.here, True, "The oxycline's depth is in doubt on this part of the edge.")
    yield from (Move(int(cell), False, "Follow the zone's edge with the sounder.") for cell in stops[order])


def _waypoints(belief: Belief, removable_m2: Array) -> tuple[Indices, Array]:
    """Cells along the edge and in doubtful water off it, each with the error that is nearer to it than to the rest."""
    local, cells, boat = belief.sample.local, belief.cells, np.array([belief.evidence.position])
    xy, scale_m = cells.xy[local.cells], cells.scale_m
    points = _thinned(_crossings(xy, signed_margin(local, _OUTWARD), _LONGEST_LINK * scale_m), _SPACING * scale_m, boat)
    doubtful = xy[np.argsort(-removable_m2, kind="stable")[: len(xy) // 3]]
    points = np.vstack([points, _thinned(doubtful, _OFF_EDGE * scale_m, np.vstack([points, boat]))])
    worth_m2 = np.bincount(cdist(xy, np.vstack([points, boat])).argmin(axis=1), removable_m2, len(points) + 1)[:-1]
    stops = belief.travel.nearest_open(points)
    aimed_at = [visit.station.point for visit in belief.evidence.visits]
    kept = (worth_m2 > 0) & (cdist(cells.xy[stops], aimed_at).min(axis=1) > _SWATH * scale_m / 2)
    return stops[kept], worth_m2[kept]


def _cast_gain_m2(belief: Belief) -> float:
    """The error that a cast here would remove and soundings would not. The nearest candidate stands in for here."""
    if not belief.may_cast_here:
        return 0.0
    gains, nearest = belief.gains, belief.sailing_m(belief.station_cells).argmin()
    sounded = _SOUNDED * gains.bed.max(axis=0)
    return float(gains.error_m2(sounded.copy()) - gains.error_m2(sounded + gains.oxygen[nearest]))


def _crossings(xy: Array, margin: Array, longest_m: float) -> Array:
    """The places where the margin changes sign between neighbouring points."""
    apart_m, other = KDTree(xy).query(xy, k=list(range(2, _NEIGHBOURS + 2)), distance_upper_bound=longest_m)
    own, column = np.nonzero(np.isfinite(apart_m))
    other = np.asarray(other)[own, column]
    crossed = (margin[own] > 0) != (margin[other] > 0)
    order = np.argsort(np.asarray(apart_m)[own, column][crossed], kind="stable")  # the shortest links are the surest
    own, other = own[crossed][order], other[crossed][order]
    return np.asarray(xy[own] + (margin[own] / (margin[own] - margin[other]))[:, None] * (xy[other] - xy[own]))


def _thinned(points: Array, spacing_m: float, taken: Array) -> Array:
    """The points in order, less each that lies within the spacing of an earlier one or of one already taken."""
    free = cdist(points, taken).min(axis=1, initial=np.inf) > spacing_m
    kept = []
    while free.any():
        kept.append(index := int(free.argmax()))
        free &= np.hypot(*(points - points[index]).T) > spacing_m
    return points[kept]


def _best_order(apart: Array, worth_m2: Array) -> tuple[Indices, float]:
    """Of the greedy routes that begin at each waypoint, the one that removes error soonest.

    The last row of `apart` is the boat's.
    """
    count = len(worth_m2)
    every, appeal = np.arange(count), worth_m2 / (apart[:-1] + _SPACING / 2) ** _GREED
    routes, sailed, left = [every], apart[-1].copy(), ~np.eye(count, dtype=bool)
    gain_m2 = worth_m2 * np.exp(-sailed / _HORIZON)
    for _ in range(min(count, _MOST_STOPS) - 1):
        routes.append(onward := np.where(left, appeal[routes[-1]], -1).argmax(axis=1))
        sailed += apart[routes[-2], onward]
        gain_m2 += worth_m2[onward] * np.exp(-sailed / _HORIZON)
        left[every, onward] = False
    best = int(gain_m2.argmax())
    return np.array(routes)[:, best], float(gain_m2[best])
