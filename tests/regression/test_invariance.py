import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crosstally as ct
from tests.regression.samples import FAMILIES, assert_same_fit, sample, take

SEEDS = st.integers(0, 10_000)
EACH_FAMILY = pytest.mark.parametrize(("family", "response"), [*FAMILIES.items(), ("conditional-logit", "event")])


def fit(formula, data, family, **options):
    return ct.glm(formula, data, family, strata="set" if family == "conditional-logit" else None, **options)


@EACH_FAMILY
@settings(max_examples=4)
@given(seed=SEEDS)
def test_counts_equal_their_expanded_rows_in_any_order(family, response, seed):
    data, generator = sample(seed), np.random.default_rng(seed)
    data["n"] = generator.integers(0, 4, 160)
    expanded = take(data, generator.permutation(np.repeat(np.arange(160), data["n"])))
    formula = f"{response} ~ z + g"
    assert_same_fit(fit(formula, data, family, count="n"), fit(formula, expanded, family))


@EACH_FAMILY
@settings(max_examples=4)
@given(seed=SEEDS)
def test_coding_reference_and_units_change_no_fitted_value_or_test(family, response, seed):
    data = sample(seed)
    first = fit(f"{response} ~ x * h + g", data, family)
    moved = data | {"x": 1e6 + 1e3 * data["x"]}
    second = fit(f"{response} ~ x * h + g", moved, family, coding="sum", reference={"g": "b"})
    assert second.fitted == pytest.approx(first.fitted, rel=1e-7)
    for statistic in ("likelihood-ratio", "wald", "score"):
        tables = [each.anova(statistic=statistic).statistic for each in (first, second)]
        assert tables[1] == pytest.approx(tables[0], rel=1e-6, abs=1e-8)


@EACH_FAMILY
def test_a_term_s_test_is_that_of_two_separate_fits(family, response):
    larger, smaller = (fit(f"{response} ~ {terms}", sample(), family) for terms in ("factor(x) + g", "x + g"))
    between, within = ct.compare_models(smaller, larger).test, larger.test("g")
    assert between.df == (6 if family == "multinomial" else 3)
    assert within.statistic == pytest.approx(larger.test(fit(f"{response} ~ factor(x)", sample(), family)).statistic)
    if larger.dispersion == 1:
        assert between.statistic == pytest.approx(2 * (larger.log_likelihood - smaller.log_likelihood))
    with pytest.raises(ValueError, match="not nested"):
        ct.compare_models(smaller, fit(f"{response} ~ z + g + h", sample(), family))


@pytest.mark.parametrize("errors", ["hc0", "hc1", "hc2", "hc3"])
def test_merging_equal_rows_changes_no_sandwich(errors):
    # A function of the whole column keeps the rows from being merged.
    merged, plain = (
        ct.glm(f"count ~ g + {x}", sample(), "poisson", errors=errors) for x in ("x", "I(x + 0 * mean(x))")
    )
    assert merged.coefficients.se == pytest.approx(plain.coefficients.se)
    assert merged.diagnostics().cook == pytest.approx(plain.diagnostics().cook)


@settings(max_examples=8)
@given(seed=SEEDS, link=st.sampled_from(["logit", "probit", "cloglog"]))
def test_grouped_trials_equal_individual_rows(seed, link):
    data = sample(seed)
    rows = ct.glm("event ~ x + g", data, link=link)
    patterns = rows.diagnostics(grouped=True)
    grouped = ct.glm(
        "s ~ x + g", {**patterns.predictors, "s": patterns.observed, "m": patterns.trials}, trials="m", link=link
    )
    assert grouped.covariance == pytest.approx(rows.covariance)
    assert grouped.deviance == pytest.approx(rows.goodness_of_fit().deviance)
    assert grouped.diagnostics().likelihood == pytest.approx(patterns.likelihood)
    assert grouped.hosmer_lemeshow().statistic == pytest.approx(rows.hosmer_lemeshow().statistic)
    assert grouped.roc().se == pytest.approx(rows.roc().se)


@settings(max_examples=8)
@given(seed=SEEDS)
def test_two_categories_make_every_model_the_logistic_one(seed):
    logistic, multinomial, ordinal = (
        ct.glm("event ~ z + g", sample(seed), f) for f in ("binomial", "multinomial", "ordinal")
    )
    assert multinomial.covariance == pytest.approx(logistic.covariance)
    assert ordinal.coefficients.estimate * [-1, 1, 1, 1] == pytest.approx(logistic.coefficients.estimate)
    for other in (multinomial, ordinal):
        assert other.predict().upper[:, 1] == pytest.approx(logistic.predict().upper)


@settings(max_examples=8)
@given(seed=SEEDS)
def test_the_baseline_and_the_direction_of_categories_change_no_probability(seed):
    data = sample(seed)
    first, second = (ct.glm("rank ~ z + g", data, "multinomial", reference={"rank": k}).predict() for k in (0, 1))
    assert second.estimate == pytest.approx(first.estimate)
    assert second.se == pytest.approx(first.se)
    up, down = (ct.glm("rank ~ z + g", data, "ordinal", levels={"rank": order}) for order in ([0, 1, 2], [2, 1, 0]))
    assert down.fitted[:, ::-1] == pytest.approx(up.fitted)
    assert down.proportional_odds_test("brant").statistic == pytest.approx(up.proportional_odds_test("brant").statistic)


@pytest.mark.parametrize(("family", "link"), [("binomial", "logit"), ("binomial", "probit"), ("poisson", "log")])
def test_the_route_for_many_rows_gives_the_answer_of_the_ordinary_one(family, link):
    data = sample(n=1500) | {"n": np.full(1500, 100)}
    formula = f"{FAMILIES[family]} ~ z + x"
    many = take({name: data[name] for name in (FAMILIES[family], "z", "x")}, np.repeat(np.argsort(data["z"]), 100))
    assert_same_fit(ct.glm(formula, many, family, link=link), ct.glm(formula, data, family, link=link, count="n"), 2e-7)


def test_a_badly_scaled_polynomial_keeps_its_digits():
    data = sample() | {"year": 2000 + 3 * sample()["x"]}
    raw, centred = (ct.glm(f"count ~ {x} + I({x}^2)", data, "poisson") for x in ("year", "x"))
    assert raw.coefficients.estimate[2] * 9 == pytest.approx(centred.coefficients.estimate[2], rel=1e-8)
    assert raw.coefficients.se[2] * 9 == pytest.approx(centred.coefficients.se[2], rel=1e-8)
