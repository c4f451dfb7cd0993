"""Tables in strata."""

import crosstally as ct
from tests.reference.mappings.trend import scores_of
from tests.reference.registry import answers


@answers("conditional_marginal")
def conditional_marginal(given, keys):
    found = ct.compare_strata(given["strata"], statistic="pearson")
    return {
        "odds_ratios": found.conditional.estimate,
        "statistics": found.conditional_test.statistic,
        "pvalues": found.conditional_test.pvalue,
        "marginal_odds_ratio": found.marginal.estimate,
        "marginal_statistic": found.marginal_test.statistic,
        "marginal_pvalue": found.marginal_test.pvalue,
        "reversal": found.reversal,
    }


@answers("mantel_haenszel")
def mantel_haenszel(given, keys):
    corrected = ct.cmh_test(given["strata"], continuity=True)
    found = ct.cmh_test(given["strata"], method="asymptotic").to_dict()
    found |= {"corrected_statistic": corrected.statistic, "corrected_pvalue": corrected.pvalue}
    for name in ("odds_ratio", "relative_risk", "risk_difference"):
        effect = ct.common_effect(given["strata"], name.replace("_", "-"), level=given.get("level", 0.95))
        found |= {name: effect.estimate}
        found |= {f"{name}_{part}": getattr(effect, part) for part in ("se", "log_se", "lower", "upper")}
    return found


@answers("breslow_day")
def breslow_day(given, keys):
    plain, tarone = (ct.homogeneity_test(given["strata"], statistic=each) for each in ("breslow-day", "tarone"))
    return plain.to_dict() | {"tarone_statistic": tarone.statistic, "tarone_pvalue": tarone.pvalue}


@answers("zelen")
def zelen(given, keys):
    return ct.homogeneity_test(given["strata"], method="exact").to_dict()


@answers("exact_common_odds_ratio")
def exact_common_odds_ratio(given, keys):
    sides = {"pvalue": "two-sided", "less_pvalue": "less", "greater_pvalue": "greater"}
    found = {key: ct.cmh_test(given["strata"], method="exact", alternative=side).pvalue for key, side in sides.items()}
    for prefix, method in (("exact", "exact"), ("midp", "mid-p")):
        effect = ct.common_effect(given["strata"], method=method, level=given.get("level", 0.95))
        found |= {"conditional_mle": effect.estimate, f"{prefix}_lower": effect.lower, f"{prefix}_upper": effect.upper}
    return found


@answers("generalized_cmh")
def generalized_cmh(given, keys):
    kinds = {
        "correlation": {"statistic": "correlation", "scores": scores_of(given, "row", "column")},
        "row_means": {"statistic": "mean-score", "scores": scores_of(given, "column")},
        "general": {},
    }
    tests = {name: ct.cmh_test(given["strata"], method="asymptotic", **kind) for name, kind in kinds.items()}
    return {
        f"{name}_{key}": getattr(test, key) for name, test in tests.items() for key in ("df", "statistic", "pvalue")
    }
