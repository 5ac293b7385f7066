import math
from itertools import combinations, pairwise

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path
from shapely import LineString, Point, box

from boatctl.errors import NoRouteError
from boatctl.lake import Router, polygons
from tests.lake.made import lake

SQUARE = box(-500, -500, 500, 500)


def clearance_m(route, water):
    line = LineString(route)
    return line.distance(water.boundary) if water.covers(line) else -1


def test_open_water_is_crossed_directly():
    router = Router(lake(SQUARE))
    assert router.route((-490, 0), (490, 490)) == [(-490, 0), (490, 490)]
    assert router.length_m((1, 1), (1, 1)) == 0


@pytest.mark.parametrize("as_no_go", [False, True])
def test_the_way_round_a_disc_is_two_tangents_and_an_arc(as_no_go):
    disc = Point(0, 0).buffer(90, quad_segs=64)
    water = lake(SQUARE, no_go=disc) if as_no_go else lake(SQUARE.difference(disc))
    router = Router(water)
    exact_m = 2 * math.sqrt(300**2 - 100**2) + 2 * 100 * math.asin(100 / 300)
    route = router.route((-300, 0), (300, 0))
    assert router.distances_m((-300, 0), [(300, 0)])[0] == pytest.approx(exact_m, abs=0.1)
    assert router.length_m((-300, 0), (300, 0)) == pytest.approx(exact_m, rel=0.005)
    assert len(route) <= 4
    assert clearance_m(route, water.open_water) > 9.9


@pytest.mark.parametrize("seed", range(6))
def test_routes_match_a_search_of_every_pair_of_vertices(seed):
    rng = np.random.default_rng(seed)
    islands = shapely.union_all(
        [shapely.MultiPoint(rng.uniform(-450, 450, 2) + rng.normal(0, 90, (3, 2))).convex_hull for _ in range(7)]
    )
    water = lake(polygons(SQUARE.difference(islands))[0], margin_m=[0, 0.5, 8][seed % 3])
    router, basin = Router(water), polygons(water.navigable)[0]
    on_edge = shapely.get_coordinates(shapely.line_interpolate_point(basin.boundary, rng.random(8), normalized=True))
    corners = shapely.get_coordinates(basin)
    nodes = np.vstack(
        [on_edge + rng.normal(0, 1e-9, on_edge.shape), corners[rng.integers(len(corners), size=4)], corners]
    )
    pairs = np.array(list(combinations(range(len(nodes)), 2)))
    lines, padded = shapely.linestrings(nodes[pairs]), basin.buffer(1e-4)
    shapely.prepare(padded)
    graph = np.zeros((len(nodes), len(nodes)))
    graph[tuple(pairs.T)] = (shapely.length(lines) + 1e-6) * shapely.covers(padded, lines)
    exact_m = shortest_path(graph, directed=False, indices=range(12))[:, :12]
    for a, expected_m in zip(nodes[:12].tolist(), exact_m, strict=True):
        assert router.distances_m(a, nodes[:12]) == pytest.approx(expected_m, abs=0.02)
        for b, shortest_m in zip(nodes[:12].tolist(), expected_m, strict=True):
            route = router.route(a, b)
            assert (route[0], route[-1]) == (tuple(a), tuple(b))
            assert sum(math.dist(*leg) for leg in pairwise(route)) <= shortest_m + 5 * (len(route) - 2) + 0.02
            assert a == b or clearance_m(route, water.water) > 0.985 * water.margin_m


@pytest.mark.parametrize(("neck_m", "passable"), [(20.5, True), (19.5, False)])
def test_a_neck_must_be_two_margins_wide(neck_m, passable):
    dumbbell = shapely.union_all([box(-300, -100, -50, 100), box(50, -100, 300, 100), box(-60, 0, 60, neck_m)])
    router = Router(lake(dumbbell))
    assert np.isfinite(router.distances_m((-200, -50), [(200, -50)])[0]) == passable
    if passable:
        assert clearance_m(router.route((-200, -50), (200, -50)), dumbbell) > 9.9
    else:
        with pytest.raises(NoRouteError, match="keeps 10 m"):
            router.route((-55, -50), (200, -50))


@pytest.mark.parametrize("pocket", [False, True])
def test_a_winding_cove_is_left_down_its_middle(pocket):
    creek = LineString([(480, 0), (600, 0), (600, 100), (530, 100)]).buffer(6)
    water = shapely.union_all([SQUARE, creek, Point(535, 100).buffer(20 if pocket else 1)])
    router = Router(lake(water))
    out = router.route((535, 100), (0, 0))
    assert clearance_m(out, water) > 4
    assert len(out) <= 8
    assert router.route((0, 0), (535, 100)) == out[::-1]
    assert router.reachable_from((535, 100)).contains(Point(0, 0))


def test_a_drifted_boat_leaves_the_margin_at_once():
    router = Router(lake(SQUARE))
    assert router.route((498, 0), (489, 400)) == [(498, 0), (490, 0), (489, 400)]
    assert router.route((502, 0), (489, 400))[-2] == pytest.approx((490, 0))
    assert router.route((498, 0), (0, 30)) == [(498, 0), (0, 30)]
    assert router.route((498, 0), (497, 1)) == [(498, 0), (497, 1)]


def test_points_either_side_of_a_spit_are_not_joined_over_it():
    water = SQUARE.difference(box(-1, -600, 1, 0))
    assert clearance_m(Router(lake(water)).route((-2, -300), (2, -300)), water) == pytest.approx(1)


@pytest.mark.parametrize("end", [(600, 0), (0, 0), (math.nan, 0)])
def test_no_route_ends_far_from_open_water(end):
    router = Router(lake(SQUARE, no_go=box(-100, -100, 100, 100)))
    with pytest.raises(NoRouteError):
        router.route((300, 300), end)
    assert router.distances_m((300, 300), [end, (300, 0)]).tolist() == [math.inf, 300]


def test_a_dense_outline_is_simplified_only_towards_the_water():
    angles = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    radii_m = 1000 + 0.4 * np.sin(2000 * angles) + 30 * np.sin(9 * angles)
    dense = lake(shapely.Polygon(np.column_stack([radii_m * np.cos(angles), radii_m * np.sin(angles)])))
    assert shapely.get_num_coordinates(dense.navigable) < 10_000
    shore = shapely.STRtree(shapely.points(shapely.get_coordinates(dense.water)))
    gaps_m = shore.query_nearest(shapely.points(shapely.get_coordinates(dense.navigable)), return_distance=True)[1]
    assert 9.9 < gaps_m.min() < gaps_m.max() < 13
