from enum import Enum

import numpy as np
from numpy.typing import NDArray

class Effect(Enum):
    LOG_ODDS_RATIO = 0
    LOG_RELATIVE_RISK = 1
    RISK_DIFFERENCE = 2

def evaluate(
    effect: Effect,
    tables: NDArray[np.float64],
    x: NDArray[np.float64],
    out: NDArray[np.float64],
    by_curve: bool = False,
) -> None:
    """Fill `out`, of shape (n, 3), with the logarithms of the lower tail, the upper tail and the density."""

def quantile(
    effect: Effect, tables: NDArray[np.float64], log_p: NDArray[np.float64], upper: bool, out: NDArray[np.float64]
) -> None: ...
def log_excess(tables: NDArray[np.float64], x: NDArray[np.float64], mean: float, out: NDArray[np.float64]) -> None:
    """Fill `out` with log E max(log odds ratio - x, 0), for tables that share this mean."""

def beta(a: NDArray[np.float64], b: NDArray[np.float64], log_x: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """Fill `out` as `evaluate` does, for beta distributions."""

def shortest(
    tables: NDArray[np.float64], log_outside: NDArray[np.float64], exponentiated: bool, out: NDArray[np.float64]
) -> None:
    """Fill `out`, of shape (n, 2), with highest-density limits of the log odds ratio, or those of the ratio as logs."""
