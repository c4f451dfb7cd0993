"""The ordinal measures: their cost grows with the number of cells, and not with its square."""

from functools import partial

import numpy as np
from scipy import stats

import crosstally as ct
from benchmarks.harness import Target, check_agreement, cpu_time


def run():
    generator = np.random.default_rng(8)
    small, large = (generator.poisson(5, (side, side)) for side in (250, 1000))
    for measure in ("gamma", "spearman"):
        few, many = (
            cpu_time(partial(ct.association, table, measure))[0] / table.size * 1e9 for table in (small, large)
        )
        yield Target(f"{measure}, 1000 x 1000: time for each cell", many, "twice that of 250 x 250", 2 * few, unit="ns")
    table = small[:100, :100]
    ours, found = cpu_time(lambda: ct.association(table, "somers-d"))
    peer, theirs = cpu_time(lambda: stats.somersd(table), 1)
    check_agreement("Somers' D", [found.estimate, found.test.pvalue], [theirs.statistic, theirs.pvalue], 1e-8)
    yield Target("Somers' D, 100 x 100", ours, "SciPy's `somersd`", peer)
