"""Against rLakeAnalyzer's own expected values, and against arithmetic."""

import numpy as np
import pytest

from boatctl.results import limnology, monitoring
from boatctl.results.limnology import Hypsograph


def test_the_thermocline_of_sparkling_lake_on_15_july_2009():
    temp_c = np.array([20.049, 20.036, 18.011, 15.214, 13.122, 11.027])
    assert limnology.thermocline_depth_m(np.arange(5.0, 11), temp_c) == pytest.approx(7.299812, abs=1e-6)


def test_mixed_water_has_no_thermocline():
    assert limnology.thermocline_depth_m(np.arange(4.0), np.array([10.9, 10.8, 10.1, 10.0])) is None


def test_the_schmidt_stability_of_rlakeanalyzers_example():
    lake = Hypsograph(np.array([0, 2.3, 2.5, 4.2, 5.8, 7]), np.array([1000.0, 900, 864, 820, 200, 10]))
    temp_c = np.array([28, 27, 26.4, 26, 25.4, 24, 23.3])
    assert limnology.schmidt_stability_j_m2(np.arange(7.0), temp_c, lake) == pytest.approx(23.77, abs=0.005)


def test_the_density_of_water():
    assert limnology.water_density_kg_m3(20) == pytest.approx(998.2336, abs=5e-5)


@pytest.mark.parametrize(("do_mg_l", "expected_c"), [((5, 1), 12), ((9, 4), None), ((2, 1), 14)])
def test_tdo3(do_mg_l, expected_c):
    assert limnology.tdo3_c(np.array(do_mg_l, dtype=float), np.array([14.0, 10.0])) == expected_c


def test_a_quarter_of_the_bed_for_40_days_then_half_for_20():
    assert limnology.areal_factor_days([0, 40, 40, 60], [0.25, 0.25, 0.5, 0.5]) == 20


def test_a_hypolimnion_5_m_thick_that_goes_from_9_to_3_in_60_days():
    lake = Hypsograph(np.array([0.0, 10, 20]), np.array([2000.0, 1000, 0]))
    held = [limnology.areal_oxygen_g_m2(np.array([0.0, 20]), np.full(2, mg_l), lake, 10) for mg_l in (9, 3)]
    assert (held[0] - held[1]) / 60 == pytest.approx(0.5)


def test_the_hypsograph_of_a_cone():
    radius = np.sqrt(np.linspace(0, 1, 20_000))
    lake = Hypsograph.of(10 * (1 - radius), 1e4, step_m=1)
    assert lake.area_m2[[0, 5, -1]] == pytest.approx([1e4, 2500, 0], abs=1)


def test_the_interval_below_a_higher_threshold_reaches_at_least_as_far():
    extents = [
        monitoring.ExtentBelow(mg_l, 0.0, (0.0, most_m2), 0.0, (0.0, most_m2 / 2), None, None)
        for mg_l, most_m2 in ((1, 400.0), (2, 360.0), (3, 300.0), (5, 900.0))
    ]
    nested = monitoring.nested(extents, own_mg_l=2)
    assert [extent.area_interval_m2[1] for extent in nested] == [360, 360, 360, 900]
    assert [extent.volume_interval_m3[1] for extent in nested] == [180, 180, 180, 450]
