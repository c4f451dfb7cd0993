from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import crosstally as ct
from tests.loglinear import oracle


def by_brute_force(design, counts, cells, weights, statistic):
    fitted = oracle.fit(design, counts, cells, weights).fitted[cells]
    rows, x = design[cells.ravel()], counts[cells]
    most = [int((x @ rows)[row > 0].min()) for row in rows]
    tables = np.array(list(product(*(range(k + 1) for k in most))))
    tables = np.vstack([x, tables[(tables @ rows == x @ rows).all(axis=1)]])
    logs = (tables * np.log(weights[cells]) - special.gammaln(tables + 1)).sum(axis=1)
    scores = -logs if statistic == "probability" else ((tables - fitted) ** 2 / np.maximum(fitted, 1e-300)).sum(axis=1)
    return len(tables) - 1, special.softmax(logs[1:])[scores[1:] >= scores[0] - 1e-7].sum()


@pytest.mark.parametrize("statistic", ["probability", "pearson"])
@pytest.mark.parametrize("seed", range(8))
def test_enumeration_against_brute_force(seed, statistic):
    rng = np.random.default_rng(seed)
    model, shape = ("quasi-symmetry", (3, 3)) if seed % 4 == 0 else ("independence", (3, 4))
    counts, cells = rng.poisson(1.1, shape), ~np.eye(*shape, dtype=bool)
    weights = rng.lognormal(size=shape) if seed % 2 else np.ones(shape)
    test = ct.loglinear(counts, model, excluded=~cells, weights=weights).test(method="exact", statistic=statistic)
    assert_allclose(
        [test.tables, test.pvalue], by_brute_force(oracle.design_of(model, shape), counts, cells, weights, statistic)
    )


def test_a_complete_table_gives_fishers_test_even_far_in_the_tail():
    job = ct.loglinear([[1, 3, 10, 6], [2, 3, 10, 7], [1, 6, 14, 12]])
    assert job.test(method="exact").log_pvalue == pytest.approx(-0.0253797772453)  # R 4.2.2, fisher.test
    far = [[900, 2], [3, 800]]
    assert ct.loglinear(far).test(method="exact").log_pvalue == pytest.approx(ct.fisher_test(far).log_pvalue)


@pytest.mark.parametrize(
    ("counts", "model", "weighted"),
    [
        ([[None, 52, 1], [26, None, 3], [8, 12, None]], "independence", False),
        ([[None, 520, 310], [260, None, 330], [80, 150, None]], "independence", True),
        ([[None, 3, 1, 0], [2, None, 2, 1], [0, 3, None, 2], [1, 0, 2, None]], "independence", True),
        ([[3, 1, None, None], [None, 4, 2, None], [None, None, 4, 5], [3, None, None, 6]], "independence", False),
        ([[0, 5, 1, 2], [2, 0, 4, 1], [3, 1, 0, 4], [1, 2, 1, 0]], "quasi-symmetry", False),
    ],
)
def test_simulation_agrees_with_enumeration(counts, model, weighted):
    weights = np.random.default_rng(1).lognormal(0, 0.2, np.shape(counts)) if weighted else None
    fit = ct.loglinear(counts, model, weights=weights)
    exact, simulated = fit.test(method="exact"), fit.test(method="exact", max_work=0)
    assert (exact.method, simulated.method) == ("exact", "simulation")
    assert simulated.has_note("simulated")
    assert not simulated.has_note("slow-mixing")
    assert abs(simulated.pvalue - exact.pvalue) < 3.5 * simulated.pvalue_se


def test_simulation_repeats_with_its_seed():
    fit = ct.loglinear([[None, 52, 1], [26, None, 3], [8, 12, None]])
    first, again, other = (fit.test(method="simulation", draws=999, seed=seed).pvalue for seed in (1, 1, 2))
    assert first == again != other


def test_the_cycle_of_a_two_by_two_table_is_its_odds_ratio():
    found, ratio = ct.loglinear([[2, 15], [10, 3]]).cycle_ratio(), ct.odds_ratio([[2, 15], [10, 3]], method="exact")
    assert_allclose([found.estimate, found.lower, found.upper], [ratio.estimate, ratio.lower, ratio.upper])
    assert found.test.pvalue == pytest.approx(ct.fisher_test([[2, 15], [10, 3]]).pvalue)


@pytest.mark.parametrize(
    "counts", [[[2, 15], [10, 3]], [[1, 1], [1, 1]], [[1, 0], [0, 400]], [[300, 200], [250, 280]], [[0, 0], [3, 4]]]
)
@pytest.mark.parametrize("level", [0.95, 0.4])
def test_the_randomised_test_has_exact_size_and_is_unbiased(counts, level):
    found = ct.loglinear(counts).cycle_ratio(null=1 if counts[0][0] == 1 else 0.7, level=level)
    (low, high), x = found.critical_counts, found.counts
    rejects = np.select([x == low, x == high, (x < low) | (x > high)], [*found.critical_chances, 1.0])
    assert ((rejects >= 0) & (rejects <= 1)).all()
    assert_allclose(
        [rejects @ found.probabilities, x * rejects @ found.probabilities], [1 - level, (1 - level) * found.null_mean]
    )


def test_the_null_ratio_comes_from_the_weights():
    fit = ct.loglinear([[None, 52, 1], [26, None, 3], [8, 12, None]], weights=[[1, 1, 4], [1, 1, 1], [1, 1, 1]])
    assert fit.cycle_ratio().test.pvalue == pytest.approx(fit.cycle_ratio(null=0.25).test.pvalue)
    assert fit.cycle_ratio().test.pvalue == pytest.approx(fit.test(method="exact").pvalue)
    with pytest.raises(ct.CrosstallyError, match="not on the cycle"):
        fit.cycle_ratio((1, 1))
