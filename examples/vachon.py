"""The two data sets of Vachon (1998): each estimator, its fitted counts, the Bayes factors and the outlier study.

Where a figure differs from the thesis's, docs/validation/bayes-poisson.md says why.
"""

import math
import warnings

import crosstally as ct
from crosstally.bayes import Prior

METHODS = ("el-sayyad", "hierarchical", "naylor-smith", "tierney-kadane-ratio", "auto")


def estimates(formula, data):
    """Chapters 1 to 3: the intercept, the slope and the first fitted counts."""
    found = {}
    for family in ("poisson", "generalized-poisson"):
        fit = ct.glm(formula, data, family=family)
        found[family] = fit.coefficients.estimate, fit.predict().estimate
    for method in METHODS:
        fit = ct.bayes.poisson(formula, data, method=method)
        found["exact posterior" if method == "auto" else method] = fit.mean, fit.fitted
    print(f"{'':22}intercept    slope   fitted")
    for name, ((intercept, slope), fitted) in found.items():
        print(f"{name:22}{intercept:9.4f}{slope:9.4f}", *(f"{each:8.3f}" for each in fitted[:6]))


def bayes_factor(name, fit):
    print(f"B01, {name}: {math.exp(-fit.bayes_factor().log_bayes_factor):.2e}")


def study(name, formula, *, row, inflation, prior):
    data = ct.example(name)
    print(f"\n{formula}\n")
    estimates(formula, data)
    print(f"\n{ct.bayes.poisson(formula, data, prior=prior, method='tierney-kadane-ratio').pseudo_bayes()}\n")
    normal = ct.bayes.poisson(formula, data, prior=Prior.inflated(inflation), method="el-sayyad")
    bayes_factor("normal approximation", normal)
    exact = ct.bayes.poisson(formula, data, prior=prior)
    bayes_factor(exact.prior.description, exact)
    methods = ["least-squares", "ml", "generalized-poisson", "el-sayyad", "hierarchical", "posterior"]
    print(f"\n{ct.bayes.outlier_path(formula, data, row=row, method=methods)}\n")
    print(ct.bayes.outlier_path(formula, data, row=row, prior=prior, test=exact.names[1], method="posterior"))


if __name__ == "__main__":
    # The lakes are over-dispersed, which each printed fit says in a note.
    warnings.simplefilter("ignore", ct.CrosstallyWarning)
    study("triplets", "triplets ~ period", row=2, inflation=4.5, prior="vachon")
    study("fish", "species ~ log_area", row=26, inflation=1, prior=Prior.normal(0, [1, 1]))
