"""Bed and oxygen together: the chance of hypoxia anywhere in the lake, given the evidence."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from boatctl.lake.frame import Array
from boatctl.planning.adaptive.bed import Bed, BedPrior
from boatctl.planning.adaptive.cells import Indices, cells_of
from boatctl.planning.adaptive.gaussian import Prediction
from boatctl.planning.adaptive.oxygen import Account, Oxygen
from boatctl.planning.planner import Evidence, Visit
from boatctl.site import Site

_NEGLIGIBLE = 0.01
# Zone error is a share of the zone, so there has to be some zone to divide by: these shares of the lake, at least.
_LEAST_ZONE, _UNSEEN_ZONE = 0.005, 0.02


@dataclass(frozen=True, slots=True, eq=False)
class Opinion:
    """What one account makes of some cells."""

    account: Account
    weight: float
    field: Prediction
    variance: Array
    """Of the field and the bed together."""
    score: Array
    """The margin in standard deviations: positive where hypoxia is more likely than not."""


@dataclass(frozen=True, slots=True, eq=False)
class View:
    """The belief at some cells."""

    cells: Indices
    places: Array
    """As a `Field` takes them."""
    bed: Prediction
    opinions: list[Opinion]
    """The most trusted first."""
    chance: Array

    @property
    def doubt(self) -> Array:
        """The chance that each cell is wrongly classed."""
        return np.minimum(self.chance, 1 - self.chance)


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """Cells that stand for the whole lake, thickest where the doubt is."""

    view: View
    area_m2: Array
    rank: Array
    """From 0 to 1: those under any rank are a smaller sample of the same kind."""


class Model:
    """What is known of a site before any evidence."""

    def __init__(self, site: Site) -> None:
        self.mission = site.mission
        self.cells = cells_of(site.lake.water)
        self.bed_prior = BedPrior(self.cells, site.chart)
        # A leg sailed for its soundings brings no new cast.
        self.oxygen = lru_cache(maxsize=1)(self._fit_oxygen)

    def _fit_oxygen(self, casts: tuple[Visit, ...]) -> Oxygen:
        prior, clearance_m = self.bed_prior, self.mission.cast.clearance_m
        xy = np.array([cast.position for cast in casts]).reshape(-1, 2)
        depths_m = np.array([_reading_depth_m(cast, clearance_m) for cast in casts])
        depths_m = np.where(np.isnan(depths_m), prior.deepest_m * prior.shape_at(xy), depths_m)
        deepest_m = float(np.max(depths_m + clearance_m, initial=prior.deepest_m if prior.charted or not casts else 1))
        places = np.column_stack([xy / self.cells.scale_m, depths_m])
        return Oxygen(casts, places, self.mission.hypoxia.below_mg_l, deepest_m)


class Belief:
    def __init__(self, model: Model, evidence: Evidence) -> None:
        self.cells = model.cells
        self.clearance_m = model.mission.cast.clearance_m
        self.casts = tuple(visit for visit in evidence.visits if visit.hypoxic is not None)
        self.oxygen = model.oxygen(self.casts)
        depths = [(*v.position, v.water_depth_m) for v in evidence.visits if v.water_depth_m is not None]
        self.bed = Bed(model.bed_prior, evidence.soundings, np.array(depths).reshape(-1, 3))

    def view(self, cells: Indices) -> View:
        bed = self.bed.predict(cells)
        places = np.column_stack(
            [self.cells.xy[cells] / self.cells.scale_m, np.maximum(bed.mean - self.clearance_m, 0)]
        )
        weights = np.where(self.oxygen.weights < _NEGLIGIBLE, 0.0, self.oxygen.weights)
        opinions = []
        for index in np.argsort(-weights)[: np.count_nonzero(weights)]:
            account = self.oxygen.accounts[index]
            field = account.field.predict(places)
            variance = field.variance + account.field.slope**2 * bed.variance
            score = account.margin(field.mean) / np.sqrt(variance)
            opinions.append(Opinion(account, float(weights[index] / weights.sum()), field, variance, score))
        chance = np.sum([opinion.weight * ndtr(opinion.score) for opinion in opinions], axis=0)
        return View(cells, places, bed, opinions, chance)

    def sample(self, count: int) -> Sample:
        chosen = np.flatnonzero(self.cells.rank < (density := np.minimum(count * self._interest, 1.0)))
        area_m2 = 1 / density[chosen]
        area_m2 *= self.cells.scale_m**2 / area_m2.sum()
        return Sample(self.view(chosen), area_m2, self.cells.rank[chosen] / (count * self._interest[chosen]))

    def zone_m2(self, sample: Sample) -> float:
        """The area that an error is measured against."""
        least = _LEAST_ZONE if any(cast.hypoxic for cast in self.casts) else _UNSEEN_ZONE
        return max(float(sample.view.chance @ sample.area_m2), least * self.cells.scale_m**2)

    @cached_property
    def _interest(self) -> Array:
        """Each cell's share of a sample. A first, thin look finds the doubt, and the edges that pass between cells."""
        scouts, around = self.cells.scouts
        chance = self.view(scouts).chance[around]
        doubt = np.minimum(chance.max(axis=0), 1 - chance.min(axis=0)).clip(0, 0.3)
        interest = np.sqrt(doubt) + 0.03
        return np.asarray(interest / interest.sum())


def _reading_depth_m(cast: Visit, clearance_m: float) -> float:
    if len(cast.profile):
        return float(cast.profile[-1, 0])
    return np.nan if cast.water_depth_m is None else max(cast.water_depth_m - clearance_m, 0.0)
