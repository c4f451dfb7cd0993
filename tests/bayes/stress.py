"""Seeded extreme posteriors, and the errors of the exact kernels on them. The tests and the benchmark share these."""

from fractions import Fraction
from math import comb, log

import mpmath
import numpy as np

import crosstally as ct
from crosstally._native import bayes as kernels

EFFECTS = {
    "log odds ratio": lambda table, prior: ct.bayes.odds_ratio(table, prior=prior, scale="log"),
    "log relative risk": lambda table, prior: ct.bayes.relative_risk(table, prior=prior, scale="log"),
    "risk difference": lambda table, prior: ct.bayes.risk_difference(table, prior=prior),
}


def stress_set(size, seed=0):
    """Parameters from 0.01 to 1e9 (log-uniform, all small, or the two extremes mixed), and tails down to 1e-300."""
    generator = np.random.default_rng(seed)
    exponents = [
        generator.uniform(-2, 9, (size, 2, 2)),
        generator.uniform(-2, 1, (size, 2, 2)),
        generator.choice([-2, -0.3, 0, 9], (size, 2, 2)),
    ]
    alpha = 10.0 ** np.choose(generator.integers(3, size=(size, 1, 1)), exponents)
    tails = np.where(generator.random(size) < 0.5, generator.random(size), 10 ** generator.uniform(-300, 0, size))
    return alpha, tails


def posterior_of(effect, alpha):
    return EFFECTS[effect](np.zeros(np.shape(alpha), dtype=int), alpha)


def round_trip_errors(effect, alpha, tails):
    """How far each tail is outside the range that the doubles on either side of its quantile span, relatively."""
    posterior = posterior_of(effect, alpha)
    x = posterior.quantile(tails, tail="upper")
    step = 2 * np.spacing(np.abs(x))
    return np.maximum(np.log(tails) - posterior.log_sf(x - step), posterior.log_sf(x + step) - np.log(tails)).clip(0)


def recipe_gaps(alpha, tails):
    """The relative gaps, in both tails and the density, between contour inversion and the curve integral."""
    posterior = posterior_of("log odds ratio", alpha)
    x = posterior.quantile(tails, tail="upper")
    by_curve = np.empty((len(x), 3))
    kernels.evaluate(kernels.Effect.LOG_ODDS_RATIO, alpha.reshape(-1, 4), x, by_curve, by_curve=True)
    by_contour = np.stack([posterior.log_cdf(x), posterior.log_sf(x), posterior.log_pdf(x)], axis=1)
    return np.abs(by_curve - by_contour).max(axis=1)


def altham_log_probability(a, b, c, d):
    """The log probability of a negative effect under whole parameters, as an exact sum of hypergeometric terms."""
    row, other, column = a + b - 1, c + d - 1, a + c - 1
    terms = sum(comb(row, k) * comb(other, column - k) for k in range(a, min(row, column) + 1))
    p = Fraction(terms, comb(row + other, column))
    shift = p.denominator.bit_length() - p.numerator.bit_length()
    return log(p * 2**shift) - shift * log(2)


def altham_gaps(effect, size, seed=0):
    alpha = np.ceil(10 ** np.random.default_rng(seed).uniform(-0.3, 2.9, (size, 2, 2)))
    exact = [altham_log_probability(*map(int, each.ravel())) for each in alpha]
    return np.abs(posterior_of(effect, alpha).log_cdf(0) - exact)


def difference_gaps(alpha, tails):
    """Turning the table round keeps the risk difference, but has its tail integrated over the other risk."""
    posterior, turned = (posterior_of("risk difference", each) for each in (alpha, alpha[:, ::-1, ::-1]))
    x = np.clip(posterior.quantile(tails, tail="upper"), -1 + 1e-12, 1 - 1e-12)
    within_range = posterior.log_sf(x) > -700
    return np.abs(posterior.log_sf(x) - turned.log_sf(x))[within_range]


def relative_risk_gaps(alpha, tails):
    """If the first risk is Beta(a, 1), then for r <= 1 the probability of a ratio under r is r^a E(second risk^a)."""
    alpha = alpha.copy()
    alpha[:, 0, 1] = 1
    posterior = posterior_of("log relative risk", alpha)
    x = np.minimum(posterior.quantile(tails), 0)
    with mpmath.workdps(40):
        exact = [
            float(a * mpmath.mpf(point) + mpmath.log(mpmath.rf(c, a) / mpmath.rf(mpmath.mpf(c) + d, a)))
            for point, ((a, _), (c, d)) in zip(x, alpha.tolist(), strict=True)
        ]
    return np.abs(posterior.log_cdf(x) - exact)[np.greater(exact, -700)]
