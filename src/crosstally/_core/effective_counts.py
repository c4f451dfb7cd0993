"""What a survey table's rows are worth, and the caution where that is too little for a Wald method."""

import numpy as np

from crosstally._core.notes import Note, note_where
from crosstally._core.table import Table
from crosstally._numerics.arrays import FloatArray, divide, floats


def effective_counts(table: Table, ndim: int) -> FloatArray:
    """The rows in each cell, over the mean design effect of the last `ndim` axes' cells where that is above 1.

    A cell's own design effect will not do: it is too low in just the samples whose interval misses.
    """
    survey, counts = table._survey, floats(table.sample_counts)
    if survey is None:
        return counts
    cells, totals = tuple(range(-ndim, 0)), floats(table.counts)
    spread = survey.replicates.deviations(survey.replicates.totals, totals) if survey.replicates else survey.deviations
    assert spread is not None
    total = totals.sum(cells, keepdims=True)
    variances = np.square(spread - divide(totals, total) * spread.sum(cells, keepdims=True)).sum(axis=0)
    summed = divide(variances, totals * total, at_zero=0.0).sum(cells, keepdims=True) * counts.sum(cells, keepdims=True)
    return floats(counts / np.fmax(divide(summed, (totals > 0).sum(cells, keepdims=True) - 1, at_zero=1.0), 1))


def sparse_survey_notes(table: Table, ndim: int) -> tuple[Note, ...]:
    """The caution for a Wald test or interval of a two-way survey table, or of one summed over its strata."""
    if table._survey is None or ndim < 2:
        return ()
    strata = tuple(range(-ndim, -2))
    counts = effective_counts(table, ndim).sum(axis=strata)
    used = counts.any(axis=-1, keepdims=True) & counts.any(axis=-2, keepdims=True) & ~table.excluded.all(axis=strata)
    return note_where(
        5 * (used & (counts < 5)).sum(axis=(-2, -1)) > used.sum(axis=(-2, -1)),
        "sparse-cells",
        "Over a fifth of the cells have under 5 rows once divided by the design effect, so design-based errors may be "
        "too small.",
    )
