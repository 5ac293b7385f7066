"""The lookahead route: stops are inserted greedily, each for the most error removed per second added.

Only the first stop is sailed before all is planned again. The rest keep the boat from leaving work behind it.
"""

from dataclasses import dataclass

import numpy as np

from boatctl.lake import Array
from boatctl.mapping.raster import Indices, Raster
from boatctl.planning.adaptive.gains import Shares, VarianceReduction
from boatctl.planning.adaptive.travel import TravelDistances
from boatctl.planning.budget import TravelBudget

_MOST_STOPS = 14
# A route is long enough once it would leave this share of the error.
_HORIZON = 0.8
# It then takes only stops that repay their time at this share of its average rate, such as those on its way.
_PICKY = 0.7
# So many casts may be added to the first leg, and none that repays its time at less than this share of the rate.
_MOST_ON_THE_WAY, _LEAST_PICKY = 3, 0.1
_LEG_POINTS = 8
# In √area: how near a leg must pass a station to sound it, and the shortest leg that is sailed only for soundings.
_PASSING, _SHORTEST_LEG = 0.045, 0.15
_STOP_S = 15.0


@dataclass(eq=False, slots=True)
class Stop:
    station: int
    """An index into the stations; −1 for where the boat is now."""
    cast: bool
    distances_m: Array
    """From here to every station."""
    sounded: Shares
    """What the way from here to every station would tell of the bed."""


