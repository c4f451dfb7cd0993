"""Exact conditional tests of independence, on stacks of counts."""

import numpy as np

from crosstally._core.arguments import ALTERNATIVES
from crosstally._core.errors import LimitError
from crosstally._core.progress import progress
from crosstally._exact.limits import Effort, flat_stack
from crosstally._exact.pvalues import ORDERINGS, ExactPValues, tie_tolerance
from crosstally._native import exact as kernels
from crosstally._numerics.arrays import FloatArray, IntArray


def two_by_two_pvalues(
    counts: IntArray,
    alternative: str = "two-sided",
    ordering: str = "probability",
    mid_p: bool = False,
    threads: int = 1,
) -> ExactPValues:
    """The exact test of `(..., 2, 2)`. `"greater"` is the upper tail of the first cell."""
    tables = flat_stack(counts, 2)
    log_p, log_probability = np.empty(len(tables)), np.empty(len(tables))
    side, code = ALTERNATIVES.index(alternative), ORDERINGS.index(ordering)
    with progress("Exact tests") as report:
        kernels.two_by_two(tables, side, code, mid_p, log_p, log_probability, threads, report)
    statistic = np.exp(log_probability) if ordering == "probability" else table_statistics(tables, ordering)
    return ExactPValues(log_p, statistic).reshape(counts.shape[:-2])


def table_statistics(tables: IntArray, ordering: str) -> FloatArray:
    """X2, G2 or minus the log probability of each table of a flat stack."""
    statistics = np.empty(len(tables))
    kernels.table_statistics(tables, ORDERINGS.index(ordering), statistics)
    return statistics


def contingency_pvalues(counts: IntArray, ordering: str, mid_p: bool, effort: Effort) -> ExactPValues:
    """The two-sided test of `(..., rows, columns)`."""
    if effort.method == "exact":
        raise LimitError('the exact test needs a 2 x 2 table; use method="simulation"')
    tables = flat_stack(counts, 2)
    observed = table_statistics(tables, ordering)
    draws = effort.draws or 20_000
    p, statistics = np.empty(len(tables)), np.empty(draws)
    with progress("Simulating") as report:
        for k, table in enumerate(tables):
            kernels.random_tables(table, ORDERINGS.index(ordering), effort.seed, 0, statistics, effort.threads, report)
            gap, tolerance = statistics - observed[k], tie_tolerance(observed[k])
            hits = np.count_nonzero(gap >= -tolerance) - mid_p * np.count_nonzero(abs(gap) <= tolerance) / 2
            p[k] = (hits + 1) / (draws + 1)
    statistic = np.exp(-observed) if ordering == "probability" else observed
    found = ExactPValues(np.log(p), statistic, np.full(len(p), draws), np.sqrt((1 - p) / (p * draws)), p < 0)
    return found.reshape(counts.shape[:-2])
