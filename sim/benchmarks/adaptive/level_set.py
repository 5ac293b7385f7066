"""An opponent: a Gaussian process on bottom oxygen, which casts where its class is most in doubt for the time spent.

It knows what the adaptive planner knows of the bed: depth, from the same model of chart and soundings, is a third
input of its kernel. It makes no use of profiles, and sails no leg for soundings alone.
"""

from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist
from shapely import MultiPolygon

from boatctl.lake import Array, Site
from boatctl.mapping.evidence import Evidence, Station
from boatctl.mapping.posterior import LakePosterior, lake_prior
from boatctl.mapping.raster import Indices, raster_of
from boatctl.planning.adaptive.travel import travel_on

LENGTHS = (0.09, 0.15, 0.25, 0.45, 1.0, 2.5)  # in √area
DEPTH_LENGTHS = (0.1, 0.2, 0.4, 100.0)  # in the greatest depth that was cast; the last ignores depth
CANDIDATES = 500


class LevelSetPlanner:
    """Its kernel's lengths and size are fitted by marginal likelihood. It never ends."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._cells = raster_of(site.lake.water)
        self._travel = travel_on(self._cells, site.router, site.reachable)
        stops = np.flatnonzero(self._travel.open)
        self._candidates = stops[np.argsort(self._cells.rank[stops], kind="stable")[:CANDIDATES]]

    def next_station(self, evidence: Evidence) -> Station:
        mission, places = self._site.mission, self._places(evidence, self._candidates)
        if not evidence.visits:
            return Station(tuple(places[places[:, 2].argmax(), :2].tolist()))
        excess, sd = self._predict(evidence, places)
        straddle = np.maximum(1.96 * sd - np.abs(excess), 1e-6 * sd)
        sailing_m = self._travel.distances_m(np.array([evidence.position]), self._candidates)[0]
        cost_s = mission.cast.time_s + sailing_m / mission.boat.speed_mps
        return Station(tuple(places[(straddle / cost_s).argmax(), :2].tolist()))

    def zone(self, evidence: Evidence) -> MultiPolygon:
        return self._cells.outline(-self._predict(evidence, self._places(evidence, np.arange(len(self._cells))))[0])

    def _places(self, evidence: Evidence, cells: Indices) -> Array:
        bed = LakePosterior(lake_prior(self._site), evidence).bed
        return np.column_stack([self._cells.xy[cells], bed.predict(cells).mean])

    def _predict(self, evidence: Evidence, places: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of bottom oxygen less the threshold."""
        rows = np.array([(*visit.position, visit.water_depth_m, visit.bottom_do_mg_l) for visit in evidence.visits])
        where, excess = rows[:, :3], rows[:, 3] - self._site.mission.hypoxia.below_mg_l
        centred, fits = excess - excess.mean(), []
        for length, depth_length in product(LENGTHS, DEPTH_LENGTHS):
            scales_m = np.array([length * self._cells.scale_m] * 2 + [depth_length * max(where[:, 2].max(), 1.0)])
            factor = cho_factor(_kernel(where, where, scales_m) + 1e-3 * np.eye(len(where)), lower=True)
            variance = (3 * 9.0 + centred @ cho_solve(factor, centred)) / (3 + len(centred))
            cost = (3 + len(centred)) * np.log(variance) / 2 + np.log(factor[0].diagonal()).sum()
            cost += np.log(length / 0.45) ** 2 / 2 + (depth_length != 0.2)  # settles it while casts are few
            fits.append((cost, variance, scales_m, factor))
        _, variance, scales_m, factor = min(fits, key=lambda fit: fit[0])
        across = _kernel(where, places, scales_m)
        explained = np.square(solve_triangular(factor[0], across, lower=True)).sum(axis=0)
        return excess.mean() + cho_solve(factor, centred) @ across, np.sqrt(variance * np.maximum(1 - explained, 1e-9))


def _kernel(a: Array, b: Array, scales_m: Array) -> Array:
    return np.exp(-cdist(a / scales_m, b / scales_m, "sqeuclidean") / 2)
