from pathlib import Path

import numpy as np
import pytest

import crosstally as ct
from tests.survey.samples import DESIGN, bootstrap_weights, clustered, replicated

NHANES = Path(__file__).parents[1] / "reference/data/survey_nhanes.csv"


def test_agrees_with_r_survey():
    # svymean with a numerical gradient, and the Wald statistics of svyglm's coefficients.
    design = ct.Design(weight="WTMEC2YR", strata="SDMVSTRA", psu="SDMVPSU")
    strata = ct.crosstab(NHANES, "RIAGENDR", "HI_CHOL", by="race", design=design)
    common = ct.common_effect(strata)
    assert (np.log(common.estimate), common.log_se) == pytest.approx((0.2312959756773, 0.0764790048498), rel=1e-6)
    assert ct.homogeneity_test(strata).uncorrected == pytest.approx(19.157129056)


CALLS = {
    "cochran-armitage": (("a", "g"), ct.trend_test),
    "midrank": (("a", "b"), lambda table: ct.trend_test(table, scores="midrank")),
    "jonckheere": (("a", "b"), lambda table: ct.trend_test(table, statistic="jonckheere")),
    "mean-score": (("a", "b"), lambda table: ct.trend_test(table, statistic="mean-score")),
    "mcnemar": (("g", "h"), ct.symmetry_test),
    "bowker": (("a", "b"), ct.symmetry_test),
    "bowker-wald": (
        ("a", "b"),
        lambda table: ct.symmetry_test(table, method="wald" if table.sampling == "survey" else "auto"),
    ),
    "margins": (("a", "b"), ct.marginal_homogeneity_test),
    "cochran": (("a", "b", "c"), ct.marginal_homogeneity_test),
    "cmh": (("a", "g", "h"), ct.cmh_test),
    "cmh-general": (("g", "a", "b"), ct.cmh_test),
    "cmh-midrank": (("g", "a", "b"), lambda table: ct.cmh_test(table, statistic="mean-score", scores="midrank")),
    "homogeneity": (("a", "g", "h"), lambda table: ct.homogeneity_test(table, "risk-difference")),
    "no-three-way": (("g", "a", "b"), ct.homogeneity_test),
    "fit": (("a",), ct.goodness_of_fit),
    "binomial-fit": (("a",), lambda table: ct.goodness_of_fit(table, "binomial", trials=2, parameter=0.5)),
    "frequencies": (("a",), ct.frequencies),
    "proportion": (("g",), lambda table: ct.binomial_proportion(table, null=0.5)),
    "cohen": (("a", "b"), ct.kappa),
    "fleiss": (("a", "b", "c"), ct.kappa),
    "accuracy": (("g", "h"), ct.diagnostic_accuracy),
    "polychoric": (("a", "b"), lambda table: ct.association(table, "polychoric")),
    "relative-risk": (("a", "g", "h"), lambda table: ct.common_effect(table, "relative-risk")),
    "risk-difference": (("a", "g", "h"), lambda table: ct.common_effect(table, "risk-difference")),
    "strata": (("a", "g", "h"), ct.compare_strata),
}


@pytest.fixture(scope="module")
def independent_rows():
    generator = np.random.default_rng(5)
    rows = {name: generator.integers(0, 3 if name in "abc" else 2, 20_000) for name in "abcgh"}
    return rows | {"w": np.full(20_000, 250.0)}


@pytest.mark.parametrize("name", CALLS)
def test_a_simple_random_sample_gives_the_classical_answer(name, independent_rows):
    variables, call = CALLS[name]
    tables = (ct.crosstab(independent_rows, *variables, design=design) for design in (None, ct.Design(weight="w")))
    classical, survey = (call(table).to_frame() for table in tables)
    column = "se" if "se" in survey else "pvalue"
    np.testing.assert_allclose(survey[column], classical[column], rtol=0.01, atol=0.01 * (column == "pvalue"))


@pytest.mark.parametrize("name", CALLS)
def test_replication_agrees_with_linearisation(name):
    variables, call = CALLS[name]
    data = clustered(strata=20, size=25)
    data |= {"c": np.roll(data["a"], 7), "h": np.roll(data["g"], 3)}
    data |= bootstrap_weights(data, 300)
    linear, replicate = (
        call(ct.crosstab(data, *variables, design=each)).to_frame() for each in (DESIGN, replicated(df=60))
    )
    column = "se" if "se" in linear else "statistic"
    np.testing.assert_allclose(replicate[column], linear[column], rtol=0.3, atol=1e-3)


@pytest.mark.parametrize(
    ("variables", "call"),
    [
        (("a",), ct.poisson_rate),
        (("a",), lambda table: ct.goodness_of_fit(table, "poisson")),
        (("a",), lambda table: ct.frequencies(table, adjust="scheffe")),
        (("g",), lambda table: ct.binomial_proportion(table, 10**6)),
        (("g",), lambda table: ct.binomial_proportion(table, method="exact")),
        (("a", "g"), lambda table: ct.trend_test(table, method="exact")),
        (("a", "b"), lambda table: ct.symmetry_test(table, method="asymptotic")),
        (("a", "b"), lambda table: ct.kappa(table, subject="a")),
        (("a", "b"), lambda table: ct.association(table, method="noncentral")),
    ],
)
def test_what_has_no_design_based_form_refuses(variables, call):
    with pytest.raises(ct.CrosstallyError, match="no design-based form"):
        call(ct.crosstab(clustered(), *variables, design=DESIGN))


def test_each_domain_of_a_stack_is_analysed_as_if_alone():
    data = clustered()
    data |= {"h": np.roll(data["g"], 3), "region": data["stratum"] > 1}
    stack = ct.crosstab(data, "g", "h", by="region", design=DESIGN)
    for call in (ct.diagnostic_accuracy, ct.kappa, ct.frequencies):
        together, alone = call(stack).to_frame(), call(stack.select("region", False)).to_frame()
        np.testing.assert_allclose(together["lower"][: len(alone)], alone["lower"])
    assert (ct.frequencies(ct.crosstab(data, "a", by="psu", design=DESIGN)).cumulative[:, -1] == 1).all()
