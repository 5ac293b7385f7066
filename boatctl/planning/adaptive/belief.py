"""What the adaptive planner believes at one moment, which each of its rules starts from."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from boatctl.lake import Array, Site
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.posterior import CellPosterior, ImportanceSample, LakePosterior, LakePrior
from boatctl.mapping.raster import Indices, Mask
from boatctl.planning.adaptive.gains import VarianceReduction
from boatctl.planning.adaptive.travel import travel_on

_SAMPLE, _CHECK = 360, 1500
_STATIONS = 110
# In √area: within this distance of the boat, candidates lie closer together.
_NEARBY = 0.5
_LEAST_WATER_M = 0.5
_ARRIVED_M = 15.0
# In √area: the exclusion radius round a station that gave nothing, and round one that has been cast.
_FAILED_RADIUS, _CAST_RADIUS = 0.06, 0.008


@dataclass(frozen=True, slots=True)
class Move:
    """A cell to go to, whether to cast there, and why."""

    cell: int
    cast: bool
    reason: str


class Belief:
    """The posterior, a sample of it that is densest where it is least sure, and the water that the boat may use."""

    def __init__(self, prior: LakePrior, site: Site, evidence: Evidence) -> None:
        self.site, self.evidence = site, evidence
        self.posterior = LakePosterior(prior, evidence)
        self.cells = self.posterior.cells
        self.travel = travel_on(self.cells, site.router, site.reachable)

    @cached_property
    def sample(self) -> ImportanceSample:
        return self.posterior.sample(_SAMPLE)

    @cached_property
    def overview(self) -> CellPosterior:
        """The posterior on a thin, even sample of the whole lake."""
        return self.posterior.at(self.cells.coarse_sample[0])

    @cached_property
    def error(self) -> float:
        """The expected zone error, leaving out water that the boat cannot get near."""
        return self._error(self.sample)

    def exceeds(self, target: float) -> bool:
        """The sample is small, so a larger one must agree before the error counts as under a target."""
        return self.error > target or self._error(self.posterior.sample(_CHECK)) > target

    @cached_property
    def area_m2(self) -> Array:
        """The area that each member of the sample stands for, or 0 if the boat cannot get near it."""
        return self._within_reach_m2(self.sample)

    @cached_property
    def stations(self) -> Indices:
        """The members of the sample that are worth considering for a cast."""
        local = self.sample.local
        allowed = self.may_cast(local.cells)
        if self._last_was_dropped:
            apart_m = np.hypot(*(self.cells.xy[local.cells] - self.evidence.visits[-1].position).T)
            allowed &= apart_m > _FAILED_RADIUS * self.cells.scale_m
        deep = allowed & (local.bed.mean > self.posterior.clearance_m + _LEAST_WATER_M)
        found = np.flatnonzero(deep if deep.any() else allowed)
        rank = self.sample.rank / (np.sqrt(local.misclassification) + 0.2)
        rank *= np.minimum(self.sailing_m(local.cells) / self.cells.scale_m / _NEARBY + 0.1, 1)
        return np.asarray(found[np.argsort(rank[found], kind="stable")[:_STATIONS]])

    @property
    def station_cells(self) -> Indices:
        return self.sample.local.cells[self.stations]

    @cached_property
    def gains(self) -> VarianceReduction:
        return VarianceReduction(self.posterior, self.sample, self.area_m2, self.stations)

    @property
    def spent_s(self) -> float:
        """The time that the survey has taken so far."""
        return max((visit.t_s for visit in self.evidence.visits), default=0.0)

    @cached_property
    def here(self) -> int:
        """The open cell at which the boat could cast soonest: the one it is at, or the one it is about to pass."""
        position, visits = self.evidence.position, self.evidence.visits
        if visits and not visits[-1].station.cast and not self._last_was_dropped:
            position = visits[-1].station.point
        return int(self.travel.nearest_open(np.array([position]))[0])

    @property
    def _last_was_dropped(self) -> bool:
        """Whether the last station was given up, or skipped, before the boat got there."""
        visits = self.evidence.visits
        return bool(visits) and math.dist(visits[-1].position, self.evidence.position) > _ARRIVED_M

    @property
    def may_cast_here(self) -> bool:
        return bool(self.may_cast(np.array([self.here]))[0])

    def may_cast(self, cells: Indices) -> Mask:
        """Which cells are open, and not where a cast was made or beside a station that gave nothing."""
        tried = [visit for visit in self.evidence.visits if visit.station.cast]
        where = [visit.station.point if visit.hypoxic is None else visit.position for visit in tried]
        radii = np.array([_FAILED_RADIUS if visit.hypoxic is None else _CAST_RADIUS for visit in tried])
        apart = cdist(self.cells.xy[cells], np.reshape(where, (-1, 2))) / self.cells.scale_m
        return np.asarray(self.travel.open[cells] & (apart > radii).all(axis=1))

    def sailing_m(self, cells: Indices) -> Array:
        """The distance from the boat to each cell."""
        return np.asarray(self.travel.distances_m(np.array([self.evidence.position]), cells)[0])

    def nearest(self, cells: Indices) -> int:
        return int(cells[self.sailing_m(cells).argmin()])

    def unsounded(self, cells: Indices) -> Array:
        """How far each cell is, in √area, from the nearest sounding or the nearest station that was aimed at."""
        return np.asarray(self._sounded.query(self.cells.xy[cells])[0] / self.cells.scale_m)

    @cached_property
    def _sounded(self) -> KDTree:
        evidence = self.evidence
        aimed_at = [evidence.position, *(visit.station.point for visit in evidence.visits)]
        sounded = self.cells.xy[np.unique(self.cells.nearest(np.nan_to_num(evidence.soundings[:, :2])))]
        return KDTree(np.vstack([sounded, aimed_at]))

    def _error(self, sample: ImportanceSample) -> float:
        return float(sample.local.misclassification @ self._within_reach_m2(sample)) / self.posterior.zone_m2(sample)

    def _within_reach_m2(self, sample: ImportanceSample) -> Array:
        reach_m = 2 * self.site.lake.margin_m + 0.05 * self.cells.scale_m
        return np.asarray(sample.area_m2 * (self.travel.to_navigable_m[sample.local.cells] <= reach_m))
