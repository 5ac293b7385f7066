import numpy as np
import pytest
import shapely

from boatctl.mapping.estimate import Estimate
from tests.results.runs import ZONE_VOLUME_M3, Run, bowl, reading, write_summary


def volume_m3(run):
    return write_summary(run.end().folder, report=False).hypoxic_volume_m3


@pytest.mark.parametrize("chart_error_m", [0.0, 2.0])
def test_from_a_chart_whatever_its_datum(tmp_path, fixed_map, chart_error_m):
    run = Run(tmp_path, bowl(chart_error_m=chart_error_m)).survey()
    assert volume_m3(run) == pytest.approx(ZONE_VOLUME_M3, rel=0.02)


def test_from_soundings_round_the_edge_and_along_the_spine(tmp_path, fixed_map):
    run = Run(tmp_path, bowl(charted=False)).survey()
    for angle in np.linspace(-np.pi / 2, 3 * np.pi / 2, 13):
        run.sail((140 * np.cos(angle), 140 * np.sin(angle)))
    assert volume_m3(run) == pytest.approx(ZONE_VOLUME_M3, rel=0.08)


def test_none_from_bottom_readings_alone(run):
    assert volume_m3(run.launch().sail((0, 0)).cast(readings=[reading(0, "bottom", 15.5)])) is None


def test_zero_with_no_zone(run, fixed_map):
    fixed_map.result = Estimate(shapely.Polygon())
    assert volume_m3(run.survey()) == 0
