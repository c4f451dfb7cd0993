"""Incomplete and square tables. In a case's table, `None` is an excluded cell."""

import numpy as np
import polars as pl

import crosstally as ct
from tests.reference.registry import answers

MODELS = {
    "quasi_independence": "independence",
    "symmetry": "symmetry",
    "quasi_symmetry": "quasi-symmetry",
    "symmetric_quasi_independence": "symmetric-quasi-independence",
    "intraclass_quasi_independence": "intraclass",
    "no_three_way_interaction": "no-three-way",
}
FAMILY = {
    "indep": "independence",
    "qi": "quasi-independence",
    "sqi": "symmetric-quasi-independence",
    "s": "symmetry",
    "qs": "quasi-symmetry",
}


def fit_of(given, model="quasi_independence", **options):
    return ct.loglinear(given["table"], MODELS[model], weights=given.get("weights"), **options)


def figures(fit):
    return {
        "pearson": fit.pearson,
        "deviance": fit.deviance,
        "df": fit.df,
        "df_nominal": fit.df_nominal,
        "pvalue": fit.pvalue,
        "pvalue_deviance": fit.test(statistic="likelihood-ratio").pvalue,
        "mle_exists": fit.mle_exists,
        "boundary_cells": len(fit.zero_cells),
        "fitted": fit.fitted,
        "components": len(fit.components),
    }


for method in MODELS:
    answers(method)(lambda given, keys, method=method: figures(fit_of(given, method)))


@answers("quasi_symmetry")
def strengths(given, keys):
    found = fit_of(given, "quasi_symmetry").parameters(reference=1)
    return {
        "pi": None if found.has_note("infinite-estimate") or found.has_note("undefined-estimate") else found.estimate
    }


@answers("pattern_structure")
def pattern(given, keys):
    fit = ct.loglinear(given["mask"], excluded=np.equal(given["mask"], 0))
    rows, columns = (sum(len(each[name]) for each in fit.components) for name in fit.table.dims)
    cells = np.count_nonzero(~fit.table.excluded)
    return {"cells": cells, "rows": rows, "cols": columns, "components": len(fit.components), "df": fit.df_nominal}


@answers("quasi_independence_parameters")
def factors(given, keys):
    fit = fit_of(given)
    p, q = np.split(fit.parameters().estimate, fit.table.shape[:1])
    return {"p": p, "q": q, "total": fit.total().estimate, "completed": fit.completed}


@answers("quasi_independence_closed_estimators")
def hand_methods(given, keys):
    rows = len(given["table"])
    return {key: fit_of(given, method=key[2:].replace("_", "-")).parameters().estimate[:rows] for key in keys}


@answers("interaction_wald")
def neyman(given, keys):
    test = fit_of(given, given["model"]).test(statistic="wald")
    fitted = None if test.has_note("undefined-test") else fit_of(given, given["model"], method="neyman").fitted
    return {"statistic": test.statistic, "df": test.df, "pvalue": test.pvalue, "fitted": fitted}


def interaction_model(given):
    return given.get("model", "no_three_way_interaction" if np.ndim(given["table"]) == 3 else "quasi_independence")


@answers("interaction_interval")
def interval(given, keys):
    fit = fit_of(given, interaction_model(given))
    found = fit.interactions(given["contrast"], adjust=given["adjust"], level=given["level"])
    limits = {key: getattr(found, key)[0] for key in ("estimate", "se", "lower", "upper")}
    return limits | {"df": found.dimension, "multiplier": found.multiplier}


@answers("nested_partition")
def partition(given, keys):
    fits = [fit_of(given, interaction_model(given), excluded=np.equal(mask, 0)) for mask in given["masks"]]
    found = {}
    for name, statistic, pvalue in (
        ("pearson", "pearson", "pvalue"),
        ("deviance", "likelihood-ratio", "pvalue_deviance"),
    ):
        compared = ct.compare_models(fits, statistic=statistic, alpha=given["alpha"])
        steps = compared.tests.values()
        found |= {
            name: getattr(compared, name),
            f"{name}_step": [step.statistic for step in steps],
            f"{pvalue}_step": [step.pvalue for step in steps],
        }
    return found | {"df": compared.df, "df_step": [step.df for step in steps], "overall_level": compared.overall_level}


