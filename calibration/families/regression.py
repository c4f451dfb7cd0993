"""Regression."""

from functools import partial

import numpy as np

import crosstally as ct
from calibration.harness import Scenario
from calibration.populations import even, percent
from calibration.responses import MEASURED, QUANTILES, SLOPE, fit, fit_checks, predictors
from calibration.sources import Samples

# The rows, the intercept, and the shares of the levels of g.
ROWS = {
    "ample": (300, 0.0, even(3)),
    "small": (24, 0.0, even(3)),
    "sparse": (90, -2.5, even(3)),
    "unbalanced": (100, 0.0, (0.8, 0.14, 0.06)),
}
# The matched sets, their size, and the shares of the levels of g.
SETS = {"ample": (200, 3, even(3)), "small": (20, 2, even(3)), "unbalanced": (60, 3, (0.8, 0.14, 0.06))}


def _fit(generator, family, n, intercept, shares, **options):
    data = predictors(generator.normal(size=n), generator.random(n), shares)
    return fit(family, data, intercept, generator.random(n), **options)


def _matched(generator, sets, size, shares):
    data = predictors(generator.normal(size=sets * size), generator.random(sets * size), shares)
    utility = (SLOPE * data["x"] + generator.gumbel(size=sets * size)).reshape(sets, size)
    data |= {"y": (utility == utility.max(axis=1, keepdims=True)).ravel(), "set": np.repeat(np.arange(sets), size)}
    return ct.glm("y ~ x + g", data, strata="set")


def scenarios():
    for family in QUANTILES:
        for kind, (n, intercept, shares) in ROWS.items():
            if not (intercept and family in MEASURED):
                source = Samples(partial(_fit, family=family, n=n, intercept=intercept, shares=shares))
                yield Scenario(
                    kind, f"{n} rows, intercept {intercept:g}, levels {percent(shares)}", source, fit_checks(family)
                )
    for kind, (sets, size, shares) in SETS.items():
        source = Samples(partial(_matched, sets=sets, size=size, shares=shares))
        yield Scenario(
            kind, f"{sets} sets of {size}, levels {percent(shares)}", source, fit_checks("conditional-logit")
        )
    for family in ("binomial", "poisson"):
        draw = partial(_fit, family=family, n=60, intercept=0.0, shares=even(3), drawn_from=f"quasi-{family}")
        yield Scenario("clustered", "60 rows with about twice the family's variance", Samples(draw), fit_checks(family))
