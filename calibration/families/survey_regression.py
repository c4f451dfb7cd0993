"""Regression under a design."""

from functools import partial

from scipy import special

from calibration.clusters import Plan
from calibration.harness import Scenario
from calibration.populations import even
from calibration.responses import QUANTILES, fit, fit_checks, predictors
from calibration.sources import Samples

EVERY_FAMILY = (
    Plan("ample", 80, 6, strata=20),
    Plan("small", 10, 15, correlation=0.1),
    Plan("unbalanced", 150, 1, spread=1.0),
)
COMMON_FAMILIES = (
    Plan("sparse", 30, 10, strata=15),
    Plan("clustered", 20, 15, correlation=0.4),
    Plan("clustered", 40, 10, correlation=0.4),
    Plan("unbalanced", 30, 10, correlation=0.2, spread=0.9, shared_weights=True),
)
CLUSTERS = (Plan("ample", 100, 5, spread=0), Plan("clustered", 12, 15, correlation=0.3, spread=0))


def _fit(generator, family, plan, **options):
    data = plan.columns(generator) | predictors(plan.normal(generator), special.ndtr(plan.normal(generator)), even(3))
    return fit(family, data, -2.5 * (plan.kind == "sparse"), special.ndtr(plan.normal(generator)), **options)


def scenarios():
    for family in QUANTILES:
        common = family in ("binomial", "poisson")
        for plan in EVERY_FAMILY + COMMON_FAMILIES * common:
            source = Samples(partial(_fit, family=family, plan=plan, design=plan.design))
            yield Scenario(
                plan.kind, f"{plan}{', intercept -2.5' * (plan.kind == 'sparse')}", source, fit_checks(family)
            )
        for plan in CLUSTERS * common:
            source = Samples(partial(_fit, family=family, plan=plan, cluster="psu"))
            yield Scenario(plan.kind, str(plan), source, fit_checks(f"{family}, `cluster=`"))
