"""The shortest interval of a given probability.

The probability outside it is shared between the tails in the odds exp(t) to 1. The width falls with t while the density
at the lower end is under that at the upper end.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from crosstally._numerics.arrays import FloatArray, floats, quiet
from crosstally._numerics.roots import find_root

if TYPE_CHECKING:
    from crosstally.bayes._distributions.base import Distribution

# Past these odds, a tail holds less than the smallest double.
_FARTHEST = 700.0
_SCAN = np.array([-np.inf, -_FARTHEST, -40, -12, -5, *np.linspace(-3, 3, 9), 5, 12, 40, _FARTHEST, np.inf])
_TOLERANCE = 1e-11


class _Search:
    def __init__(self, distribution: "Distribution", level: float, exponentiated: bool) -> None:
        self.distribution, self.outside, self.exponentiated = distribution, np.log1p(-level), exponentiated

    def ends(self, t: FloatArray) -> tuple[FloatArray, FloatArray]:
        lower = self.distribution.quantile(self.outside + special.log_expit(t), False)
        return lower, self.distribution.quantile(self.outside + special.log_expit(-t), True)

    def imbalance(self, t: FloatArray) -> FloatArray:
        """The log density at the lower end less that at the upper end."""
        lower, upper = self.ends(t)
        gap = self.distribution.logs(lower).pdf - self.distribution.logs(upper).pdf
        return gap + (upper - lower) if self.exponentiated else gap

    def log_width(self, t: FloatArray) -> FloatArray:
        lower, upper = self.ends(t)
        width = upper + np.log(-np.expm1(lower - upper)) if self.exponentiated else np.log(upper - lower)
        return np.where(np.isnan(width), np.inf, width)

    def with_one_peak(self) -> FloatArray:
        """The imbalance rises with t. If it never changes sign, the interval starts at an end of the support."""
        near = np.zeros(self.distribution.shape)
        side = np.sign(self.imbalance(near))
        far, short = near, side != 0
        for reach in (1.0, 4.0, 30.0, _FARTHEST):
            if short.any():
                near, far = np.where(short, far, near), np.where(short, -side * reach, far)
                short = short & (np.sign(self.imbalance(far)) == side)
        root = find_root(self.imbalance, near, far, tolerance=_TOLERANCE)
        return np.where(short, -side * np.inf, root)

    def by_scanning(self) -> FloatArray:
        """The best point of a grid, moved to where the densities balance if that is narrower."""
        shape = self.distribution.shape
        widths = self.log_width(_SCAN.reshape(-1, *[1] * len(shape)))
        # Among equals, which rounding makes near an end of the support, the outermost point is the true one.
        best = np.lexsort((np.broadcast_to(-np.abs(_SCAN), widths.T.shape).T, widths), axis=0)[0]
        low, high = (_SCAN[np.clip(best + step, 1, len(_SCAN) - 2)] for step in (-1, 1))
        root = find_root(self.imbalance, low, high, tolerance=_TOLERANCE)
        root = np.where(np.isnan(root), _SCAN[best], root)
        return np.where(self.log_width(root) < widths.min(axis=0), root, _SCAN[best])


def shortest_interval(distribution: "Distribution", level: float, exponentiated: bool) -> tuple[FloatArray, FloatArray]:
    search = _Search(distribution, level, exponentiated)
    with quiet():
        return search.ends(floats(search.with_one_peak() if distribution.log_concave else search.by_scanning()))
