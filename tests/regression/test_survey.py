from pathlib import Path

import numpy as np
import polars as pl
import pytest

import crosstally as ct
from tests.regression.samples import FAMILIES, assert_same_fit, note_of, sample, take
from tests.survey.samples import DESIGN, bootstrap_weights, replicated

FOLDER = Path(__file__).parents[1] / "reference" / "data"
SCHOOLS = FOLDER / "survey_apiclus1.csv"
CLUSTERS = ct.Design(weight="pw", psu="dnum", fpc="fpc")
JACKKNIFE = ct.ReplicateDesign(
    weight="pw", replicates="jk", kind="jk1", file=FOLDER / "survey_apiclus1_jk1.csv.gz", on="snum"
)


def survey(n=240, replicates=12):
    data = sample(n=n) | {"stratum": np.arange(n) % 6, "psu": np.arange(n) // 6 % 5}
    data["w"] = np.random.default_rng(1).integers(1, 5, n) * 4.0
    return data | bootstrap_weights(data, replicates)


@pytest.mark.parametrize(
    ("formula", "options", "estimate", "linearised", "jackknife"),
    [
        ("api00 ~ ell + stype", {"family": "gaussian"}, -4.142243741, 0.4541214829, 0.4763499485),
        ("api00 ~ ell + stype", {"family": "gamma", "link": "log"}, -0.006622411003, 0.0007276066076, 0.0007664478604),
        ("awards ~ ell + stype", {"link": "probit"}, 0.01123400743, 0.006732174648, 0.007575433446),
        ("awards ~ ell", {"where": {"stype": "E"}}, 0.01642292598, 0.01398872048, 0.01640079327),
    ],
)
def test_a_slope_and_its_errors_agree_with_svyglm(formula, options, estimate, linearised, jackknife):
    for design, error in ((CLUSTERS, linearised), (JACKKNIFE, jackknife)):
        found = ct.glm(formula, SCHOOLS, design=design, **options).coefficients
        assert [found.estimate[1], found.se[1]] == pytest.approx([estimate, error], rel=1e-8)


def test_an_ordinal_fit_agrees_with_svyolr():
    found = ct.glm("meals3 ~ I(mobility / 10) + stype", SCHOOLS, "ordinal", design=CLUSTERS).coefficients
    assert found.estimate == pytest.approx([0.3119039108, 2.010756789, 0.7919961958, -1.448144558, -0.6906967528])
    assert found.se == pytest.approx([0.6323458071, 0.6320374227, 0.3616129232, 0.6861941594, 0.3018798109], rel=1e-5)


def test_a_wald_test_agrees_with_r():
    test = ct.glm("api00 ~ ell + stype", SCHOOLS, "gaussian", design=CLUSTERS).test("stype", statistic="wald")
    assert [test.statistic, test.df_denominator, test.pvalue] == pytest.approx([14.407783539, 11, 0.000845996931])


@pytest.mark.parametrize(("family", "response"), FAMILIES.items())
def test_replicate_errors_are_those_of_a_loop_of_weighted_fits(family, response):
    data, formula = survey(), f"{response} ~ z + h"
    fit = ct.glm(formula, data, family, design=replicated())
    loop = [ct.glm(formula, data, family, count=f"bw{k + 1}").coefficients.estimate for k in range(12)]
    assert fit.coefficients.estimate == pytest.approx(ct.glm(formula, data, family, count="w").coefficients.estimate)
    assert fit.coefficients.se == pytest.approx(np.sqrt(np.mean((loop - fit.coefficients.estimate) ** 2, axis=0)))


def test_replicates_of_many_rows_equal_the_loop_too():
    data = survey(n=6000, replicates=6)
    fit = ct.glm("event ~ z + x", data, design=replicated())
    loop = [ct.glm("event ~ z + x", data, count=f"bw{k + 1}").coefficients.estimate for k in range(6)]
    assert fit.coefficients.se == pytest.approx(np.sqrt(np.mean((loop - fit.coefficients.estimate) ** 2, axis=0)))


@pytest.mark.parametrize(("family", "response"), FAMILIES.items())
def test_linearised_errors_are_the_limit_of_small_changes_in_the_weights(family, response):
    data, formula = survey(), f"{response} ~ z + h"
    data |= {f"bw{k + 1}": data["w"] * (1 + 1e-4 * ((data["psu"] == k) - 0.2)) for k in range(5)}
    nudged = ct.ReplicateDesign(weight="w", replicates=[f"bw{k + 1}" for k in range(5)], kind="bootstrap", scale=1.25e8)
    linearised = ct.glm(formula, data, family, design=ct.Design(weight="w", psu="psu"), information="observed")
    assert linearised.coefficients.se == pytest.approx(
        ct.glm(formula, data, family, design=nudged).coefficients.se, 1e-3
    )


@pytest.mark.parametrize("design", [DESIGN, replicated(), ct.Design(weight="w")])
def test_totals_from_an_engine_give_the_same_fit_and_tests(design):
    frame = pl.DataFrame(survey())
    eager, lazy = (
        ct.glm("count ~ g + h", data, "poisson", design=design, where="x < 2") for data in (frame, frame.lazy())
    )
    assert lazy.rows is None
    assert_same_fit(eager, lazy)
    assert lazy.test("g", statistic="score").pvalue == pytest.approx(eager.test("g", statistic="score").pvalue)


def test_a_logistic_slope_is_the_table_s_design_based_odds_ratio():
    table = ct.odds_ratio(ct.crosstab(survey(), "h", "event", design=DESIGN))
    ratio = ct.glm("event ~ h", survey(), design=DESIGN).ratios()
    assert [ratio.estimate[0], ratio.log_se[0]] == pytest.approx([table.estimate, table.log_se])


def test_rows_without_exposure_stay_in_the_design():
    data = survey()
    data["t"] = np.where((data["count"] == 0) & (data["psu"] == 0), 0.0, 1.0)
    for design in (DESIGN, replicated()):
        fits = [ct.glm("count ~ z", data, exposure="t", design=design, where=where) for where in (None, "t > 0")]
        assert_same_fit(*fits)


def test_replicates_that_fail_are_counted():
    data = survey(replicates=40)
    data["rare"] = (data["stratum"] == 0) & (data["psu"] < 2)
    outcomes = [set(data["event"][data["rare"] & (data[f"bw{k + 1}"] > 0)]) for k in range(40)]
    fit = ct.glm("event ~ rare", data, design=replicated())
    assert note_of(fit, "replicates-failed").count == sum(len(each) < 2 for each in outcomes) > 0
    assert fit.test("rare", method="bootstrap").draws == 40


def test_separation_voids_the_wald_test_but_not_the_other_terms():
    data = survey()
    data["event"] = np.where(data["g"] == "c", 0, data["event"])
    for design in (DESIGN, replicated()):
        fit = ct.glm("event ~ g + x", data, design=design)
        rest = ct.glm("event ~ g + x", data, design=design, where={"g": ["a", "b"]})
        assert fit.separation == "quasi"
        assert fit.test("g", statistic="wald").has_note("undefined-test")
        assert fit.test("g", statistic="score").pvalue < 0.01
        assert fit.coefficients.se[-1] == pytest.approx(rest.coefficients.se[-1])
    ours, theirs = (each.test("x", method="bootstrap") for each in (fit, rest))
    assert ours.draws == theirs.draws == 12


def test_too_few_psus_give_no_p_values_until_the_df_are_chosen():
    data, design = take(survey(), survey()["psu"] < 3), ct.Design(weight="w", psu="psu")
    fit = ct.glm("event ~ x + g", data, design=design)
    assert fit.has_note("no-residual-df")
    assert np.isnan([*fit.coefficients.lower, fit.test("x").pvalue]).all()
    assert 0 < ct.glm("event ~ x + g", data, design=design, df=2).test("x").pvalue < 1


def test_a_design_is_honoured_or_refused():
    fit = ct.glm("event ~ x + g", survey(), design=DESIGN)
    assert np.isnan([fit.aic, fit.log_likelihood, fit.roc().se]).all()
    for refused in (
        fit.goodness_of_fit,
        fit.hosmer_lemeshow,
        lambda: fit.intervals("profile"),
        lambda: fit.select("backward"),
    ):
        with pytest.raises(ValueError, match="design"):
            refused()
    smaller = ct.glm("event ~ x", survey(), design=DESIGN)
    assert ct.compare_models(smaller, fit).test.pvalue == pytest.approx(fit.anova().pvalue[1])
    assert fit.test("g", method="bootstrap", draws=50).draws == 50
    with pytest.raises(ValueError, match="different designs"):
        ct.compare_models(ct.glm("event ~ x", survey()), fit)


def test_an_undefined_rao_scott_test_has_the_fields_of_any_other():
    data = {"x": [1, 2, 3, 4, 5, 6], "y": [0, 0, 0, 1, 1, 1], "w": [1, 2, 1, 2, 1, 2]}
    with pytest.warns(ct.CrosstallyWarning):
        test = ct.glm("y ~ x", data, design=ct.Design("w")).test()
    assert test.has_note("undefined-test")
    assert test.design_effects is None


def test_links_are_not_compared_under_a_design():
    with pytest.raises(ValueError, match="compared by AIC"):
        ct.glm("event ~ z", sample(), design=ct.Design("amount")).compare_links()
