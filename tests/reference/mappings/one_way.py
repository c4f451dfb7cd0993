"""Frequencies, one proportion or rate, goodness of fit, and sample size."""

import crosstally as ct
from tests.reference.registry import answers

METHODS = {"wald": "wald", "score": "score", "lr": "likelihood-ratio", "exact": "exact", "midp": "mid-p"}
STATISTICS = {"pearson": "pearson", "lr": "likelihood-ratio"}


def by_method(function, given, methods, *numbers):
    options = {name: given[name] for name in ("level", "null", "alternative") if given.get(name) is not None}
    found = {}
    for prefix, method in methods.items():
        result = function(*numbers, method=method, **options)
        found |= {"estimate": result.estimate, f"{prefix}_lower": result.lower, f"{prefix}_upper": result.upper}
        if result.test:
            found |= {f"{prefix}_statistic": result.test.statistic, f"{prefix}_pvalue": result.test.pvalue}
    if "null" in options:
        found["central_pvalue"] = function(*numbers, method="exact", null=given["null"], central=True).test.pvalue
    return found


@answers("frequency_summary")
def frequency_summary(given, keys):
    return ct.frequencies(ct.Table(given["counts"], levels=[given["values"]])).to_dict()


@answers("poisson_rate")
def poisson_rate(given, keys):
    return by_method(ct.poisson_rate, given, METHODS, given["events"], given["exposure"])


@answers("binomial_test")
def binomial_test(given, keys):
    return by_method(ct.binomial_proportion, given, METHODS, given["successes"], given["n"])


@answers("binomial_interval")
def binomial_interval(given, keys):
    methods = METHODS | {"wilson": "score", "agresti_coull": "agresti-coull", "plus_four": "plus-four"}
    return by_method(ct.binomial_proportion, given, methods, given["successes"], given["n"])


@answers("multinomial_intervals")
def multinomial_intervals(given, keys):
    kinds = {
        "wald": {"method": "wald", "adjust": "bonferroni"},
        "goodman": {"adjust": "bonferroni"},
        "quesenberry_hurst": {"adjust": "scheffe"},
    }
    found = {
        name: ct.frequencies(given["counts"], level=given.get("level", 0.95), **kind) for name, kind in kinds.items()
    }
    return {f"{name}_{end}": getattr(each, end) for name, each in found.items() for end in ("lower", "upper")}


def fits(*arguments, **options):
    tests = {name: ct.goodness_of_fit(*arguments, statistic=each, **options) for name, each in STATISTICS.items()}
    found = {f"{name}_{key}": getattr(test, key) for name, test in tests.items() for key in ("statistic", "pvalue")}
    return found | {"df": tests["lr"].df, "estimate": tests["lr"].parameter, "fitted": tests["lr"].expected}


@answers("multinomial_test")
def multinomial_test(given, keys):
    return fits(given["counts"], given["probs"], rescale=given.get("rescale", True))


@answers("multinomial_exact")
def multinomial_exact(given, keys):
    options = {"rescale": True, "method": "exact"}
    return {
        f"{name}_pvalue": ct.goodness_of_fit(given["counts"], given["probs"], statistic=statistic, **options).pvalue
        for name, statistic in (STATISTICS | {"probability": "probability"}).items()
        if f"{name}_pvalue" in keys
    }


@answers("pearson_gof")
def pearson_gof(given, keys):
    return ct.goodness_of_fit(given["counts"], given["p"], rescale=True, statistic="pearson").to_dict()


@answers("goodness_of_fit")
def goodness_of_fit(given, keys):
    trials = given["size"] if given["family"] == "binomial" else None
    options = {"trials": trials, "parameter": given.get("parameter"), "pool_from": given.get("pool_from")}
    return fits(given["counts"], given["family"], **options)


@answers("two_proportions_sample_size")
def sample_size(given, keys):
    wald, pooled = (ct.power(**given, method=method) for method in ("wald", "score"))
    return {
        "n_unrounded": wald.n_unrounded,
        "n": wald.n1,
        "pooled_n_unrounded": pooled.n_unrounded,
        "pooled_n": pooled.n1,
    }
