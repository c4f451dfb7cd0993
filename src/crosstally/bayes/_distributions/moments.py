"""Moments and cumulants, each from the other. Every list starts at the first order."""

from collections.abc import Sequence
from math import comb

import numpy as np

from crosstally._numerics.arrays import FloatArray, floats


def moments_from_cumulants(cumulants: Sequence[FloatArray]) -> list[FloatArray]:
    moments = [floats(1.0)]
    for r in range(1, len(cumulants) + 1):
        moments.append(floats(sum(comb(r - 1, k) * cumulants[k] * moments[r - 1 - k] for k in range(r))))
    return moments[1:]


def cumulants_from_central(mean: FloatArray, central: Sequence[FloatArray]) -> list[FloatArray]:
    """The cumulants, from the moments about the mean. The first of those is 0."""
    cumulants: list[FloatArray] = []
    for r, moment in enumerate(central, 1):
        cumulants.append(moment - sum(comb(r - 1, k) * cumulants[k] * central[r - 2 - k] for k in range(r - 1)))
    return [mean, *cumulants[1:]]


def weighted_cumulants(values: FloatArray, weights: FloatArray, order: int) -> list[FloatArray]:
    """The cumulants of a discrete distribution, whose weights sum to 1."""
    mean = floats(weights @ values)
    return cumulants_from_central(mean, [floats(weights @ (values - mean) ** k) for k in range(1, order + 1)])


def beta_cumulants(a: FloatArray, b: FloatArray, order: int) -> list[FloatArray]:
    """By the recurrence of the central moments, which does not cancel when a and b are large."""
    n = a + b
    central = [np.ones_like(n), np.zeros_like(n)]
    for k in range(1, order):
        central.append(k / (n + k) * ((b - a) / n * central[k] + a / n * (b / n) * central[k - 1]))
    return cumulants_from_central(a / n, central[1:])
