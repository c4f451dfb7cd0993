from itertools import combinations

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import crosstally as ct
from tests.regression.samples import note_of, sample, take

QUASI = {"x": [1, 2, 3, 4, 4, 5, 6, 7], "y": [0, 0, 0, 0, 1, 1, 1, 1]}


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_separation_names_its_rows_and_coefficients_and_warns(link):
    with pytest.warns(ct.CrosstallyWarning, match=r'"Intercept" \(-inf\) and "x" \(\+inf\)'):
        fit = ct.glm("y ~ x", QUASI, link=link)
    assert fit.separated_rows.tolist() == [0, 1, 2, 5, 6, 7]
    assert fit.fitted == pytest.approx([0, 0, 0, 0.5, 0.5, 1, 1, 1])
    assert fit.predict({"x": [3.9, 4, 4.1]}).estimate == pytest.approx([0, 0.5, 1])
    assert fit.test("x").statistic == pytest.approx(12 * np.log(2))
    assert np.isnan(fit.test("x", statistic="wald").pvalue)


def test_an_infinite_estimate_keeps_one_profile_limit():
    fit = ct.glm("y ~ x", QUASI)
    profile = fit.intervals("profile")
    held = ct.glm("y ~ offset(o)", QUASI | {"o": profile.lower[1] * np.array(QUASI["x"])})
    assert held.deviance - fit.deviance == pytest.approx(stats.chi2.ppf(0.95, 1))
    assert profile.upper[1] == np.inf


def test_separation_is_found_whatever_the_counts_and_the_units():
    data = {"g": ["a", "b", "c"], "y": [4e11, 0, 2e11], "n": [9e11, 1, 7e11]}
    assert ct.glm("y ~ g", data, trials="n").coefficients.estimate[1] == -np.inf
    assert ct.glm("y ~ x", QUASI | {"x": np.array(QUASI["x"]) * 1e-9 + 1e-6}).separation == "quasi"
    assert ct.glm("y ~ x", QUASI | {"x": [1, 2, 3, 4.0001, 4, 5, 6, 7]}).separation == "none"


@pytest.mark.parametrize(
    ("family", "response", "value", "options"),
    [
        ("negative-binomial", "count", 0, {}),
        ("generalized-poisson", "count", 0, {}),
        ("ordinal", "rank", 2, {}),
        ("binomial", "event", 0, {"link": "log"}),
    ],
)
def test_the_finite_part_is_the_fit_to_the_other_rows(family, response, value, options):
    data = sample()
    data[response] = np.where(data["g"] == "c", value, data[response])
    fit = ct.glm(f"{response} ~ x + g", data, family, **options)
    rest = ct.glm(f"{response} ~ x + g", take(data, data["g"] != "c"), family, **options)
    assert fit.coefficients.estimate == pytest.approx([*rest.coefficients.estimate, np.inf if value else -np.inf])
    assert fit.coefficients.se[:-1] == pytest.approx(rest.coefficients.se)
    assert fit.log_likelihood == pytest.approx(rest.log_likelihood)


def test_an_empty_cell_of_a_multinomial_model_is_fitted_as_zero():
    data = {"g": ["a"] * 3 + ["b"] * 3, "y": ["p", "q", "r"] * 2, "n": [5, 10, 5, 0, 6, 2]}
    fit = ct.glm("y ~ g", data, count="n")
    assert fit.coefficients.estimate == pytest.approx([np.log(2), np.inf, 0, np.inf], abs=1e-9)
    assert fit.predict({"g": ["b"]}).estimate[0] == pytest.approx([0, 0.75, 0.25])
    difference = fit.contrast({"q|g[b]": 1, "r|g[b]": -1})
    assert [difference.estimate[0], difference.se[0]] == pytest.approx([np.log(1.5), np.sqrt(0.3 + 1 / 6 + 1 / 2)])


