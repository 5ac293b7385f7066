import math
from dataclasses import replace

import numpy as np
import pytest
from shapely import Point

from boatctl.lake import DepthChart
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.zone import SurveyMap
from boatctl.planning.select import make_planner
from boatctl.simulator.ideal import IdealRig, ideal_survey
from boatctl.simulator.lake import SimLake, stratified
from boatctl.simulator.surfaces import level
from tests.planning.lakes import FRAME, SPINE, ellipse, site_of, survey

PLACES = [(30, 20), (-430, 160)]
STATIONS = [{"name": "deep hole", **FRAME.to_geo(PLACES[0])._asdict()}, FRAME.to_geo(PLACES[1])._asdict()]


def two_holes(xy):
    holes = [np.exp(-np.square(xy - centre).sum(axis=1) / 70**2) for centre in [(-250, 120), (300, -110)]]
    return 3 + 8 * holes[0] + 6 * holes[1]


def sail(site, oxycline_m):
    return ideal_survey(
        site, make_planner(site), SimLake(site.lake, two_holes, stratified(level(oxycline_m))), IdealRig()
    )


@pytest.mark.parametrize("planner", ["strips", "adaptive", "grid", "remote"])
@pytest.mark.parametrize("limits", [{}, {"duration_h": 0.75}])
def test_every_planner_casts_each_fixed_station_once_even_on_a_short_day(planner, limits):
    site = site_of(planner=planner, stations=STATIONS, resolution_m=60, target_error=0.5, mission={"limits": limits})
    casts = {cast.station.label: cast for cast in sail(site, 2.0).casts if cast.station.label.startswith("fixed")}
    assert sorted(casts) == ["fixed station 1, deep hole", "fixed station 2"]
    for label, place in zip(sorted(casts), PLACES, strict=True):
        assert math.dist(FRAME.to_local(casts[label].lat, casts[label].lon), place) < 0.1


def test_a_fixed_station_is_cast_on_the_way_and_tried_again_if_it_fails():
    zone = ellipse(0, 0, 400, 130)
    done = survey(
        site_of(spine=SPINE, stations=STATIONS[:1]),
        zone,
        fails=lambda point: math.dist(point, (30, 20)) < 1,
        depth=lambda x, y: 5,
    )
    turns = [turn for turn, visit in enumerate(done.visits) if visit.station.label.startswith("fixed")]
    assert len(turns) == 2
    assert 0 < turns[0] < turns[1] < len(done.visits) - 5
    assert all(visit.station.reason.endswith(".") for visit in done.visits)


@pytest.mark.parametrize("planner", ["strips", "adaptive", "grid"])
def test_a_lake_with_no_hypoxia_is_found_clear_by_casts_in_both_its_holes(planner):
    xy = np.array([(x, y) for x in range(-500, 501, 25) for y in range(-200, 201, 25)], dtype=float)
    site = site_of(planner=planner, resolution_m=100, chart=DepthChart(np.column_stack([xy, two_holes(xy)])))
    done = sail(site, 50.0)
    for hole in [(-250, 120), (300, -110)]:
        assert min(math.dist(visit.position, hole) for visit in done.visits if visit.hypoxic is False) < 45
    assert SurveyMap(site, done.evidence(), done.coverage).conclusion.finding == "clear"


def test_the_adaptive_planner_keeps_out_of_water_that_was_closed_after_it_was_made():
    site = site_of(planner="adaptive")
    planner = make_planner(site)
    area = Point(planner.next_station(Evidence(site.home)).point).buffer(60)
    closed = site.build(site.mission, replace(site.lake, no_go=area))
    assert closed.objection_to(planner.next_station(Evidence(site.home, site=closed)).point) is None
