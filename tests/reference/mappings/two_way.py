"""Proportions, independence, residuals and the 2 x 2 effect sizes."""

import numpy as np

import crosstally as ct
from tests.reference.registry import answers


def table_of(given):
    counts = np.array(given["table"], dtype=given.get("dtype"))
    if "row_labels" not in given:
        return ct.Table(counts)
    return ct.Table(counts, levels=[given["row_labels"], given["column_labels"]])


def as_printed(table):
    """The cases compare row 1 with row 2 on column 1, whatever the labels."""
    return {"reference": table.levels[0][1], "event": table.levels[1][0]}


def limits(function, given, keys, **methods):
    table = table_of(given)
    options = {"level": given.get("level", 0.95), **as_printed(table)}
    wald = function(table, method="wald", **options)
    found = {"estimate": wald.estimate, "se": wald.se, "log_se": wald.log_se}
    for prefix, method in ({"wald": "wald", "mn": "score"} | methods).items():
        if f"{prefix}_lower" in keys or f"{prefix}_upper" in keys:
            interval = function(table, method=method, **options)
            found |= {f"{prefix}_lower": interval.lower, f"{prefix}_upper": interval.upper}
    return found


@answers("table_proportions")
def table_proportions(given, keys):
    table = table_of(given)
    return {
        "joint": ct.proportions(table).estimate,
        "row_margin": ct.proportions(table.margin(table.dims[0])).estimate,
        "column_margin": ct.proportions(table.margin(table.dims[1])).estimate,
        "given_row": ct.proportions(table, given="row").estimate,
        "given_column": ct.proportions(table, given="column").estimate,
    }


@answers("independence_test")
def independence_test(given, keys):
    table = table_of(given)
    pearson = ct.independence_test(table, statistic="pearson")
    tests = {
        "pearson": pearson,
        "lr": ct.independence_test(table, statistic="likelihood-ratio"),
        "yates": ct.independence_test(table, continuity=True) if pearson.df == 1 else None,
    }
    found = {
        f"{name}_{key}": test and getattr(test, key) for name, test in tests.items() for key in ("statistic", "pvalue")
    }
    return found | {"df": pearson.df}


@answers("table_residuals")
def table_residuals(given, keys):
    found = ct.residuals(table_of(given))
    return {"fitted": found.expected, "raw": found.raw, "pearson": found.pearson, "adjusted": found.adjusted}


@answers("two_proportions_test")
def two_proportions_test(given, keys):
    table = table_of(given)
    found = {"estimate": ct.risk_difference(table, **as_printed(table)).estimate}
    for method in ("wald", "score"):
        alternative = given.get("alternative", "two-sided")
        test = ct.two_proportions_test(table, method=method, alternative=alternative, **as_printed(table))
        found |= {f"{method}_statistic": test.statistic, f"{method}_pvalue": test.pvalue}
    return found


@answers("risk_difference")
def risk_difference(given, keys):
    return limits(ct.risk_difference, given, keys, agresti_caffo="agresti-caffo", newcombe="newcombe", mee="mee")


@answers("relative_risk")
def relative_risk(given, keys):
    return limits(ct.relative_risk, given, keys, koopman="koopman")


@answers("odds_ratio")
def odds_ratio(given, keys):
    table = table_of(given)
    found = limits(ct.odds_ratio, given, keys, exact="exact", midp="mid-p")
    if "conditional_mle" in keys:
        found["conditional_mle"] = ct.odds_ratio(table, method="exact", **as_printed(table)).estimate
    if "fisher_pvalue" in keys or "central_pvalue" in keys:
        found["fisher_pvalue"] = ct.fisher_test(table).pvalue
        found["central_pvalue"] = ct.fisher_test(table, central=True).pvalue
    return found


@answers("goodman_wald")
def goodman_wald(given, keys):
    return ct.independence_test(given["table"], statistic="wald", add=given.get("add", 0)).to_dict()
