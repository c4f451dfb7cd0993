"""Exact tests by listing every outcome, straight from their definitions."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import special, stats

ORDERINGS = ("probability", "pearson", "likelihood-ratio")


def compositions(total, most):
    """Every way to share a total among places that each hold at most so much."""
    if len(most) == 1:
        return [(total,)] if total <= most[0] else []
    return [(x, *rest) for x in range(min(total, most[0]) + 1) for rest in compositions(total - x, most[1:])]


def tables_with(rows, columns):
    if len(rows) == 1:
        return [(tuple(columns),)]
    return [
        (first, *rest)
        for first in compositions(rows[0], columns)
        for rest in tables_with(rows[1:], [total - x for total, x in zip(columns, first, strict=True)])
    ]


def tail(statistics, log_masses, observed, mid_p):
    weights = (statistics >= observed - 1e-7) - mid_p * 0.5 * (abs(statistics - observed) <= 1e-7)
    return special.logsumexp(log_masses, b=weights) - special.logsumexp(log_masses)


def cell_test(outcomes, observed, expected, log_masses, ordering, mid_p):
    if ordering == "probability":
        statistics = -log_masses
    elif ordering == "pearson":
        statistics = ((outcomes - expected) ** 2 / expected).sum(axis=1)
    else:
        statistics = 2 * special.xlogy(outcomes, outcomes / expected).sum(axis=1)
    return tail(statistics, log_masses, statistics[(outcomes == observed).all(axis=1)][0], mid_p)


def table_log_p(table, ordering, mid_p=False):
    table = np.asarray(table)
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if min(table.shape) < 2:
        return 0.0
    rows, columns = table.sum(axis=1), table.sum(axis=0)
    outcomes = np.reshape(tables_with(rows.tolist(), columns.tolist()), (-1, table.size))
    expected = np.outer(rows, columns).ravel() / table.sum()
    return cell_test(outcomes, table.ravel(), expected, -special.gammaln(outcomes + 1).sum(axis=1), ordering, mid_p)


def multinomial_log_p(counts, probabilities, ordering, mid_p=False):
    n, shares = int(sum(counts)), np.divide(probabilities, sum(probabilities))
    outcomes = np.array(compositions(n, [n] * len(counts)))
    return cell_test(outcomes, counts, n * shares, stats.multinomial.logpmf(outcomes, n, shares), ordering, mid_p)


def trend_p(table, scores, alternative, mid_p=False):
    """In rational arithmetic, so that ties are exact."""
    events, sizes, scores = table[:, 0].tolist(), table.sum(axis=1).tolist(), [Fraction(str(s)) for s in scores]
    mean = sum(s * n for s, n in zip(scores, sizes, strict=True)) * Fraction(sum(events), sum(sizes))

    def statistic(outcome):
        gap = sum(s * x for s, x in zip(scores, outcome, strict=True)) - mean
        return {"greater": gap, "less": -gap, "two-sided": abs(gap)}[alternative]

    observed, ways = statistic(events), 0
    for outcome in compositions(sum(events), sizes):
        if (value := statistic(outcome)) >= observed:
            ways += math.prod(map(math.comb, sizes, outcome)) / (2 if mid_p and value == observed else 1)
    return ways / math.comb(sum(sizes), sum(events))


def zelen(strata, mid_p=False):
    """The p-value and the probability of the strata."""
    weights = [
        {k: math.comb(a + b, k) * math.comb(c + d, a + c - k) for k in range(max(0, a - d), a + min(b, c) + 1)}
        for (a, b), (c, d) in strata.tolist()
    ]
    first = strata[:, 0, 0].tolist()
    observed, *ways = (
        math.prod(map(dict.get, weights, outcome))
        for outcome in (first, *itertools.product(*weights))
        if sum(outcome) == sum(first)
    )
    extreme = sum(each / (2 if mid_p and each == observed else 1) for each in ways if each <= observed)
    return extreme / sum(ways), observed / sum(ways)


def unconditional_p(table, method, alternative):
    if method == "boschloo" and alternative == "two-sided":
        return min(1, 2 * min(unconditional_p(table, method, side) for side in ("less", "greater")))
    (a, b), (c, d) = table
    n1, n2 = a + b, c + d
    x, y = np.arange(n1 + 1)[:, None], np.arange(n2 + 1)
    if method == "barnard":
        pooled = (x + y) / (n1 + n2)
        z = (x / n1 - y / n2) / np.sqrt(np.maximum(pooled * (1 - pooled), 1e-300) * (1 / n1 + 1 / n2))
        statistic = {"greater": z, "less": -z, "two-sided": abs(z)}[alternative]
    else:
        law = stats.hypergeom(n1 + n2, n1, x + y)
        statistic = -np.log(law.sf(x - 1) if alternative == "greater" else law.cdf(x))
    extreme = statistic >= statistic[a, c] - 1e-7
    shares = np.sin(np.linspace(0, np.pi / 2, 4001))[:, None] ** 2
    return ((stats.binom.pmf(x.T, n1, shares) @ extreme) * stats.binom.pmf(y, n2, shares)).sum(axis=1).max()