def test_matched_pairs_that_are_discordant_one_way_give_an_infinite_estimate():
    data = {"pair": np.repeat(np.arange(6), 2), "y": [1, 0] * 6, "x": [1, 0, 1, 0, 1, 0, 1, 1, 0, 0, 1, 1]}
    fit = ct.glm("y ~ x", data, strata="pair")
    assert fit.coefficients.estimate[0] == np.inf
    assert fit.log_likelihood == pytest.approx(-3 * np.log(2))


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_the_conditional_likelihood_is_the_sum_over_subsets(seed):
    data = sample(seed, n=48) | {"set": np.repeat(np.arange(7), [2, 3, 4, 7, 9, 11, 12])}
    fit = ct.glm("event ~ x + z", data, strata="set")
    design, total = np.column_stack([data["x"], data["z"]]), 0.0
    information, eta = np.zeros((2, 2)), design @ fit.coefficients.estimate
    for rows in (np.flatnonzero(data["set"] == k) for k in range(7)):
        cases = rows[data["event"][rows] == 1]
        subsets = np.array(list(combinations(rows, len(cases))), dtype=int)
        total += eta[cases].sum() - special.logsumexp(eta[subsets].sum(axis=1))
        chances, sums = special.softmax(eta[subsets].sum(axis=1)), design[subsets].sum(axis=1)
        information += (sums.T * chances) @ sums - np.outer(chances @ sums, chances @ sums)
    assert fit.log_likelihood == pytest.approx(total, rel=1e-12)
    assert fit.covariance == pytest.approx(np.linalg.inv(information), rel=1e-8)
    assert fit.fitted @ design[fit.rows] == pytest.approx(data["event"][fit.rows] @ design[fit.rows])


def test_one_large_stratum_gives_the_conditional_odds_ratio():
    data = {"s": [1] * 4, "x": [1, 1, 0, 0], "y": [1, 0, 1, 0], "n": [42_000, 380_000, 3_300, 47_000]}
    table = ct.odds_ratio([[42_000, 380_000], [3_300, 47_000]], method="exact")
    ratio = ct.glm("y ~ x", data, strata="s", count="n").ratios()
    assert [ratio.estimate[0], ratio.log_se[0]] == pytest.approx([table.estimate, table.log_se], rel=1e-8)


BOUNDED = {
    ("binomial", "log"): (-np.inf, 0, lambda y, eta: stats.bernoulli.logpmf(y, np.exp(eta))),
    ("binomial", "identity"): (0, 1, stats.bernoulli.logpmf),
    ("poisson", "identity"): (0, np.inf, stats.poisson.logpmf),
}


@pytest.mark.parametrize(("family", "link"), BOUNDED)
@settings(max_examples=6)
@given(seed=st.integers(0, 10_000))
def test_no_feasible_point_beats_a_maximum_on_the_boundary(family, link, seed):
    low, high, density = BOUNDED[family, link]
    data, generator = sample(seed, n=60), np.random.default_rng(seed)
    chance = special.expit(2.5 * data["z"] + data["x"])
    data["y"] = generator.binomial(1, chance) if family == "binomial" else generator.poisson(3 * chance)
    fit = ct.glm("y ~ z + x", data, family, link=link)
    design = np.column_stack([np.ones(60), data["z"], data["x"]])
    eta = design @ fit.coefficients.estimate
    rival = optimize.minimize(
        lambda b: -density(data["y"], np.clip(design @ b, low + 1e-12, high - 1e-12)).sum(),
        [-0.7 if link == "log" else 0.5, 0, 0],
        method="SLSQP",
        constraints=optimize.LinearConstraint(design, low, high),
    )
    assert low - 1e-12 <= eta.min() <= eta.max() <= high + 1e-12
    assert fit.log_likelihood == pytest.approx(density(data["y"], np.clip(eta, low, high)).sum())
    assert fit.log_likelihood >= -rival.fun - 1e-7
    assert fit.boundary_rows.tolist() == np.flatnonzero(np.minimum(eta - low, high - eta) < 1e-10).tolist()
    assert np.isnan(fit.coefficients.se).all() == bool(fit.boundary_rows.size) == fit.has_note("boundary-maximum")


def test_a_risk_of_zero_under_the_identity_link_has_a_profile_interval():
    fit = ct.glm("y ~ 0 + g", {"g": ["a", "b"], "y": [0, 5], "n": [20, 20]}, trials="n", link="identity")
    profile = fit.intervals("profile")
    assert note_of(fit, "boundary-maximum").count == 1
    assert fit.coefficients.estimate == pytest.approx([0, 0.25])
    assert [profile.lower[0], profile.upper[0]] == pytest.approx(
        [0, 1 - np.exp(-stats.chi2.ppf(0.95, 1) / 40)], abs=1e-9
    )


def test_a_fit_without_a_maximum_is_an_error():
    with pytest.raises(ct.CrosstallyError, match="did not converge"):
        ct.glm("y ~ g", {"g": ["a", "a", "b", "b"], "y": [1.0, 2.0, -1.0, -2.0]}, "gaussian", link="log")
    with pytest.raises(ct.CrosstallyError, match="no coefficients give every row a valid mean"):
        ct.glm("y ~ 0 + x", {"x": [-1, 1, 2], "y": [1, 2, 3]}, "poisson", link="identity")


