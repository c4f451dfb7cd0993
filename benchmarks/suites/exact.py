"""Exact tests: r x c tables against R's fisher.test, and a million 2 x 2 tables against the fastest packages."""

import json
import os

import numpy as np

import crosstally as ct
from benchmarks import workloads
from benchmarks.harness import PeerMissing, Target, check_agreement, cpu_time, run_python, run_r

# Each table with its p-value, and how many times faster it must be than R is on the yardstick. R fails on all of them
# at its default workspace. The counts are made up, except those of hair by eye (Snee 1974).
YARDSTICK = "4 x 4, n = 200"
LADDER = {
    "4 x 4, n = 100": ("3 8 3 4; 5 8 5 4; 4 3 7 10; 1 8 8 19", 0.04077168406, 30),
    "4 x 4, n = 200": ("5 9 9 8; 11 11 13 13; 7 8 16 24; 6 11 21 28", 0.3356419426, 300),
    "3 x 5, n = 300": ("10 17 18 7 12; 12 13 20 19 30; 13 24 26 33 46", 0.07784334274, 30),
    "2 x 15, n = 4776": (
        "1088 126 342 516 594 578 528 378 272 160 68 40 22 4 2; 12 1 5 4 11 7 6 4 1 2 4 1 0 0 0",
        0.311326741,
        30,
    ),
    "5 x 5, n = 100": ("2 4 1 1 3; 4 3 3 3 3; 5 5 3 7 3; 1 6 4 6 5; 0 1 4 10 13", 0.04132753732, 30),
    "4 x 4, n = 500": ("18 24 21 19; 10 22 28 55; 19 36 32 49; 19 28 53 67", 0.006325595638, 4),
    "6 x 6, n = 100": ("2 1 1 1 2 0; 1 4 2 2 6 2; 3 3 1 1 1 6; 2 2 5 3 4 2; 1 2 0 4 5 6; 2 0 2 3 9 9", 0.1356639581, 4),
    "5 x 5, n = 200": ("6 10 5 3 8; 9 10 9 6 8; 4 8 4 10 6; 4 6 7 8 11; 6 3 12 16 21", 0.07336296091, 0.5),
}
HAIR_BY_EYE = "68 20 15 5; 119 84 54 29; 26 17 14 14; 7 94 10 16"

# Each table has a process of its own, for its peak memory.
ONE_TEST = """
import json, time, crosstally as ct
ct.fisher_test([[1, 2, 3], [3, 2, 1]])
cpu, wall = time.process_time(), time.perf_counter()
test = ct.fisher_test({table}, threads={threads})
print(json.dumps([time.process_time() - cpu, time.perf_counter() - wall, test.method, test.pvalue, test.pvalue_se]))
"""


def run():
    yield from many_small_tables()
    yield from simulation()
    yield from ladder()
    yield from two_by_two()


def parsed(text):
    return [[int(count) for count in row.split()] for row in text.split(";")]


def in_r(table):
    return f"matrix(c({', '.join(map(str, np.ravel(table)))}), {len(table)}, byrow = TRUE)"


def one_test(table, threads=1):
    process = run_python(ONE_TEST.format(table=table, threads=threads))
    return *json.loads(process.output), process.megabytes


