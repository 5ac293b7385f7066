"""Bed and oxygen together: the posterior probability of hypoxia anywhere in the lake."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from boatctl.lake import Array, DepthChart, Site
from boatctl.mapping.basins import find_basins
from boatctl.mapping.bed import BedModel, BedPrior
from boatctl.mapping.evidence import Evidence, Visit
from boatctl.mapping.field import Geography
from boatctl.mapping.gaussian_process import Prediction
from boatctl.mapping.oxygen import CastTable, OxygenEnsemble, OxygenModel
from boatctl.mapping.raster import Indices, Raster, raster_of

MOST_CASTS = 600
"""The oxygen is fitted to no more than these, as the time goes with the cube of their number."""
_NEGLIGIBLE = 0.01
# Zone error is a share of the zone, so there has to be some zone to divide by: these shares of the lake, at least.
_LEAST_ZONE, _UNSEEN_ZONE = 0.005, 0.2


@dataclass(frozen=True, slots=True, eq=False)
class ModelPrediction:
    """One oxygen model's prediction at some cells."""

    model: OxygenModel
    weight: float
    field: Prediction
    slope: Array
    """How much the field changes for each metre more of water."""
    variance: Array
    """The variance of field, local noise and bed combined."""
    probability: Array

    @property
    def misclassification(self) -> Array:
        return np.minimum(self.probability, 1 - self.probability)


@dataclass(frozen=True, slots=True, eq=False)
class CellPosterior:
    """The posterior at some cells."""

    cells: Indices
    places: Array
    """Rows from `Geography.places`."""
    bed: Prediction
    predictions: list[ModelPrediction]
    """In falling order of mixture weight."""
    probability: Array

    @property
    def misclassification(self) -> Array:
        """Each cell's probability of misclassification."""
        return np.minimum(self.probability, 1 - self.probability)


@dataclass(frozen=True, slots=True, eq=False)
class ImportanceSample:
    """Weighted cells, densest where misclassification is likeliest."""

    local: CellPosterior
    area_m2: Array
    rank: Array
    """From 0 to 1: those under any rank are a smaller sample of the same kind."""


class LakePrior:
    """All that the model takes from the site, before any cast."""

    def __init__(self, site: Site) -> None:
        self.mission = site.mission
        self.earlier_soundings = site.earlier.soundings
        self.cells = raster_of(site.lake.water)
        self.bed_prior, self.geography = _terrain(self.cells, None if site.earlier.made_chart else site.chart)
        # A leg sailed for its soundings brings no new cast.
        self.oxygen = lru_cache(maxsize=1)(self.fit_oxygen)

    def fit_oxygen(self, visits: tuple[Visit, ...]) -> OxygenEnsemble:
        prior, clearance_m = self.bed_prior, self.mission.cast.clearance_m
        xy = np.array([visit.position for visit in visits]).reshape(-1, 2)
        depths_m = np.array([visit.reading_depth_m(clearance_m) for visit in visits])
        if np.isnan(depths_m).any():
            depths_m = np.where(np.isnan(depths_m), prior.deepest_m * prior.shape_at(xy), depths_m)
        deepest_m = float(np.max(depths_m + clearance_m, initial=prior.deepest_m if prior.charted or not visits else 1))
        places, threshold_mg_l = self.geography.places(xy, np.maximum(depths_m, 0)), self.mission.hypoxia.below_mg_l
        return OxygenEnsemble(CastTable(visits, self.geography, places, threshold_mg_l, clearance_m, deepest_m))


@lru_cache(maxsize=2)
def lake_prior(site: Site) -> LakePrior:
    return LakePrior(site)


@lru_cache(maxsize=2)
def _terrain(cells: Raster, chart: DepthChart | None) -> tuple[BedPrior, Geography]:
    prior = BedPrior(cells, chart)
    depth_m = prior.deepest_m * prior.shape
    return prior, Geography(cells, find_basins(cells, depth_m), depth_m if prior.charted else None)


