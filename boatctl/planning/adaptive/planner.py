"""The adaptive planner: go where the expected error of the map falls most for each second spent."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from pydantic import JsonValue
from scipy.spatial.distance import cdist
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Point
from boatctl.lake.frame import Array
from boatctl.planning.adaptive.belief import Belief, Model, Sample
from boatctl.planning.adaptive.cells import Indices
from boatctl.planning.adaptive.field import NEIGHBOURHOOD
from boatctl.planning.adaptive.gains import Gains
from boatctl.planning.adaptive.lookahead import Boat, Outing
from boatctl.planning.adaptive.mapping import Mapping
from boatctl.planning.adaptive.travel import Travel, travel_on
from boatctl.planning.planner import Estimate, Evidence, Station
from boatctl.site import Site

_MOST_CASTS = 300
_MOST_VISITS = 1000
_LEAST_CASTS = 5
_SAMPLE, _CHECK = 360, 1500
_STATIONS = 110
# A move that removes less than this share of the target error is not worth making.
_LEAST_GAIN = 0.002
_LEAST_WATER_M = 0.5
# In √area: how wide a berth is given to a station that gave nothing, and to one that has been cast.
_SHUNNED, _DONE = 0.06, 0.008
_SOUNDER_LAG_M = 30.0
# Water this far from every cast, in √area, is untested. It matters if it is this share of the lake.
_FAR, _LEAST_UNTESTED = 0.55, 0.008


class AdaptivePlanner:
    """Works everything out afresh from the evidence. It has no random choices."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._target = site.mission.survey.target_error
        self._last: tuple[Evidence, Belief, Sample] | None = None

    @property
    def choices(self) -> dict[str, JsonValue]:
        return {"target_error": self._target}

    @property
    def guides(self) -> Sequence[tuple[str, BaseGeometry]]:
        return []

    def next_station(self, evidence: Evidence) -> Station | None:
        belief, sample = self._believe(evidence)
        tries = sum(visit.station.cast for visit in evidence.visits)
        stations = self._stations(evidence, belief, sample)
        if tries >= _MOST_CASTS or len(evidence.visits) >= _MOST_VISITS:
            return None
        boat = self._boat(evidence)
        wishes: Iterable[tuple[Sequence[float], bool]] = ()
        if len(stations):
            wishes = ((belief.cells.xy[cell].tolist(), cast) for cell, cast in self._wishes(evidence, boat, stations))
        elif not tries:  # the margin leaves next to no water
            wishes = [(self._site.reachable.point_on_surface().coords[0], True)]
        for (x, y), cast in wishes:
            if self._fits(boat, (x, y), cast):
                return Station((x, y), f"station {tries + 1}" if cast else "soundings", cast)
        return None

    def estimate(self, evidence: Evidence) -> Estimate:
        fraction_done = 1.0 if evidence.visits else 0.0
        if evidence.visits and self.next_station(replace(evidence, time_left_s=math.inf)) is not None:
            # Error falls roughly as one over the time spent.
            fraction_done = min(self._target / max(self._error(*self._believe(evidence)), 1e-9), 0.99)
        return replace(self.mapping(evidence).estimate(), fraction_done=fraction_done)

    def mapping(self, evidence: Evidence) -> Mapping:
        """The evidence may come from any planner's survey."""
        return Mapping(self._believe(evidence)[0])

    @cached_property
    def _model(self) -> Model:
        return Model(self._site)

    @cached_property
    def _travel(self) -> Travel:
        return travel_on(self._model.cells, self._site.router, self._site.reachable)

    def _believe(self, evidence: Evidence) -> tuple[Belief, Sample]:
        last = self._last
        if last is None or last[0].visits != tuple(evidence.visits) or last[0].soundings is not evidence.soundings:
            belief = Belief(self._model, evidence)
            last = self._last = replace(evidence, visits=tuple(evidence.visits)), belief, belief.sample(_SAMPLE)
        return last[1], last[2]

    def _wishes(self, evidence: Evidence, boat: Boat, stations: Indices) -> Iterator[tuple[int, bool]]:
        """Cells to go to and whether to cast there, the best first. Nothing once the survey is done."""
        belief, sample = self._believe(evidence)
        cells = sample.view.cells[stations]
        if _is_unconfirmed(evidence, belief):
            yield self._nearest(boat, cells), True
        # The sample is small, so a larger one must agree before the boat goes home.
        if self._error(belief, sample) > self._target or self._error(belief, belief.sample(_CHECK)) > self._target:
            outing = self._outing(belief, sample, boat, stations)
            if outing.gain_m2 >= _LEAST_GAIN * self._target * belief.zone_m2(sample) * len(outing.stops):
                yield from ((int(cells[stop.station]), stop.cast) for stop in outing.stops)

        # A model that is sure of itself must still be put to the test: in every deep part, and often enough.
        if len(untested := self._untested(evidence, belief)):
            yield self._nearest(boat, untested), True
        if len(belief.casts) < _LEAST_CASTS:
            outing = self._outing(belief, sample, replace(boat, sounder=False), stations)
            yield from ((int(cells[stop.station]), True) for stop in outing.stops if stop.cast)
            yield self._nearest(boat, cells), True

    def _outing(self, belief: Belief, sample: Sample, boat: Boat, stations: Indices) -> Outing:
        gains = Gains(belief, sample, self._within_reach_m2(sample), stations)
        return Outing(belief.cells, self._travel, boat, sample.view.cells[stations], gains)

    def _error(self, belief: Belief, sample: Sample) -> float:
        """Expected zone error, leaving out water that the boat cannot get near."""
        return float(sample.view.doubt @ self._within_reach_m2(sample)) / belief.zone_m2(sample)

    def _nearest(self, boat: Boat, cells: Indices) -> int:
        return int(cells[self._travel.distances_m(np.array([boat.position]), cells)[0].argmin()])

    def _untested(self, evidence: Evidence, belief: Belief) -> Indices:
        """The heart of the deep or hypoxic water far from every cast. A basin may have an oxycline of its own."""
        tried = np.array([visit.position for visit in evidence.visits if visit.station.cast]).reshape(-1, 2)
        scouts = belief.cells.scouts[0]
        view = belief.view(scouts)
        suspect = self._travel.open[scouts] & ((view.chance > 0.5) | (view.bed.mean > 0.6 * view.bed.mean.max()))
        if len(tried):
            suspect &= self._travel.distances_m(tried, scouts).min(axis=0) > _FAR * belief.cells.scale_m
        if suspect.mean() < _LEAST_UNTESTED:
            return scouts[:0]
        return np.asarray(scouts[suspect & (view.bed.mean >= np.quantile(view.bed.mean[suspect], 0.7))])

    def _within_reach_m2(self, sample: Sample) -> Array:
        reach_m = 2 * self._site.lake.margin_m + 0.05 * self._model.cells.scale_m
        return np.asarray(sample.area_m2 * (self._travel.offing_m[sample.view.cells] <= reach_m))

    def _stations(self, evidence: Evidence, belief: Belief, sample: Sample) -> Indices:
        """The members of the sample that are worth considering."""
        cells, view = belief.cells, sample.view
        allowed = self._travel.open[view.cells]
        if evidence.visits:
            cast = [visit for visit in evidence.visits if visit.station.cast or visit is evidence.visits[-1]]
            where = [visit.station.point if visit.hypoxic is None else visit.position for visit in cast]
            berth = np.array([_SHUNNED if visit.hypoxic is None else _DONE for visit in cast])
            allowed &= (cdist(cells.xy[view.cells], where) > berth * cells.scale_m).all(axis=1)
        deep = allowed & (view.bed.mean > belief.clearance_m + _LEAST_WATER_M)
        found = np.flatnonzero(deep if deep.any() else allowed)
        return np.asarray(
            found[np.argsort((sample.rank / (np.sqrt(view.doubt) + 0.2))[found], kind="stable")[:_STATIONS]]
        )

    def _boat(self, evidence: Evidence) -> Boat:
        mission, soundings = self._site.mission, evidence.soundings
        lag_m = max(_SOUNDER_LAG_M, self._model.cells.side_m)
        sounder = len(soundings) > 0 and math.dist(soundings[-1, :2], evidence.position) < lag_m
        speed_mps, cast_s = mission.boat.speed_mps, mission.cast.time_s
        return Boat(evidence.position, self._site.berth, speed_mps, cast_s, sounder, evidence.time_left_s)

    def _fits(self, boat: Boat, point: Point, cast: bool) -> bool:
        """By the true routes, where the lookahead had only rough ones."""
        if math.isinf(boat.time_left_s):
            return True
        sailing_m = float(self._site.router.distances_m(point, [boat.position, boat.home]).sum())
        return bool(boat.has_time(sailing_m, int(cast)))


def _is_unconfirmed(evidence: Evidence, belief: Belief) -> bool:
    """Whether the last cast is disbelieved and has no neighbour. It may be a fluke, or a basin unlike the rest."""
    if len(belief.casts) < 2 or belief.casts[-1] is not evidence.visits[-1]:
        return False
    account = belief.oxygen.accounts[int(belief.oxygen.weights.argmax())]
    nearest_m = min(math.dist(cast.position, belief.casts[-1].position) for cast in belief.casts[:-1])
    return bool(account.field.strays[-1]) and nearest_m > NEIGHBOURHOOD * belief.cells.scale_m
