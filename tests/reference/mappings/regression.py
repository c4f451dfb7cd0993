"""Regression cases, through `ct.glm`."""

import math

import numpy as np

import crosstally as ct
from tests.reference.designs import design_of
from tests.reference.registry import answers

STATISTICS = {"lr": "likelihood-ratio", "wald": "wald", "score": "score"}


def fit_of(given, formula=None, **options):
    """A case's model. Its first level is always the reference, and its last the one that sum coding omits."""
    formula = formula or given["formula"]
    words = set("".join(c if c.isalnum() or c in "_." else " " for c in formula).split())
    levels = {name: each for name, each in (given.get("levels") or {}).items() if name in words}
    response, family = formula.partition("~")[0].strip(), options.get("family", given.get("family"))
    coding = given.get("contrasts") or "treatment"
    reference = {name: each[0] for name, each in levels.items() if name != response and coding == "treatment"}
    if response in levels and family == "multinomial":
        reference[response] = levels[response][0]
    elif response in levels and family != "ordinal":
        options["event"] = levels[response][-1]
    passed = {name: given.get(name) for name in ("family", "link", "trials", "dispersion", "information", "cluster")}
    passed |= {"count": given.get("weights"), "level": given.get("level") or 0.95}
    if family in ("binomial", "poisson", "gaussian", "gamma"):
        passed["df"] = "residual" if given.get("use_t") else math.inf
    return ct.glm(formula, given["data"], levels=levels, reference=reference, coding=coding, **passed | options)


def coefficients_of(fit, estimates=None):
    found = estimates or fit.coefficients
    values = {name: getattr(found, name) for name in ("names", "estimate", "se", "lower", "upper")}
    figures = {name: getattr(fit, name) for name in ("deviance", "pearson", "df", "dispersion", "aic")}
    return (
        values
        | figures
        | {"statistic": found.test.statistic, "pvalue": found.test.pvalue, "loglik": fit.log_likelihood}
    )


def subjects(given, fit, rows):
    """How many expanded rows these rows stand for."""
    found = fit.diagnostics()
    return int(found.count[np.isin(found.rows, rows)].sum()) if given.get("weights") else len(rows)


@answers("glm", "glm_constrained", "separation")
def glm(given, keys):
    fit = fit_of(given)
    rows = {name: subjects(given, fit, getattr(fit, name)) for name in ("separated_rows", "boundary_rows")}
    return coefficients_of(fit) | rows | {"null_deviance": fit.null_deviance, "kind": fit.separation}


@answers("glm_step")
def glm_step(given, keys):
    step = fit_of(given).step(given["start"])
    found = {name: getattr(step, name) for name in ("names", "score", "newton", "fisher")}
    return found | {"info_expected": step.expected_information, "info_observed": step.observed_information}


@answers("glm_confint")
def glm_confint(given, keys):
    fit = fit_of(given)
    return coefficients_of(fit, fit.intervals(given["interval"]))


@answers("glm_compare")
def glm_compare(given, keys):
    full, reduced = fit_of(given, df=None), fit_of(given, given["reduced"], df=None)
    found = {"f": None, "f_pvalue": None}
    for key, statistic in STATISTICS.items():
        test = ct.compare_models(reduced, full, statistic=statistic, method="chi-square").test
        found |= {key: test.statistic, f"{key}_pvalue": test.pvalue, "df": test.df}
    if (test := full.test(reduced)).statistic_name == "F":
        found |= {"f": test.statistic, "f_pvalue": test.pvalue}
    return found


@answers("glm_anova")
def glm_anova(given, keys):
    fit = fit_of(given)
    table = fit.anova(given["type"], statistic=STATISTICS[given["test"]], method="chi-square")
    return {"terms": fit.terms, "statistic": table.statistic, "df": table.df, "pvalue": table.pvalue}


@answers("glm_contrast")
def glm_contrast(given, keys):
    fit = fit_of(given)
    sums = fit.contrast(given["combinations"])
    found = {"estimate": sums.estimate, "se": sums.se, "pvalue": sums.test.pvalue, "pvalue_holm": sums.adjusted_pvalue}
    return found | {"ratio": np.exp(sums.estimate), "lower": np.exp(sums.lower), "upper": np.exp(sums.upper)}


