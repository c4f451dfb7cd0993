import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import crosstally as ct
from tests.exact.brute_force import ORDERINGS, table_log_p
from tests.strategies import counts

orderings = st.sampled_from(ORDERINGS)


def thinned(table, most):
    """The table with its later counts cut, so that brute force can list its kin."""
    return np.diff(np.minimum(np.cumsum(table), most), prepend=0).reshape(table.shape)


small_tables = st.one_of(
    counts((2, 3), (2, 3), most=7),
    counts(2, (3, 7), most=4),
    counts((3, 4), (3, 5), most=2).map(lambda table: thinned(table, 12)),
    counts((4, 6), (4, 6), most=1).map(lambda table: thinned(table, 8)),
)


@settings(max_examples=150)
@given(small_tables, orderings, st.booleans())
def test_agrees_with_enumeration(table, ordering, mid_p):
    test = ct.fisher_test(table, statistic=ordering, mid_p=mid_p, method="exact")
    assert test.log_pvalue == pytest.approx(table_log_p(table, ordering, mid_p), abs=1e-11)


@pytest.mark.parametrize("ordering", ORDERINGS)
@pytest.mark.parametrize(
    "table",
    [
        2 * np.eye(4, dtype=int),
        [[2, 1, 0, 0], [0, 2, 1, 0], [0, 0, 2, 1], [1, 0, 0, 2]],
        [[40, 3, 9], [2, 50, 21]],
        [[700, 20, 1], [400, 33, 6]],
        [[10**6, 2, 1], [3, 1, 0], [2, 0, 2]],
        [[30, 0, 0], [0, 700, 35]],
    ],
    ids=["equal-margins", "ties", "strong", "past-the-tables", "huge-cell", "extreme"],
)
def test_awkward_tables_agree_with_enumeration(table, ordering):
    expected = table_log_p(np.transpose(table)[::-1, ::-1], ordering)
    assert ct.fisher_test(table, statistic=ordering).log_pvalue == pytest.approx(expected, abs=1e-8)


def test_a_cell_of_a_quadrillion_keeps_its_digits():
    # Summed in whole numbers over the four small cells, which fix the rest.
    n, ways = 10**15, {}
    for a, b, c, d in itertools.product(range(3), repeat=4):
        if max(a + b, c + d, a + c, b + d) <= 2:
            first_column = math.comb(n + 3, 2 - a - c) * math.comb(2, a) * math.comb(2, c)
            ways[a, b, c, d] = (
                first_column * math.comb(n + 1 + a + c, 2 - b - d) * math.comb(2 - a, b) * math.comb(2 - c, d)
            )
    expected = sum(each for each in ways.values() if each * 10**7 <= ways[0, 0, 0, 1] * (10**7 + 1)) / sum(
        ways.values()
    )
    assert ct.fisher_test([[n, 2, 1], [2, 0, 0], [1, 0, 1]]).pvalue == pytest.approx(expected, rel=1e-10, abs=0)


def test_a_p_value_below_the_smallest_double_has_its_logarithm():
    # With unequal margins the observed table is the only one so extreme.
    test = ct.fisher_test([[500, 0, 0], [0, 700, 300]], method="exact")
    assert test.pvalue == 0
    assert test.log_pvalue == pytest.approx(-math.log(math.comb(1500, 500)), abs=1e-9)


@given(counts((2, 4), (2, 5), most=5), orderings, st.randoms())
def test_transposing_permuting_and_empty_levels_change_nothing(table, ordering, random):
    padded = np.pad(table, (0, 1))
    shuffled = padded[np.ix_(*(random.sample(range(size), size) for size in padded.shape))]
    first, second = (ct.fisher_test(each, statistic=ordering).pvalue for each in (table, shuffled.T))
    assert first == pytest.approx(second, rel=1e-12)


@given(counts((1, 6), (2, 3), (2, 4), most=3), orderings)
def test_a_stack_is_a_loop(stack, ordering):
    together = ct.fisher_test(stack, statistic=ordering).pvalue
    assert together.tolist() == [ct.fisher_test(table, statistic=ordering).pvalue for table in stack]


@pytest.mark.parametrize(("shape", "n"), [((2, 50), 150), ((30, 3), 110), ((12, 12), 35), ((5, 6), 50), ((3, 4), 700)])
@pytest.mark.parametrize("ordering", ["probability", "likelihood-ratio"])
def test_larger_tables_agree_with_simulation(shape, n, ordering):
    random = np.random.default_rng(n)
    table = random.multinomial(n, random.dirichlet(np.full(math.prod(shape), 9))).reshape(shape)
    exact = ct.fisher_test(table, statistic=ordering, method="exact")
    simulated = ct.fisher_test(table, statistic=ordering, method="simulation", draws=40_000)
    assert abs(exact.pvalue - simulated.pvalue) < 4 * simulated.pvalue_se < 0.5 * exact.pvalue


@given(counts(2, 2, most=3000), st.sampled_from(["two-sided", "less", "greater"]))
def test_two_by_two_agrees_with_scipy(table, alternative):
    expected = stats.fisher_exact(table, alternative).pvalue
    assert ct.fisher_test(table, alternative=alternative).pvalue == pytest.approx(expected, rel=1e-10, abs=1e-280)


@given(counts(2, 2, most=15), st.sampled_from(["two-sided", "less", "greater"]), orderings)
def test_the_null_distribution_of_a_two_by_two_table_sums_to_its_p_value(table, alternative, ordering):
    test = ct.fisher_test(table, alternative=alternative, statistic=ordering)
    null = pickle.loads(pickle.dumps(test))._null_distribution()
    assert null.probabilities.sum() == pytest.approx(1)
    assert null.probabilities[null.extreme].sum() == pytest.approx(test.pvalue)


def test_the_null_distribution_of_a_larger_table_is_simulated():
    test = ct.fisher_test([[3, 1, 4], [1, 5, 9], [2, 6, 5]], statistic="pearson")
    null = pickle.loads(pickle.dumps(test))._null_distribution()
    assert null.observed == test.statistic
    assert null.extreme.mean() == pytest.approx(test.pvalue, abs=0.02)
    assert null.values.mean() == pytest.approx(4 * 36 / 35, abs=0.12)
