"""The comparison of two independent proportions."""

from dataclasses import replace
from typing import Literal

import numpy as np

from crosstally._core.arguments import ALTERNATIVES, Alternative, choose
from crosstally._core.axis import Level
from crosstally._core.errors import InputError
from crosstally._core.expected_counts import small_expected_notes, too_small
from crosstally._core.measure import wald_estimate, wald_test, z_test
from crosstally._core.notes import without_warnings
from crosstally._core.requirements import subject_counts, two_by_two
from crosstally._core.significance import TestResult
from crosstally._core.table import TableLike
from crosstally._numerics.arrays import FloatArray, divide, floats
from crosstally._numerics.discrepancy import expected_under_independence
from crosstally._numerics.two_by_two import cells
from crosstally._tables.risk_difference import RISK_DIFFERENCE


def two_proportions_test(
    table: TableLike,
    *,
    method: Literal["auto", "score", "wald"] = "auto",
    alternative: Alternative = "two-sided",
    continuity: bool = False,
    reference: Level = None,
    event: Level = None,
) -> TestResult:
    """Test that an event is as common in one row as in the baseline row.

    Args:
        table: A 2 x 2 table with the groups in rows, or a stack of them.
        method: `"score"` pools the two groups for the standard error, and its square is Pearson's X2; `"wald"` does
            not pool. `"auto"` is the score test, or the design-based Wald test for a survey table.
        alternative: `"greater"` means that the event is more common than in the baseline row.
        continuity: Apply Yates's correction to the score test.
        reference: The baseline level of the rows, as for `odds_ratio`.
        event: The level of the columns that is the event.

    Examples:
        >>> import crosstally as ct
        >>> ct.two_proportions_test([[239, 10795], [139, 10898]], alternative="greater")
        Score test of two proportions
          Null         the two proportions are equal
          Alternative  greater: column 1 for row 1 against row 2
          Result       z = 5.191, p = 1.0e-07
    """
    choose("method", method, ("auto", "score", "wald"))
    choose("alternative", alternative, ALTERNATIVES)
    oriented, comparison = two_by_two(table, "the test of two proportions", reference, event)
    survey = oriented.sampling == "survey"
    chosen = method if method != "auto" else "wald" if survey else "score"
    if continuity and chosen != "score":
        raise InputError(f"continuity= is for the score test, not the {chosen} test")
    with without_warnings():
        difference = wald_estimate(RISK_DIFFERENCE, oriented, 0.95, comparison=str(comparison))
    if chosen == "wald":
        test = wald_test(difference, 0.0, alternative)
    else:
        counts = floats(subject_counts(oriented, "the score test of two proportions", instead='method="wald"'))
        test = z_test(_pooled_z(counts, continuity), difference, 0.0, alternative, "score")
    small = too_small(expected_under_independence(floats(oriented.sample_counts)))
    instead = "independence_test" if survey else 'method="boschloo"'
    return replace(
        test,
        title=f"{test.title} of two proportions{', with continuity correction' if continuity else ''}",
        null="the two proportions are equal",
        notes=(*oriented.notes, *test.notes, *small_expected_notes(small, instead)),
    )


def _pooled_z(counts: FloatArray, continuity: bool) -> FloatArray:
    a, b, c, d = cells(counts)
    n, cross = a + b + c + d, a * d - b * c
    if continuity:
        cross = np.sign(cross) * np.maximum(np.abs(cross) - n / 2, 0)
    return divide(cross * np.sqrt(n), np.sqrt((a + b) * (c + d) * (a + c) * (b + d)))
