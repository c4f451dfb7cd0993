"""Survey tables."""

from functools import partial
from operator import attrgetter

import numpy as np

import crosstally as ct
from calibration.checks import Check, interval
from calibration.clusters import Plan
from calibration.families.loglinear import partition_checks
from calibration.harness import Scenario
from calibration.populations import associated, falling, panel
from calibration.sources import Samples

# A plan, and how many times as common as its last level each variable's first is.
PLANS = [
    (Plan("ample", 60, 25, strata=30, correlation=0.02), 1.5),
    (Plan("small", 6, 40), 1.5),
    (Plan("small", 16, 15, strata=8, bootstrap=100), 1.5),
    (Plan("sparse", 30, 10, strata=15), 8),
    (Plan("unbalanced", 200, 1, spread=1.1), 1.5),
    (Plan("unbalanced", 30, 20, spread=0.9, shared_weights=True), 1.5),
    (Plan("clustered", 24, 30, strata=4, correlation=0.25), 3),
    (Plan("clustered", 20, 30, correlation=0.3), 6),
]
# The levels, and the share of movers. This correlation gives a design effect of 2.
PANELS = {"ample": [(4, 0.5)], "sparse": [(4, 0.08), (6, 0.2)]}
PANEL_PLAN = Plan("clustered", 50, 20, correlation=1 / 19, spread=0)


def _null_checks(margin):
    """For independent variables with one margin, of which every one of these hypotheses is true."""
    yield Check("`independence_test`", ct.independence_test)
    yield Check("`independence_test`: bootstrap", partial(ct.independence_test, method="bootstrap", draws=200))
    yield Check("`goodness_of_fit`", lambda table: ct.goodness_of_fit(table.margin("a"), margin))
    yield Check("`symmetry_test`", ct.symmetry_test)
    yield Check("`kappa`: test", ct.kappa, attrgetter("test"))
    if len(margin) == 2:
        yield Check("`two_proportions_test`", ct.two_proportions_test)
        yield Check(
            "`binomial_proportion`: test",
            lambda table: ct.binomial_proportion(table.margin("a"), event=1, null=margin[1]),
            attrgetter("test"),
        )
    else:
        yield Check("`marginal_homogeneity_test`", ct.marginal_homogeneity_test)
        yield Check("`trend_test`", ct.trend_test)
        yield Check("`trend_test`: mean-score", partial(ct.trend_test, statistic="mean-score"))
        yield Check("`association`: test of gamma", partial(ct.association, measure="gamma"), attrgetter("test"))


def _labelled(call):
    """The call, with the population's counts labelled as the samples are."""

    def labelled(table):
        if isinstance(table, ct.Table):
            return call(table)
        return call(ct.Table(table, levels=dict(zip("zab"[-table.ndim :], map(range, table.shape), strict=True))))

    return labelled


def _interval_checks(plan, shares):
    def of(name, call, **options):
        return interval(name, _labelled(call), shares, **options)

    yield of("`proportions`", ct.proportions, cell=(-1, 0))
    yield of("`proportions`", partial(ct.proportions, given="row"), cell=(-1, -1))
    yield Check("`totals`", ct.totals, truth=plan.n * shares[-1, 0], cell=(-1, 0))
    yield of("`kappa`", ct.kappa)
    if len(shares) == 2:
        for effect in (ct.odds_ratio, ct.relative_risk, ct.risk_difference):
            yield of(f"`{effect.__name__}`", partial(effect, reference=0, event=1))
    else:
        for measure in ("cramer-v", "uncertainty", "lambda", "gamma", "somers-d", "spearman"):
            yield of(
                f"`association`: {measure}", partial(ct.association, measure=measure), irregular=measure == "lambda"
            )


def _strata_checks():
    yield Check("`cmh_test`", ct.cmh_test)
    yield Check("`homogeneity_test`", ct.homogeneity_test)
    yield Check("`common_effect`", ct.common_effect, truth=1.0)
    yield Check("`loglinear`: test of fit", lambda table: ct.loglinear(table, [["z", "a"], ["z", "b"]]).test())


def _partition(generator, shares):
    return ct.loglinear(PANEL_PLAN.table(generator, shares), "symmetry-partition")


def scenarios():
    for plan, ratio in PLANS:

        def scenario(words, shares, checks, plan=plan, ratio=ratio):
            label = f"{plan}; {' x '.join(map(str, shares.shape))}, margins {ratio:g}:1{words}"
            return Scenario(plan.kind, label, Samples(partial(plan.table, shares=shares), 300), list(checks))

        for levels in (2, 3):
            margin = falling(levels, ratio)
            yield scenario("", associated(margin, margin), _null_checks(margin))
            shares = associated(margin, margin, 1.5)
            yield scenario(", association 1.5", shares, _interval_checks(plan, shares))
        yield scenario("", np.stack([associated(falling(2, ratio), falling(2, ratio)) / 3] * 3), _strata_checks())
    for kind, cases in PANELS.items():
        for levels, movers in cases:
            label = f"a panel of {PANEL_PLAN.psus} PSUs of {PANEL_PLAN.size}, {levels} x {levels}, {movers:.0%} movers"
            yield Scenario(
                kind, label, Samples(partial(_partition, shares=panel(levels, movers)), 500), partition_checks()
            )
