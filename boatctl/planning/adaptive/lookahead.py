"""Which move to make: the best first moves are each played out for a few more, and the best outing wins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from boatctl.lake import Point
from boatctl.lake.frame import Array
from boatctl.planning.adaptive.cells import Cells, Indices, Mask
from boatctl.planning.adaptive.gains import Gains, Shares
from boatctl.planning.adaptive.travel import Travel

_OPENINGS = 6
_MOVES = 4
_LEG_POINTS = 6
# In √area: openings must differ by this much, and a leg for soundings alone must be this long.
_APART, _SHORTEST_LEG = 0.15, 0.2
_STOP_S = 15.0
_SLOWING, _TURNS_S = 1.15, 80.0


@dataclass(frozen=True, slots=True)
class Boat:
    position: Point
    home: Point
    speed_mps: float
    cast_s: float
    sounder: bool
    time_left_s: float

    def needs_s(self, sailing_m: Array | float, cast: Mask | bool) -> Array:
        """With the allowance for wind and turns that the runner makes before it lets a station be sailed."""
        return np.asarray(_SLOWING * sailing_m / self.speed_mps + _TURNS_S + np.multiply(cast, self.cast_s))


@dataclass(frozen=True, slots=True)
class Move:
    cell: int
    cast: bool
    gain_m2: float


class Lookahead:
    """Several outings are played at once: arrays have a row for each. A move is a station, with a cast or without.

    Of all the measurements in an outing, each term of the error takes only the sounding and the cast that tell it most.
    """

    def __init__(self, cells: Cells, travel: Travel, boat: Boat, stations: Indices, gains: Gains) -> None:
        self._cells, self._travel, self._boat, self._stations, self._gains = cells, travel, boat, stations, gains
        self._xy = cells.xy[stations]
        self._home_m = travel.distances_m(np.array([boat.home]), stations)[0]
        self._casting = np.array([True, False] if boat.sounder else [True])[:, None]

    def moves(self) -> list[Move]:
        """First moves that fit the time left, the best first."""
        start = np.array([self._boat.position])
        nothing = np.zeros((1, self._gains.bed.shape[1]), dtype=np.float32)
        gain_m2, cost_s, bed = self._options(start, nothing, nothing, np.zeros(1))
        kinds, stations = self._openings((gain_m2 / cost_s)[0])
        if not len(stations):
            return []
        first = [
            Move(int(self._stations[station]), kind == 0, float(gain_m2[0, kind, station]))
            for kind, station in zip(kinds.tolist(), stations.tolist(), strict=True)
        ]
        rows = np.zeros(len(first), dtype=np.intp)
        oxygen = nothing[rows]
        gained_m2, spent_s = np.zeros((2, _MOVES + 1, len(first)))
        for move in range(1, _MOVES + 1):
            possible = np.isfinite(cost_s[rows, kinds, stations])
            gained_m2[move] = gained_m2[move - 1] + np.where(possible, gain_m2[rows, kinds, stations], 0.0)
            spent_s[move] = spent_s[move - 1] + np.where(possible, cost_s[rows, kinds, stations], 1e9)
            if move < _MOVES:
                oxygen = np.maximum(oxygen, self._gains.oxygen[stations] * (kinds == 0)[:, None])
                gain_m2, cost_s, bed = self._options(self._xy[stations], bed[rows, stations], oxygen, spent_s[move])
                rows = np.arange(len(first))
                kinds, stations = np.divmod((gain_m2 / cost_s).reshape(len(first), -1).argmax(axis=1), len(self._xy))
        return [first[index] for index in np.argsort(-self._merits(gained_m2, spent_s), kind="stable")]

    def _merits(self, gained_m2: Array, spent_s: Array) -> Array:
        """What each outing has gained by one common time. One that ends sooner carries on at a lesser rate."""
        horizon_s = min(float(np.median(spent_s[-1])), self._boat.time_left_s)
        merits_m2 = np.array([np.interp(horizon_s, s, m2) for s, m2 in zip(spent_s.T, gained_m2.T, strict=True)])
        rates = (gained_m2[-1] - gained_m2[-3]) / (spent_s[-1] - spent_s[-3])
        return np.asarray(merits_m2 + 0.7 * rates * np.maximum(horizon_s - spent_s[-1], 0))

    def _options(self, at: Array, bed: Shares, oxygen: Shares, spent_s: Array) -> tuple[Array, Array, Shares]:
        """Gain and cost of every move by outing, kind and station; and what is then known of the bed."""
        boat, gains = self._boat, self._gains
        before_m2 = gains.error_m2(bed + oxygen)
        after = np.maximum(gains.bed, bed[:, None])
        if boat.sounder:
            for passed in self._passed(at):
                np.maximum(after, gains.bed[passed], out=after)
        left_m2 = [gains.error_m2(after + np.maximum(gains.oxygen, oxygen[:, None]))]
        if boat.sounder:
            left_m2.append(gains.error_m2(after + oxygen[:, None]))
        distance_m = self._travel.distances_m(at, self._stations)[:, None]
        cost_s = distance_m / boat.speed_mps + _STOP_S + self._casting * boat.cast_s
        late = spent_s[:, None, None] + boat.needs_s(distance_m + self._home_m, self._casting) > boat.time_left_s
        cost_s[late | (~self._casting & (distance_m < _SHORTEST_LEG * self._cells.scale_m))] = np.inf
        return np.maximum(before_m2[:, None, None] - np.stack(left_m2, axis=1), 0.0), cost_s, after

    def _passed(self, at: Array) -> Indices:
        """The stations nearest to points along each leg, which stand in for its soundings."""
        shares = np.arange(1, _LEG_POINTS)[:, None, None, None] / _LEG_POINTS
        return np.asarray(self._nearest[self._cells.nearest(at[:, None] + shares * (self._xy - at[:, None]))])

    @cached_property
    def _nearest(self) -> Indices:
        return self._cells.owners(self._stations)

    def _openings(self, rates: Array) -> tuple[Indices, Indices]:
        """The moves with the best gain a second that are not much alike, as kinds and stations."""
        rates, found = rates.copy(), []
        while len(found) < _OPENINGS and rates.max() > 0:
            kind, station = divmod(int(rates.argmax()), len(self._xy))
            found.append((kind, station))
            rates[kind, np.hypot(*(self._xy - self._xy[station]).T) < _APART * self._cells.scale_m] = 0
        kinds, stations = np.array(found, dtype=np.intp).reshape(-1, 2).T
        return kinds, stations
