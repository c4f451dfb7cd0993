"""Bayesian Poisson regression, its priors and the outlier study."""

import numpy as np

import crosstally as ct
from tests.reference.registry import answers

INTEGRATORS = {
    "exact": "auto",
    "naylor_smith": "naylor-smith",
    "laplace_b": "tierney-kadane",
    "laplace_v": "tierney-kadane-ratio",
}
ESTIMATORS = {
    "log_ls": "least-squares",
    "ml": "ml",
    "generalized": "generalized-poisson",
    "normal": "el-sayyad",
    "hierarchical": "hierarchical",
    "posterior_mean": "posterior",
    "log_bf01": "posterior",
}


def prior_of(given):
    prior = given.get("prior") or {"type": "flat"}
    if prior["type"] == "normal":
        return ct.bayes.Prior.normal(prior["mean"], prior["sd"])
    if prior["type"] == "conjugate":
        return ct.bayes.Prior.conjugate(prior["rows"], prior["counts"], prior["exposures"])
    return "flat"


def model_of(given):
    terms = " + ".join(f"`{name}`" for name in given["covariates"]) or "1"
    return {"formula": f"`{given['response']}` ~ {terms}", "data": given["data"], "exposure": given.get("exposure")}


def tolerance_of(given):
    """The cases' tolerances follow their oracle, which past six slopes is itself a sample."""
    return 1e-8 if len(given["covariates"]) <= 6 else 5e-3


def fit_of(given, method="auto", **options):
    tolerance = tolerance_of(given) if method == "auto" else None
    return ct.bayes.poisson(
        **model_of(given), method=method, tolerance=tolerance, **{"prior": prior_of(given)} | options
    )


@answers("bayes_poisson_normal")
def normal(given, keys):
    fit = fit_of(given, "el-sayyad")
    return {"mean": fit.mean, "cov": fit.covariance, "fitted": fit.fitted}


@answers("bayes_poisson_hierarchical")
def hierarchical(given, keys):
    fit = fit_of(given, "hierarchical", shape=given.get("l"))
    return {"estimate": fit.mean, "shrinkage": fit.details["shrinkage"], "fitted": fit.fitted}


@answers("bayes_poisson_normal_bf")
def normal_bayes_factor(given, keys):
    fit = fit_of(given, "el-sayyad", prior=ct.bayes.Prior.inflated(given["c"]))
    return {"log_bf01": -fit.bayes_factor(given.get("test")).log_bayes_factor}


@answers("bayes_poisson_bayes_factor")
def bayes_factor(given, keys):
    return {"log_bf01": -fit_of(given).bayes_factor(given.get("test")).log_bayes_factor}


@answers("bayes_poisson_posterior")
def posterior(given, keys):
    fit = fit_of(given)
    return {
        "mean": fit.mean,
        "sd": fit.sd,
        "cov": fit.covariance,
        "log_evidence": fit.log_evidence,
        "fitted_mean": fit.fitted,
    }


@answers("bayes_poisson_interval")
def interval(given, keys):
    found = fit_of(given, level=given.get("level", 0.95)).coefficients
    return {"lower": found.lower, "median": found.median, "upper": found.upper}


@answers("bayes_poisson_pseudo_bayes")
def pseudo_bayes(given, keys):
    fit = fit_of(given, INTEGRATORS[given["integrator"]])
    found = fit.pseudo_bayes()
    return {"estimate": found.estimate, "loss": found.loss, "fitted": found.fitted, "fitted_mean": fit.fitted}


@answers("bayes_poisson_laplace")
def laplace(given, keys):
    fit = fit_of(given, "laplace")
    first = {"log_evidence_first": fit.details["first_order_log_evidence"]}
    return {**fit.details, **first, "mean": fit.mean, "sd": fit.sd, "log_evidence": fit.log_evidence}


@answers("poisson_source_prior")
def source_prior(given, keys):
    prior = ct.bayes.Prior.vachon(**model_of(given))
    return {**prior.parameters, "proper": all(note.code != "improper-prior" for note in prior.notes)}


@answers("poisson_conjugate_moments")
def conjugate_moments(given, keys):
    a, b, c, d, f = (given[name] for name in "abcdf")
    prior = ct.bayes.Prior.conjugate([[1, d], [1, 0]], [b / d, a - b / d], [c, f])
    (mean_u, mean_v), (var_u, var_v) = prior.ratio_moments()
    return {"log_norm": prior.log_normalizer(), "mean_u": mean_u, "var_u": var_u, "mean_v": mean_v, "var_v": var_v}


@answers("poisson_outlier_path")
def outlier_path(given, keys):
    method, testing = ESTIMATORS[given["estimator"]], given["estimator"] == "log_bf01"
    found = ct.bayes.outlier_path(
        **model_of(given),
        row=given["row"],
        factors=given["k"],
        method=method,
        test=given["covariates"] if testing else None,
        prior=prior_of(given),
        shape=given.get("l") if method == "hierarchical" else None,
        tolerance=tolerance_of(given),
    )
    path = found.paths[method]
    return {"path": -path if testing else path if found.phi is None else np.column_stack([path, found.phi])}
