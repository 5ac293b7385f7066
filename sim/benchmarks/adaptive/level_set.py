"""An opponent: a Gaussian process on bottom oxygen, which casts where its class is most in doubt for the time spent.

On the tuning lakes this did about as well as, or better than, a Matérn kernel, a weaker cost for travel, or the
chance of a wrong class in place of the straddle.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from boatctl.lake import Array, Site
from boatctl.mapping.estimate import Estimate
from boatctl.mapping.evidence import Evidence, Station
from boatctl.mapping.raster import raster_of
from boatctl.planning.adaptive.travel import travel_on

LENGTHS = (0.06, 0.09, 0.13, 0.2, 0.3, 0.45)
REFIT_EVERY = 4
CANDIDATES = 500


class LevelSetPlanner:
    """Its kernel's length and size are fitted by marginal likelihood. It never ends."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._cells = raster_of(site.lake.water)
        self._travel = travel_on(self._cells, site.router, site.reachable)
        stops = np.flatnonzero(self._travel.open)
        self._candidates = stops[np.argsort(self._cells.rank[stops], kind="stable")[:CANDIDATES]]
        self._length, self._variance = 0.2, 9.0

    def next_station(self, evidence: Evidence) -> Station:
        mission, xy = self._site.mission, self._cells.xy[self._candidates]
        if not evidence.visits:
            return Station(tuple(xy[np.prod(self._cells.basin, axis=0)[self._candidates].argmax()].tolist()))
        if len(evidence.visits) % REFIT_EVERY == 0:
            self._refit(evidence)
        excess, sd = self._predict(evidence, xy)
        straddle = np.maximum(1.96 * sd - np.abs(excess), 1e-6 * sd)
        sailing_m = self._travel.distances_m(np.array([evidence.position]), self._candidates)[0]
        cost_s = mission.cast.time_s + sailing_m / mission.boat.speed_mps
        return Station(tuple(xy[(straddle / cost_s).argmax()].tolist()))

    def estimate(self, evidence: Evidence) -> Estimate:
        where, excess = self._data(evidence)
        weights = cho_solve(self._factor(where, self._length), excess - excess.mean())
        mean = excess.mean() + self._kernel(self._cells.xy, where, self._length) @ weights
        return Estimate(self._cells.outline(-mean))

    def _data(self, evidence: Evidence) -> tuple[Array, Array]:
        rows = np.array([(*visit.position, visit.bottom_do_mg_l) for visit in evidence.visits])
        return rows[:, :2], rows[:, 2] - self._site.mission.hypoxia.below_mg_l

    def _kernel(self, a: Array, b: Array, length: float) -> Array:
        return np.exp(-cdist(a, b, "sqeuclidean") / (2 * (length * self._cells.scale_m) ** 2))

    def _factor(self, where: Array, length: float) -> tuple[Array, bool]:
        return cho_factor(self._kernel(where, where, length) + 1e-3 * np.eye(len(where)), lower=True)

    def _refit(self, evidence: Evidence) -> None:
        where, excess = self._data(evidence)
        excess, fits = excess - excess.mean(), []
        for length in LENGTHS:
            factor = self._factor(where, length)
            variance = (3 * 9.0 + excess @ cho_solve(factor, excess)) / (3 + len(excess))
            cost = (3 + len(excess)) * np.log(variance) / 2 + np.log(factor[0].diagonal()).sum()
            fits.append((cost, length, variance))
        _, self._length, self._variance = min(fits)

    def _predict(self, evidence: Evidence, xy: Array) -> tuple[Array, Array]:
        where, excess = self._data(evidence)
        factor, across = self._factor(where, self._length), self._kernel(where, xy, self._length)
        explained = np.square(solve_triangular(factor[0], across, lower=True)).sum(axis=0)
        mean = excess.mean() + cho_solve(factor, excess - excess.mean()) @ across
        return mean, np.sqrt(self._variance * np.maximum(1 - explained, 1e-9))
