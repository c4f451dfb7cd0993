"""Paired answers."""

from functools import partial
from operator import attrgetter

import numpy as np

import crosstally as ct
from calibration.checks import Check, interval
from calibration.harness import Scenario
from calibration.populations import agreeing, falling, percent
from calibration.sources import multinomial

# The subjects, the levels, and how many times as common as the last level the first is.
TABLES = {
    "ample": [(300, 2, 1.5), (1000, 4, 2)],
    "small": [(15, 2, 1), (35, 2, 1), (20, 3, 1), (40, 3, 1.5)],
    "sparse": [(40, 5, 2), (80, 6, 4)],
    "unbalanced": [(100, 2, 9), (300, 2, 15), (150, 3, 20)],
}
KAPPAS = (0, 0.4, 0.8)
# The pairs, and the shares that change in each direction.
CHANGES = {
    "ample": [(300, 0.2, 0.1)],
    "small": [(10, 0.4, 0.1), (20, 0.3, 0.1), (30, 0.6, 0.2)],
    "sparse": [(100, 0.03, 0.01), (200, 0.01, 0.01)],
    "unbalanced": [(50, 0.2, 0.003), (100, 0.3, 0.005), (40, 0.9, 0.02)],
}


def _two_occasions(shares, kappa):
    yield Check("`symmetry_test`", ct.symmetry_test)
    yield Check("`marginal_homogeneity_test`", partial(ct.marginal_homogeneity_test, occasions=2))
    calls = {"`kappa`": partial(ct.kappa, raters=2)}
    if len(shares) > 2:
        calls |= {f"`kappa`: {each}": partial(ct.kappa, raters=2, weights=each) for each in ("linear", "quadratic")}
    for name, call in calls.items():
        yield interval(name, call, shares)
        if not kappa:
            yield Check("`kappa`: test", call, attrgetter("test"))


def _three_occasions(shares, kappa):
    fleiss = partial(ct.kappa, raters=3)
    yield Check("`marginal_homogeneity_test`: 3 occasions", partial(ct.marginal_homogeneity_test, occasions=3))
    yield interval("`kappa`: 3 raters", fleiss, shares)
    if not kappa:
        yield Check("`kappa`: test", fleiss, attrgetter("test"))


def scenarios():
    for kind, cases in TABLES.items():
        for n, levels, ratio in cases:
            for kappa in KAPPAS:
                margin = falling(levels, ratio)
                label = f"n = {n}, {levels} levels, margins {ratio:g}:1, kappa {kappa:g}"
                shares = agreeing(margin, kappa)
                yield Scenario(kind, label, multinomial(n, shares), list(_two_occasions(shares, kappa)))
                if levels < 5:
                    shares = (1 - kappa) * np.einsum("i,j,k->ijk", margin, margin, margin)
                    shares[np.diag_indices(levels, 3)] += kappa * margin
                    checks = list(_three_occasions(shares, kappa))
                    yield Scenario(kind, f"{label}, thrice", multinomial(n, shares), checks)
    for kind, cases in CHANGES.items():
        for n, up, down in cases:
            shares = np.array([[(1 - up - down) / 2, up], [down, (1 - up - down) / 2]])
            checks = [
                interval(f"`symmetry_test`: {name.replace('_', ' ')}", ct.symmetry_test, shares, attrgetter(name))
                for name in ("difference", "odds_ratio")
            ]
            yield Scenario(kind, f"{n} pairs, changes {percent([up, down])}", multinomial(n, shares), checks)
