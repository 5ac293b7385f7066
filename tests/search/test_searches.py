"""Expected values are the paper's theorems, and tables made by an independent implementation."""

import math
import random
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from boatctl.search import DQS, PQS, TPQS, Bisection, InformationRate, Optimal, Prior, Proactive
from boatctl.search.tuning import M_VALUES, quickest, trial

MAKERS = {
    "bisection": lambda: Bisection(0.01),
    "dqs": lambda: DQS(m=5, tolerance=0.01),
    "pqs": lambda: PQS(3, 0.1, 50, 1),
    "tpqs": lambda: TPQS(3, 0.1, 50, 1),
    "noiseless tpqs": lambda: TPQS(3, 0, 50, 1),
    "proactive": lambda: Proactive(0.3, 0.1, 50),
    "noiseless proactive": lambda: Proactive(5, 0, 50),
    "optimal": lambda: Optimal(60, 2000, 0.01),
    "warm optimal": lambda: Optimal(60, 2000, 0.01, prior=Prior("heavy_tailed", 0.7, 0.05)),
    "information rate": lambda: InformationRate(60, 2000, 0.1, 50),
    "wrong window": lambda: TPQS(3, 0.05, 50, start=0.9, prior=Prior("window", 0.9, 0.05)),
    "wrong gaussian": lambda: TPQS(3, 0, 50, start=0.9, prior=Prior("gaussian", 0.9, 0.02)),
}
every_search = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def sweep(count):
    return ((np.arange(count) + 0.5) / count).tolist()


def follow(search, theta, casts=math.inf):
    asked = []
    while not search.done and len(asked) < casts:
        asked.append(search.ask())
        search.tell(asked[-1], asked[-1] < theta)
    return asked


@pytest.mark.parametrize(("m", "n"), [(2, 4), (2, 8), (3, 8), (5, 8), (10, 8), (20, 8)])
def test_theorem_1_error_after_n_casts(m, n):
    errors = []
    for theta in sweep(3001):
        follow(search := DQS(m, 1e-12), theta, n)
        errors.append(abs(search.estimate - theta))
    assert np.mean(errors) == pytest.approx(((1 - 1 / m) ** 2 + m**-2) ** n / 4, rel=0.01)


@pytest.mark.parametrize(("m", "casts"), [(2, 13.0), (3, 14.03), (5, 18.14), (10, 28.8), (20, 49.22)])
def test_theorem_2_distance_and_the_table_of_casts(m, casts):
    found_casts, distance = np.mean([trial(DQS(m, 1e-4), theta) for theta in sweep(1000)], axis=0)
    assert distance == pytest.approx(m / (2 * m - 2), rel=0.01)
    assert found_casts == pytest.approx(casts, rel=0.05)


@pytest.mark.parametrize("kind", [PQS, TPQS])
@pytest.mark.parametrize(("m", "n"), [(2, 30), (5, 70)])
def test_theorem_3_bounds_the_error_at_every_edge(kind, m, n):
    bound = 2 * ((m - 1) / m + 2 * math.sqrt(0.1 * 0.9) / m) ** (n / 2)
    assert bound < 0.12
    rng = random.Random(0)
    for theta in (0.003, 0.37, 0.62, 0.997):
        errors = []
        for seed in range(10):
            search = kind(m, 0.1, 200, seed)
            for _ in range(n):
                search.tell(x := search.ask(), (x < theta) != (rng.random() < 0.1))
            errors.append(abs(search.estimate - theta))
        assert np.mean(errors) <= bound


