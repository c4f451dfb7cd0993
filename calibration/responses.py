"""Data for each family of `glm`: y depends on a normal x, and not on a factor g of three levels."""

from typing import NamedTuple

import numpy as np
from scipy import special

import crosstally as ct
from calibration.checks import Check

SLOPE = 0.5
_TRIALS = 10
_COUNTS = np.arange(80)


def _category(probabilities, u):
    return (u[:, None] > probabilities.cumsum(axis=1)[:, :-1]).sum(axis=1)


def _negative_binomial(mean, theta, u):
    mean, theta = mean[:, None], np.reshape(theta, (-1, 1))
    steps = (_COUNTS[:-1] + theta) / _COUNTS[1:] * mean / (mean + theta)
    return _category((theta / (mean + theta)) ** theta * np.insert(steps, 0, 1, axis=1).cumprod(axis=1), u)


def _generalized_poisson(mean, phi, u):
    rate = (mean[:, None] + (phi - 1) * _COUNTS) / phi
    logs = np.log(mean[:, None] / phi) + (_COUNTS - 1) * np.log(rate) - rate - special.gammaln(_COUNTS + 1)
    return _category(np.exp(logs), u)


def _beta_binomial(risk, u):
    a, b, k = 8 * risk[:, None], 8 * (1 - risk[:, None]), np.arange(_TRIALS + 1)
    return _category(
        special.comb(_TRIALS, k) * np.exp(special.betaln(a + k, b + _TRIALS - k) - special.betaln(a, b)), u
    )


# The quantile u of the response, given the linear predictor. Clusters share part of u, which leaves the model true.
QUANTILES = {
    "binomial": lambda eta, u: (u > special.expit(-eta)).astype(int),
    "poisson": lambda eta, u: _generalized_poisson(2 * np.exp(eta), 1.0, u),
    "gaussian": lambda eta, u: eta + special.ndtri(u),
    "gamma": lambda eta, u: np.exp(eta) * special.gammaincinv(2, u) / 2,
    "quasi-binomial": lambda eta, u: _beta_binomial(special.expit(eta), u),
    "quasi-poisson": lambda eta, u: _negative_binomial(2 * np.exp(eta), 2 * np.exp(eta), u),
    "negative-binomial": lambda eta, u: _negative_binomial(2 * np.exp(eta), 2.0, u),
    "generalized-poisson": lambda eta, u: _generalized_poisson(2 * np.exp(eta), 1.4, u),
    "multinomial": lambda eta, u: _category(special.softmax(np.outer(eta, [0, 1, 1]), axis=1), u),
    "ordinal": lambda eta, u: np.digitize(eta + special.logit(u), [-1, 0, 1]),
}
MEASURED = ("gaussian", "gamma")
_OPTIONS = {"gamma": {"link": "log"}, "quasi-binomial": {"trials": "trials"}}


def predictors(x, u, shares):
    """`u` is uniform, and picks the level of g."""
    return {"x": x, "g": np.array(["a", "b", "c"])[np.digitize(u, np.cumsum(shares)[:-1])]}


def fit(family, data, intercept, u, *, drawn_from=None, **options):
    y = QUANTILES[drawn_from or family](intercept + SLOPE * data["x"], u)
    data = data | {"y": y, "trials": np.full(len(y), _TRIALS)}
    return ct.glm("y ~ x + g", data, family, **_OPTIONS.get(drawn_from or family, {}), **options)


def fit_checks(name):
    """The intervals of the slope and of the last level of g, and the test of g."""

    def coefficient(ending):
        def part(found):
            whole = found.coefficients
            at = [k for k, each in enumerate(whole.names) if each.endswith(ending)]
            if not at:
                raise ct.CrosstallyError("the sample lacks this level")
            return _Limits(whole.lower[at[-1]], whole.upper[at[-1]], whole.notes)

        return part

    return [
        Check(f"{name}: coefficient", lambda found: found, coefficient("x"), SLOPE),
        Check(f"{name}: coefficient", lambda found: found, coefficient("g[c]"), 0.0),
        Check(f"{name}: term test", lambda found: found.test("g")),
    ]


class _Limits(NamedTuple):
    lower: float
    upper: float
    notes: tuple