@answers("glm_predict")
def glm_predict(given, keys):
    fit = fit_of(given)
    mean, eta = fit.predict(given["newdata"]), fit.predict(given["newdata"], scale="link")
    return {"estimate": mean.estimate, "lower": mean.lower, "upper": mean.upper, "eta": eta.estimate, "se_eta": eta.se}


@answers("glm_gof")
def glm_gof(given, keys):
    fit = fit_of(given)
    pearson, deviance = fit.goodness_of_fit(), fit.goodness_of_fit("likelihood-ratio")
    found = {"groups": pearson.patterns, "df": pearson.df, "share_expected_below_5": pearson.share_below_five}
    found |= {"pearson": pearson.statistic, "pearson_pvalue": pearson.pvalue}
    return found | {"deviance": deviance.statistic, "deviance_pvalue": deviance.pvalue}


@answers("glm_residuals")
def glm_residuals(given, keys):
    rows = fit_of(given).diagnostics()
    found = {name: getattr(rows, name) for name in ("names", "fitted", "raw", "pearson", "deviance", "leverage")}
    found |= {"likelihood": rows.likelihood, "cooks": rows.cook, "dfbeta": rows.dfbeta}
    found |= {"std_pearson": rows.standardized_pearson, "std_deviance": rows.standardized_deviance}
    if np.isfinite(rows.standardized_deviance).sum() < 3:
        return found | {"shapiro_w": None, "shapiro_pvalue": None}
    normality = rows.normality_test()
    return found | {"shapiro_w": normality.statistic, "shapiro_pvalue": normality.pvalue}


@answers("glm_robust")
def glm_robust(given, keys):
    return coefficients_of(fit_of(given, errors=given["cov"].lower()))


@answers("hosmer_lemeshow")
def hosmer_lemeshow(given, keys):
    fit = fit_of(given)
    test = fit.hosmer_lemeshow(given["groups"])
    found = {name: getattr(test, name) for name in ("statistic", "df", "pvalue", "observed", "sizes")}
    return found | {"fitted": test.expected, "auc": fit.roc().estimate}


@answers("overdispersion_test")
def overdispersion_test(given, keys):
    return fit_of(given).dispersion_test().to_dict()


@answers("negative_binomial")
def negative_binomial(given, keys):
    fit = fit_of(given, family="negative-binomial")
    test = fit.dispersion_test()
    found = {"theta": fit.theta.estimate, "theta_se": fit.theta.se, "lr": test.statistic, "lr_pvalue": test.pvalue}
    return coefficients_of(fit) | found


@answers("firth_logistic")
def firth_logistic(given, keys):
    return coefficients_of(fit_of(given, family="binomial", method="firth"))


@answers("glm_select")
def glm_select(given, keys):
    if given["strategy"] == "purposeful":
        fit = fit_of(given).select("purposeful", alpha=given["alpha"])
    else:
        fit = fit_of(given).select("backward")
    return {"screened": fit.selection.screened, "terms": fit.terms, "aic": fit.aic}


def with_probabilities(given, fit):
    return coefficients_of(fit) | {"probabilities": given.get("newdata") and fit.predict(given["newdata"]).estimate}


@answers("multinomial_logit")
def multinomial_logit(given, keys):
    fit = fit_of(given, family="multinomial")
    tests = [fit.test(term) for term in fit.terms]
    terms = {"terms": fit.terms, "term_lr": [test.statistic for test in tests], "term_df": [test.df for test in tests]}
    return with_probabilities(given, fit) | terms


@answers("cumulative_link")
def cumulative_link(given, keys):
    return with_probabilities(
        given, fit_of(given, family="ordinal", sign=given.get("sign"), nonparallel=given.get("nonparallel"))
    )


@answers("proportional_odds_test")
def proportional_odds_test(given, keys):
    test = fit_of(given, family="ordinal").proportional_odds_test
    tests = {"lr": test("likelihood-ratio"), "brant": test("brant"), "score": test("score")}
    tests["score_observed"] = test("score", information="observed")
    found = {key: each.statistic for key, each in tests.items()} | {"df": tests["score"].df}
    return found | {f"{key}_pvalue": each.pvalue for key, each in tests.items()}


