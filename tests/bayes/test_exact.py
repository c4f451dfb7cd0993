"""The exact posteriors under a Dirichlet prior."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import integrate, stats

import crosstally as ct
from tests.bayes import stress
from tests.strategies import counts

TWINS = [[2, 15], [10, 3]]
FUNCTIONS = [ct.bayes.odds_ratio, ct.bayes.relative_risk, ct.bayes.risk_difference]


@pytest.mark.parametrize("effect", stress.EFFECTS)
def test_quantiles_invert_the_tails_at_any_parameters(effect):
    assert stress.round_trip_errors(effect, *stress.stress_set(600)).max() < 1e-9


def test_the_two_recipes_agree():
    gaps = stress.recipe_gaps(*stress.stress_set(1500))
    assert gaps.max() < 1e-9


def test_the_other_effects_against_a_second_route():
    assert stress.difference_gaps(*stress.stress_set(400)).max() < 1e-9
    assert stress.relative_risk_gaps(*stress.stress_set(400)).max() < 1e-9


def test_a_quantile_converges_on_an_s_shaped_tail():
    posterior, p = stress.posterior_of("log relative risk", [[1, 0.01], [10**-0.3, 1e9]]), np.exp(-5.098700315159937)
    assert posterior.cdf(posterior.quantile(p)) == pytest.approx(p, rel=1e-10)


@pytest.mark.parametrize("scale", ["log", "ratio"])
@pytest.mark.parametrize("level", [0.3, 0.5, 0.95])
def test_highest_density_limits_have_their_mass_and_equal_heights(scale, level):
    alpha, _ = stress.stress_set(600 if level >= 0.5 else 30)
    posterior = ct.bayes.odds_ratio(np.zeros(alpha.shape, dtype=int), prior=alpha, scale=scale)
    lower, upper = posterior.interval(level, method="hpd")
    assert_allclose(posterior.probability(above=lower, below=upper), level, rtol=1e-9)
    inner = (lower > 1e-300) | (scale == "log")
    assert_allclose(posterior.log_pdf(lower)[inner], posterior.log_pdf(upper)[inner], atol=1e-8)


def test_a_small_panel_beside_a_narrow_peak_is_resolved():
    alpha = np.array([[[10**-0.3, 1e9], [1e9, 10**-0.3]]])
    assert stress.recipe_gaps(alpha, np.array([1.6990176344546053e-272])).max() < 1e-11


@pytest.mark.parametrize("effect", stress.EFFECTS)
def test_the_sign_has_althams_probability(effect):
    assert stress.altham_gaps(effect, 100).max() < 1e-11


def test_a_quantile_converges_between_a_tiny_parameter_and_a_huge_one():
    alpha = np.array([[[3.88e-6, 11949955.2], [17909122.8, 865823792694.0]]])
    assert stress.round_trip_errors("log odds ratio", alpha, np.array([1e-218])).max() < 1e-9


@pytest.mark.parametrize(("function", "x"), list(zip(FUNCTIONS, [0.2, 0.4, -0.3], strict=True)))
def test_the_distribution_function_against_plain_quadrature(function, x):
    first, second = stats.beta(2.5, 15.5), stats.beta(10.5, 3.5)
    threshold = {
        ct.bayes.odds_ratio: lambda p: x * p / (1 - p + x * p),
        ct.bayes.relative_risk: lambda p: x * p,
        ct.bayes.risk_difference: lambda p: x + p,
    }[function]
    expected = integrate.quad(lambda p: first.cdf(threshold(p)) * second.pdf(p), 0, 1, points=[0.3], epsabs=1e-12)[0]
    posterior = function(TWINS, prior="jeffreys")
    assert posterior.cdf(x) == pytest.approx(expected, rel=1e-9)
    assert posterior.pdf(x) == pytest.approx((posterior.cdf(x + 1e-6) - posterior.cdf(x - 1e-6)) / 2e-6, rel=1e-7)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_moments_are_those_of_the_density(function):
    posterior = function([[7, 15], [12, 9]])
    low, high = posterior.quantile(1e-15), posterior.quantile(1e-17, tail="upper")
    for order in (1, 2, 3):
        found = integrate.quad(lambda x, k=order: x**k * posterior.pdf(x), low, high, points=[posterior.median])[0]
        assert posterior.moment(order) == pytest.approx(found, rel=1e-7)
    assert posterior.variance == pytest.approx(posterior.moment(2) - posterior.mean**2)


@pytest.mark.parametrize("table", [[[10**9, 3], [10**9, 7]], [[4 * 10**8, 10**9], [10**9, 10**9 + 5]]])
def test_moments_keep_their_digits_at_huge_counts(table):
    with mpmath.workdps(50):
        (a, b), (c, d) = ([mpmath.mpf(n + 1) for n in row] for row in table)
        log_variance = mpmath.psi(1, a) - mpmath.psi(1, a + b) + mpmath.psi(1, c) - mpmath.psi(1, c + d)
        mean = a * d / (b - 1) / (c - 1)
        variance = mean * (a + 1) * (d + 1) / (b - 2) / (c - 2) - mean**2
    assert_allclose(ct.bayes.relative_risk(table, scale="log").variance, float(log_variance), rtol=1e-11)
    assert_allclose(ct.bayes.odds_ratio(table).variance, float(variance), rtol=1e-11)


def test_an_infinite_moment_is_infinite():
    assert ct.bayes.odds_ratio([[3, 0], [2, 5]]).mean == np.inf
    one_event = ct.bayes.relative_risk([[3, 4], [1, 5]])
    assert (one_event.mean, one_event.sd) == (pytest.approx(4 / 9 * 7), np.inf)
    for method in ("normal", "simulation", "gram-charlier"):
        assert ct.bayes.odds_ratio([[3, 0], [2, 5]], method=method, draws=100).to_dict()["mean"] == "inf"


@given(counts((1, 3), 2, 2))
def test_a_stack_is_a_loop_and_the_symmetries_hold(tables):
    for function in FUNCTIONS:
        assert_allclose(function(tables).lower, [function(each).lower for each in tables], rtol=1e-12)
    ratio = ct.bayes.odds_ratio(tables)
    assert_allclose(ct.bayes.odds_ratio(tables.swapaxes(1, 2)).upper, ratio.upper, rtol=1e-11)
    assert_allclose(ct.bayes.odds_ratio(tables, reference=1).upper, 1 / ratio.lower, rtol=1e-11)
    difference = ct.bayes.risk_difference(tables)
    assert_allclose(ct.bayes.risk_difference(tables, event=2).upper, -difference.lower, atol=1e-11)
    assert_allclose([difference.sf(0), ct.bayes.relative_risk(tables).sf(1)], [ratio.sf(1)] * 2, rtol=1e-10)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    "alpha",
    [[[3, 16], [11, 4]], [[1.01, 2], [3, 4]], [[0.5, 1.5], [2.5, 0.5]], [[5.5, 0.5], [0.5, 5.5]], [[0.3] * 2] * 2],
)
def test_no_interval_is_shorter_than_the_highest_density_one(function, alpha):
    posterior = function([[0, 0], [0, 0]], prior=alpha)
    lower, upper = posterior.interval(0.9, method="hpd")
    assert posterior.probability(above=lower, below=upper) == pytest.approx(0.9, abs=1e-9)
    below = np.linspace(0, 0.1, 61)
    assert upper - lower <= (posterior.quantile(0.1 - below, tail="upper") - posterior.quantile(below)).min() * (
        1 + 1e-9
    )


def test_highest_density_intervals_of_a_stack():
    tables = np.array([TWINS, [[0, 1], [2, 3]], [[5, 0], [0, 5]], [[900, 40], [700, 90]]]).reshape(2, 2, 2, 2)
    for function in FUNCTIONS:
        found = function(tables, prior=0.5).interval(method="hpd")
        each = [function(table, prior=0.5).interval(method="hpd") for table in tables.reshape(4, 2, 2)]
        assert_allclose(np.reshape(found, (2, 4)).T, each, rtol=1e-8)


def test_the_ends_of_the_support():
    ratio, difference = ct.bayes.odds_ratio(TWINS), ct.bayes.risk_difference(TWINS)
    assert ratio.quantile([0, 1]).tolist() == [0, np.inf]
    assert ratio.cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]
    assert difference.quantile([0, 1]).tolist() == [-1, 1]
    assert difference.pdf([-2, -1, 1, 2]).tolist() == [0, 0, 0, 0]
    assert [ct.bayes.odds_ratio([[0, 1], [2, 3]], prior=prior).pdf(0) for prior in (0.5, 2)] == [np.inf, 0]
    assert ct.bayes.relative_risk([[0, 1], [2, 3]]).pdf(0) == pytest.approx(2 * 3 / 7)
    assert ct.bayes.risk_difference([[0, 1], [2, 0]], prior=0.5).pdf(-1) == pytest.approx(
        ct.bayes.risk_difference([[0, 1], [2, 0]], prior=0.5).pdf(-1 + 1e-10), rel=1e-6
    )
    assert ratio.sf(1e60) == 0
    assert ratio.log_sf(1e60) == pytest.approx(-11 * np.log(1e60), rel=0.01)


@pytest.mark.parametrize("effect", stress.EFFECTS)
@pytest.mark.parametrize("alpha", [[[3, 16], [11, 4]], [[0.01, 2], [0.02, 5]]])
def test_draws_follow_the_distribution_and_their_seed(effect, alpha):
    posterior = stress.posterior_of(effect, alpha)
    draws = posterior.sample(1500, seed=3)
    assert stats.kstest(posterior.cdf(draws), "uniform").pvalue > 0.01
    assert np.array_equal(draws, posterior.sample(1500, seed=3))
    assert not np.array_equal(draws, posterior.sample(1500))


def test_a_one_sided_p_value_is_a_posterior_probability():
    posterior = ct.bayes.odds_ratio([[7, 2], [3, 9]], prior=[[0, 1], [1, 0]])
    assert posterior.cdf(1) == pytest.approx(stats.fisher_exact([[7, 2], [3, 9]], "greater").pvalue, rel=1e-12)
    assert posterior.altham().counts.tolist() == [[7, 2], [3, 9]]
    with pytest.raises(ValueError, match="whole numbers"):
        ct.bayes.odds_ratio(TWINS, prior=0.5).altham()
