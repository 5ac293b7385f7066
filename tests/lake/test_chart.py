import numpy as np
import pytest

from boatctl.lake import DepthChart

GRID = np.mgrid[0:301:10, 0:301:10].reshape(2, -1).T.astype(float)


def sloping(xy):
    return np.column_stack([xy, 2 + 0.03 * xy[:, 0] + 0.011 * xy[:, 1]])


def contours(radii_m, depths_m):
    rows = []
    for radius_m, depth_m in zip(radii_m, depths_m, strict=True):
        angles = np.linspace(0, 2 * np.pi, int(radius_m), endpoint=False)
        rows += [(radius_m * np.cos(a), radius_m * np.sin(a), depth_m) for a in angles]
    return np.array(rows)


def test_a_plane_is_reproduced_and_not_extended():
    chart = DepthChart(sloping(GRID))
    assert chart.depth_m((123.4, 56.7)) == pytest.approx(2 + 0.03 * 123.4 + 0.011 * 56.7)
    assert chart.depth_m((-1, 50)) is None
    assert chart.depths_m([(5, 5), (400, 5)]) == pytest.approx([2.205, np.nan], nan_ok=True)


@pytest.mark.parametrize("rounded", [False, True])
def test_a_hole_in_a_grid_is_a_gap(rounded):
    points = sloping(GRID[np.hypot(*(GRID - 150).T) > 30])
    chart = DepthChart(points.round() if rounded else points)
    assert chart.depth_m((150, 150)) is None
    assert chart.least_depth_m((150, 110), 25) is None
    assert chart.depth_m((150, 100)) == pytest.approx(7.6, abs=0.5)


def test_the_water_between_sonar_transects_is_charted():
    chart = DepthChart(sloping(np.mgrid[0:301:50, 0:301:1].reshape(2, -1).T.astype(float)))
    assert chart.depth_m((125, 100)) == pytest.approx(6.85)


def test_the_inside_of_the_deepest_contour_is_no_gap():
    chart = DepthChart(contours([300, 285, 270, 255, 150], [0, 2, 4, 6, 8]))
    assert chart.depth_m((0, 0)) == pytest.approx(8)
    assert chart.depth_m((202.5, 0)) == pytest.approx(7, abs=0.05)


def test_the_top_of_a_shoal_is_unknown():
    assert DepthChart(contours([300, 250, 200, 100], [0, 2, 4, 2])).depth_m((0, 0)) is None


def test_where_contours_break_off_is_a_gap():
    points = contours([300, 280, 260, 240, 220, 200], [0, 2, 4, 6, 8, 10])
    chart = DepthChart(points[(points[:, 0] < 100) | (points[:, 2] == 0)])
    assert chart.depth_m((240, 0)) is None
    assert chart.depth_m((-250, 0)) == pytest.approx(5, abs=0.1)


def test_the_least_depth_finds_one_shallow_sounding():
    chart = DepthChart([*sloping(GRID), (101.3, 102.9, 0.7), (101.3, 102.9, 5)])
    assert chart.least_depth_m((100, 100), 8) == pytest.approx(0.7)
    assert chart.least_depth_m((200, 200), 10) == pytest.approx(10.2 - 10 * np.hypot(0.03, 0.011), abs=0.01)


@pytest.mark.parametrize("points", [[], [(0, 0, 1)], [(0, 0, 1), (1, 1, 1), (2, 2, 1)]])
def test_a_chart_with_no_area_knows_nothing(points):
    assert DepthChart(points).depth_m((1, 1)) is None
