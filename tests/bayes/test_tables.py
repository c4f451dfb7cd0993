"""The posterior of a table's cells, its Bayes factor, and the posterior of a measure."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats

import crosstally as ct
from crosstally._tables.measures import MEASURES
from tests.strategies import counts

WIDE = np.array([[12, 5, 0, 2], [7, 9, 4, 2], [3, 8, 15, 1]])
SQUARE = WIDE[:, :3]
SAMPLINGS = ["multinomial", "poisson", "fixed-rows", "fixed-columns"]
# contingencyTableBF of R's BayesFactor 0.9.12, by priorConcentration.
FROM_R = {
    1: [8.3904047808411, 10.315117416471, 7.04415785084932, 7.6367989125216],
    2.5: [6.08179711009797, 6.61943204268788, 5.86418201362441, 6.2531321627162],
}


@pytest.mark.parametrize("prior", FROM_R)
def test_the_bayes_factor_under_each_sampling(prior):
    found = [ct.bayes.table(ct.Table(WIDE, sampling=each), prior=prior).log_bayes_factor for each in SAMPLINGS]
    assert_allclose(found, FROM_R[prior], rtol=1e-12)


def test_a_bayes_factor_that_is_undefined_or_overflows():
    jeffreys = ct.bayes.table(WIDE, prior="jeffreys")
    assert np.isnan(jeffreys.bayes_factor)
    assert jeffreys.has_note("no-bayes-factor")
    strong = ct.bayes.table(WIDE * 100)
    assert strong.bayes_factor == np.inf
    assert f"e+{int(strong.log_bayes_factor / np.log(10))} against independence" in repr(strong)


def test_cells_against_scipy():
    found, joint = ct.bayes.table(WIDE, prior=0.5), stats.dirichlet(WIDE.ravel() + 0.5)
    each = stats.beta(WIDE + 0.5, WIDE.sum() + 6 - WIDE - 0.5)
    assert_allclose(found.covariance, joint.cov())
    assert_allclose([found.pdf(0.1), found.cdf(0.1), found.sf(0.9)], [each.pdf(0.1), each.cdf(0.1), each.sf(0.9)])
    assert found.log_marginal == pytest.approx(stats.dirichlet_multinomial.logpmf(WIDE.ravel(), [0.5] * 12, 68))
    lower, upper = found.interval(method="hpd")
    assert_allclose(each.cdf(upper) - each.cdf(lower), 0.95)
    assert_allclose(each.pdf(lower)[WIDE > 0], each.pdf(upper)[WIDE > 0], rtol=1e-7)
    assert lower[0, 2] == 0
    assert_allclose(found.sample(3).sum(axis=(1, 2)), 1)
    assert_allclose(found.before_data.mean, 1 / 12)


def test_fixed_totals_give_proportions_within_them():
    cohort = ct.Table(WIDE, dims=("dose", "outcome"), study="cohort")
    found = ct.bayes.table(cohort)
    assert found.given == "dose"
    assert_allclose(found.mean, (WIDE + 1) / (WIDE + 1).sum(axis=1, keepdims=True))
    assert_allclose(found.covariance[:4, :4], stats.dirichlet(WIDE[0] + 1).cov())
    assert not found.covariance[:4, 4:].any()
    assert_allclose(ct.bayes.table(WIDE.T, given="column").upper, found.upper.T)
    assert found.log_marginal == pytest.approx(stats.dirichlet_multinomial.logpmf(WIDE, [1] * 4, WIDE.sum(1)).sum())
    for options in ({"given": "outcome"}, {"measure": "cramer-v"}, {"prior": ct.bayes.Prior.good()}):
        with pytest.raises(ValueError, match="the totals of"):
            ct.bayes.table(cohort, **options)


def test_one_variable():
    found = ct.bayes.table([3, 9])
    assert_allclose(found.lower, stats.beta.ppf(0.025, [4, 10], [10, 4]))
    assert (found.null_model, found.bayes_factor) == (
        "equal cells",
        pytest.approx(1 / 13 / stats.binom.pmf(3, 12, 0.5)),
    )
    strata = ct.bayes.table(ct.Table([[3, 9], [4, 4]], dims=("site", "answer"), by="site"))
    assert_allclose(strata.lower[0], found.lower)
    assert strata.bayes_factor[0] == pytest.approx(found.bayes_factor)


@given(counts((1, 3), (2, 4), (2, 4)))
def test_a_stack_is_a_loop_and_the_order_of_levels_does_not_matter(tables):
    found = ct.bayes.table(tables)
    last, turned = ct.bayes.table(tables[-1]), ct.bayes.table(tables[-1].T[::-1])
    assert_allclose(found.covariance[-1], last.covariance)
    assert_allclose([last.log_bayes_factor, turned.log_bayes_factor], found.log_bayes_factor[-1], atol=1e-10)
    assert_allclose(turned.upper, found.upper[-1].T[::-1])


@pytest.mark.parametrize("name", [*MEASURES, "kappa"])
def test_with_much_data_a_measure_has_its_classical_estimate_and_error(name):
    table = SQUARE * 300 + [900, 200, 0]
    table[0, 2] = 200
    classical = ct.kappa(table) if name == "kappa" else ct.association(table, name)
    found = ct.bayes.table(table, measure=name, draws=2000)
    assert found.mean == pytest.approx(classical.estimate, abs=0.2 * classical.se)
    assert found.sd == pytest.approx(classical.se, rel=0.07)


def test_options_reach_the_measure():
    table = SQUARE * 300 + 200
    kappa = ct.bayes.table(table, measure="kappa", weights="quadratic", draws=1000)
    assert kappa.mean == pytest.approx(ct.kappa(table, weights="quadratic").estimate, abs=1e-3)
    for options in ({"measure": "lambda", "given": "column"}, {"measure": "pearson", "scores": {"row": [0, 1, 9]}}):
        found = ct.bayes.table(table, draws=1000, **options)
        assert found.mean == pytest.approx(ct.association(table, **options).estimate, abs=1e-3)
    assert ct.bayes.table(SQUARE, measure="phi", draws=100).has_note("nonnegative-measure")


def test_a_function_of_the_cells_and_its_stated_error():
    def first_row(p):
        return p[..., 0, :].sum(axis=-1)

    exact = stats.beta(23, 57)
    runs = [ct.bayes.table(WIDE, measure=first_row, draws=4000, seed=seed) for seed in range(40)]
    assert runs[0].measure == "first row"
    assert np.mean([run.upper for run in runs]) == pytest.approx(exact.ppf(0.975), abs=1.5e-3)
    assert np.std([run.upper for run in runs]) == pytest.approx(
        np.mean([run.simulation_error for run in runs]), rel=0.3
    )
    assert runs[0].pdf(0.3) == pytest.approx(exact.pdf(0.3), rel=0.1)
    with pytest.raises(ValueError, match="one value for each table"):
        ct.bayes.table(WIDE, measure=lambda p: p[0, 0])


def test_a_prior_that_swamps_a_sparse_table_is_reported():
    sparse = np.eye(6, dtype=int) * 5
    assert ct.bayes.table(sparse).has_note("heavy-prior")
    assert not ct.bayes.table(sparse, prior="perks").has_note("heavy-prior")
