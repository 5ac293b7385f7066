"""Bed and oxygen together: the posterior probability of hypoxia anywhere in the lake."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from boatctl.lake import Array, Site
from boatctl.mapping.bed import BedModel, BedPrior
from boatctl.mapping.evidence import Evidence, Visit
from boatctl.mapping.gaussian_process import Prediction
from boatctl.mapping.oxygen import OxygenEnsemble, OxygenModel
from boatctl.mapping.raster import Indices, raster_of

_NEGLIGIBLE = 0.01
# Zone error is a share of the zone, so there has to be some zone to divide by: these shares of the lake, at least.
_LEAST_ZONE, _UNSEEN_ZONE = 0.005, 0.02


@dataclass(frozen=True, slots=True, eq=False)
class ModelPrediction:
    """One oxygen model's prediction at some cells."""

    model: OxygenModel
    weight: float
    field: Prediction
    variance: Array
    """The variance of field and bed combined."""
    score: Array
    """The margin in standard deviations: positive where hypoxia is more likely than not."""


@dataclass(frozen=True, slots=True, eq=False)
class CellPosterior:
    """The posterior at some cells."""

    cells: Indices
    places: Array
    """Rows as in `Observations.places`."""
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
    def __init__(self, site: Site) -> None:
        self.mission = site.mission
        self.cells = raster_of(site.lake.water)
        self.bed_prior = BedPrior(self.cells, site.chart)
        # A leg sailed for its soundings brings no new cast.
        self.oxygen = lru_cache(maxsize=1)(self._fit_oxygen)

    def _fit_oxygen(self, casts: tuple[Visit, ...]) -> OxygenEnsemble:
        prior, clearance_m = self.bed_prior, self.mission.cast.clearance_m
        xy = np.array([cast.position for cast in casts]).reshape(-1, 2)
        depths_m = np.array([cast.reading_depth_m(clearance_m) for cast in casts])
        depths_m = np.where(np.isnan(depths_m), prior.deepest_m * prior.shape_at(xy), depths_m)
        deepest_m = float(np.max(depths_m + clearance_m, initial=prior.deepest_m if prior.charted or not casts else 1))
        places = np.column_stack([xy / self.cells.scale_m, depths_m])
        return OxygenEnsemble(casts, places, self.mission.hypoxia.below_mg_l, deepest_m)


@lru_cache(maxsize=2)
def lake_prior(site: Site) -> LakePrior:
    return LakePrior(site)


class LakePosterior:
    """The joint posterior of depth and bottom oxygen."""

    def __init__(self, prior: LakePrior, evidence: Evidence) -> None:
        self.cells = prior.cells
        self.clearance_m = prior.mission.cast.clearance_m
        self.casts = tuple(visit for visit in evidence.visits if visit.hypoxic is not None)
        self.oxygen = prior.oxygen(self.casts)
        self.bed = BedModel(prior.bed_prior, evidence.soundings, evidence.station_depths)

    def at(self, cells: Indices) -> CellPosterior:
        bed = self.bed.predict(cells)
        depths_m = np.maximum(bed.mean - self.clearance_m, 0)
        places = np.column_stack([self.cells.xy[cells] / self.cells.scale_m, depths_m])
        weights = np.where(self.oxygen.weights < _NEGLIGIBLE, 0.0, self.oxygen.weights)
        predictions = []
        for index in np.argsort(-weights)[: np.count_nonzero(weights)]:
            model = self.oxygen.models[index]
            field = model.field.predict(places)
            variance = field.variance + model.field.slope**2 * bed.variance
            score = model.margin(field.mean) / np.sqrt(variance)
            predictions.append(ModelPrediction(model, float(weights[index] / weights.sum()), field, variance, score))
        probability = np.sum([prediction.weight * ndtr(prediction.score) for prediction in predictions], axis=0)
        return CellPosterior(cells, places, bed, predictions, probability)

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
