import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from boatctl.lake.site import EarlierRuns
from boatctl.mapping.evidence import Evidence, Station, Visit
from boatctl.planning.select import make_planner, replayed_map
from boatctl.simulator.ideal import IdealRig
from boatctl.simulator.lake import SimLake, measured, stratified
from boatctl.simulator.surfaces import level
from tests.adaptive.bowls import DEEPEST_M, TWIN, WATER, Survey, adaptive_site, bowl_m, chart_of, twin_m
from tests.planning.lakes import ellipse

LAYERED = stratified(level(7.5))
# Read 0.5 m above the bed, the zone is where the paraboloid is over 8 m deep: half of its area.
ZONE_M2 = math.pi * 300 * 200 / 2
ZONE_M3 = ZONE_M2 * (0.5 + (DEEPEST_M - 8) / 2)


@pytest.fixture(scope="module")
def charted():
    return adaptive_site(chart=chart_of(bowl_m))


@pytest.fixture(scope="module")
def sounded():
    return Survey(adaptive_site(), LAYERED)


def test_a_chart_and_a_few_casts_give_the_area_and_volume_of_a_paraboloid(charted):
    survey = Survey(charted, LAYERED)
    estimate = survey.estimate
    assert len(survey.run.casts) <= 8
    assert survey.error < 0.03
    assert estimate.fraction_done == 1
    assert estimate.expected_error <= 0.055
    assert 0.85 * ZONE_M2 < estimate.area_interval_m2[0] < ZONE_M2 < estimate.area_interval_m2[1] < 1.15 * ZONE_M2
    assert estimate.volume.interval_m3[0] < ZONE_M3 < estimate.volume.interval_m3[1]
    assert estimate.volume.m3 == pytest.approx(ZONE_M3, rel=0.06)
    areas_m2 = [water.area for water in estimate.probability.values()]
    assert areas_m2 == sorted(areas_m2, reverse=True)


def test_with_no_chart_it_sails_legs_for_soundings_alone_but_never_without_a_sounder(sounded):
    assert sounded.error < 0.05
    assert any(not visit.station.cast for visit in sounded.evidence.visits)
    deaf = Survey(adaptive_site(target_error=0.1), LAYERED, sounder=False)
    assert all(visit.station.cast for visit in deaf.evidence.visits)
    assert deaf.error < 0.1


def test_a_new_planner_given_the_same_evidence_chooses_the_same_station(sounded):
    for evidence, station in sounded.decisions[2::7]:
        copy = replace(
            evidence, visits=[replace(each) for each in evidence.visits], soundings=evidence.soundings.copy()
        )
        assert make_planner(adaptive_site()).next_station(copy) == station


def test_with_only_a_sounder_it_follows_the_edge_about_once_round():
    def lobed_m(xy):
        return bowl_m(xy) * (1 + 0.3 * np.sin(3 * np.arctan2(xy[:, 1], xy[:, 0])) * np.hypot(*xy.T) / 150)

    survey = Survey(adaptive_site(), LAYERED, lobed_m)
    legs = [each.point for _, each in survey.decisions if each and "edge with the sounder" in each.reason]
    assert len(legs) > 5
    assert np.median(np.abs(lobed_m(np.array(legs)) - 8)) < 2  # over the whole lake, it is 4 m
    assert survey.run.distance_m < 2.5 * survey.estimate.zone.length  # with the way from the launch and back
    assert survey.error < 0.06


def test_one_profile_goes_down_to_a_hole_far_below_the_oxycline():
    def holed_m(xy):
        return 0.6 * bowl_m(xy) + 15 * np.exp(-np.square((xy - (90, 40)) / 60).sum(axis=1))

    survey = Survey(adaptive_site(chart=chart_of(holed_m)), stratified(level(4.0)), holed_m)
    assert max(cast.water_depth_m for cast in survey.run.casts) > 15  # the hole is 23 m deep, and the bowl 9.6 m


def test_an_error_that_levels_off_near_the_target_does_not_take_the_whole_day():
    def rough(xy, depth_m):
        """The oxycline varies over a few metres, which no number of casts would map."""
        return stratified(lambda xy: 7.5 + 0.5 * np.sin(xy[:, 0] * 1.3) * np.sin(xy[:, 1] * 0.9))(xy, depth_m)

    site = adaptive_site(chart=chart_of(bowl_m), target_error=0.025, mission={"limits": {"duration_h": 8}})
    survey = Survey(site, rough)
    assert survey.run.t_s < 4 * 3600
    assert survey.run.end.status == "complete"


def test_an_earlier_oxycline_guides_the_first_cast_and_not_the_map(charted):
    hinted = replace(charted, earlier=EarlierRuns(oxycline_m=3.0))
    first = make_planner(hinted).next_station(Evidence(hinted.home))
    assert 3.5 < bowl_m(np.array([first.point]))[0] < 7
    assert Survey(hinted, LAYERED).error < 0.04


