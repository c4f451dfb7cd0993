"""Paired tables: symmetry, equal margins, agreement and diagnostic accuracy."""

import numpy as np

import crosstally as ct
from tests.reference.registry import answers


def table_of(given):
    """A null is an excluded cell."""
    return ct.Table(np.ma.masked_invalid(np.array(given["table"], dtype=float)))


@answers("mcnemar")
def mcnemar(given, keys):
    table = table_of(given)
    plain, corrected = ct.symmetry_test(table, method="asymptotic"), ct.symmetry_test(table, continuity=True)
    return {
        "z": plain.z,
        "statistic": plain.statistic,
        "pvalue": plain.pvalue,
        "corrected_statistic": corrected.statistic,
        "corrected_pvalue": corrected.pvalue,
        "exact_pvalue": ct.symmetry_test(table, method="exact").pvalue,
        "midp_pvalue": ct.symmetry_test(table, mid_p=True).pvalue,
    }


@answers("symmetry_test")
def symmetry_test(given, keys):
    found = {}
    for prefix, nominal in (("", True), ("reduced_", False)):
        for name, statistic in (("pearson", "pearson"), ("lr", "likelihood-ratio")):
            test = ct.symmetry_test(table_of(given), statistic=statistic, nominal_df=nominal)
            found |= {
                f"{prefix}df": test.df,
                f"{name}_statistic": test.statistic,
                f"{prefix}{name}_pvalue": test.pvalue,
            }
    return found


@answers("marginal_homogeneity")
def marginal_homogeneity(given, keys):
    statistics = {"stuart": "stuart-maxwell", "bhapkar": "bhapkar", "lr": "likelihood-ratio", "pearson": "pearson"}
    found = {}
    for name, statistic in statistics.items():
        test = ct.marginal_homogeneity_test(table_of(given), statistic=statistic)
        found |= dict.fromkeys((name, f"{name}_statistic"), test.statistic)
        found |= dict.fromkeys((f"pvalue_{name}", f"{name}_pvalue"), test.pvalue) | {"df": test.df}
    return found


def kappa_of(table, given):
    weights = given.get("weights", "none")
    scores = "integer" if weights in ("linear", "quadratic") else None
    found = ct.kappa(table, weights=weights, scores=scores, method="wald", level=given.get("level", 0.95))
    return found.to_dict() | {"statistic": found.test.statistic, "pvalue": found.test.pvalue}


@answers("kappa")
def kappa(given, keys):
    return kappa_of(table_of(given), given)


@answers("kappa_from_ratings")
def kappa_from_ratings(given, keys):
    ratings = {name: given[name] for name in ("rater_a", "rater_b")}
    levels = dict.fromkeys(ratings, given["levels"]) if given.get("levels") else None
    return kappa_of(ct.crosstab(ratings, *ratings, levels=levels), given)


def accuracy_values(accuracy):
    names = ("sensitivity", "specificity", "ppv", "npv", "lr_positive", "lr_negative")
    parts = {"": "estimate", "_lower": "lower", "_upper": "upper"}
    return {name + suffix: getattr(getattr(accuracy, name), part) for name in names for suffix, part in parts.items()}


@answers("diagnostic_accuracy")
def diagnostic_accuracy(given, keys):
    options = {"level": given.get("level", 0.95), "prevalence": given.get("prevalence")}
    return accuracy_values(ct.diagnostic_accuracy(given["table"], **options))


@answers("predictive_values")
def predictive_values(given, keys):
    return accuracy_values(ct.diagnostic_accuracy(**given))
