import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crosstally as ct
from tests.strategies import counts

VARIANTS = [
    *((ct.odds_ratio, method) for method in ("score", "wald", "exact", "mid-p")),
    *((ct.relative_risk, method) for method in ("score", "koopman", "wald")),
    *((ct.risk_difference, method) for method in ("score", "mee", "newcombe", "agresti-caffo", "wald")),
]
WITH_TEST = [(function, method) for function, method in VARIANTS if method not in ("newcombe", "agresti-caffo")]


def numbers(estimate):
    return np.array([estimate.lower, estimate.estimate, estimate.upper])


@given(counts((1, 3), 2, 2, most=6), st.sampled_from(VARIANTS))
def test_a_stack_equals_a_loop(stack, variant):
    function, method = variant
    apart = [numbers(function(table, method=method)) for table in stack]
    np.testing.assert_allclose(numbers(function(stack, method=method)).T, apart, rtol=1e-8, atol=1e-12)


@given(counts(2, 2, most=12), st.sampled_from(VARIANTS))
def test_the_other_reference_inverts_the_effect(table, variant):
    function, method = variant
    turned = numbers(function(table, method=method, reference=1))[::-1]
    with np.errstate(divide="ignore"):
        back = -turned if function is ct.risk_difference else 1 / turned
    np.testing.assert_allclose(back, numbers(function(table, method=method)), rtol=1e-7, atol=1e-9)


@given(counts(2, 2, least=1, most=200), st.sampled_from(WITH_TEST))
def test_the_test_rejects_exactly_at_the_limit(table, variant):
    function, method = variant
    lower = function(table, method=method, level=0.9).lower
    if lower > -1:
        test = function(table, method=method, null=lower, alternative="greater").test
        assert test.pvalue == pytest.approx(0.05, rel=1e-5)


@given(counts(2, 2, most=12), st.sampled_from(["score", "wald", "exact", "mid-p"]))
def test_the_odds_ratio_survives_transposing(table, method):
    first, second = (numbers(ct.odds_ratio(each, method=method)) for each in (table, table.T))
    np.testing.assert_allclose(first, second, rtol=1e-7)


def test_a_positive_result_is_the_event_wherever_it_stands():
    table = ct.Table([[9, 1], [5, 5]], levels={"arm": ["drug", "placebo"], "test": ["negative", "positive"]})
    assert ct.relative_risk(table).estimate == pytest.approx(0.2)


def test_an_empty_cell_gives_an_infinite_estimate_and_one_finite_limit():
    found = ct.odds_ratio([[7, 0], [3, 5]])
    assert (found.estimate, found.upper, found.has_note("infinite-estimate")) == (np.inf, np.inf, True)
    assert 1 < found.lower < 10
    assert ct.odds_ratio([[7, 0], [3, 5]], add=0.5).estimate == pytest.approx(7.5 * 5.5 / (0.5 * 3.5))


@pytest.mark.parametrize(("function", "method"), VARIANTS)
def test_counts_in_the_billions_give_the_wald_limits(function, method):
    table = np.array([[4, 1], [2, 3]]) * 10**9
    np.testing.assert_allclose(numbers(function(table, method=method)), numbers(function(table, method="wald")), 1e-8)


@pytest.mark.parametrize(
    ("rows", "columns", "estimate"),
    [
        (["a", "b"], ["x", "y"], 6),
        (["no", "yes"], ["x", "y"], 1 / 6),
        (["placebo", "drug"], [0, 1], 6),
        (["exposed", "control"], [False, True], 1 / 6),
    ],
)
def test_known_pairs_set_the_baseline(rows, columns, estimate):
    assert ct.odds_ratio(ct.Table([[6, 2], [2, 4]], levels=[rows, columns])).estimate == pytest.approx(estimate)


@pytest.mark.parametrize("function", [ct.relative_risk, ct.risk_difference, ct.proportions])
def test_a_case_control_study_has_no_risks(function):
    with pytest.raises(ct.CrosstallyError, match="case-control"):
        function(ct.Table([[6, 2], [2, 4]], study="case-control"))


@given(counts((2, 4), (2, 4), least=1))
def test_residuals_add_up_to_the_statistics(table):
    found = ct.residuals(table)
    for statistic, values in (("pearson", found.pearson), ("likelihood-ratio", found.deviance)):
        assert (values**2).sum() == pytest.approx(ct.independence_test(table, statistic=statistic).statistic)
    np.testing.assert_allclose(ct.residuals(table.T).adjusted, found.adjusted.T, atol=1e-12)


@given(counts(2, 2, least=1), st.booleans())
def test_the_square_of_the_score_test_is_x2(table, continuity):
    x2 = ct.independence_test(table, statistic="pearson", continuity=continuity).statistic
    assert ct.two_proportions_test(table, method="score", continuity=continuity).statistic ** 2 == pytest.approx(x2)
