"""Lakes whose beds and zones are known in closed form."""

import numpy as np
import shapely

from boatctl.lake import DepthChart
from boatctl.mapping.zone import map_zone
from boatctl.planning.select import make_planner
from boatctl.simulator.ideal import IdealRig, ideal_survey
from boatctl.simulator.lake import SimLake
from tests.planning.lakes import ellipse, site_of

WATER = ellipse(0, 0, 300, 200)
DEEPEST_M = 16.0
TWIN = shapely.union_all([ellipse(-400, 0, 250, 200), ellipse(400, 0, 250, 200), shapely.box(-300, -40, 300, 40)])


def bowl_m(xy):
    return DEEPEST_M * np.maximum(1 - (xy[:, 0] / 300) ** 2 - (xy[:, 1] / 200) ** 2, 0)


def twin_m(xy):
    """Two bowls, with a sill 2 m deep between them."""
    return 2 + 14 * np.maximum(1 - ((np.abs(xy[:, 0]) - 400) / 250) ** 2 - (xy[:, 1] / 200) ** 2, 0)


def chart_of(bed, water=WATER, keep=lambda xy: True):
    xy = np.random.default_rng(0).uniform(water.bounds[:2], water.bounds[2:], (2500, 2))
    xy = xy[shapely.contains_xy(water, *xy.T) & keep(xy)]
    return DepthChart(np.column_stack([xy, bed(xy)]))


def adaptive_site(water=WATER, **settings):
    return site_of(water, planner="adaptive", **settings)


class Survey:
    """Run to its end, with noisy readings."""

    def __init__(self, site, oxygen, bed=bowl_m, **options):
        self.truth = SimLake(site.lake, bed, oxygen)
        self._planner, self.decisions = make_planner(site), []
        self.coverage = self._planner.coverage
        self.run = ideal_survey(site, self, self.truth, IdealRig(seed=1, noise_mg_l=0.1, **options))
        self.evidence = self.run.evidence()
        self.estimate = map_zone(site, self.evidence, self.run.coverage, [])
        self.error = self.truth.zone_error(self.estimate.zone, 0.5, site.mission.hypoxia.below_mg_l)
        assert self.estimate.zone.is_valid
        assert all(shapely.contains_xy(site.reachable, *visit.position) for visit in self.evidence.visits)

    def next_station(self, evidence):
        self.decisions.append((evidence, self._planner.next_station(evidence)))
        return self.decisions[-1][1]
