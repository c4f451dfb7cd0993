"""Posteriors of tables, and the frequentist companions that they are printed beside."""

import numpy as np

import crosstally as ct
from tests.reference.registry import answers

Prior = ct.bayes.Prior


def effect(given, **options):
    """A case gives a table and a prior, or the posterior's parameters: a prior with no data."""
    table, prior = ([[0, 0], [0, 0]], given["alpha"]) if "alpha" in given else (given["table"], given.get("prior", 1))
    measure = given.get("measure", "log_odds_ratio")
    options = {"prior": prior, "level": given.get("level", 0.95)} | options
    if measure.startswith("log_"):
        options["scale"] = "log"
    return getattr(ct.bayes, measure.removeprefix("log_"))(table, **options)


def cells(given, prior):
    return ct.bayes.table(given["table"], prior=prior, level=given.get("level", 0.95))


def summary(posterior, keys):
    figures = {
        "prob_negative": lambda: posterior.probability(below=posterior.null),
        "prob_positive": lambda: posterior.probability(above=posterior.null),
        "cdf_at_zero": lambda: posterior.cdf(0),
        "pdf_at_zero": lambda: posterior.pdf(0),
    }
    found = {key: figures[key]() for key in keys if key in figures}
    if {"hpd_lower", "hpd_upper"} & set(keys):
        found["hpd_lower"], found["hpd_upper"] = posterior.interval(method="hpd")
    plain = ("mean", "variance", "sd", "median", "lower", "upper", "log_marginal", "log_bayes_factor", "covariance")
    return found | {key: getattr(posterior, key) for key in keys if key in plain} | posterior.details


@answers("posterior_summary")
def posterior_summary(given, keys):
    return summary(effect(given), keys)


@answers("bayes_log_odds_ratio_moments")
def moments_under_a_prior(given, keys):
    return summary(effect(given, prior=given["prior_count_per_cell"]), keys)


@answers("posterior_distribution")
def posterior_distribution(given, keys):
    posterior = effect(given)
    return {name: getattr(posterior, name)(given["x"]) for name in ("cdf", "sf", "pdf")}


@answers("posterior_quantile")
def posterior_quantile(given, keys):
    return {"quantile": effect(given).quantile(given["p"], tail=given.get("tail", "lower"))}


@answers("odds_ratio_hpd")
def odds_ratio_hpd(given, keys):
    return effect(given | {"measure": "odds_ratio"}).interval(method="hpd")._asdict()


@answers("lor_normal")
def lor_normal(given, keys):
    method = "normal" if given["moments"] == "exact" else given["moments"].replace("_", "-")
    return summary(effect(given, method=method), keys)


@answers("lor_latorre")
def lor_latorre(given, keys):
    return summary(effect(given, method="latorre", terms=given.get("terms")), keys)


@answers("lor_gram_charlier")
def lor_gram_charlier(given, keys):
    return summary(effect(given, method="gram-charlier", terms=given.get("terms")), keys)


@answers("lor_moments")
def lor_moments(given, keys):
    posterior, orders = effect(given), range(1, given["order"] + 1)
    return {
        "cumulants": [posterior.cumulant(order) for order in orders],
        "raw_moments": [posterior.moment(order) for order in orders],
        "mean_odds_ratio": effect(given | {"measure": "odds_ratio"}).mean,
    }


@answers("altham")
def altham(given, keys):
    link = effect(given).altham()
    return {
        "prob_negative": link.probability_below,
        "prob_positive": link.probability_above,
        "normal_approx": link.normal_approximation,
    }


@answers("dirichlet_posterior")
def dirichlet_posterior(given, keys):
    return summary(cells(given, given.get("prior", 1)), keys)


@answers("beta_from_moments")
def beta_from_moments(given, keys):
    return dict(Prior.beta(given["mean"], given["variance"]).parameters)


@answers("maritz_eb")
def maritz(given, keys):
    parameters = Prior.maritz(given["tables"]).parameters
    return {"concentration": parameters["concentration"], "prior_mean": parameters["mean"]}


@answers("fienberg_holland")
def fienberg_holland(given, keys):
    return summary(cells(given, Prior.fienberg_holland()), keys)


@answers("logistic_normal")
def logistic_normal(given, keys):
    prior = Prior.logistic_normal(given["mu"], given["sigma"])
    found = {"cell_mean": cells(given, prior).mean} if "cell_mean" in keys else {}
    return found | (summary(effect(given, prior=prior), keys) if set(keys) - {"cell_mean"} else {})


@answers("albert_gupta_rho")
def cell_covariance(given, keys):
    prior = Prior.cell_covariance(given["v"], rows=given["row_prior"], columns=given["col_prior"])
    found = {name.removeprefix("plug_in_"): value for name, value in cells(given, prior).details.items()}
    return found | {"col": found["column"]}


@answers("good_mixture")
def good(given, keys):
    posterior = cells(given, Prior.good(**{name: given[name] for name in ("df", "scale", "center") if name in given}))
    return summary(posterior, keys) | {"weight": posterior.details["shrinkage"]}


@answers("albert_gupta_independence")
def near_independence(given, keys):
    prior = Prior.near_independence(given["concentration"], rows=given["row_prior"], columns=given["col_prior"])
    posterior = cells(given, prior)
    return summary(posterior, keys) | {"mean_large_k": posterior.details["mean_large_concentration"]}


@answers("albert_gupta_exchangeable")
def exchangeable(given, keys):
    posterior = cells(given, Prior.exchangeable(given["k"]))
    return {"mean": posterior.mean[:, 0], "mean_b": posterior.details["first_column_alpha"]}


@answers("albert_t")
def student(given, keys):
    """The cases' scale is that of half the log odds ratio."""
    return summary(effect(given, prior=Prior.student(given["df"], scale=2 * given.get("scale", 1))), keys)


@answers("albert_gupta_odds")
def near_odds_ratio(given, keys):
    return summary(cells(given, Prior.near_odds_ratio(given["odds_ratio"], given["concentration"])), keys)


@answers("walley_idm")
def imprecise(given, keys):
    found = summary(cells(given, Prior.imprecise(given["s"])), keys)
    return found | {"prob_lower": found["least_mean"], "prob_upper": found["greatest_mean"]}


@answers("independence_2x2")
def independence_2x2(given, keys):
    table, found = given["table"], {}
    variants = {"pearson": {}, "yates": {"continuity": True}, "g2": {"statistic": "likelihood-ratio"}}
    for name, options in variants.items():
        test = ct.independence_test(table, method="asymptotic", **options)
        found |= {name: test.statistic, f"{name}_pvalue": test.pvalue}
    for name, alternative in {"pvalue": "two-sided", "less": "less", "greater": "greater"}.items():
        found[f"fisher_{name}"] = ct.fisher_test(table, alternative=alternative).pvalue
    woolf = ct.odds_ratio(table, method="wald", add=given.get("add", 0), level=given.get("level", 0.95))
    with np.errstate(divide="ignore"):
        return (
            found | {"se": woolf.log_se} | {key: np.log(getattr(woolf, key)) for key in ("estimate", "lower", "upper")}
        )
