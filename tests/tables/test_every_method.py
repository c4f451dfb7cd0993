"""What holds for all the classical methods: stacks, degenerate tables, huge counts, and the forms of a result."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crosstally as ct
from tests.strategies import counts

METHODS = {
    "frequencies": ((3,), ct.frequencies),
    "proportion": ((2,), partial(ct.binomial_proportion, null=0.3)),
    "fit": ((4,), ct.goodness_of_fit),
    "poisson-fit": ((5,), partial(ct.goodness_of_fit, distribution="poisson")),
    "binomial-fit": ((5,), partial(ct.goodness_of_fit, distribution="binomial", trials=4, pool_from=3)),
    "trend": ((4, 2), ct.trend_test),
    **{
        name: ((3, 3), partial(ct.trend_test, statistic=name))
        for name in ("linear", "jonckheere", "mean-score", "anova")
    },
    "mcnemar": ((2, 2), ct.symmetry_test),
    "bowker": ((3, 3), ct.symmetry_test),
    **{
        name: ((3, 3), partial(ct.marginal_homogeneity_test, statistic=name))
        for name in ("stuart-maxwell", "bhapkar", "likelihood-ratio")
    },
    "cochran": ((2, 2, 2), partial(ct.marginal_homogeneity_test, occasions=3)),
    "cohen": ((3, 3), partial(ct.kappa, weights="quadratic")),
    "fleiss": ((2, 2, 2), partial(ct.kappa, raters=3)),
    "accuracy": ((2, 2), partial(ct.diagnostic_accuracy, prevalence=0.1)),
    "strata": ((2, 2, 2), ct.compare_strata),
    "cmh": ((3, 2, 2), ct.cmh_test),
    **{
        f"cmh-{name}": ((2, 3, 3), partial(ct.cmh_test, statistic=name))
        for name in ("general", "mean-score", "correlation")
    },
    **{
        name: ((3, 2, 2), partial(ct.common_effect, measure=name))
        for name in ("odds-ratio", "relative-risk", "risk-difference")
    },
    "conditional": ((2, 2, 2), partial(ct.common_effect, method="exact", null=1)),
    "homogeneity": ((3, 2, 2), ct.homogeneity_test),
    "woolf": ((3, 2, 2), partial(ct.homogeneity_test, measure="relative-risk")),
}


def numbers(result):
    frame = result.to_frame()
    return frame.select(name for name in ("estimate", "se", "lower", "upper", "pvalue") if name in frame).to_numpy()


@pytest.mark.parametrize("name", METHODS)
@settings(max_examples=5)
@given(data=st.data())
def test_a_stack_is_a_loop(name, data):
    shape, method = METHODS[name]
    stack = np.concatenate([data.draw(counts(2, *shape, most=most)) for most in (2, 40)] + [np.zeros((1, *shape), int)])
    together, alone = method(stack), [method(table) for table in stack]
    np.testing.assert_allclose(numbers(together), np.concatenate([*map(numbers, alone)]), atol=1e-7)
    for result in (together, *alone):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
        json.dumps(result.to_dict(), allow_nan=False)
        headline = getattr(result, "estimate", getattr(result, "pvalue", 0))
        assert np.isfinite(headline).all() or result.notes


@pytest.mark.parametrize("name", [name for name in METHODS if name != "conditional"])
def test_counts_in_the_billions(name):
    shape, method = METHODS[name]
    table = np.random.default_rng(4).integers(20, 60, shape)
    small, large = method(table * 10**6).to_frame(), method(table * 10**10).to_frame()
    if "estimate" in small:
        np.testing.assert_allclose(large["estimate"], small["estimate"])
    elif name != "poisson-fit":
        growth = 100 if name in ("trend", "linear", "jonckheere") else 10_000
        np.testing.assert_allclose(large["statistic"], small["statistic"] * growth, rtol=1e-6)
    else:
        assert -np.inf < large["log_pvalue"][0] < small["log_pvalue"][0]
