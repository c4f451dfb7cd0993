"""Ordinal and nominal measures of association."""

import crosstally as ct
from tests.reference.registry import answers

MEASURES = {
    "cramer_v": ("cramer-v", None),
    "tau_b": ("tau-b", None),
    "tau_c": ("tau-c", None),
    **{name: (name, None) for name in ("phi", "contingency", "gamma", "pearson", "spearman")},
    **{f"somers_{suffix}": ("somers-d", given) for suffix, given in (("cr", "row"), ("rc", "column"))},
    **{
        f"{name}_{suffix}": (name, given)
        for name in ("lambda", "uncertainty")
        for suffix, given in (("cr", "row"), ("rc", "column"), ("sym", None))
    },
}


@answers("independence_test", "nominal_measures")
def measures(given, keys):
    found = {}
    for key, (measure, predictor) in MEASURES.items():
        if key in keys or f"{key}_se" in keys:
            estimate = ct.association(given["table"], measure, given=predictor)
            found |= {key: estimate.estimate, f"{key}_se": estimate.se}
    return found


@answers("ordinal_measures")
def ordinal_measures(given, keys):
    test = ct.association(given["table"], "gamma", alternative=given.get("alternative", "two-sided")).test
    return measures(given, keys) | {"statistic": test.statistic, "pvalue": test.pvalue}


@answers("polychoric")
def polychoric(given, keys):
    return ct.association(given["table"], "polychoric").to_dict()
