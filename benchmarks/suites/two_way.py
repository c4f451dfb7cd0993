"""Start-up of the main command, and Pearson's test on a stack."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import crosstally as ct
from benchmarks.harness import Target, check_agreement, cpu_time, run_process, run_python


def start_up():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "small.csv")
        rows = np.random.default_rng(0).choice(["no", "yes"], (500, 2))
        path.write_text("smoker,ill\n" + "".join(f"{a},{b}\n" for a, b in rows))
        ours = run_process(sys.executable, "-m", "crosstally", "analyze", path, "smoker", "ill", repeats=7)
    peer = run_python("import scipy.stats", repeats=7)
    return Target("`crosstally analyze`, small CSV, whole process", ours.seconds, "`import scipy.stats`", peer.seconds)


def pearson_stack():
    tables = np.random.default_rng(0).poisson(20, (100_000, 3, 4))
    ours, test = cpu_time(lambda: ct.independence_test(tables, statistic="pearson"), 7)
    peer, pvalues = cpu_time(lambda: [stats.chi2_contingency(table).pvalue for table in tables], 1)
    task = "Pearson's test, 100,000 tables of 3 x 4"
    check_agreement(task, test.pvalue, pvalues, 1e-10)
    return Target(task, ours, "a loop of SciPy's `chi2_contingency`", peer, 200)


def run():
    yield start_up()
    yield pearson_stack()