class Lookahead:
    """A greedy route. Each term of the error counts only its most informative sounding and cast."""

    def __init__(
        self,
        cells: Raster,
        travel: TravelDistances,
        budget: TravelBudget,
        stations: Indices,
        gains: VarianceReduction,
        progress: float = 1.0,
    ) -> None:
        """`progress` is how much of the survey is done, from 0 to 1."""
        self._cells, self._travel, self._budget, self._stations, self._gains = cells, travel, budget, stations, gains
        self._xy = cells.xy[stations]
        self._owners = cells.owners(stations) if budget.sounder else None
        self._home_m = travel.distances_m(np.array([budget.home]), stations)[0]
        self._route = [self._stop(-1, cast=False)]
        self._oxygen = np.zeros_like(gains.oxygen[0])
        start_m2 = self._error_m2 = float(gains.error_m2(self._oxygen.copy()))
        self._time_s = 0.0
        while len(self._route) <= _MOST_STOPS:
            enough = self._error_m2 < _HORIZON * start_m2
            if not self._extend(_PICKY * (start_m2 - self._error_m2) / self._time_s if enough else 0.0):
                break
            if not budget.sounder:  # with a sounder, legs that cross are not wasted
                self._untangle()
        self.gain_m2 = start_m2 - self._error_m2
        self.gain_m2_s = self.gain_m2 / max(self._time_s, 1e-9)
        # Error falls about as one over the time, and so its rate as the square. A cast that will be worth making by
        # the survey's end is made while the boat is passing, which saves the way back.
        final_m2_s = self.gain_m2_s * max(_PICKY * progress**2, _LEAST_PICKY)
        for _ in range(_MOST_ON_THE_WAY if self.stops else 0):
            if not self._extend(final_m2_s, on_the_way=True):
                break

    @property
    def stops(self) -> list[Stop]:
        return self._route[1:]

    def _stop(self, station: int, *, cast: bool) -> Stop:
        here = np.array([self._budget.position]) if station < 0 else self._xy[[station]]
        sounded = self._gains.bed
        if self._owners is not None:
            # The stations nearest to points along a leg stand in for its soundings.
            along = np.arange(1, _LEG_POINTS + 1)[:, None, None] / _LEG_POINTS
            points = here + along * (self._xy - here)
            passed = self._owners[self._cells.nearest(points)]
            near = np.square(points - self._xy[passed]).sum(axis=-1) < (_PASSING * self._cells.scale_m) ** 2
            sounded = sounded[np.where(near, passed, passed[-1])].max(axis=0)
        return Stop(station, cast, self._travel.distances_m(here, self._stations)[0], sounded)

    def _extend(self, least_m2_per_s: float, *, on_the_way: bool = False) -> bool:
        """Adds the best stop, at the end of the route or where it adds least sailing. False if none will do.

        A stop `on_the_way` is a cast on the first leg, whose detour must pay at the route's own rate.
        """
        route, budget, gains = self._route, self._budget, self._gains
        every, ends = np.arange(len(self._xy)), [stop.station for stop in self.stops]
        away_m = np.array([stop.distances_m for stop in route])
        legs_m = away_m[np.arange(len(ends)), ends]
        added_m = np.vstack([away_m[:-1] + away_m[1:] - legs_m[:, None], away_m[-1]])
        slots = np.array([added_m.argmin(axis=0)])
        if on_the_way:
            slots = np.zeros_like(slots)
        elif budget.sounder and ends:
            slots = np.array([added_m[:-1].argmin(axis=0), np.full(len(every), len(ends))])
        added_m = np.maximum(added_m[slots, every], 0)

        # Axes from here on: with a cast or without, slot, station.
        bed = self._sounded_with(slots)
        left_m2 = [gains.error_m2(bed + np.maximum(gains.oxygen, self._oxygen))]
        if budget.sounder and not on_the_way:
            left_m2.append(gains.error_m2(bed + self._oxygen))
        casting = np.array([1, 0])[: len(left_m2), None, None]
        added_s = added_m / budget.speed_mps + _STOP_S + casting * budget.cast_s
        removed_m2 = self._error_m2 - np.array(left_m2)
        rates = removed_m2 / added_s
        if on_the_way:
            rates = (removed_m2 - _PICKY * self.gain_m2_s * added_m / budget.speed_mps) / (_STOP_S + budget.cast_s)
            rates[..., ends] = 0
        rates[1:, :, away_m.min(axis=0) < _SHORTEST_LEG * self._cells.scale_m] = 0
        home_m = np.where(slots == len(ends), self._home_m, self._home_m[ends[-1]] if ends else 0.0)
        rates[~budget.has_time(legs_m.sum() + added_m + home_m, casting + sum(stop.cast for stop in route))] = 0
        kind, slot, station = map(int, np.unravel_index(np.nan_to_num(rates).argmax(), rates.shape))
        if not rates[kind, slot, station] > least_m2_per_s:
            return False

        self._time_s += float(added_s[kind, slot, station])
        self._error_m2 = float(left_m2[kind][slot, station])
        if kind == 0:
            self._oxygen = np.maximum(self._oxygen, gains.oxygen[station])
        if station not in ends:
            route.insert(int(slots[slot, station]) + 1, self._stop(station, cast=kind == 0))
        elif route[ends.index(station) + 1].cast:
            return False
        else:
            route[ends.index(station) + 1].cast = True
        return True

    def _sounded_with(self, slots: Indices) -> Shares:
        """What the route would tell of the bed with each station put into these slots, in place of the leg there."""
        route = self._route
        legs = [stop.sounded[onward.station] for stop, onward in zip(route, self.stops, strict=False)]
        nothing = np.zeros_like(self._oxygen)
        if not self._budget.sounder:
            return np.asarray(np.maximum(self._gains.bed, np.max([nothing, *legs], axis=0))[None])
        before = np.maximum.accumulate([nothing, *legs])
        after = np.maximum.accumulate([nothing, nothing, *legs[:0:-1]])[: len(route)][::-1]
        at_stops = np.vstack([self._gains.bed[[stop.station for stop in self.stops]], nothing])
        sounded = np.array([*(stop.sounded for stop in route), route[-1].sounded])
        every = np.arange(len(self._xy))
        kept = np.maximum(np.maximum(before, after), at_stops)
        return np.asarray(np.maximum(np.maximum(sounded[slots, every], sounded[slots + 1, every]), kept[slots]))

    def _untangle(self) -> None:
        """Reverses the stretch of the route that shortens it most, until none does."""
        while True:
            between_m = np.zeros((len(self._route), len(self._route)))
            between_m[:, :-1] = [stop.distances_m[[each.station for each in self.stops]] for stop in self._route]
            legs_m = between_m.diagonal()
            # Reversing stops i + 1 to j joins i to j, and i + 1 to whatever followed j.
            saved_m = legs_m[:-1, None] + legs_m[1:] - between_m[:-1, :-1] - between_m[1:, 1:]
            i, j = divmod(int(np.triu(saved_m, 1).argmax()), len(saved_m))
            if j <= i or saved_m[i, j] < self._cells.side_m:
                return
            self._route[i + 1 : j + 2] = self._route[i + 1 : j + 2][::-1]
