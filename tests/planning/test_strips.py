import json
import math
import random
from itertools import combinations

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, Polygon, box

from boatctl.errors import InputError
from boatctl.lake import DepthChart
from boatctl.mapping.evidence import Evidence, Station, Visit
from boatctl.planning.select import make_planner, replayed_map
from tests.planning.lakes import BOX, SPINE, ellipse, site_of, survey

ZONE = ellipse(0, 0, 400, 130)
SEARCHES = ["bisection", "dqs", "pqs", "tpqs", "proactive", "optimal"]
HAIRPIN = LineString([(0, 0), (900, 0), (1000, 90), (900, 180), (0, 180)]).buffer(70)


def guides(planner, kind):
    return [line for name, line in planner.guides if name == kind]


def chart_of(depth, water=BOX):
    west, south, east, north = water.bounds
    return DepthChart([(x, y, depth(x, y)) for x in np.linspace(west, east, 41) for y in np.linspace(south, north, 21)])


def test_strips_stand_at_the_papers_places_and_are_toured_up_one_side_and_down_the_other():
    done = survey(site_of(spine=SPINE, strips=3), box(-480, -100, 480, 100))
    origins_m = [line.coords[0][0] for line in guides(done.planner, "strip")]
    assert np.abs(origins_m) == pytest.approx([300, 0, 300] * 2, abs=0.01)
    labels = dict.fromkeys(v.station.label for v in done.visits if v.station.label.startswith("strip"))
    assert list(labels) == [f"strip {k} left" for k in (1, 2, 3)] + [f"strip {k} right" for k in (3, 2, 1)]


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("warm_start", [True, False])
def test_every_edge_is_found_to_the_resolution(search, warm_start):
    done = survey(site_of(spine=SPINE, search=search, warm_start=warm_start, m=3, penalty=2), ZONE)
    for strip in guides(done.planner, "strip"):
        assert strip.intersection(done.zone).length == pytest.approx(strip.intersection(ZONE).length, abs=5.05)
    assert done.error < 0.08


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("prior", ["uniform", "window", "gaussian"])
def test_searches_that_expect_wrong_casts_survive_them(search, prior):
    site = site_of(spine=SPINE, search=search, prior=prior, m=3, penalty=1, error_probability=0.1, edge_slope=0.3)
    assert survey(site, ZONE, flips=0.1, scatter_m=2).error < 0.15


def test_a_search_so_timid_that_it_casts_at_the_origin_again_moves_on():
    site = site_of(spine=SPINE, strips=1, search="tpqs", m=40, error_probability=0.1, warm_start=False, resolution_m=20)
    assert survey(site, ZONE, most=1000).zone.bounds[3] == pytest.approx(130, abs=20)


def test_a_warm_start_begins_at_the_neighbours_edge():
    done = survey(site_of(spine=SPINE, search="dqs", m=4), box(-480, -123, 480, 123))
    first = next(v for v in done.visits if v.station.label == "strip 2 left")
    assert abs(first.position[1]) == pytest.approx(123, abs=5)


def test_auto_m_is_bisection_when_casts_are_dear_and_large_when_travel_is():
    def m(cast_s, speed_mps):
        mission = {"cast": {"time_s": cast_s}, "boat": {"speed_mps": speed_mps}}
        return make_planner(site_of(spine=SPINE, search="dqs", warm_start=False, mission=mission)).choices["m"]

    assert m(3000, 4) <= 2.5
    assert m(1, 0.1) >= 20


@pytest.mark.parametrize("spine", [SPINE, None])
@pytest.mark.parametrize("search", ["dqs", "optimal"])
def test_no_hypoxia_takes_about_one_cast_a_section(spine, search):
    done = survey(site_of(spine=spine, search=search, m=20), Polygon())
    assert done.zone.is_empty
    assert len(done.visits) <= 9


@pytest.mark.parametrize("spine", [SPINE, None])
@pytest.mark.parametrize("search", ["dqs", "optimal"])
def test_a_lake_hypoxic_from_shore_to_shore_takes_few_casts(spine, search):
    done = survey(site_of(spine=spine, search=search, m=20), BOX.buffer(10))
    assert done.error < 0.001
    assert len(done.visits) <= 24


def test_the_zone_splits_where_a_section_finds_nothing():
    done = survey(site_of(spine=SPINE, strips=11), ellipse(-270, 0, 170, 120) | ellipse(270, 0, 170, 120))
    assert len(done.zone.geoms) == 2
    assert done.error < 0.1


