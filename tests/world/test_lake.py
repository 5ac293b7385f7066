import math
from datetime import UTC, datetime

import numpy as np
import pytest
import shapely
from scipy import ndimage

from boatctl.config.load import load_scenario
from boatctl.config.scenario import Scenario
from boatctl.errors import InputError
from boatctl.lake import Frame, Lake, LatLon
from boatctl.mapping.evidence import Station
from boatctl.mapping.raster import raster_of
from boatctl.planning.remote import RemotePlanner
from boatctl.simulator import surfaces
from boatctl.simulator.ideal import IdealRig, ideal_survey
from boatctl.simulator.lake import Seiche, SimLake, stratified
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


def test_a_seiche_lifts_one_end_as_it_lowers_the_other_and_leaves_the_truth_at_its_mean():
    lake = Lake(Frame(LatLon(46, -89)), shapely.box(-500, -100, 500, 100), margin_m=5)
    seiche = Seiche(amplitude_m=0.8, period_s=400, phase=0, along=surfaces.along_lake(lake.water))
    rocking = SimLake(lake, surfaces.level(10), stratified(surfaces.level(5)), seiche=seiche)
    for x_m, t_s, oxycline_m in [(-500, 100, 4.2), (500, 100, 5.8), (0, 100, 5), (-500, 200, 5), (-500, 300, 5.8)]:
        assert rocking.column((x_m, 0), t_s).do_at(oxycline_m) == pytest.approx(2, abs=0.02)
    assert rocking.do_mg_l((-500, 0), 5) == pytest.approx(2)


def test_a_seiche_carries_on_over_a_resume():
    scenario = Scenario(oxygen={"oxycline_m": 3, "seiche": {"amplitude_m": 1, "period_h": 1}})
    first, resumed = (simulated_lake(pond(), scenario, 0, elapsed_s) for elapsed_s in (0, 1000))
    assert resumed.column((25, 0), 0).do_mg_l == pytest.approx(first.column((25, 0), 1000).do_mg_l)
    assert resumed.column((25, 0), 0).do_mg_l != pytest.approx(first.column((25, 0), 0).do_mg_l)


def test_a_bottom_field_is_the_truth_at_the_clearance(tmp_path):
    site, path = pond(), tmp_path / "field.csv"
    corners = [(x, y, site.lake.frame.to_geo((x, y))) for x in (-100, 100) for y in (-100, 100)]
    rows = [f"{year},{at.lon},{at.lat},{year + x / 100}" for year in (2, 5) for x, _, at in corners]
    path.write_text("\n".join(["survey,lon,lat,do_mg_l", *rows]))
    lake = simulated_lake(site, Scenario(oxygen={"bottom_do_mg_l": path, "select": {"survey": "2"}}), 0)
    assert lake.bottom_do_mg_l(np.array([[-20.0, 5], [10, 0]]), 0.5) == pytest.approx([1.8, 2.1], abs=0.01)
    with pytest.raises(InputError, match="several values for one place"):
        simulated_lake(site, Scenario(oxygen={"bottom_do_mg_l": path}), 0)


def test_made_up_beds_have_several_basins_and_are_not_the_distance_from_the_shore():
    water = shapely.LineString([(0, 0), (3000, 0), (3000, 2000)]).buffer(400)
    cells = raster_of(water, 2000)
    offshore_m = shapely.distance(water.exterior, shapely.points(cells.xy))
    beds = [surfaces.made_up_bed(water, np.random.default_rng(seed))[0](cells.xy) for seed in range(6)]
    # On six real lakes this correlation runs from -0.2 to 0.9.
    assert 0.3 < np.median([np.corrcoef(offshore_m, bed)[0, 1] for bed in beds]) < 0.85
    assert max(ndimage.label(cells.wet & cells.raster(bed > np.quantile(bed, 0.7)))[1] for bed in beds) > 1


@pytest.mark.parametrize(
    ("typed", "hour"), [("2026-07-01T09:00-05:00", 14), ("2026-07-01 09:00", 9), ("2026-07-01", 0)]
)
def test_a_dry_run_starts_when_the_scenario_says(tmp_path, typed, hour):
    (tmp_path / "scenario.yaml").write_text(f"start: {typed}")
    assert load_scenario(tmp_path / "scenario.yaml").start == datetime(2026, 7, 1, hour, tzinfo=UTC)