@pytest.mark.parametrize(
    "chart",
    [
        chart_of(lambda xy: bowl_m(xy) + 2),
        chart_of(lambda xy: bowl_m(xy) / 0.3048),
        chart_of(bowl_m, keep=lambda xy: xy[:, 0] < -50),
    ],
    ids=["2 m off", "in feet", "half the lake"],
)
def test_a_poor_chart_is_corrected_by_the_casts_alone(chart):
    assert Survey(adaptive_site(chart=chart), LAYERED, sounder=False).error < 0.08


def test_oxygen_that_ignores_depth_is_not_drawn_on_the_chart(charted):
    def oxygen(xy, depth_m):
        bottom_mg_l = np.clip(2 + (xy[:, 0] + 60) / 40, 0, 8)
        return 8 + (bottom_mg_l - 8) * np.minimum((depth_m + 0.01) / (np.maximum(bowl_m(xy) - 0.5, 0) + 0.01), 1)

    survey = Survey(charted, oxygen)
    assert survey.estimate.zone.symmetric_difference(WATER & shapely.box(-300, -200, -60, 200)).area < 0.03 * WATER.area


def test_two_basins_keep_their_own_oxyclines():
    oxygen = stratified(lambda xy: np.where(xy[:, 0] < 0, 6.0, 11.0))
    survey = Survey(adaptive_site(TWIN, chart=chart_of(twin_m, TWIN)), oxygen, twin_m)
    assert len(survey.estimate.zone.geoms) == 2
    assert survey.error < 0.08


def test_oxygen_that_comes_back_at_depth_makes_a_ring(charted):
    survey = Survey(charted, measured(np.array([0, 4, 6, 9, 11, 16]), np.array([9, 8, 0.3, 0.3, 7, 7])))
    assert not survey.estimate.zone.contains(shapely.Point(0, 0))
    assert survey.error < 0.1


@pytest.mark.parametrize(("do_mg_l", "share"), [(8.0, 0), (0.2, 1)])
def test_it_ends_soon_when_none_or_all_of_the_lake_is_hypoxic(charted, do_mg_l, share):
    survey = Survey(charted, lambda xy, depth_m: np.full(len(depth_m), do_mg_l))
    assert survey.estimate.zone.area == pytest.approx(share * WATER.area, rel=0.01)
    assert len(survey.run.casts) <= 15
    assert survey.estimate.fraction_done == 1


def test_it_is_home_by_the_limit_and_says_that_it_has_not_finished():
    survey = Survey(
        adaptive_site(target_error=0.005, mission={"limits": {"duration_h": 2 / 3}}), LAYERED, sounder=False
    )
    assert 1800 < survey.run.t_s <= 2400
    assert survey.estimate.fraction_done < 1
    assert survey.estimate.area_interval_m2[0] < ZONE_M2 < survey.estimate.area_interval_m2[1]


def casts_at(site, points, **options):
    rig, lake = IdealRig(noise_mg_l=0.1, **options), SimLake(site.lake, bowl_m, LAYERED)
    return [rig.cast(site.mission, lake, Station(point, "manual"), number) for number, point in enumerate(points)]


@pytest.mark.parametrize("where", [(30.0, -20.0), (250.0, -60.0)], ids=["in the zone", "outside it"])
def test_a_flipped_cast_is_disbelieved_and_made_again_nearby(charted, where):
    ring = [(r * math.cos(k * 0.63), r * math.sin(k * 0.63) * 2 / 3) for k, r in enumerate([190, 130, 220] * 3 + [160])]
    evidence = Evidence(where, casts_at(charted, ring) + casts_at(charted, [where], flip_probability=1))
    planner = make_planner(charted)
    assert (
        replayed_map(charted, planner, evidence)
        .zone.symmetric_difference(ellipse(0, 0, 300 / 2**0.5, 200 / 2**0.5))
        .area
        < 0.04 * ZONE_M2
    )
    again = planner.next_station(evidence)
    assert again.cast
    assert math.dist(again.point, where) < 60


def test_it_does_not_go_back_to_a_station_that_gave_nothing(charted):
    planner, visits = make_planner(charted), []
    for _ in range(8):
        station = planner.next_station(Evidence(charted.home, tuple(visits)))
        assert all(math.dist(station.point, visit.position) > 20 for visit in visits)
        visits.append(Visit(station, station.point, hypoxic=None))
    estimate = replayed_map(charted, planner, Evidence(charted.home, visits))
    assert estimate.zone.is_empty
    assert estimate.area_interval_m2 is None
    assert estimate.fraction_done < 1


def test_casts_with_only_a_verdict_still_make_a_map(charted):
    points = [(x, y) for x in range(-240, 241, 60) for y in (-100, 0, 100)]
    visits = [Visit(visit.station, visit.position, visit.hypoxic) for visit in casts_at(charted, points)]
    assert replayed_map(charted, make_planner(charted), Evidence((0, 0), visits)).zone.area == pytest.approx(
        ZONE_M2, rel=0.2
    )


def test_a_margin_that_leaves_a_speck_of_water_gets_a_cast():
    site = adaptive_site(ellipse(0, 0, 200, 200), margin_m=199.5)
    station = make_planner(site).next_station(Evidence(site.home))
    assert math.hypot(*station.point) < 0.5
