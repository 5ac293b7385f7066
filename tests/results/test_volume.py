import numpy as np
import pytest
import shapely

from boatctl.planning.planner import Estimate
from boatctl.results import write_results
from boatctl.results.volume import oxycline_m
from tests.results.runs import ZONE_VOLUME_M3, Run, bowl, reading


def volume_m3(run):
    return write_results(run.end().folder, report=False).hypoxic_volume_m3


@pytest.mark.parametrize(
    ("profile", "expected_m"),
    [
        ([(0, 8), (4, 3), (6, 1), (9, 0)], 5.0),
        ([(0, 8), (3, 1), (5, 4), (8, 1)], 7.0),  # a minimum in mid-water is no part of the bottom layer
        ([(0.2, 1), (3, 0)], 0.2),
        ([(0, 8), (3, 1), (5, 4)], None),
        ([(9, 0)], None),
    ],
)
def test_the_top_of_the_bottom_layer(profile, expected_m):
    assert oxycline_m(np.array(profile, dtype=float), 2.0) == pytest.approx(expected_m)


@pytest.mark.parametrize("chart_error_m", [0.0, 2.0])
def test_from_a_chart_whatever_its_datum(tmp_path, planner, chart_error_m):
    run = Run(tmp_path, bowl(chart_error_m=chart_error_m)).survey()
    assert volume_m3(run) == pytest.approx(ZONE_VOLUME_M3, rel=0.02)


def test_from_soundings_round_the_edge_and_along_the_spine(tmp_path, planner):
    run = Run(tmp_path, bowl(charted=False)).survey()
    for angle in np.linspace(-np.pi / 2, 3 * np.pi / 2, 13):
        run.sail((140 * np.cos(angle), 140 * np.sin(angle)))
    assert volume_m3(run) == pytest.approx(ZONE_VOLUME_M3, rel=0.05)


def test_none_from_a_single_depth(tmp_path, planner):
    assert volume_m3(Run(tmp_path, bowl(charted=False)).launch().sail((0, 0), sounder=False).cast()) is None


def test_none_from_bottom_readings_alone(run):
    assert volume_m3(run.launch().sail((0, 0)).cast(readings=[reading(0, "bottom", 15.5)])) is None


def test_zero_with_no_zone(run, planner):
    planner.result = Estimate(shapely.Polygon())
    assert volume_m3(run.survey()) == 0
