"""Two variables."""

from functools import partial
from operator import attrgetter

import crosstally as ct
from calibration.checks import Check, interval
from calibration.harness import Scenario
from calibration.populations import associated, falling
from calibration.sources import multinomial

# The sample size, the shape, and how many times as common as its last level each variable's first is.
TABLES = {
    "ample": [(400, (2, 2), 1.5), (1000, (3, 4), 2)],
    "small": [(15, (2, 2), 1), (40, (2, 2), 1.5), (20, (3, 3), 1), (40, (3, 3), 1.5), (40, (4, 2), 1)],
    "sparse": [(40, (5, 5), 2), (80, (4, 4), 4), (100, (4, 2), 12)],
    "unbalanced": [(150, (2, 2), 6), (200, (3, 3), 15), (500, (2, 4), 20)],
}
STRENGTHS = (0, 1.5, 5)
MEASURES = (
    *("cramer-v", "phi", "contingency", "lambda", "uncertainty"),
    *("gamma", "tau-b", "tau-c", "somers-d", "pearson", "spearman", "polychoric"),
)


def _tests():
    yield Check("`independence_test`", ct.independence_test)
    yield Check("`trend_test`", ct.trend_test)
    for statistic in ("jonckheere", "mean-score"):
        yield Check(f"`trend_test`: {statistic}", partial(ct.trend_test, statistic=statistic))
    yield Check("`association`: test of gamma", partial(ct.association, measure="gamma"), attrgetter("test"))


def _intervals(shares):
    for measure, given in [*((each, None) for each in MEASURES), ("lambda", "row"), ("uncertainty", "row")]:
        call = partial(ct.association, measure=measure, given=given)
        yield interval(f"`association`: {measure}", call, shares, irregular=measure == "lambda")
    yield interval("`proportions`", partial(ct.proportions, given="row"), shares, cell=(-1, -1))


def scenarios():
    for kind, cases in TABLES.items():
        for n, shape, ratio in cases:
            for strength in STRENGTHS:
                shares = associated(*(falling(levels, ratio) for levels in shape), strength)
                checks = [*(() if strength else _tests()), *_intervals(shares)]
                if not strength and n <= 100:
                    checks.append(Check("`fisher_test`", ct.fisher_test))
                label = f"n = {n}, {shape[0]} x {shape[1]}, margins {ratio:g}:1, association {strength:g}"
                yield Scenario(kind, label, multinomial(n, shares, 1000), checks)
    shares = associated(falling(2, 20), falling(3, 20), 8)
    label = "n = 1600, 2 x 3, margins 20:1, association 8"
    yield Scenario("unbalanced", label, multinomial(1600, shares, 1000), list(_intervals(shares)))