@pytest.mark.parametrize(
    ("kind", "m", "casts", "distance"),
    [
        (PQS, 2, 20.1, 1.14),
        (PQS, 5, 30.9, 0.84),
        (PQS, 10, 55.7, 0.73),
        (PQS, 20, 105.8, 0.68),
        (TPQS, 2, 20.0, 1.14),
        (TPQS, 5, 27.0, 0.68),
        (TPQS, 10, 40.4, 0.58),
        (TPQS, 20, 63.3, 0.56),
    ],
)
def test_the_noisy_table(kind, m, casts, distance):
    results, right = [], []
    for seed, theta in enumerate(sweep(499 if m <= 5 else 301)):
        search = kind(m, 0.1, 1000, seed)
        results.append(trial(search, theta, 0.1, seed + 1000))
        right.append(int(search.estimate * 1000) == int(theta * 1000))
    assert np.mean(results, axis=0) == pytest.approx([casts, distance], rel=0.05)
    assert np.mean(right) > 0.9


@pytest.mark.parametrize("m", [2, 3.5, 10])
def test_tpqs_without_noise_goes_where_dqs_goes(m):
    for theta in sweep(7):
        assert follow(TPQS(m, 0, 500), theta) == pytest.approx(follow(DQS(m, 0.001), theta), abs=1e-9)


@pytest.mark.parametrize("kind", [PQS, TPQS])
def test_with_m_2_each_cast_bisects_the_posterior(kind):
    search, rng, centres, posterior = kind(2, 0.2, 1000, 3), random.Random(1), np.array(sweep(1000)), np.ones(1000)
    while not search.done:
        median = centres[np.searchsorted(np.cumsum(posterior), posterior.sum() / 2)]
        x = search.ask()
        assert x == pytest.approx(median, abs=0.00051)
        search.tell(x, inside := (x < 0.3141) != (rng.random() < 0.2))
        posterior *= np.where((centres > x) == inside, 0.8, 0.2)
    assert posterior.max() / posterior.sum() >= 0.9


@pytest.mark.parametrize(
    ("length_m", "tolerance_m", "cast_s", "speed_mps", "bisection_s", "best_m_s", "optimum_s"),
    [
        (40_000, 40, 60, 4, 10_520, 6_846, 6_442),
        (40_000, 40, 10, 0.5, 79_934, 41_628, 41_232),
        (1_000, 5, 120, 1.5, 1_501, 1_431, 1_333),
        (100, 2.5, 300, 0.1, 2_469, 2_270, 2_108),
    ],
)
def test_the_table_of_least_times(length_m, tolerance_m, cast_s, speed_mps, bisection_s, best_m_s, optimum_s):
    tolerance, travel_s = tolerance_m / length_m, length_m / speed_mps

    def time_s(make):
        return np.mean([trial(make(), theta) for theta in sweep(500)], axis=0) @ [cast_s, travel_s]

    m = quickest(lambda m, _: DQS(m, tolerance), M_VALUES, sweep(100), cast_s=cast_s, travel_s=travel_s)
    assert time_s(lambda: Bisection(tolerance)) == pytest.approx(bisection_s, rel=0.01)
    assert time_s(lambda: DQS(m, tolerance)) == pytest.approx(best_m_s, rel=0.02)
    assert time_s(lambda: Optimal(cast_s, travel_s, tolerance)) == pytest.approx(optimum_s, rel=0.01)


@pytest.mark.parametrize("shape", ["window", "gaussian", "heavy_tailed"])
def test_the_warm_optimum_matches_an_exhaustive_recursion(shape):
    cells, centre, cast_s, cell_s = 60, 20, 60, 40
    prior = Prior(shape, centre / cells, 5 / cells)
    weights = prior.density(np.array(sweep(cells)))
    below = np.append(0, np.cumsum(weights)).tolist()

    def after_cast(low, x, high):
        return cast_s + ((below[x] - below[low]) * least(low, x, x) + (below[high] - below[x]) * least(x, high, x)) / (
            below[high] - below[low]
        )

    @cache
    def least(low, high, boat):
        return min((cell_s * abs(x - boat) + after_cast(low, x, high) for x in range(low + 1, high)), default=0)

    trials = [
        trial(Optimal(cast_s, cell_s * cells, 0.5 / cells, prior=prior), t, 0, 0, prior.centre) for t in sweep(cells)
    ]
    time_s = np.average(trials, axis=0, weights=weights) @ [cast_s, cell_s * cells]
    assert time_s == pytest.approx(after_cast(0, centre, cells), rel=0.01)


