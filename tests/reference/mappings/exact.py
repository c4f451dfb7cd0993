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
