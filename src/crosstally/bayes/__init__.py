"""Posteriors of tables and of Poisson regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crosstally.bayes._poisson.outliers import outlier_path
    from crosstally.bayes._poisson.poisson import poisson
    from crosstally.bayes._posterior import Posterior
    from crosstally.bayes._prior import Prior
    from crosstally.bayes._tables.effects import odds_ratio, relative_risk, risk_difference
    from crosstally.bayes._tables.table import table

__all__ = ["Posterior", "Prior", "odds_ratio", "outlier_path", "poisson", "relative_risk", "risk_difference", "table"]

_HOMES = {
    "Posterior": "_posterior",
    "Prior": "_prior",
    "odds_ratio": "_tables.effects",
    "outlier_path": "_poisson.outliers",
    "poisson": "_poisson.poisson",
    "relative_risk": "_tables.effects",
    "risk_difference": "_tables.effects",
    "table": "_tables.table",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
