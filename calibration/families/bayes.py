"""Credible intervals, with the default priors."""

from functools import partial

import crosstally as ct
from calibration.checks import Check, interval
from calibration.families.two_by_two import EFFECTS, designs
from calibration.harness import Scenario
from calibration.populations import associated, falling
from calibration.responses import QUANTILES, SLOPE
from calibration.sources import Samples, draw_table

# The sample size, the levels of each variable, and how many times as common as the last level the first is.
TABLES = {"ample": (1000, 3, 1.5), "small": (30, 3, 1), "sparse": (100, 5, 2), "unbalanced": (200, 3, 15)}
# The rows, the intercept, and the family from which the counts come.
COUNTS = {
    "ample": (100, 0.0, "poisson"),
    "small": (10, 0.0, "poisson"),
    "sparse": (40, -2.5, "poisson"),
    "clustered": (60, 0.0, "quasi-poisson"),
}


def _table_checks(shares):
    for cell in ((0, 0), (-1, 0)):
        yield Check("`bayes.table`: a cell", ct.bayes.table, truth=shares[cell], cell=cell)
    exact = {measure: partial(ct.association, measure=measure) for measure in ("gamma", "cramer-v")} | {
        "kappa": ct.kappa
    }
    for measure, call in exact.items():
        posterior = partial(ct.bayes.table, measure=measure, draws=500)
        yield Check(f"`bayes.table`: {measure}", posterior, truth=interval(measure, call, shares).truth)


def _poisson(generator, n, intercept, family):
    x = generator.normal(size=n)
    return ct.bayes.poisson("y ~ x", {"x": x, "y": QUANTILES[family](intercept + SLOPE * x, generator.random(n))})


def scenarios():
    for kind, label, source, shares, _ in designs():
        truths = {effect.__name__: interval("", effect, shares).truth for effect in EFFECTS}
        checks = [Check(f"`bayes.{name}`", getattr(ct.bayes, name), truth=truth) for name, truth in truths.items()]
        yield Scenario(kind, label, source, checks)
    for kind, (n, levels, ratio) in TABLES.items():
        for strength in (1.5, 5):
            shares = associated(falling(levels, ratio), falling(levels, ratio), strength)
            label = f"n = {n}, {levels} x {levels}, margins {ratio:g}:1, association {strength:g}"
            yield Scenario(kind, label, Samples(partial(draw_table, n=n, shares=shares)), list(_table_checks(shares)))
    for kind, (n, intercept, family) in COUNTS.items():
        check = Check("`bayes.poisson`", lambda fit: fit, lambda fit: fit.coefficient("x"), SLOPE)
        label = f"{n} rows, intercept {intercept:g}{', twice the variance' * (family != 'poisson')}"
        yield Scenario(kind, label, Samples(partial(_poisson, n=n, intercept=intercept, family=family)), [check])
