import math

import numpy as np
import pytest
import shapely
from scipy.stats import multivariate_normal, truncnorm

from boatctl.mapping import field
from boatctl.mapping.evidence import Station, Visit
from boatctl.mapping.gaussian_process import GaussianProcess, Kernel, leave_one_out, squared_distances
from boatctl.mapping.oxycline import find_oxycline
from boatctl.mapping.raster import Raster
from tests.adaptive.bowls import WATER

RNG = np.random.default_rng(0)
PLACES, VALUES, NOISE = RNG.random((9, 3)), RNG.normal(size=9), RNG.uniform(0.01, 0.1, 9)
KERNEL = Kernel(lambda a, b: np.exp(-squared_distances(a, b)), lambda a: np.ones(len(a)))


def test_conditioning_and_leaving_one_out_agree_with_the_textbook_formula():
    prior = np.exp(-np.square(PLACES[:, None] - PLACES).sum(axis=2))
    gain = np.linalg.solve(prior[1:, 1:] + np.diag(NOISE[1:]), prior[1:, 0])
    expected = pytest.approx((gain @ VALUES[1:], 1 - gain @ prior[1:, 0]), abs=1e-6)
    prediction = GaussianProcess(KERNEL, PLACES[1:], VALUES[1:], NOISE[1:]).predict(PLACES[:1], np.zeros(1))
    assert (prediction.mean[0], prediction.variance[0]) == expected
    assert tuple(part[0] for part in leave_one_out(prior, VALUES, NOISE)) == expected


def test_draws_have_the_posterior_covariance():
    prediction = GaussianProcess(KERNEL, PLACES[:2], VALUES[:2], NOISE[:2]).predict(PLACES, np.zeros(9))
    everything = slice(None)
    assert np.cov(prediction.draws(20_000, RNG).T) == pytest.approx(
        prediction.covariance(everything, everything), abs=0.03
    )


def test_the_evidence_for_each_set_of_scales_is_the_normal_density():
    columns = np.column_stack([VALUES, np.full(9, 2.0), PLACES[:, 2]])
    found = field._log_evidence(PLACES, columns, NOISE, np.array([0.5, 3.0]), np.array([0.01, 0.4]))
    squared = np.square(PLACES[:, None, :2] - PLACES[:, :2]).sum(axis=2)

    def density(length, variance, noise_factor, slope_variance):
        smooth = variance * (1 + squared / (8 * length**2)) ** -4
        trend = 4 + slope_variance * np.outer(PLACES[:, 2], PLACES[:, 2])
        return multivariate_normal(cov=smooth + trend + np.diag(NOISE * noise_factor**2)).logpdf(VALUES)

    assert found[1, 1, 2, 1] - found[3, 0, 0, 0] == pytest.approx(density(0.18, 3, 9, 0.4) - density(0.6, 0.5, 1, 0.01))


def test_truncation_gives_the_moments_of_a_truncated_normal():
    inside = np.array([-3.0, 0.0, 1.5])
    shift, shrink = field.truncation(inside)
    assert shift == pytest.approx(truncnorm.mean(-inside, np.inf))
    assert 1 - shrink == pytest.approx(truncnorm.var(-inside, np.inf))


def test_an_outline_has_the_area_of_the_ring_that_its_values_describe():
    cells = Raster(WATER)
    ring = cells.outline(40 - np.abs(np.hypot(*cells.xy.T) - 100))
    assert ring.area == pytest.approx(math.pi * (140**2 - 60**2), rel=0.002)
    assert not ring.contains(shapely.Point(0, 0))
    assert cells.outline(np.ones(len(cells))).area == pytest.approx(WATER.area)


@pytest.mark.parametrize(
    ("do_mg_l", "depth_m"),
    [([8, 6, 3, 1, 0], 2.5), ([8, 1.9, 6, 3, 1], 3.5), ([8, 4, 0, 4, 8], 1.5), ([8, 7, 1.9, 5, 3], None)],
    ids=["falling", "a noisy dip is no layer", "a layer in mid-water", "never"],
)
def test_where_a_profile_crosses_the_threshold(do_mg_l, depth_m):
    visit = Visit(Station((0, 0)), (0, 0), do_mg_l[-1] < 2, profile=np.column_stack([np.arange(5.0), do_mg_l]))
    found = find_oxycline(visit, 2.0)
    assert (found and found.depth_m) == depth_m