@answers("exact_cycle_test")
def cycle(given, keys):
    fit, cell = fit_of(given), tuple(index + 1 for index in given["cell"])
    both, less, greater = (
        fit.cycle_ratio(cell, null=given.get("ratio"), alternative=alternative, level=1 - given["alpha"])
        for alternative in ("two-sided", "less", "greater")
    )
    return {
        "support": both.counts,
        "pmf": both.probabilities,
        "mean": both.null_mean,
        "pvalue": both.test.pvalue,
        "pvalue_less": less.test.pvalue,
        "pvalue_greater": greater.test.pvalue,
        "k_less": less.critical_counts[0],
        "gamma_less": less.critical_chances[0],
        "k_greater": greater.critical_counts[1],
        "gamma_greater": greater.critical_chances[1],
        **dict(zip(("k1", "k2", "gamma1", "gamma2"), [*both.critical_counts, *both.critical_chances], strict=True)),
        **{key: getattr(both, key) for key in ("reject_probability", "estimate", "lower", "upper")},
    }


@answers("exact_quasi_independence")
def exact(given, keys):
    test = fit_of(given).test(method="exact")
    return {"tables": test.tables, "probability": test.statistic, "pvalue": test.pvalue}


@answers("square_table_models")
def family(given, keys):
    fits = ct.loglinear(given["table"], "square").fits
    found = {}
    for key in keys:
        figure, _, models = key.partition("_")
        compared = [fits.get(FAMILY[name]) for name in models.split("_given_")]
        if None in compared:
            found[key] = None
        elif len(compared) == 1:
            found[key] = getattr(compared[0], figure)
        else:
            statistic = "pearson" if figure == "pearson" else "likelihood-ratio"
            test = ct.compare_models(compared[::-1], statistic=statistic).test
            found[key] = test.df if figure == "df" else test.statistic
    return found


@answers("gravity_model")
def gravity(given, keys):
    fit = ct.loglinear(given["table"], "gravity", distance=given["distance"])
    exponent = fit.parameters()
    return figures(fit) | {"beta": exponent.estimate[0], "se": exponent.se[0]}


@answers("discrepancy_index")
def discrepancy(given, keys):
    fit = ct.loglinear(given["table"], fitted=given["fitted"], df=given["df"])
    return {"pearson": fit.pearson, "discrepancy": fit.discrepancy}


@answers("ras")
def ras(given, keys):
    try:
        raked = ct.rake(given["seed"], [given["row_totals"], given["col_totals"]])
    except ct.CrosstallyError as error:
        if "cannot be met" not in str(error):
            raise
        return {"status": "infeasible", "fitted": None}
    return {"status": raked.status, "fitted": raked.fitted}


@answers("loglinear")
def hierarchical(given, keys):
    """The cases have a row for each cell; one without a row is excluded."""
    count, formula = (part.strip() for part in given["formula"].split("~"))
    rows = pl.read_csv(given["data"]) if isinstance(given["data"], str) else pl.DataFrame(given["data"])
    names = list(given["levels"])
    rows = rows.with_columns(pl.col(names).cast(pl.String))
    # Rows that repeat a cell are cells of their own, along a variable that the model leaves out.
    rows, names = rows.with_columns(_repeat=pl.int_range(pl.len()).over(names)), [*names, "_repeat"]
    table, present = (ct.crosstab(rows, *names, count=each, levels=given["levels"]) for each in (count, None))
    fit = ct.loglinear(table, formula, excluded=present.counts == 0)
    cells = tuple([table.levels[k].index(level) for level in rows[name]] for k, name in enumerate(names))
    return figures(fit) | {
        "pvalue": fit.test(statistic="likelihood-ratio").pvalue,
        "zero_fitted": len(fit.zero_cells),
        "fitted": fit.fitted[cells],
    }