def test_the_zone_is_followed_where_it_leaves_the_spine():
    done = survey(site_of(spine=SPINE, strips=11), LineString([(-350, 0), (0, 110), (350, 110)]).buffer(60))
    assert not done.zone.contains(Point(200, 0))
    assert done.error < 0.15


def test_the_zone_goes_on_past_the_end_of_a_short_spine():
    assert survey(site_of(spine=[(-250, 0), (250, 0)]), ZONE).error < 0.08


def test_a_chart_finds_a_basin_that_the_spine_misses():
    def depth(x, y):
        return 3 + 10 * math.exp(-(((x - 90) / 90) ** 2) - ((y - 110) / 60) ** 2)

    done = survey(site_of(spine=SPINE, chart=chart_of(depth)), ellipse(90, 110, 75, 50), depth=depth)
    assert "deep spot" in [visit.station.label for visit in done.visits]
    assert done.error < 0.2


def test_a_zone_beside_the_spine_is_found_with_no_depths_to_go_by():
    assert survey(site_of(spine=SPINE, strips=9), ellipse(0, -110, 400, 60)).error < 0.15


def test_a_zone_that_one_section_grazes_gets_strips_of_its_own():
    done = survey(site_of(), ellipse(40, 10, 110, 70))
    assert any(visit.station.label.startswith("close-up") for visit in done.visits)
    assert done.error < 0.12


@pytest.mark.parametrize("shallows_m", [0, 25])
def test_a_strip_carries_on_beyond_an_island(shallows_m):
    island = Point(0, 80).buffer(20)
    truth = box(-480, -170, 480, 170) - island.buffer(shallows_m)
    done = survey(site_of(BOX - island, spine=SPINE), truth)
    assert done.zone.contains(Point(0, 150))
    assert done.zone.contains(Point(0, 48)) == (shallows_m == 0)
    assert not done.zone.contains(Point(0, 185))


def test_an_edge_short_of_an_island_stays_there():
    done = survey(site_of(BOX - Point(0, 120).buffer(20), spine=SPINE), box(-480, -60, 480, 60))
    assert done.zone.bounds[3] == pytest.approx(60, abs=5.1)


def test_a_derived_spine_bends_with_a_reservoir_and_its_strips_keep_to_their_own_arm():
    site = site_of(HAIRPIN, strips=15)
    done = survey(site, HAIRPIN.buffer(-30))
    (spine,) = guides(done.planner, "spine")
    assert spine.length > 2000
    assert site.reachable.buffer(0.01).covers(spine)
    strips = guides(done.planner, "strip")
    assert all(HAIRPIN.covers(strip) for strip in strips)
    assert not any(a.crosses(b) for a, b in combinations(strips, 2))
    assert done.error < 0.12


def test_strips_do_not_cross_inside_a_bend():
    planner = make_planner(site_of(box(-500, -500, 500, 500), spine=[(-400, 300), (0, -200), (400, 300)], strips=12))
    shortened = [shapely.ops.substring(strip, 0.1, -0.1) for strip in guides(planner, "strip")]
    assert not any(a.intersects(b) for a, b in combinations(shortened, 2))


def test_a_derived_spine_runs_through_the_charts_deep_water():
    chart = chart_of(lambda x, y: 1 + 15 * math.exp(-(((y - 110) / 50) ** 2)))
    (spine,) = guides(make_planner(site_of(chart=chart)), "spine")
    assert spine.interpolate(0.5, normalized=True).y == pytest.approx(110, abs=15)
    assert spine.length > 800


def test_a_given_spine_is_led_round_land_and_trimmed_to_the_water():
    site = site_of(BOX - box(-40, -300, 40, 60), spine=[(-700, 0), (700, 0)])
    done = survey(site, box(-450, -150, 450, 150))
    (spine,) = guides(done.planner, "spine")
    assert site.reachable.buffer(0.01).covers(spine)
    assert done.error < 0.15


@pytest.mark.parametrize(("spine", "says"), [([(0, 900), (50, 900)], "710 m from"), ([(0, 0), (0, 0)], "1 m long")])
def test_a_useless_spine_is_refused(spine, says):
    with pytest.raises(InputError, match=says):
        make_planner(site_of(spine=spine))


@pytest.mark.parametrize("radius_m", [10.2, 12, 20, 60])
def test_a_pond_is_surveyed(radius_m):
    pond = Point(0, 0).buffer(radius_m)
    assert survey(site_of(pond), pond.buffer(5)).error < 0.05
    assert survey(site_of(pond), Polygon()).zone.is_empty


