"""One variable."""

from functools import partial
from operator import attrgetter

import numpy as np
from scipy import stats

import crosstally as ct
from calibration.checks import Check
from calibration.harness import Scenario
from calibration.populations import even, falling, percent
from calibration.sources import Samples, binomials, multinomial, poisson

# Wilson's interval is at its worst where 0.17, 0.54 or 1.0 events are expected.
PROPORTIONS = {
    "ample": [(100, 0.5), (200, 0.2), (1000, 0.05)],
    "small": [(n, p) for n in (4, 5, 7, 10, 13, 15, 20, 30, 39) for p in (0.0897, 0.2, 0.3, 0.4, 0.5)],
    "sparse": [(n, events / n) for n in (20, 100, 1000) for events in (0.17, 0.54, 1.0, 1.55, 2.1, 5)],
}
SHARES = {
    "ample": [(200, even(4)), (1000, falling(6, 10))],
    "small": [(10, even(3)), (15, even(3)), (25, even(5))],
    "sparse": [(12, even(8)), (30, falling(6, 50))],
    "unbalanced": [(100, falling(4, 100)), (120, np.array([0.5, 0.3, 0.14, 0.05, 0.01]))],
}
RATES = {"ample": [50], "small": [2, 5, 10], "sparse": [0.17, 0.5, 1]}
COUNTS = {"ample": [(200, 2.0)], "small": [(20, 2.0), (40, 1.0)], "sparse": [(100, 0.3), (60, 8.0)]}


def _one_table(function, **options):
    """A stack of one-way tables has its axes named, or it would be read as one two-way table."""
    return lambda counts: function(ct.Table(counts, dims=("sample", "level"), by="sample"), **options)


def _with_test(name, call, truth):
    return [Check(f"`{name}`", call, truth=truth), Check(f"`{name}`: test", call, attrgetter("test"))]


def _proportion(tables, null):
    return ct.binomial_proportion(tables[:, 0, 0], tables[:, 0].sum(axis=-1), null=null)


def _tally(generator, n, mean):
    return dict(enumerate(np.bincount(stats.poisson.rvs(mean, size=n, random_state=generator)).tolist()))


def scenarios():
    for kind, cases in PROPORTIONS.items():
        for n, p in cases:
            checks = _with_test("binomial_proportion", partial(_proportion, null=p), p)
            yield Scenario(kind, f"{n} trials, risk {percent(p)}", binomials([n], [p]), checks)
    for kind, means in RATES.items():
        for mean in means:
            checks = _with_test("poisson_rate", partial(ct.poisson_rate, null=mean), mean)
            yield Scenario(kind, f"{mean:g} events expected", poisson(mean), checks)
    for kind, cases in SHARES.items():
        for n, shares in cases:
            checks = [
                Check("`goodness_of_fit`", _one_table(ct.goodness_of_fit, distribution=shares)),
                *(Check("`frequencies`", _one_table(ct.frequencies), truth=shares[k], cell=(k,)) for k in (0, -1)),
            ]
            label = f"n = {n}, {len(shares)} levels, the rarest {percent(shares[-1])}"
            yield Scenario(kind, label, multinomial(n, shares), checks)
    for kind, cases in COUNTS.items():
        for n, mean in cases:
            check = Check("`goodness_of_fit`: Poisson", partial(ct.goodness_of_fit, distribution="poisson"))
            yield Scenario(kind, f"{n} counts of mean {mean:g}", Samples(partial(_tally, n=n, mean=mean), 500), [check])
