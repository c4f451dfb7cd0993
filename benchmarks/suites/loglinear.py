"""Quasi-symmetry and quasi-independence of large square tables, against R."""

import tempfile
from pathlib import Path

import numpy as np

import crosstally as ct
from benchmarks import workloads
from benchmarks.harness import Target, check_agreement, cpu_time, run_python, run_r

# loglin fits quasi-symmetry as no three-way interaction in the table stacked on its transpose, which doubles G2.
LOGLIN = """
both <- array(c(x, t(x)), c(k, k, 2))
fit <- function() loglin(both, list(1:2, c(1, 3), 2:3), fit = TRUE, eps = 1e-6, iter = 10000, print = FALSE)
cat(min(replicate(5, cpu(for (i in 1:5) found <- fit()))) / 5, fit()$lrt / 2)
"""
GNM = """
cells <- data.frame(n = c(x), i = c(row(x)), j = c(col(x)))
cells$pair <- factor(pmin(cells$i, cells$j) * k + pmax(cells$i, cells$j))
seconds <- cpu(found <- gnm(n ~ factor(i), eliminate = pair, family = poisson, data = cells, verbose = FALSE))
cat(seconds, deviance(found))
"""
LARGE = """
import crosstally as ct
from benchmarks import workloads
fit = ct.loglinear(workloads.square(2000), {model!r})
fit.parameters()
"""


def run():
    for model in ("quasi-symmetry", "quasi-independence"):
        peak = run_python(LARGE.format(model=model)).megabytes
        yield Target(f"{model}, 2000 x 2000, with standard errors: memory", peak, "limit", 1000, unit="MB")
    stack = np.random.default_rng(0).poisson(40, (10_000, 4, 4))
    seconds, together = cpu_time(lambda: ct.loglinear(stack, "quasi-symmetry"))
    loop_seconds, alone = cpu_time(lambda: [ct.loglinear(table, "quasi-symmetry").deviance for table in stack[:200]])
    check_agreement("a loop", together.deviance[:200], alone, 1e-9)
    yield Target("quasi-symmetry, 10,000 tables of 4 x 4", seconds, "our own loop", 50 * loop_seconds, 20)
    counts = workloads.square(200)
    seconds, fit = cpu_time(lambda: ct.loglinear(counts, "quasi-symmetry"), repeats=25)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.txt")
        np.savetxt(path, counts, fmt="%d")
        read = f"x <- unname(as.matrix(read.table('{path.as_posix()}'))); k <- nrow(x)"
        for peer, code, packages, gain in (("R loglin", LOGLIN, (), 2), ("R gnm", GNM, ("gnm",), 200)):
            peer_seconds, deviance = run_r(read + code, *packages)
            check_agreement(peer, fit.deviance, deviance, 1e-7)
            yield Target("quasi-symmetry, 200 x 200", seconds, peer, peer_seconds, gain)
