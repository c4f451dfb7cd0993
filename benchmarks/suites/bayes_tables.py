"""Exact credible intervals of the odds ratio against simulation, and the accuracy of the exact tails."""

import numpy as np

import crosstally as ct
from benchmarks.harness import Target, cpu_time
from tests.bayes import stress

TABLES = 100_000
DRAWS = 10_000
TOLERANCE = 1e-9


def trials(size):
    """Arms of 10 to 100,000 subjects, with risks from 0.001 to 0.5."""
    generator = np.random.default_rng(8)
    arms = np.round(10 ** generator.uniform(1, 5, (size, 2))).astype(np.int64)
    events = generator.binomial(arms, 10 ** generator.uniform(-3, np.log10(0.5), (size, 2)))
    return np.stack([events, arms - events], axis=-1)


def simulated_intervals(tables):
    """NumPy's fastest way: the odds ratio of four gamma draws, and a partial sort."""
    generator, limits = np.random.default_rng(0), []
    ranks = [int(0.025 * DRAWS), int(0.975 * DRAWS)]
    for alpha in tables.reshape(-1, 4) + 1.0:
        a, b, c, d = (generator.standard_gamma(shape, DRAWS) for shape in alpha)
        limits.append(np.partition(a * d / (b * c), ranks)[ranks])
    return np.transpose(limits)


def intervals():
    tables = trials(TABLES)
    ours, _ = cpu_time(lambda: ct.bayes.odds_ratio(tables).interval(0.95), 2)
    peer, limits = cpu_time(lambda: simulated_intervals(tables), 1)
    # A simulated limit has a standard error of 0.0016 in probability.
    gaps = ct.bayes.odds_ratio(tables).cdf(limits) - [[0.025], [0.975]]
    assert np.abs(gaps).max() < 0.01
    assert np.abs(gaps.mean()) < 1e-4
    return Target("95% intervals of the odds ratio, 100,000 tables", ours, "10,000 NumPy draws a table", peer, 10)


def accuracy():
    def target(task, errors):
        return Target(task, float(np.max(errors)), "the tolerance", TOLERANCE, unit="")

    for effect, size in zip(stress.EFFECTS, (100_000, 10_000, 10_000), strict=True):
        errors = stress.round_trip_errors(effect, *stress.stress_set(size))
        yield target(f"Posterior tail at its quantile, {effect}, worst of {size:,}", errors)
        yield target(f"Posterior tail against Altham's sum, {effect}, worst of 2,000", stress.altham_gaps(effect, 2000))
    extremes = stress.stress_set(10_000)
    yield target("Risk difference by two integrals, worst of 10,000", stress.difference_gaps(*extremes))
    yield target("Relative risk against a closed form, worst of 10,000", stress.relative_risk_gaps(*extremes))
    yield target("Contour against curve integral, worst of 20,000", stress.recipe_gaps(*stress.stress_set(20_000)))


def run():
    yield intervals()
    yield from accuracy()
