"""The adaptive planner: go where the expected error of the map falls most for each second spent."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from pydantic import JsonValue
from scipy.spatial.distance import cdist

from boatctl.lake import Array, Point, Site
from boatctl.mapping.estimate import Coverage, Guides
from boatctl.mapping.evidence import Evidence, Station
from boatctl.mapping.field import NEIGHBOURHOOD
from boatctl.mapping.posterior import ImportanceSample, LakePosterior, LakePrior
from boatctl.mapping.raster import Indices
from boatctl.planning.adaptive.gains import VarianceReduction
from boatctl.planning.adaptive.lookahead import Lookahead, TravelDistances, travel_on
from boatctl.planning.budget import TravelBudget

_MOST_CASTS = 300
_MOST_VISITS = 1000
_LEAST_CASTS = 5
_SAMPLE, _CHECK = 360, 1500
_STATIONS = 110
# A move that removes less than this share of the target error is not worth making.
_LEAST_GAIN = 0.002
_LEAST_WATER_M = 0.5
# In √area: the exclusion radius round a station that gave nothing, and round one that has been cast.
_FAILED_RADIUS, _CAST_RADIUS = 0.06, 0.008
# Water this far from every cast, in √area, is untested. It matters if it is this share of the lake.
_FAR, _LEAST_UNTESTED = 0.55, 0.008


class AdaptivePlanner:
    """Works everything out afresh from the evidence. It has no random choices."""

    def __init__(self, site: Site) -> None:
        self._planned_site = self._site = site
        self._target = site.mission.survey.target_error
        self._last: tuple[Evidence, LakePosterior, ImportanceSample] | None = None

    @property
    def choices(self) -> dict[str, JsonValue]:
        return {"target_error": self._target}

    @property
    def guides(self) -> Guides:
        return []

    def next_station(self, evidence: Evidence) -> Station | None:
        posterior, sample = self._infer(evidence)
        tries = sum(visit.station.cast for visit in evidence.visits)
        stations = self._stations(evidence, posterior, sample)
        if tries >= _MOST_CASTS or len(evidence.visits) >= _MOST_VISITS:
            return None
        budget = TravelBudget.of(self._site, evidence)
        candidates: Iterable[tuple[Sequence[float], bool]] = ()
        if len(stations):
            xy = posterior.cells.xy
            candidates = ((xy[cell].tolist(), cast) for cell, cast in self._candidates(evidence, budget, stations))
        elif not tries:  # the margin leaves next to no water
            candidates = [(self._site.reachable.point_on_surface().coords[0], True)]
        for (x, y), cast in candidates:
            if self._fits(budget, (x, y), cast):
                return Station((x, y), f"station {tries + 1}" if cast else "soundings", cast)
        return None

    def coverage(self, evidence: Evidence) -> Coverage:
        # Error falls roughly as one over the time spent.
        return Coverage(self._target / max(self._error(*self._infer(evidence)), 1e-9) if evidence.visits else 0.0)

    @cached_property
    def _prior(self) -> LakePrior:
        return LakePrior(self._planned_site)

    @property
    def _travel(self) -> TravelDistances:
        return travel_on(self._prior.cells, self._site.router, self._site.reachable)

    def _infer(self, evidence: Evidence) -> tuple[LakePosterior, ImportanceSample]:
        last, self._site = self._last, evidence.site or self._planned_site
        if last is None or last[0].visits != tuple(evidence.visits) or last[0].soundings is not evidence.soundings:
            posterior = LakePosterior(self._prior, evidence)
            last = self._last = replace(evidence, visits=tuple(evidence.visits)), posterior, posterior.sample(_SAMPLE)
        return last[1], last[2]

    def _candidates(self, evidence: Evidence, budget: TravelBudget, stations: Indices) -> Iterator[tuple[int, bool]]:
        """Cells to go to and whether to cast there, the best first. Nothing once the survey is done."""
        posterior, sample = self._infer(evidence)
        cells = sample.local.cells[stations]
        if _is_unconfirmed(evidence, posterior):
            yield self._nearest(budget, cells), True
        # The sample is small, so a larger one must agree before the boat goes home.
        above_target = self._error(posterior, sample) > self._target
        if above_target or self._error(posterior, posterior.sample(_CHECK)) > self._target:
            lookahead = self._lookahead(posterior, sample, budget, stations)
            if lookahead.gain_m2 >= _LEAST_GAIN * self._target * posterior.zone_m2(sample) * len(lookahead.stops):
                yield from ((int(cells[stop.station]), stop.cast) for stop in lookahead.stops)

        # A model that is sure of itself must still be put to the test: in every deep part, and often enough.
        if len(untested := self._untested(evidence, posterior)):
            yield self._nearest(budget, untested), True
        if len(posterior.casts) < _LEAST_CASTS:
            lookahead = self._lookahead(posterior, sample, replace(budget, sounder=False), stations)
            yield from ((int(cells[stop.station]), True) for stop in lookahead.stops if stop.cast)
            yield self._nearest(budget, cells), True

    def _lookahead(
        self, posterior: LakePosterior, sample: ImportanceSample, budget: TravelBudget, stations: Indices
    ) -> Lookahead:
        gains = VarianceReduction(posterior, sample, self._within_reach_m2(sample), stations)
        return Lookahead(posterior.cells, self._travel, budget, sample.local.cells[stations], gains)

    def _error(self, posterior: LakePosterior, sample: ImportanceSample) -> float:
        """Expected zone error, leaving out water that the boat cannot get near."""
        return float(sample.local.misclassification @ self._within_reach_m2(sample)) / posterior.zone_m2(sample)

    def _nearest(self, budget: TravelBudget, cells: Indices) -> int:
        return int(cells[self._travel.distances_m(np.array([budget.position]), cells)[0].argmin()])

    def _untested(self, evidence: Evidence, posterior: LakePosterior) -> Indices:
        """The heart of the deep or hypoxic water far from every cast. A basin may have an oxycline of its own."""
        tried = np.array([visit.position for visit in evidence.visits if visit.station.cast]).reshape(-1, 2)
        coarse = posterior.cells.coarse_sample[0]
        local = posterior.at(coarse)
        deep = local.bed.mean > 0.6 * local.bed.mean.max()
        suspect = self._travel.open[coarse] & ((local.probability > 0.5) | deep)
        if len(tried):
            suspect &= self._travel.distances_m(tried, coarse).min(axis=0) > _FAR * posterior.cells.scale_m
        if suspect.mean() < _LEAST_UNTESTED:
            return coarse[:0]
        return np.asarray(coarse[suspect & (local.bed.mean >= np.quantile(local.bed.mean[suspect], 0.7))])

    def _within_reach_m2(self, sample: ImportanceSample) -> Array:
        reach_m = 2 * self._site.lake.margin_m + 0.05 * self._prior.cells.scale_m
        return np.asarray(sample.area_m2 * (self._travel.to_navigable_m[sample.local.cells] <= reach_m))

    def _stations(self, evidence: Evidence, posterior: LakePosterior, sample: ImportanceSample) -> Indices:
        """The members of the sample that are worth considering."""
        cells, local = posterior.cells, sample.local
        allowed = self._travel.open[local.cells]
        if evidence.visits:
            cast = [visit for visit in evidence.visits if visit.station.cast or visit is evidence.visits[-1]]
            where = [visit.station.point if visit.hypoxic is None else visit.position for visit in cast]
            exclusion = np.array([_FAILED_RADIUS if visit.hypoxic is None else _CAST_RADIUS for visit in cast])
            allowed &= (cdist(cells.xy[local.cells], where) > exclusion * cells.scale_m).all(axis=1)
        deep = allowed & (local.bed.mean > posterior.clearance_m + _LEAST_WATER_M)
        found = np.flatnonzero(deep if deep.any() else allowed)
        rank = sample.rank / (np.sqrt(local.misclassification) + 0.2)
        return np.asarray(found[np.argsort(rank[found], kind="stable")[:_STATIONS]])

    def _fits(self, budget: TravelBudget, point: Point, cast: bool) -> bool:
        """Whether there is time, by exact routes; the lookahead's are approximate."""
        if math.isinf(budget.time_left_s):
            return True
        sailing_m = float(self._site.router.distances_m(point, [budget.position, budget.home]).sum())
        return bool(budget.has_time(sailing_m, int(cast)))


def _is_unconfirmed(evidence: Evidence, posterior: LakePosterior) -> bool:
    """Whether the last cast is an outlier and has no neighbour. It may be a fluke, or a basin unlike the rest."""
    if len(posterior.casts) < 2 or posterior.casts[-1] is not evidence.visits[-1]:
        return False
    model = posterior.oxygen.models[int(posterior.oxygen.weights.argmax())]
    nearest_m = min(math.dist(cast.position, posterior.casts[-1].position) for cast in posterior.casts[:-1])
    return bool(model.field.outliers[-1]) and nearest_m > NEIGHBOURHOOD * posterior.cells.scale_m