def ladder():
    counts, p, _ = LADDER[YARDSTICK]
    code = f"seconds <- cpu(test <- fisher.test({in_r(parsed(counts))}, workspace = 2e8)); cat(seconds, test$p.value)"
    r_seconds, r_p = run_r(code)
    check_agreement(YARDSTICK, p, r_p, 1e-7)
    peer, peak = f"R fisher.test on {YARDSTICK}", 0
    for name, (counts, expected, gain) in LADDER.items():
        seconds, wall, method, p, _, megabytes = one_test(parsed(counts))
        assert method == "fisher-exact", name
        check_agreement(name, p, expected, 1e-7)
        yield Target(f"Exact test, {name}", seconds, peer, r_seconds, gain)
        if seconds > 1 and (os.cpu_count() or 1) > 1:
            _, shared_wall, _, shared_p, _, shared_megabytes = one_test(parsed(counts), threads=2)
            assert shared_p == p, name
            megabytes = max(megabytes, shared_megabytes)
            yield Target(f"Exact test, {name}, two threads (elapsed)", shared_wall, "one thread", wall, 1.6)
        peak = max(peak, megabytes)
    seconds, _, _, p, error, megabytes = one_test(parsed(HAIR_BY_EYE))
    assert error <= 0.01 * p
    check_agreement("hair by eye", p, 2.995e-27, 0.04)
    yield Target("Hair by eye, to a standard error of 1%", seconds, peer, r_seconds, 10)
    yield Target("Exact tests, peak memory", max(peak, megabytes), "limit", 1000, unit="MB")


def simulation(draws=10**6):
    for name in ("4 x 4, n = 500", "5 x 5, n = 200"):
        table = parsed(LADDER[name][0])
        call = f"fisher.test({in_r(table)}, simulate.p.value = TRUE, B = {draws})"
        r_seconds, r_p = run_r(f"cat(min(replicate(3, cpu(test <<- {call}))), test$p.value)")
        seconds, test = cpu_time(lambda t=table: ct.fisher_test(t, method="simulation", draws=draws, threads=1))
        check_agreement(name, test.pvalue, r_p, 7 * test.pvalue_se / test.pvalue)
        yield Target(f"A million random tables, {name}", seconds, "R simulate.p.value", r_seconds)


def many_small_tables(count=20_000, timed_in_r=500):
    stack = np.random.default_rng(4).poisson(2, (count, 3, 4))
    seconds, test = cpu_time(lambda: ct.fisher_test(stack, threads=1))
    cells = ",\n".join(", ".join(map(str, table.ravel())) for table in stack[:timed_in_r])
    code = f"x <- array(c({cells}), c(4, 3, {timed_in_r})); cat(cpu(p <- apply(x, 3, \\(t) fisher.test(t)$p.value)), p)"
    r_seconds, *r_p = run_r(code)
    check_agreement("sparse tables", test.pvalue[:timed_in_r], r_p, 1e-6)
    yield Target(f"{count:,} sparse 3 x 4 tables", seconds, "R fisher.test, scaled", r_seconds * count / timed_in_r)


def two_by_two(timed_in_loop=200_000, checked=300):
    try:
        import exact_tests
        import fisher
    except ImportError as missing:
        raise PeerMissing(missing.name) from None
    from scipy import stats

    def by_fisher(cells):
        columns = np.ascontiguousarray(cells.T, dtype=np.uint32)
        return cpu_time(lambda: fisher.pvalue_npy(*columns)[2])

    def by_exact_tests(cells):
        tables = cells[:timed_in_loop].reshape(-1, 2, 2).tolist()
        seconds, found = cpu_time(lambda: [exact_tests.fisher_exact(table) for table in tables])
        return seconds * len(cells) / timed_in_loop, [getattr(each, "pvalue", each) for each in found]

    for name, top, peer, timer, gain in (
        ("small", 50, "fisher", by_fisher, 3),
        ("large", 50_000, "exact-tests, scaled", by_exact_tests, 2),
    ):
        cells = workloads.pairs(top)
        tables = cells.reshape(-1, 2, 2)
        seconds, test = cpu_time(lambda t=tables: ct.fisher_test(t, threads=1))
        peer_seconds, peer_p = timer(cells)
        check_agreement(name, test.pvalue[:checked], [stats.fisher_exact(t).pvalue for t in tables[:checked]], 1e-10)
        check_agreement(name, test.pvalue[:checked], peer_p[:checked], 1e-6)
        yield Target(f"A million 2 x 2 Fisher tests, {name} counts", seconds, peer, peer_seconds, gain)
