"""Categorical and count data: from a data file to the right test, effect size and picture."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "CrosstallyError": "_core.errors",
    "CrosstallyWarning": "_core.errors",
    "Design": "_core.design",
    "Estimate": "_core.estimate",
    "ReplicateDesign": "_core.replicate_design",
    "Report": "_report.report",
    "Table": "_core.table",
    "TestResult": "_core.significance",
    "analyze": "_report.analyze",
    "association": "_tables.association",
    "binomial_proportion": "_tables.binomial",
    "cmh_test": "_tables.cmh",
    "common_effect": "_tables.common_effect",
    "compare_models": "_core.model_comparison",
    "compare_strata": "_tables.strata",
    "crosstab": "_data.crosstab",
    "describe": "_data.describe",
    "diagnostic_accuracy": "_tables.diagnostic",
    "example": "_data.examples",
    "fisher_test": "_tables.fisher",
    "frequencies": "_tables.frequencies",
    "glm": "_regression.glm",
    "goodness_of_fit": "_tables.goodness_of_fit",
    "homogeneity_test": "_tables.homogeneity",
    "independence_test": "_tables.independence",
    "kappa": "_tables.kappa",
    "loglinear": "_loglinear.loglinear",
    "marginal_homogeneity_test": "_tables.marginal_homogeneity",
    "odds_ratio": "_tables.odds_ratio",
    "poisson_rate": "_tables.poisson_rate",
    "power": "_tables.power",
    "proportions": "_tables.proportions",
    "rake": "_loglinear.rake",
    "read": "_data.read",
    "read_grid": "_data.grid",
    "relative_risk": "_tables.relative_risk",
    "residuals": "_tables.residuals",
    "risk_difference": "_tables.risk_difference",
    "scan": "_report.scan",
    "symmetry_test": "_tables.symmetry",
    "totals": "_tables.totals",
    "trend_test": "_tables.trend",
    "two_proportions_test": "_tables.two_proportions",
}


def __getattr__(name: str) -> Any:
    if name in ("bayes", "plot"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