class LakePosterior:
    """The joint posterior of depth and bottom oxygen."""

    def __init__(self, prior: LakePrior, evidence: Evidence, bed: BedModel | None = None) -> None:
        """`bed` is one that was already fitted to this evidence."""
        self.prior, self.cells = prior, prior.cells
        self.clearance_m = prior.mission.cast.clearance_m
        self.casts = tuple(visit for visit in evidence.visits if visit.hypoxic is not None)
        """Those that tell of the oxygen on the bed."""
        self.read = tuple(v for v in evidence.visits if v.hypoxic is not None or (v.short_of_bed and len(v.profile)))
        """Those that the oxygen is fitted to, with the ones that stopped short of the bed in good water."""
        if len(self.read) > MOST_CASTS:
            self.read = _most_telling(self.read, prior.mission.hypoxia.below_mg_l)
        self.oxygen = prior.oxygen(self.read)
        self.bed = bed or BedModel(prior.bed_prior, evidence, prior.earlier_soundings)

    def at(self, cells: Indices) -> CellPosterior:
        bed = self.bed.predict(cells)
        places = self.places(self.cells.xy[cells], bed.mean)
        weights = np.where(self.oxygen.weights < _NEGLIGIBLE, 0.0, self.oxygen.weights)
        predictions = []
        for index in np.argsort(-weights)[: np.count_nonzero(weights)]:
            model, weight = self.oxygen.models[index], float(weights[index] / weights.sum())
            field, slope = model.field.predict(places), model.field.slope(places)
            variance = field.variance + model.field.nugget + slope**2 * bed.variance
            probability = model.probability(field.mean, np.sqrt(variance))
            predictions.append(ModelPrediction(model, weight, field, slope, variance, probability))
        probability = np.sum([prediction.weight * prediction.probability for prediction in predictions], axis=0)
        return CellPosterior(cells, places, bed, predictions, probability)

    def places(self, xy: Array, bed_m: Array) -> Array:
        """Where the bottom readings would be taken over a bed of this depth."""
        return self.prior.geography.places(xy, np.maximum(bed_m - self.clearance_m, 0))

    def sample(self, count: int) -> ImportanceSample:
        chosen = np.flatnonzero(self.cells.rank < (density := np.minimum(count * self._importance, 1.0)))
        area_m2 = 1 / density[chosen]
        area_m2 *= self.cells.scale_m**2 / area_m2.sum()
        return ImportanceSample(self.at(chosen), area_m2, self.cells.rank[chosen] / (count * self._importance[chosen]))

    def zone_m2(self, sample: ImportanceSample) -> float:
        """The area that an error is measured against."""
        least = _LEAST_ZONE if any(cast.hypoxic for cast in self.casts) else _UNSEEN_ZONE
        return max(float(sample.local.probability @ sample.area_m2), least * self.cells.scale_m**2)

    @cached_property
    def _importance(self) -> Array:
        """Each cell's sampling probability, from a coarse pass that finds uncertain water and edges between cells."""
        coarse_sample, around = self.cells.coarse_sample
        probability = self.at(coarse_sample).probability[around]
        misclassification = np.minimum(probability.max(axis=0), 1 - probability.min(axis=0)).clip(0, 0.3)
        importance = np.sqrt(misclassification) + 0.03
        return np.asarray(importance / importance.sum())


def _most_telling(visits: tuple[Visit, ...], threshold_mg_l: float) -> tuple[Visit, ...]:
    """Casts chosen each the furthest from those before it, with distance doubled for a reading near the threshold."""
    xy = np.array([visit.position for visit in visits])
    worth = np.array([1.0 + (abs((visit.last_mg_l or 0.0) - threshold_mg_l) < 2.5) for visit in visits])
    away_m, chosen = np.full(len(xy), np.inf), []
    for _ in range(MOST_CASTS):
        chosen.append(int((away_m * worth).argmax()))
        away_m = np.minimum(away_m, np.hypot(*(xy - xy[chosen[-1]]).T))
        away_m[chosen[-1]] = -1
    return tuple(visits[number] for number in sorted(chosen))
