"""The adaptive planner: go where the expected error of the map falls most for each second spent."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from pydantic import JsonValue
from scipy.spatial.distance import cdist
from shapely.geometry.base import BaseGeometry

from boatctl.lake.frame import Array
from boatctl.planning.adaptive.belief import Belief, Model, Sample
from boatctl.planning.adaptive.cells import Indices
from boatctl.planning.adaptive.field import NEIGHBOURHOOD
from boatctl.planning.adaptive.gains import Gains
from boatctl.planning.adaptive.lookahead import Boat, Lookahead
from boatctl.planning.adaptive.mapping import Mapping
from boatctl.planning.adaptive.travel import Travel, travel_on
from boatctl.planning.planner import Estimate, Evidence, Station
from boatctl.site import Site

MOST_CASTS = 300
_MOST_VISITS = 1000
_LEAST_CASTS = 5
_SAMPLE = 360
_STATIONS = 110
# A move that removes less than this share of the target error is not worth making.
_LEAST_GAIN = 0.002
_LEAST_WATER_M = 0.5
# In √area: how wide a berth is given to a station that gave nothing, and to one that has been cast.
_SHUNNED, _DONE = 0.06, 0.008
_SOUNDER_LAG_M = 30.0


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
        if tries >= MOST_CASTS or len(evidence.visits) >= _MOST_VISITS:
            return None
        stations = self._stations(evidence, belief, sample)
        unconfirmed = self._is_unconfirmed(evidence, belief)
        required = not self.may_stop(evidence)
        reached = self.expected_error(evidence) <= self._target
        if not len(stations) or (reached and not required):
            return None
        boat = self._boat(evidence)
        if unconfirmed:
            distances_m = self._travel.distances_m(np.array([evidence.position]), sample.view.cells[stations])[0]
            stations = stations[[distances_m.argmin()]]
        if unconfirmed or reached:
            boat = replace(boat, sounder=False)
        gains = Gains(belief, sample, self._within_reach_m2(sample), stations)
        moves = Lookahead(belief.cells, self._travel, boat, sample.view.cells[stations], gains).moves()
        least_m2 = 0.0 if required else _LEAST_GAIN * self._target * belief.zone_m2(sample)
        if all(move.gain_m2 < least_m2 for move in moves):
            return None
        for move in moves:
            x, y = belief.cells.xy[move.cell].tolist()
            if self._fits(boat, (x, y), move.cast):
                return Station((x, y), f"station {tries + 1}" if move.cast else "soundings", move.cast)
        return None

    def estimate(self, evidence: Evidence) -> Estimate:
        fraction_done = 1.0
        if self.next_station(replace(evidence, time_left_s=math.inf)) is not None:
            # Error falls roughly as one over the time spent.
            fraction_done = min(self._target / max(self.expected_error(evidence), 1e-9), 0.99) * bool(evidence.visits)
        return self.mapping(evidence).estimate(fraction_done)

    def mapping(self, evidence: Evidence) -> Mapping:
        return Mapping(self._believe(evidence)[0])

    def expected_error(self, evidence: Evidence) -> float:
        """Expected zone error, leaving out water that the boat cannot get near. This is held to the target."""
        belief, sample = self._believe(evidence)
        return float(sample.view.doubt @ self._within_reach_m2(sample)) / belief.zone_m2(sample)

    def may_stop(self, evidence: Evidence) -> bool:
        """Whether the model has been put to enough of a test for its own error to be believed."""
        belief = self._believe(evidence)[0]
        return len(belief.casts) >= _LEAST_CASTS and not self._is_unconfirmed(evidence, belief)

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
        return np.asarray(found[np.argsort(sample.rank[found], kind="stable")[:_STATIONS]])

    def _is_unconfirmed(self, evidence: Evidence, belief: Belief) -> bool:
        """Whether the last cast is disbelieved and has no neighbour. It may be a fluke, or a basin unlike the rest."""
        if len(belief.casts) < 2 or belief.casts[-1] is not evidence.visits[-1]:
            return False
        account = belief.oxygen.accounts[int(belief.oxygen.weights.argmax())]
        nearest_m = min(math.dist(cast.position, belief.casts[-1].position) for cast in belief.casts[:-1])
        return bool(account.field.strays[-1]) and nearest_m > NEIGHBOURHOOD * belief.cells.scale_m

    def _boat(self, evidence: Evidence) -> Boat:
        mission, soundings = self._site.mission, evidence.soundings
        lag_m = max(_SOUNDER_LAG_M, self._model.cells.side_m)
        sounder = len(soundings) > 0 and math.dist(soundings[-1, :2], evidence.position) < lag_m
        speed_mps, cast_s = mission.boat.speed_mps, mission.cast.time_s
        return Boat(evidence.position, self._site.berth, speed_mps, cast_s, sounder, evidence.time_left_s)

    def _fits(self, boat: Boat, point: tuple[float, float], cast: bool) -> bool:
        """By the true routes, where the lookahead had only rough ones."""
        if math.isinf(boat.time_left_s):
            return True
        sailing_m = float(self._site.router.distances_m(point, [boat.position, boat.home]).sum())
        return bool(boat.needs_s(sailing_m, cast) <= boat.time_left_s)
