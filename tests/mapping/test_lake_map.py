"""The model on awkward water. Read 0.5 m above a paraboloid 16 m deep, an oxycline at d covers 1 − (d + 0.5) / 16."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from boatctl.lake import DepthChart
from boatctl.lake.site import EarlierRuns
from boatctl.mapping.lake_map import LakeMap
from boatctl.simulator.lake import Seiche, measured, stratified
from boatctl.simulator.surfaces import along_lake, level, undulation
from tests.adaptive.bowls import WATER, bowl_m, chart_of
from tests.mapping.casts import RING, bowl, casts, evidence
from tests.planning.lakes import ellipse, site_of

LAYERED = stratified(level(7.5))
ZONE = ellipse(0, 0, 300 / 2**0.5, 200 / 2**0.5)
GRID = [(x, y) for x in range(-240, 241, 80) for y in range(-120, 121, 60) if bowl_m(np.array([(x, y)]))[0] > 1]


def error(lake_map, zone=ZONE):
    return lake_map.zone.symmetric_difference(zone).area / zone.area


def sounded(bed, spacing_m=12):
    """Lines across the whole lake."""
    xy = np.array([(x, y) for y in range(-196, 200, spacing_m) for x in range(-300, 300, 3)], dtype=float)
    xy = xy[shapely.contains_xy(WATER, *xy.T)]
    return np.column_stack([xy, bed(xy)])


def test_any_threshold_from_the_same_casts():
    oxygen = measured(np.array([0, 2, 12, 16]), np.array([10, 10, 0, 0]))  # t mg/L lies at 12 − t metres
    lake_map = LakeMap(bowl(), evidence(casts(bowl(), oxygen, RING)))
    for threshold_mg_l in (0.5, 5.0):
        estimate, height_m = lake_map.at_threshold(threshold_mg_l).estimate, 16 - (12 - threshold_mg_l)
        area_m2 = WATER.area * (height_m - 0.5) / 16
        assert estimate.zone.area == pytest.approx(area_m2, rel=0.03)
        assert estimate.area_interval_m2[0] < area_m2 < estimate.area_interval_m2[1]
        assert estimate.volume.m3 == pytest.approx(area_m2 * (height_m + 0.5) / 2, rel=0.05)


def test_a_known_depth_decides_the_probability_at_a_point():
    lake_map = LakeMap(bowl(), evidence(casts(bowl(), LAYERED, RING)))
    deep, shoal, charted = lake_map.probability_at(np.zeros((3, 2)), np.array([12.0, 4.0, np.nan]))
    assert min(deep, 1 - shoal, charted) > 0.95
    assert all((held.probability > 0.5) == held.cast.hypoxic for held in lake_map.held_out)


def test_typed_readings_far_apart_give_a_wider_interval_that_still_holds():
    fine = casts(bowl(), LAYERED, RING[:4])
    typed = [replace(visit, profile=visit.profile[::-1][::10][::-1]) for visit in fine]  # every 3 m
    (low, high), (typed_low, typed_high) = (
        LakeMap(bowl(), evidence(v)).estimate.area_interval_m2 for v in (fine, typed)
    )
    assert typed_low < ZONE.area < typed_high
    assert typed_high - typed_low > high - low


def test_bottom_readings_alone_give_an_area_and_no_volume():
    visits = [replace(visit, profile=visit.profile[-1:]) for visit in casts(bowl(), LAYERED, GRID)]
    lake_map = LakeMap(bowl(), evidence(visits))
    assert error(lake_map) < 0.06
    assert lake_map.estimate.volume.m3 is None


def test_one_wild_cast_does_not_bend_the_map():
    visits = casts(bowl(), LAYERED, GRID) + casts(bowl(), stratified(level(1.0)), [(200, 70)])
    assert error(LakeMap(bowl(), evidence(visits))) < 0.02


def test_two_arms_side_by_side_keep_their_own_oxyclines():
    water = shapely.LineString([(0, 0), (900, 0), (900, 130), (0, 130)]).buffer(50, cap_style="flat")

    def bed(xy):
        return np.minimum(shapely.distance(water.exterior, shapely.points(xy)) / 3, 10.0)

    site = site_of(water, chart=chart_of(bed, water))
    oxygen = stratified(lambda xy: 8 + 4 * np.sign(xy[:, 1] - 65) * (1 - xy[:, 0] / 950))
    points = [(50, 0), (250, 0), (450, 0), (700, 0), (900, 65), (600, 130), (350, 130), (150, 130)]
    lake_map = LakeMap(site, evidence(casts(site, oxygen, points, bed)))
    # Each of these lies nearer, over land, to a cast in the other arm than to any in its own.
    south, north = lake_map.probability_at(np.array([(150.0, 20.0), (250.0, 110.0)]), np.array([8.0, 8.0]))
    assert south > 0.9
    assert north < 0.1


def test_the_map_is_of_the_mean_state_and_a_seiche_widens_the_interval():
    seiche = Seiche(1.0, 2 * 600 / 0.2, 0.0, along_lake(WATER))
    calm, rocking = (LakeMap(bowl(), evidence(casts(bowl(), LAYERED, GRID, seiche=each))) for each in (None, seiche))
    assert error(rocking) < 0.02
    assert np.ptp(rocking.estimate.area_interval_m2) > np.ptp(calm.estimate.area_interval_m2)


def test_all_the_soundings_count_on_a_bed_too_rough_for_a_few_hundred():
    bumps = undulation(12.0, np.random.default_rng(2))

    def bed(xy):
        return bowl_m(xy) * (1 + 0.1 * bumps(xy))

    site = bowl(charted=False)
    lake_map = LakeMap(site, evidence(casts(site, LAYERED, RING, bed), sounded(bed)))
    # Bumps of 10 % stand 0.9 m high, and points 25 m apart would explain under half of that.
    assert np.std(lake_map.bed_m - bed(lake_map.cells.xy)) < 0.15


def test_a_displaced_chart_is_moved_back_by_one_line_of_soundings():
    site = site_of(WATER, chart=chart_of(lambda xy: bowl_m(xy + np.array([12, 0]))))
    assert error(LakeMap(site, evidence(casts(site, LAYERED, RING), sounded(bowl_m, 196)))) < 0.03  # 0.07 as charted


def test_an_earlier_runs_soundings_count_at_todays_water_level():
    rows = sounded(bowl_m, 40) + np.array([0, 0, 0.5])
    site = replace(bowl(charted=False), chart=DepthChart(rows), earlier=EarlierRuns(rows, made_chart=True))
    lake_map = LakeMap(site, evidence(casts(site, LAYERED, RING)))
    assert error(lake_map) < 0.02  # 0.06 at the earlier level
    assert lake_map.support.basis.charted_share == 0


def test_with_no_chart_the_map_owns_up_to_what_is_a_guess():
    site = bowl(charted=False)
    lake_map = LakeMap(site, evidence(casts(site, LAYERED, RING[:2])))
    assert lake_map.guessed.contains(shapely.Point(300 / math.sqrt(2), 0))
    assert not lake_map.guessed.contains(shapely.Point(0, 0))


def test_a_zone_that_ignores_depth_stays_out_of_shallows_that_every_profile_shows_aired():
    def oxygen(xy, depth_m):  # the west is hypoxic under 5 m, and the east nowhere
        return np.where(xy[:, 0] < 0, stratified(level(5.0))(xy, depth_m), 7.0)

    points = [(-200, 0), (-120, 90), (-100, -90), (60, 0), (120, 80), (150, -60)]
    lake_map = LakeMap(bowl(), evidence(casts(bowl(), oxygen, points)))
    assert lake_map.zone.contains(shapely.Point(-150, 0))
    assert lake_map.probability[lake_map.bed_m < 2].max() < 0.5


def test_more_casts_than_can_be_fitted_are_thinned_and_all_are_checked(monkeypatch):
    monkeypatch.setattr("boatctl.mapping.posterior.MOST_CASTS", 18)
    lake_map = LakeMap(bowl(), evidence(casts(bowl(), LAYERED, GRID)))
    assert error(lake_map) < 0.02
    assert len(lake_map.held_out) == len(GRID) > 18
    assert np.mean([(held.probability - held.cast.hypoxic) ** 2 for held in lake_map.held_out]) < 0.03
