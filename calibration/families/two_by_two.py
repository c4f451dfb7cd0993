"""Two groups and an event."""

from functools import partial
from operator import attrgetter

import crosstally as ct
from calibration.checks import Check, interval
from calibration.harness import Scenario
from calibration.populations import groups, percent, with_odds_ratio
from calibration.sources import binomials

# The sizes of the two groups, and the risk in the second.
GROUPS = {
    "ample": [((100, 100), 0.3)],
    "small": [((5, 5), 0.5), ((8, 8), 0.3), ((12, 12), 0.5), ((20, 20), 0.2)],
    "sparse": [((50, 50), 0.02), ((200, 200), 0.005), ((100, 100), 0.05)],
    "unbalanced": [
        ((5, 50), 0.3),
        ((10, 200), 0.015),
        ((20, 400), 0.025),
        ((200, 10), 0.05),
        ((5, 200), 0.033),
        ((30, 600), 0.0057),
    ],
}
ODDS_RATIOS = (1, 3, 10)
TESTS = (ct.independence_test, ct.fisher_test, ct.two_proportions_test)
EFFECTS = (ct.odds_ratio, ct.relative_risk, ct.risk_difference)


def designs():
    """The kind, label, sample space and population of each scenario, and whether the groups have one risk."""
    for kind, cases in GROUPS.items():
        for sizes, baseline in cases:
            for ratio in ODDS_RATIOS:
                risks = (with_odds_ratio(baseline, ratio), baseline)
                label = f"groups of {sizes[0]} and {sizes[1]}, risks {percent(risks)}"
                yield kind, label, binomials(sizes, risks), groups(sizes, risks), ratio == 1


def _accuracy(tables):
    return ct.diagnostic_accuracy(tables.swapaxes(-1, -2))


def scenarios():
    for kind, label, source, shares, null in designs():
        checks = [Check(f"`{test.__name__}`", test) for test in TESTS if null]
        checks += [interval(f"`{effect.__name__}`", effect, shares) for effect in EFFECTS]
        if not null:
            by_part = partial(interval, "`diagnostic_accuracy`", _accuracy, shares)
            checks += [by_part(attrgetter(name)) for name in ("specificity", "lr_positive")]
        yield Scenario(kind, label, source, checks)
