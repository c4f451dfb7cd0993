"""The multinomial, trend, Zelen, Barnard and Boschloo tests."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import crosstally as ct
from crosstally._exact.limits import Effort
from crosstally._exact.multinomial import multinomial_pvalues
from crosstally._exact.trend import trend_pvalues
from crosstally._exact.zelen import zelen_pvalues
from tests.exact import brute_force
from tests.strategies import counts

EXACT = Effort.of("exact")
alternatives = st.sampled_from(["two-sided", "less", "greater"])


@given(counts((2, 5), most=5), counts(5, least=1, most=4), st.sampled_from(brute_force.ORDERINGS), st.booleans())
def test_multinomial_agrees_with_enumeration(sample, weights, ordering, mid_p):
    assume(sample.any())
    weights = weights[: len(sample)]
    expected = brute_force.multinomial_log_p(sample, weights, ordering, mid_p)
    assert multinomial_pvalues(sample, weights, ordering, mid_p, EXACT).log_p == pytest.approx(expected, abs=1e-11)


def test_multinomial_at_the_edges():
    found = multinomial_pvalues(np.array([[3, 0, 1], [3, 1, 1], [0, 0, 0]]), [1, 0, 1], "probability", False, EXACT)
    assert found.tail.p == pytest.approx([10 / 16, 0, 1])
    assert found.statistic == pytest.approx([4 / 16, 0, 1])
    all_in_one = multinomial_pvalues(np.array([900, 0, 0]), [1, 1, 1], "pearson", False, EXACT)
    assert all_in_one.log_p == pytest.approx(-899 * np.log(3), abs=1e-9)
    large = multinomial_pvalues(np.array([300_003_000, 699_997_000]), [3, 7], "probability", False, EXACT)
    assert large.tail.p == pytest.approx(stats.binomtest(300_003_000, 10**9, 0.3).pvalue, rel=1e-4)


@given(
    counts((2, 5), 2, most=5),
    st.lists(st.sampled_from([-2, 0, 0.1, 0.2, 0.3, 1, 2, 3, 1000]), min_size=5, max_size=5),
    alternatives,
    st.booleans(),
)
def test_trend_agrees_with_enumeration(table, scores, alternative, mid_p):
    scores = scores[: len(table)]
    assume(table.any(axis=0).all() and np.ptp(np.array(scores)[table.any(axis=1)]))
    found = trend_pvalues(table, scores, alternative, mid_p, EXACT)
    assert found.tail.p == pytest.approx(brute_force.trend_p(table, scores, alternative, mid_p), rel=1e-11)


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e15, 0), (1, 1e9)])
def test_trend_ignores_the_unit_of_the_scores(scale, shift):
    table, scores = np.array([[48, 17066], [38, 14464], [5, 788], [1, 126], [1, 37]]), np.array([0, 0.5, 1.5, 4, 7])
    found = trend_pvalues(table, scores * scale + shift, "greater", False, EXACT)
    assert found.tail.p == pytest.approx(0.016782951449584787, rel=1e-10)


def test_trend_in_two_large_groups_is_fishers_test():
    table = np.array([[4000, 9000], [9000, 4000]])
    expected = ct.fisher_test(table, alternative="less").log_pvalue
    assert trend_pvalues(table, [0, 1], "greater", False, EXACT).log_p == pytest.approx(expected, rel=1e-12)


@given(counts((2, 4), 2, 2, most=6), st.booleans())
def test_zelen_agrees_with_enumeration(strata, mid_p):
    informative = strata.any(axis=1).all(axis=1) & strata.any(axis=2).all(axis=1)
    found = zelen_pvalues(strata, mid_p, EXACT)
    expected = brute_force.zelen(strata, mid_p and informative.sum() > 1)
    assert (found.tail.p, found.statistic) == pytest.approx(expected, rel=1e-11)


def test_zelen_refuses_strata_too_large_to_tabulate():
    with pytest.raises(ct.CrosstallyError, match="Breslow-Day"):
        zelen_pvalues(np.full((3, 2, 2), 10**15 // 2), False, Effort.of())


@pytest.mark.parametrize(
    "test",
    [
        lambda effort: multinomial_pvalues(np.array([30, 12, 7, 9]), [9, 3, 3, 1], "pearson", False, effort),
        lambda effort: multinomial_pvalues(np.array([30, 12, 7, 39]), [9, 3, 3, 1], "probability", False, effort),
        lambda effort: multinomial_pvalues(np.array([30000, 20300, 9900]), [3, 2, 1], "pearson", False, effort),
        lambda effort: trend_pvalues(
            np.array([[3, 9], [5, 8], [9, 6], [7, 4]]), [0, 1, 2, 4], "two-sided", True, effort
        ),
        lambda effort: trend_pvalues(np.array([[3, 49], [15, 38], [39, 6]]), [0, 1, 2], "greater", False, effort),
        lambda effort: zelen_pvalues(np.array([[[9, 4], [3, 8]], [[5, 7], [6, 6]], [[8, 2], [4, 9]]]), False, effort),
        lambda effort: zelen_pvalues(
            np.array([[[29, 4], [3, 28]], [[5, 27], [26, 6]], [[8, 2], [4, 9]]]), False, effort
        ),
    ],
)
def test_simulation_agrees_with_the_exact_tests(test):
    exact, simulated = test(EXACT), test(Effort.of("simulation", draws=30_000))
    assert abs(simulated.log_p - exact.log_p) < 4 * simulated.relative_error < 0.4
    if exact.tail.p > 0.01:
        assert exact.null_distribution().extreme.mean() == pytest.approx(exact.tail.p, rel=0.3)


@given(counts(2, 2, most=12), st.sampled_from(["barnard", "boschloo"]), alternatives)
def test_unconditional_tests_agree_with_enumeration(table, method, alternative):
    assume(table.any(axis=1).all())
    found = ct.two_proportions_test(table, method=method, alternative=alternative).pvalue
    on_a_grid = brute_force.unconditional_p(table.tolist(), method, alternative)
    assert on_a_grid * (1 - 1e-10) <= found <= on_a_grid * (1 + 1e-5)


@pytest.mark.parametrize("method", ["barnard", "boschloo"])
def test_unconditional_tests_of_larger_groups(method):
    table = [[9, 291], [30, 120]]
    found = ct.two_proportions_test([table, [[0, 0], [3, 4]], table], method=method)
    assert (
        found.pvalue[0]
        == found.pvalue[2]
        == pytest.approx(brute_force.unconditional_p(table, method, "two-sided"), rel=1e-4)
    )
    assert found.pvalue[1] == pytest.approx(1)
    assert found.has_note("nothing-to-test")
    apart = ct.two_proportions_test([[900, 0], [0, 900]], method=method, alternative="greater")
    assert apart.log_pvalue == pytest.approx(-1800 * np.log(2), abs=1e-8)


def test_unconditional_tests_refuse_past_their_limits():
    with pytest.raises(ct.CrosstallyError, match="max_work"):
        ct.two_proportions_test([[500, 400], [300, 600]], method="boschloo", max_work=1e6)
    with pytest.raises(ct.CrosstallyError, match='method="score"'):
        ct.two_proportions_test([[10**9, 400], [300, 600]], method="barnard")
