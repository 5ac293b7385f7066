import math

import numpy as np
import pytest
import shapely
from scipy import optimize, stats

from boatctl.mapping import student
from boatctl.mapping.evidence import Station, Visit
from boatctl.mapping.gaussian_process import GaussianProcess, Kernel, squared_distances
from boatctl.mapping.over_water import WaterDistances
from boatctl.mapping.oxycline import find_oxycline, layer_on_bed
from boatctl.mapping.raster import Raster
from boatctl.mapping.scales import BottomReadings, ScaleFit, ScalePrior, truncation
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
    no_nugget = ScalePrior.of([(1e-6, 1.0, 0.0)])
    fit = ScaleFit(np.eye(9)[None], prior, no_nugget, BottomReadings(VALUES, NOISE, np.zeros(9)), rounds=0)
    assert tuple(part[0] for part in fit.held_out) == expected


def test_draws_have_the_posterior_covariance():
    prediction = GaussianProcess(KERNEL, PLACES[:2], VALUES[:2], NOISE[:2]).predict(PLACES, np.zeros(9))
    everything = slice(None)
    assert np.cov(prediction.draws(20_000, RNG).T) == pytest.approx(
        prediction.covariance(everything, everything), abs=0.03
    )


def test_the_learnt_scales_are_those_that_a_general_optimiser_finds():
    rng = np.random.default_rng(1)
    x = rng.random((60, 1))
    terms = np.array([np.exp(-squared_distances(x, x) / 0.02), np.eye(60)])
    values = rng.multivariate_normal(np.zeros(60), 4 * terms[0] + 0.09 * terms[1])

    def cost(log_sds):
        covariance = np.tensordot(np.exp(2 * log_sds), terms, 1) + 1e-4 * np.eye(60)
        return -stats.multivariate_normal(cov=covariance).logpdf(values) - stats.norm.logpdf(log_sds).sum()

    prior, readings = ScalePrior.of([(1.0, 1.0, 0.0)] * 2), BottomReadings(values, np.full(60, 1e-4), np.zeros(60))
    fit = ScaleFit(terms, np.zeros((60, 60)), prior, readings, rounds=14)
    assert fit.variances**0.5 == pytest.approx(np.exp(optimize.minimize(cost, [0.0, 0.0]).x), rel=0.01)


def test_a_bound_moves_the_field_as_it_would_a_truncated_normal():
    readings = BottomReadings(np.array([0.5]), np.array([1e-9]), np.ones(1))
    fit = ScaleFit(np.ones((1, 1, 1)), np.ones((1, 1)), ScalePrior.of([(1e-4, 0.1, 0.0)]), readings, rounds=14)
    assert fit.weights[0] == pytest.approx(stats.truncnorm.mean(0.5, np.inf), rel=1e-3)
    assert 1 - fit.precision_matrix[0, 0] == pytest.approx(stats.truncnorm.var(0.5, np.inf), rel=1e-3)


def test_the_closed_forms_of_students_t():
    chances = np.array([1e-4, 0.05, 0.5, 0.8])
    assert student.quantile(chances) == pytest.approx(stats.t(4).ppf(chances))
    assert student.cdf(stats.t(4).ppf(chances)) == pytest.approx(chances)


def test_distance_goes_round_a_headland_and_through_a_neck_finer_than_the_raster():
    hairpin = shapely.LineString([(0, 0), (1000, 0), (1000, 150), (0, 150)]).buffer(50, cap_style="flat")
    neck = shapely.box(-100, -0.2, 0, 0.2) | shapely.Point(-150, 0).buffer(51)
    cells = Raster(hairpin | neck, 3000)
    waterways, xy = WaterDistances(cells), np.array([(10.0, 0.0), (10.0, 150.0), (310.0, 0.0), (-150.0, 0.0)])
    round_m = 2 * math.hypot(940, 50) + 50
    assert waterways.distances_m(cells.nearest(xy[:1]))[cells.nearest(xy[1:])] == pytest.approx(
        [round_m, 300, 160], rel=0.1
    )
    apart_m = np.linalg.norm(waterways.coordinates(xy[1:]) - waterways.coordinates(xy[:1]), axis=1) * cells.scale_m
    assert apart_m == pytest.approx([round_m, 300, 160], rel=0.12)


def test_truncation_gives_the_moments_of_a_truncated_normal():
    inside = np.array([-3.0, 0.0, 1.5])
    shift, shrink = truncation(inside)
    assert shift == pytest.approx(stats.truncnorm.mean(-inside, np.inf))
    assert 1 - shrink == pytest.approx(stats.truncnorm.var(-inside, np.inf))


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


@pytest.mark.parametrize(
    ("rows", "depth_m"),
    [([(0, 8), (1, 0), (2, 6), (4, 0)], 10 / 3), ([(0, 8), (1, 0), (2, 6)], None), ([(18, 1), (19, 0.5)], None)],
    ids=["under a layer in mid-water", "that layer alone", "read only near the bed"],
)
def test_the_top_of_the_layer_on_the_bed(rows, depth_m):
    found = layer_on_bed(Visit(Station((0, 0)), (0, 0), rows[-1][1] < 2, profile=np.array(rows, dtype=float)), 2.0)
    assert (found and found.depth_m) == pytest.approx(depth_m)
