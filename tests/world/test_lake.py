import math

import numpy as np
import pytest
import shapely

from boatctl.config.scenario import Scenario
from boatctl.lake import Frame, Lake, LatLon
from boatctl.mapping.evidence import Station
from boatctl.planning.remote import RemotePlanner
from boatctl.simulator import surfaces
from boatctl.simulator.ideal import IdealRig, ideal_survey
from boatctl.simulator.lake import SimLake, stratified
from boatctl.simulator.truth import simulated_lake
from sim.benchmarks.campaign.cases import pond


def disc(radius_m):
    return shapely.Point(0, 0).buffer(radius_m, quad_segs=64)


def cone(oxycline_m):
    """100 m in radius and 10 m deep."""
    lake = Lake(Frame(LatLon(46, -89)), disc(100), margin_m=5)
    return SimLake(lake, lambda xy: 10 - np.hypot(*xy.T) / 10, stratified(surfaces.level(oxycline_m)))


def test_oxygen_falls_through_two_at_the_oxycline():
    assert cone(4.5).do_mg_l((0, 0), 4.5) == pytest.approx(2.0)
    assert cone(4.5).column((0, 0)).do_at(4.5) == pytest.approx(2.0, abs=0.01)


def test_area_and_zone_error_of_a_cone():
    lake = cone(4.5)  # read 0.5 m up, hypoxic within 50 m of the centre
    assert lake.true_area_m2(0.5, 2.0) == pytest.approx(math.pi * 50**2, rel=0.01)
    assert lake.zone_error(disc(40), 0.5, 2.0) == pytest.approx(1 - 0.8**2, abs=0.01)
    assert lake.zone_error(shapely.Polygon(), 0.5, 2.0) == 1.0


def test_with_no_hypoxia_the_error_is_a_share_of_the_lake():
    assert cone(50).zone_error(shapely.Polygon(), 0.5, 2.0) == 0.0
    assert cone(50).zone_error(disc(50), 0.5, 2.0) == pytest.approx(0.25, abs=0.01)


def test_an_undulation_has_its_stated_variance_and_correlation():
    pairs = np.array(
        [surfaces.undulation(30, np.random.default_rng(s))(np.array([[0, 0], [30, 0]])) for s in range(1500)]
    )
    assert pairs.var() == pytest.approx(1, abs=0.1)
    assert np.corrcoef(pairs.T)[0, 1] == pytest.approx(math.exp(-0.5), abs=0.06)


@pytest.mark.parametrize("point", [(0.0, 0.0), (70.0, 0.0)])
def test_casts_flip_at_the_stated_rate(point):
    rig, mission, lake = IdealRig(seed=1, flip_probability=0.2), pond().mission, cone(4.5)
    wrong = [rig.cast(mission, lake, Station(point), number).hypoxic != (point[0] < 50) for number in range(500)]
    assert np.mean(wrong) == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_made_up_lake_has_a_zone_worth_finding(seed):
    site = pond(charted=False)
    assert 0.1 < simulated_lake(site, Scenario(), seed).true_area_m2(0.5, 2.0) / site.lake.water.area < 0.6


def test_an_ideal_survey_costs_casts_plus_distance():
    class Once(RemotePlanner):
        def next_station(self, evidence):
            return None if evidence.visits else Station((30.0, -42.0))

    last = ideal_survey(pond(), Once(), simulated_lake(pond(), Scenario(), 0), IdealRig())
    assert last.distance_m >= 60
    assert (last.t_s, last.survey_s) == pytest.approx((60 + last.distance_m / 1.5, 60), abs=0.02)