@pytest.mark.parametrize("search", ["dqs", "tpqs", "optimal"])
def test_a_resolution_finer_than_the_boats_aim_still_ends_soon(search):
    done = survey(site_of(spine=SPINE, search=search, resolution_m=0.2), ZONE, scatter_m=3)
    assert len(done.visits) < 130
    assert done.error < 0.08


def test_no_station_is_asked_for_twice_after_its_cast_failed():
    done = survey(site_of(spine=SPINE), ZONE, fails=lambda point: abs(point[0]) < 50 and point[1] > -1)
    failed = [visit.station.point for visit in done.visits if visit.hypoxic is None]
    assert 1 <= len(failed) == len(set(failed)) <= 4
    assert done.error < 0.12


def test_a_sonde_that_never_works_ends_the_survey_with_no_zone():
    done = survey(site_of(), ZONE, fails=lambda point: True)
    assert done.zone.is_empty
    assert len(done.visits) <= 22


def test_a_manual_cast_on_a_strip_narrows_its_search():
    site = site_of(spine=SPINE, strips=1, search="bisection")
    manual = [Visit(Station(p, "manual"), p, p[1] ** 2 < 130**2) for p in [(1, 126), (1, 134), (1, -126), (1, -134)]]
    planner, visits = make_planner(site), [*manual, Visit(Station((300, 90), "manual"), (300, 90), False)]
    while station := planner.next_station(Evidence(site.home, tuple(visits))):
        visits.append(Visit(station, station.point, ZONE.contains(Point(station.point))))
    assert not [visit for visit in visits[5:] if abs(visit.position[1]) > 1]
    assert replayed_map(site, planner, Evidence(site.home, visits)).zone.bounds[1::2] == pytest.approx(
        (-130, 130), abs=0.1
    )


def test_clear_readings_count_for_more_with_auto_error_probability():
    def casts(error_probability, off_mg_l):
        site = site_of(spine=SPINE, search="tpqs", m=2, error_probability=error_probability)
        planner, visits = make_planner(site), []
        while station := planner.next_station(Evidence(site.home, tuple(visits))):
            inside = ZONE.contains(Point(station.point))
            visits.append(Visit(station, station.point, inside, 2 + (-off_mg_l if inside else off_mg_l), 0.2))
        return len(visits)

    # 0.256 is 1.28 standard deviations, which a reading is out by one time in ten.
    assert casts("auto", 0.256) == pytest.approx(casts(0.1, 1.5), rel=0.15)
    assert casts("auto", 1.5) < 0.8 * casts("auto", 0.256)


def test_l_is_the_steepest_slope_of_an_earlier_zone():
    earlier = Polygon([(-490, -50), (490, -50), (490, 150), (0, 150), (-250, 50), (-490, 50)])
    site = site_of(spine=SPINE, prior="gaussian", earlier_zone=earlier)
    assert make_planner(site).choices["edge_slope"] == pytest.approx(100 / 250, abs=0.01)


def test_an_unfinished_survey_says_what_is_left():
    done = survey(site_of(spine=SPINE), ZONE)
    before, midway, after = (done.map_after(count) for count in (0, len(done.visits) // 2, None))
    assert before.zone.is_empty
    assert before.unsurveyed.area == pytest.approx(BOX.area, rel=0.01)
    assert 0 == before.fraction_done < midway.fraction_done < after.fraction_done == 1
    assert 0 < midway.zone.area < after.zone.area
    assert after.unsurveyed.is_empty


@pytest.mark.parametrize("seed", range(12))
def test_whatever_the_casts_say_it_ends_and_a_rebuilt_planner_agrees_at_every_step(seed):
    rng = random.Random(seed)
    water = rng.choice([BOX, HAIRPIN, BOX - Point(0, 0).buffer(60) - Point(200, 100).buffer(30)])
    p = rng.choice([0, 0.1, "auto"])
    site = site_of(water, search=SEARCHES[seed % 6], error_probability=p, strips=3, m=3, penalty=1, resolution_m=10)
    done = survey(site, ZONE, scatter_m=4, flips=0.5 * (seed % 2), fails=lambda point: rng.random() < 0.05, seed=seed)
    rebuilt = make_planner(site, seed=99, choices=json.loads(json.dumps(done.planner.choices)))
    for count in rng.sample(range(len(done.visits)), 3):
        assert rebuilt.next_station(Evidence((0, 0), done.visits[:count])) == done.visits[count].station
    assert replayed_map(site, rebuilt, done.evidence).zone.equals(done.zone)
