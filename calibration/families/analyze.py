"""The reports of `analyze`."""

from functools import partial
from operator import attrgetter

import numpy as np

import crosstally as ct
from calibration.checks import Check, population_counts
from calibration.clusters import Plan
from calibration.harness import Scenario
from calibration.populations import agreeing, associated, falling
from calibration.sources import Samples, draw_table

# The subjects, and how many times as common as its last level each variable's first is.
SIZES = {"ample": (600, 1.5), "small": (30, 1), "unbalanced": (150, 8)}
PLANS = (Plan("ample", 60, 25, strata=30, correlation=0.02), Plan("clustered", 12, 30, correlation=0.15))


def _populations(ratio):
    """Each kind of report, its options, and a population in which its headline's null hypothesis is true."""
    two, three = falling(2, ratio), falling(3, ratio)
    yield "2 x 2", {}, associated(two, two)
    yield "3 x 3", {}, associated(three, three)
    yield "ordered", {"ordered": True}, associated(three, three)
    yield "paired 2 x 2", {"paired": True}, agreeing(two, 0.5)
    yield "paired 3 x 3", {"paired": True}, agreeing(three, 0.5)
    yield "strata", {}, np.stack([associated(two, two) / 3] * 3)


def _checks(name, shares, options):
    truth = ct.analyze(population_counts(shares), **options).effect.estimate
    return [
        Check(f"{name}: headline", attrgetter("headline")),
        Check(f"{name}: effect", _effect, truth=round(truth, 6)),
    ]


def _effect(report):
    if report.effect is None:
        raise ct.CrosstallyError("the report gives no effect size")
    return report.effect


def _reports(draw, options):
    return Samples(lambda generator: ct.analyze(draw(generator), **options))


def scenarios():
    for kind, (n, ratio) in SIZES.items():
        for name, options, shares in _populations(ratio):
            source = _reports(partial(draw_table, n=n, shares=shares), options)
            yield Scenario(kind, f"n = {n}, margins {ratio:g}:1", source, _checks(name, shares, options))
    for plan in PLANS:
        shares = associated(falling(2, 3), falling(2, 3))
        source = _reports(partial(plan.table, shares=shares), {"draws": 200})
        yield Scenario(plan.kind, f"{plan}, margins 3:1", source, _checks("survey 2 x 2", shares, {}))
