"""Tests for ordered levels."""

import crosstally as ct
from tests.reference.registry import answers


def scores_of(given, *sides):
    return {side: given.get(f"{side}_scores") for side in sides}


@answers("linear_association")
def linear_association(given, keys):
    table, scores = given["table"], scores_of(given, "row", "column")
    alternative = given.get("alternative", "two-sided")
    test = ct.trend_test(table, statistic="linear", scores=scores, method="asymptotic", alternative=alternative)
    return {
        "estimate": test.correlation,
        "statistic": test.statistic,
        "chi_square": test.statistic**2,
        "pvalue": test.pvalue,
    }


@answers("cochran_armitage")
def cochran_armitage(given, keys):
    options = {"scores": scores_of(given, "row"), "event": 2, "alternative": given.get("alternative", "two-sided")}
    found = ct.trend_test(given["table"], method="asymptotic", **options).to_dict()
    if "exact_pvalue" in keys:
        found["exact_pvalue"] = ct.trend_test(given["table"], method="exact", **options).pvalue
    return found


@answers("mean_score_test")
def mean_score_test(given, keys):
    scores = scores_of(given, "column")
    test, anova = (ct.trend_test(given["table"], statistic=each, scores=scores) for each in ("mean-score", "anova"))
    return test.to_dict() | {"f_statistic": anova.statistic, "f_pvalue": anova.pvalue}
