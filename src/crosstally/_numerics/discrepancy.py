"""Pearson's X2 and the likelihood-ratio G2, cell by cell, and the fit of independence that they most often judge."""

import numpy as np
from numpy.typing import ArrayLike

from crosstally._numerics.arrays import FloatArray, divide, floats, quiet


def expected_under_independence(counts: FloatArray) -> FloatArray:
    """Row total times column total over the grand total, for `(..., rows, columns)`. An empty table gives zeros."""
    row_totals = np.einsum("...ij->...i", counts)
    column_shares = divide(np.einsum("...ij->...j", counts), row_totals.sum(axis=-1, keepdims=True), at_zero=0.0)
    return floats(row_totals[..., :, None] * column_shares[..., None, :])


def pearson_terms(observed: ArrayLike, expected: ArrayLike) -> FloatArray:
    """(O - E)^2 / E, which is 0 where both are 0."""
    gap = floats(np.subtract(observed, expected))
    with quiet():
        return np.where(gap == 0, 0.0, gap * gap / floats(expected))


def deviance_terms(observed: ArrayLike, expected: ArrayLike) -> FloatArray:
    """2 [O log(O / E) - (O - E)], never negative and free of cancellation near O = E (Loader 2000)."""
    o, e = floats(observed), floats(expected)
    with quiet():
        gap = o - e
        v = gap / (o + e)
        v2 = v * v
        odd_powers = v * v2 * np.polynomial.polynomial.polyval(v2, 1 / np.arange(3, 19, 2))
        half = np.where(v2 < 0.01, gap * v + 2 * o * odd_powers, o * np.log(o / e) - gap)
    return 2 * np.where(o == 0, e, half)


DISCREPANCIES = {"pearson": pearson_terms, "likelihood-ratio": deviance_terms}
