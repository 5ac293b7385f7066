import math
from itertools import pairwise

import pytest
from shapely import Point, box

from boatctl.errors import InputError
from boatctl.planning.select import make_planner
from tests.planning.lakes import BOX, ellipse, site_of, survey

ZONE = ellipse(0, 0, 400, 130)


def test_the_grid_covers_the_lake_row_by_row_and_finds_the_edge_to_the_resolution():
    done = survey(site_of(planner="grid", resolution_m=20), ZONE, scatter_m=1)
    assert len(done.visits) == math.ceil(980 / 40) * math.ceil(380 / 40)
    assert [math.dist(a.station.point, b.station.point) for a, b in pairwise(done.visits)] == pytest.approx([40] * 249)
    assert done.zone.hausdorff_distance(ZONE) < 20 * math.sqrt(2) + 1


def test_a_bay_is_finished_before_the_next():
    site = site_of(BOX - box(-30, -300, 30, 150), planner="grid", resolution_m=20)
    west = [visit.position[0] < 0 for visit in survey(site, ZONE).visits]
    assert sum(a != b for a, b in pairwise(west)) <= 2


def test_a_failed_station_is_passed_and_filled_in_from_its_neighbours():
    done = survey(site_of(planner="grid", resolution_m=20), ZONE, fails=lambda point: math.hypot(*point) < 30)
    assert len(done.visits) == 250
    assert done.zone.contains(Point(0, 0))


def test_half_a_grid_leaves_half_the_lake_unsurveyed():
    done = survey(site_of(planner="grid", resolution_m=20), ZONE)
    half = done.map_after(125)
    assert half.fraction_done == 0.5
    assert half.unsurveyed.area == pytest.approx(BOX.area / 2, rel=0.01)
    assert done.map_after(250).unsurveyed.is_empty


def test_a_grid_coarser_than_the_lake_is_one_cast():
    assert len(survey(site_of(planner="grid", resolution_m=5000), BOX).visits) == 1


def test_a_grid_that_could_never_be_sailed_is_refused_with_a_spacing_that_could():
    with pytest.raises(InputError, match=r"372,400 casts.*set it to 31"):
        make_planner(site_of(planner="grid", resolution_m=0.5))