@answers("conditional_logit")
def conditional_logit(given, keys):
    fit = fit_of(given, family="conditional-logit", strata=given["strata"])
    found = {"lr": fit.test().statistic, "score": fit.test(statistic="score").statistic}
    return coefficients_of(fit) | found | {"null_loglik": -fit.null_deviance / 2, "informative_strata": fit.strata}


@answers("log_retransformation")
def log_retransformation(given, keys):
    fit = fit_of(given, family="gaussian")
    return {way: fit.predict(given["newdata"], retransform=way).estimate for way in ("naive", "lognormal", "smearing")}


def count_model(given, family, **options):
    formula = f"{given['response']} ~ {' + '.join(given['covariates']) or 1}"
    fit = ct.glm(formula, given["data"], family, exposure=given.get("exposure"), **options)
    test = fit.test(given.get("test"))
    found = {"coef": fit.coefficients.estimate, "fitted": fit.fitted}
    return fit, coefficients_of(fit) | found | {"statistic": test.statistic, "df": test.df, "pvalue": test.pvalue}


@answers("poisson_ml")
def poisson_ml(given, keys):
    return count_model(given, "poisson")[1]


@answers("generalized_poisson_ml")
def generalized_poisson_ml(given, keys):
    fit, found = count_model(given, "generalized-poisson", min_phi=given.get("phi_min"))
    test = fit.dispersion_test()
    found |= {"phi": fit.phi.estimate, "phi_se": fit.phi.se, "at_bound": fit.has_note("dispersion-at-bound")}
    return found | {"dispersion_statistic": test.statistic, "dispersion_pvalue": test.pvalue}


def survey_fit(given):
    """Its levels are sorted, and the first is the reference."""
    factors = given.get("factors") or []
    terms = [":".join(f"factor({x})" if x in factors else x for x in term.split(":")) for term in given["terms"]]
    formula = f"{given['response']} ~ {' + '.join(terms)}"
    options = {"event": given.get("event"), "design": design_of(given), "where": given.get("domain")}
    levels = {name: sorted(ct.crosstab(given["data"], name, where=given.get("domain")).levels[0]) for name in factors}
    first = {name: each[0] for name, each in levels.items()}
    return ct.glm(formula, given["data"], given["family"], levels=levels, reference=first, **options)


@answers("survey_glm")
def survey_glm(given, keys):
    fit, terms = survey_fit(given), given["test"]
    names = [name.replace("factor(", "").translate(dict.fromkeys(map(ord, ")[]"))) for name in fit.coefficients.names]
    found = coefficients_of(fit) | {
        "names": ["(Intercept)", *names[1:]],
        "n": fit.n,
        "residual_df": fit.coefficients.df,
    }
    wald, mixture = fit.test(terms, statistic="wald", method="chi-square"), fit.test(terms)
    found |= {"df": wald.df, "wald_chi2": wald.statistic, "wald_f_pvalue": fit.test(terms, statistic="wald").pvalue}
    found |= {"lr": mixture.uncorrected, "eigenvalues": mixture.design_effects, "lr_mixture_pvalue": mixture.pvalue}
    found["lr_f_pvalue"] = fit.test(terms, method="rao-scott-f").pvalue
    found["score"] = fit.test(terms, statistic="score", method="mixture").uncorrected
    quasi = fit.test(terms, statistic="score")
    return found | {"quasi_score_chi2": quasi.uncorrected, "quasi_score_f_pvalue": quasi.pvalue}


@answers("survey_glm_bootstrap")
def survey_glm_bootstrap(given, keys):
    fit = survey_fit(given)
    found = {"n": fit.n}
    for key in ("lr", "score"):
        test = fit.test(given["test"], statistic=STATISTICS[key], method="bootstrap")
        found |= {"replicates": test.draws, "df": test.df, key: test.statistic, f"{key}_pvalue": test.pvalue}
        found |= {f"{key}_exceed": test.exceedances, f"{key}_critical": test.critical_value}
        found[f"{key}_boot_mean"] = np.nanmean(test.replicate_statistics)
        found[f"{key}_boot_first3"] = test.replicate_statistics[:3]
    return found