@pytest.mark.parametrize("counts", [[0, 0, 0, 0, 1, 900], [3, 9, 14, 6, 12, 4], [998_990, 1_001_010] * 3])
def test_theta_is_right_from_very_small_to_very_large(counts):
    fit = ct.glm("y ~ 1", {"y": counts}, "negative-binomial")
    with mpmath.workdps(50):
        mean = mpmath.mpf(sum(counts)) / len(counts)

        def slope(theta):
            return sum(mpmath.psi(0, y + theta) - mpmath.psi(0, theta) - mpmath.log1p(mean / theta) for y in counts)

        theta = fit.theta.estimate
        assert slope(mpmath.mpf(theta) * (1 - 1e-6)) > 0 > slope(mpmath.mpf(theta) * (1 + 1e-6))
        assert fit.theta.se == pytest.approx(float((-mpmath.diff(slope, theta)) ** -0.5), rel=1e-5)


def test_firth_s_estimate_in_a_saturated_model_adds_a_half_to_each_cell():
    fit = ct.glm("y ~ g", {"g": ["a", "b"], "y": [0, 7], "n": [10, 12]}, trials="n", method="firth")
    assert fit.ratios().estimate == pytest.approx([7.5 / 5.5 / (0.5 / 10.5)])
    assert fit.test("g").pvalue == pytest.approx(fit.coefficients.test.pvalue[1])


def test_crossing_curves_void_a_partial_model():
    data = {"x": [0] * 3 + [1] * 3 + [4] * 2, "y": [1, 2, 3] * 2 + [1, 3], "n": [20, 40, 20, 30, 10, 30, 5, 5]}
    fit = ct.glm("y ~ x", data, "ordinal", count="n", nonparallel="x")
    assert note_of(fit, "negative-probabilities").severity == "void"
    assert fit.predict({"x": [4]}).has_note("negative-probabilities")


def test_separation_is_found_where_the_bounded_programme_fails():
    x = [2000.233, 1998.395, 2000.209, 1999.787, 1997.622, 1999.372, 2000.379, 1999.197, 2000.165, 1999.992, 1999.403]
    data = {"x": [*x, 1997.53, 2000.467, 1998.565, 2000.998], "g": list("ccbabbccbaacbac")}
    data["y"] = [1, 0, 0, 0, 0, 2, 0, 0, 2, 2, 0, 0, 2, 1, 3]
    assert ct.glm("y ~ x + g", data, "ordinal", nonparallel=["x", "g"]).separation == "quasi"


def test_a_profile_survives_a_trial_step_that_overflows():
    data = {"g": list("bccabcbbbaabcbc"), "y": [0, 1, 0, 0, 0, 0, 0, 6, 0, 1, 3, 0, 0, 0, 1]}
    profile = ct.glm("y ~ g", data, "generalized-poisson").intervals("profile")
    assert (profile.lower < profile.estimate).all()


@pytest.mark.parametrize(("family", "link", "power"), [("gaussian", "sqrt", 0.5), ("poisson", "identity", 1)])
@pytest.mark.parametrize("unit", [1e6, 1e10])
def test_a_maximum_on_the_boundary_does_not_depend_on_the_units(family, link, power, unit):
    x, y = np.arange(8.0), np.array([0, 0, 0, 1, 1, 4, 15, 60.0])
    plain, scaled = (ct.glm("y ~ x", {"x": x, "y": y * each}, family, link=link) for each in (1, unit))
    assert plain.boundary_rows.tolist() == scaled.boundary_rows.tolist() == [0]
    assert scaled.coefficients.estimate / unit**power == pytest.approx(plain.coefficients.estimate, abs=1e-8)


def test_a_flat_maximum_is_named():
    data = {"x": [0, 1, 2, 0, 1, 2], "g": list("aaabbb"), "y": [1, 2, 4, 0, 3, 0]}
    with pytest.raises(ct.CrosstallyError, match="many coefficients fit equally well"):
        ct.glm("y ~ x * g", data, "poisson", link="identity")


def test_a_generalized_poisson_without_a_maximum_says_why_and_its_remedy_works():
    data = {"x": [1907, 71, 2425, 1658, 1825, 3096, 3108, 2179], "y": [1, 0, 0, 0, 1, 0, 0, 0]}
    with pytest.raises(ct.CrosstallyError, match="until a count of 1 becomes impossible"):
        ct.glm("y ~ x", data, "generalized-poisson")
    assert ct.glm("y ~ x", data, "generalized-poisson", min_phi=0.99).has_note("dispersion-at-bound")


def test_a_failed_linear_programme_is_our_own_error(monkeypatch):
    monkeypatch.setattr(optimize, "linprog", lambda *_, **__: optimize.OptimizeResult(status=4, message="stalled"))
    with pytest.raises(ct.CrosstallyError, match="could not decide whether the estimates are finite"):
        ct.glm("y ~ x", QUASI)
