import numpy as np
import pytest
from numpy.testing import assert_allclose

import crosstally as ct
from tests.survey.samples import DESIGN, bootstrap_weights, clustered, replicated

DATA = clustered(strata=10, size=25)
DATA |= bootstrap_weights(DATA)
TWO = {"a": [0, 1], "b": [0, 1]}


def table(design=DESIGN, **options):
    return ct.crosstab(DATA, "a", "b", design=design, **options)


@pytest.mark.parametrize("method", ["rao-scott-f", "mixture", "bootstrap"])
@pytest.mark.parametrize("statistic", ["pearson", "likelihood-ratio"])
def test_independence_is_the_test_of_independence(method, statistic):
    survey, options = table(replicated()), {"statistic": statistic, "method": method}
    ours = ct.loglinear(survey).test(**options, design_effects="null")
    theirs = ct.independence_test(survey, **options, design_effects=None if method == "bootstrap" else "null")
    assert ours.statistic == pytest.approx(theirs.statistic)
    if method == "bootstrap" and statistic == "pearson":
        assert_allclose(ours.replicate_statistics, theirs.replicate_statistics)
    elif method != "bootstrap":
        assert ours.pvalue == pytest.approx(theirs.pvalue)


@pytest.mark.parametrize("design", [DESIGN, replicated()])
def test_errors_are_those_of_the_survey_odds_ratio(design):
    survey = table(design, where=TWO)
    ratio = ct.odds_ratio(survey)
    coefficients, interaction = ct.loglinear(survey, "saturated").parameters(), ct.loglinear(survey).interactions()
    for found in (coefficients, interaction):
        assert_allclose(np.exp([found.lower[-1], found.upper[-1]]), [ratio.lower, ratio.upper])


def test_the_wald_test_of_one_interaction_is_its_t_test():
    fit = ct.loglinear(table(), "quasi-symmetry")
    found = fit.interactions()
    assert fit.test(statistic="wald").statistic == pytest.approx((found.estimate[0] / found.se[0]) ** 2)


def test_with_one_degree_of_freedom_each_adjusted_residual_is_the_test():
    fit = ct.loglinear(table(), "quasi-symmetry")
    assert_allclose(fit.residuals("adjusted")[~np.eye(3, dtype=bool)] ** 2, fit.test().statistic)


def test_the_total_is_that_of_the_population():
    found = ct.loglinear(table(), "saturated").total()
    want = ct.totals(ct.crosstab(DATA | {"all": 0 * DATA["g"]}, "all", design=DESIGN))
    assert_allclose([found.estimate, found.se], [want.estimate[0], want.se[0]])


@pytest.mark.parametrize("method", ["rao-scott-f", "bootstrap", "adjusted-wald"])
def test_a_test_within_the_saturated_model_is_the_test_of_fit(method):
    survey = table(replicated())
    symmetry, saturated = ct.loglinear(survey, "symmetry"), ct.loglinear(survey, "saturated")
    assert ct.compare_models(symmetry, saturated, method=method).test.pvalue == pytest.approx(
        symmetry.test(method=method).pvalue
    )


def test_design_effects_add_up_over_the_partition():
    effects = {name: test.design_effects for name, test in ct.loglinear(table(), "symmetry-partition").tests.items()}
    assert [len(each) for each in effects.values()] == [1, 3, 2]
    parts = effects["quasi-symmetry"].sum() + effects["symmetry | quasi-symmetry"].sum()
    assert effects["symmetry"].sum() == pytest.approx(parts, rel=0.05)


def test_the_scale_of_the_weights_does_not_matter():
    scaled = ct.crosstab(DATA | {"w": DATA["w"] * 1e-5}, "a", "b", design=DESIGN)
    one, other = ct.loglinear(table(), "square"), ct.loglinear(scaled, "square")
    assert_allclose([test.pvalue for test in one.tests.values()], [test.pvalue for test in other.tests.values()])
    assert_allclose(one.aic, other.aic)


def test_strata_are_domains():
    stack = ct.loglinear(table(by="g"), "symmetry")
    for k in range(2):
        assert stack.pvalue[k] == pytest.approx(ct.loglinear(table(where={"g": [k]}), "symmetry").pvalue)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ct.loglinear(table()).test(method="exact"), "weighted totals are not counts"),
        (lambda: ct.loglinear(table(), "quasi-symmetry").cycle_ratio(), "weighted totals are not counts"),
        (lambda: ct.loglinear(table()).test(method="asymptotic"), "for a survey table"),
        (lambda: ct.loglinear(table(), add=0.5), "without add="),
        (lambda: ct.loglinear(table(replicated(kind="brr"))).test(method="bootstrap"), "no bootstrap"),
        (lambda: ct.compare_models(ct.loglinear(table()), ct.loglinear(table(replicated()))), "sampled differently"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ct.CrosstallyError, match=message):
        call()


def test_a_comparison_passes_on_the_options_of_its_tests():
    fits = [ct.loglinear(table(), model) for model in ("symmetry", "quasi-symmetry")]
    options = {"method": "bootstrap", "draws": 30, "seed": 5}
    expected = fits[0].test(**options).replicate_statistics
    assert len(expected) == 30
    for given in (fits, ct.loglinear(table(), "symmetry-partition")):
        compared = ct.compare_models(given, **options)
        assert compared.test.draws == 30
        other = ct.compare_models(given, **options | {"seed": 6})
        assert not np.allclose(compared.test.replicate_statistics, other.test.replicate_statistics)
    assert_allclose(compared.tests["symmetry"].replicate_statistics, expected)
    observed = ct.compare_models(compared, design_effects="observed").tests["symmetry"]
    assert observed.pvalue == pytest.approx(fits[0].test(design_effects="observed").pvalue)
