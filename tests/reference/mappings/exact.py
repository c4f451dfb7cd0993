"""The cases of the exact tests."""

import math

import crosstally as ct
from tests.reference.registry import answers

STATISTICS = {"fisher": "probability", "probability": "probability", "pearson": "pearson", "lr": "likelihood-ratio"}


@answers("fisher_2x2")
def fisher_2x2(given, keys):
    table, alternative = given["table"], given.get("alternative", "two-sided")
    test = ct.fisher_test(table, alternative=alternative)
    return {
        "pvalue": test.pvalue,
        "log10_pvalue": test.log_pvalue / math.log(10),
        "table_probability": test.table_probability,
        "midp_pvalue": ct.fisher_test(table, alternative=alternative, mid_p=True).pvalue,
        "central_pvalue": ct.fisher_test(table, central=True).pvalue,
        **{f"{side}_pvalue": ct.fisher_test(table, alternative=side).pvalue for side in ("less", "greater")},
    }


@answers("exact_rxc")
def exact_rxc(given, keys):
    found = {}
    for prefix, statistic in STATISTICS.items():
        if f"{prefix}_pvalue" in keys:
            found[f"{prefix}_pvalue"] = ct.fisher_test(given["table"], statistic=statistic).pvalue
        if f"{prefix}_midp_pvalue" in keys:
            found[f"{prefix}_midp_pvalue"] = ct.fisher_test(given["table"], statistic=statistic, mid_p=True).pvalue
    if "table_probability" in keys:
        found["table_probability"] = ct.fisher_test(given["table"], method="simulation", draws=1).table_probability
    return found


@answers("unconditional_exact")
def unconditional_exact(given, keys):
    barnard, boschloo = (
        ct.two_proportions_test(given["table"], method=method, alternative=given.get("alternative", "two-sided"))
        for method in ("barnard", "boschloo")
    )
    return {"statistic": barnard.statistic, "barnard_pvalue": barnard.pvalue, "boschloo_pvalue": boschloo.pvalue}