def test_optimal_copes_with_a_tolerance_too_fine_to_tabulate():
    follow(search := Optimal(60, 600, 1e-7), 0.123456)
    assert search.estimate == pytest.approx(0.123456, abs=1e-7)


@pytest.mark.parametrize("penalty", [0, 1, 3])
def test_the_first_proactive_cast_is_where_the_entropys_slope_equals_the_penalty(penalty):
    assert Proactive(penalty, 0, 1000).ask() == pytest.approx(1 / (1 + 2**penalty), abs=0.001)


def test_priors_have_the_papers_shapes():
    x = np.array([0.5, 0.59, 0.61])
    assert Prior("window", 0.5, 0.1).density(x) == pytest.approx([1, 1, 0.01])
    assert Prior("gaussian", 0.5, 0.1).density(x) == pytest.approx(np.exp(-((x - 0.5) ** 2) / 0.02))


def test_one_readings_own_error_probability_sets_its_weight():
    search = TPQS(2, 0.1, 100)
    search.tell(0.5, True, p=0.25)
    assert search.estimate == pytest.approx(0.5 + 0.5 * 0.25 / 0.75)


@every_search
@pytest.mark.parametrize("theta", [0, 0.004, 0.333, 0.5, 0.996, 1])
def test_true_readings_find_the_edge_wherever_it_is(make, theta):
    follow(search := make(), theta)
    assert search.estimate == pytest.approx(theta, abs=0.02)


@every_search
def test_casts_that_miss_their_stations_still_find_the_edge(make):
    rng = random.Random(0)
    for theta in sweep(10):
        search = make()
        while not search.done:
            search.tell(x := search.ask() + rng.uniform(-0.02, 0.02), x < theta)
        assert search.estimate == pytest.approx(theta, abs=0.03)


@every_search
def test_a_stray_reading_is_outvoted(make):
    search = make()
    for x, inside in [(0.1, False), (0.3, True), (0.4, True), (0.5, True)]:
        search.tell(x, inside)
    follow(search, 0.71)
    assert search.estimate == pytest.approx(0.71, abs=0.02)


@every_search
def test_it_ends_though_every_cast_lands_in_one_place(make):
    search = make()
    for _ in range(2000):
        search.tell(0.5, True)
        if search.done:
            break
    assert search.done
    assert 0.5 <= search.estimate <= 1


@given(
    st.sampled_from(list(MAKERS)),
    st.lists(st.tuples(st.floats(-0.5, 1.5), st.booleans()), max_size=30),
    st.integers(0, 1000),
)
def test_any_readings_leave_a_search_that_ends(name, readings, seed):
    search, rng = MAKERS[name](), random.Random(seed)
    for x, inside in readings:
        search.tell(x, inside)
    while not search.done:
        x = search.ask()
        assert 0 <= x <= 1
        assert search.ask() == x
        search.tell(x, rng.random() < 0.5)
    assert 0 <= search.interval[0] <= search.estimate <= search.interval[1] <= 1


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: DQS(1.5), "m"),
        (lambda: DQS(math.inf), "m"),
        (lambda: DQS(2, 0), "tolerance"),
        (lambda: DQS(2, start=2), "start"),
        (lambda: PQS(2, 0.5), "p"),
        (lambda: TPQS(2, 0.1, 0), "bins"),
        (lambda: Proactive(-1), "penalty"),
        (lambda: Optimal(0, 1), "cast_s"),
        (lambda: Prior("box", 0.5, 0.1), "shape"),
        (lambda: DQS(2).tell(math.nan, True), "x"),
    ],
)
def test_a_bad_argument_is_named(make, name):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        make()
