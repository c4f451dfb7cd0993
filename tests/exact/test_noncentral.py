import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crosstally._exact.noncentral import conditional_odds_ratio, conditional_pvalue
from tests.strategies import counts


def law_of_sum(strata, odds_ratio):
    mass = np.ones(1)
    for (a, b), (c, d) in strata:
        support = np.arange(a + b + 1)
        mass = np.convolve(mass, stats.nchypergeom_fisher.pmf(support, a + b + c + d, a + b, a + c, odds_ratio))
    return mass, strata[:, 0, 0].sum()


@given(counts((1, 3), 2, 2, least=1, most=15), st.sampled_from([0.3, 1.0, 4.0]))
def test_pvalues_agree_with_the_whole_law(strata, null):
    mass, observed = law_of_sum(strata, null)
    want = {
        "less": mass[: observed + 1].sum(),
        "greater": mass[observed:].sum(),
        "two-sided": mass[mass <= mass[observed] * (1 + 1e-7)].sum(),
    }
    for alternative, p in want.items():
        assert conditional_pvalue(strata, alternative, null=null).p == pytest.approx(p, rel=1e-8)


@given(counts((1, 3), 2, 2, least=1, most=15))
def test_limits_leave_the_stated_tails(strata):
    fit = conditional_odds_ratio(strata, 0.9)
    mass, observed = law_of_sum(strata, float(fit.lower))
    assert mass[observed:].sum() == pytest.approx(0.05)
    assert law_of_sum(strata, float(fit.upper))[0][: observed + 1].sum() == pytest.approx(0.05)
    assert law_of_sum(strata, float(fit.estimate))[0] @ np.arange(len(mass)) == pytest.approx(observed)
