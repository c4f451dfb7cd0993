"""Where samples come from. `rates` gives each check's shares of errors, of cautions, and of errors with no caution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import stats

import crosstally as ct

_NEGLIGIBLE = 1e-7
_TABLES_FOR_CAUTIONS = 250


@dataclass(frozen=True)
class Enumerated:
    """Every table that is not negligible, with its probability."""

    tables: np.ndarray
    probabilities: np.ndarray
    batch = None

    def rates(self, checks, generator):
        return [_stack_rates(check, self.tables, self.probabilities) for check in checks]


@dataclass(frozen=True)
class Stacks:
    """Random tables, analysed as one stack. `draw(generator, size)` makes them."""

    draw: Callable[[np.random.Generator, int], np.ndarray]
    batch: int = 2000

    def rates(self, checks, generator):
        tables = self.draw(generator, self.batch)
        return [_stack_rates(check, tables, np.full(self.batch, 1 / self.batch)) for check in checks]


@dataclass(frozen=True)
class Samples:
    """Random samples, analysed one by one. `draw(generator)` makes one, or the fit that its checks share."""

    draw: Callable[[np.random.Generator], Any]
    batch: int = 200

    def rates(self, checks, generator):
        outcomes = []
        for _ in range(self.batch):
            try:
                sample = self.draw(generator)
            except ct.CrosstallyError:
                outcomes.append([_refused(check) for check in checks])
            else:
                outcomes.append([_outcome(check, sample) for check in checks])
        return np.mean(outcomes, axis=0)


def _refused(check):
    """A refusal rejects nothing and covers nothing, and is as plain as a caution."""
    return check.truth is not None, True, False


def _outcome(check, sample):
    try:
        result = check.call(sample)
        errs, cautioned = bool(check.errs(result)), bool(check.cautions(result))
    except ct.CrosstallyError:
        return _refused(check)
    return errs, cautioned, errs and not cautioned


def _stack_rates(check, tables, weights):
    result = check.call(tables)
    errs = check.errs(result)
    rate = weights[errs].sum()
    if not check.cautions(result):
        return rate, 0.0, rate
    cautioned_errors = _cautioned_share(check, tables[errs], weights[errs]) if rate else 0.0
    return rate, _cautioned_share(check, tables, weights), rate * (1 - cautioned_errors)


def _cautioned_share(check, tables, weights):
    """The share of the tables that carry a caution, from a systematic sample where they are many or unequal."""
    if len(tables) > _TABLES_FOR_CAUTIONS or np.ptp(weights):
        steps = (np.arange(_TABLES_FOR_CAUTIONS) + 0.5) / _TABLES_FOR_CAUTIONS
        tables = tables[np.searchsorted(weights.cumsum() / weights.sum(), steps)]
    return count_cautioned(check, tables) / len(tables)


def count_cautioned(check, tables):
    """A stack's note says how many tables it concerns but not which, so the stack is halved until that is enough."""
    counts = [each.count for each in check.cautions(check.call(tables))]
    if not counts:
        return 0
    if len(tables) in (1, *counts):
        return len(tables)
    if len(counts) == 1 and counts[0]:
        return counts[0]
    return sum(count_cautioned(check, half) for half in np.array_split(tables, 2))


def binomials(sizes, risks):
    """Every table of events and non-events in independent groups."""
    laws = [stats.binom.pmf(np.arange(n + 1), n, risk) for n, risk in zip(sizes, risks, strict=True)]
    joint = reduce(np.multiply.outer, laws)
    events = np.argwhere(joint > _NEGLIGIBLE)
    return Enumerated(np.stack([events, np.asarray(sizes) - events], axis=-1), joint[joint > _NEGLIGIBLE])


def poisson(mean):
    events = np.arange(stats.poisson.isf(_NEGLIGIBLE, mean) + 1, dtype=np.int64)
    return Enumerated(events, stats.poisson.pmf(events, mean))


def draw_table(generator, n, shares, size=()):
    return generator.multinomial(n, shares.ravel(), size).reshape(*np.atleast_1d(size).astype(int), *shares.shape)


def multinomial(n, shares, batch=2000):
    return Stacks(lambda generator, size: draw_table(generator, n, shares, size), batch)
