"""How much an exact test may do, and what it does past that. Work counts operations, so no answer needs a clock."""

import os
from dataclasses import dataclass
from numbers import Real

import numpy as np

from crosstally._core.arguments import DEFAULT_SEED, check_whole, choose
from crosstally._core.counts import MAX_COUNT
from crosstally._core.errors import InputError, LimitError
from crosstally._core.formatting import quote
from crosstally._numerics.arrays import IntArray

MAX_WORK = 1e11
"""The default limit for one table. A unit is about a nanosecond of one core."""
REPORT_WORK = 2e9
"""The limit where the user did not ask for an exact test, and should not wait for one."""

METHODS = ("auto", "exact", "simulation")
_MAX_THREADS = 64


@dataclass(frozen=True)
class Effort:
    """The checked options that every exact test shares."""

    method: str
    draws: int | None
    seed: int
    max_work: float
    threads: int

    @classmethod
    def of(
        cls,
        method: str = "auto",
        *,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
        max_work: float = MAX_WORK,
        threads: int | None = None,
    ) -> "Effort":
        if isinstance(max_work, bool) or not isinstance(max_work, Real) or not max_work >= 0:
            raise InputError(f"max_work is {quote(max_work)}, but must be a number of operations, such as 1e12")
        return cls(
            choose("method", method, METHODS),
            None if draws is None else check_whole("draws", draws),
            check_whole("seed", seed, least=0) % 2**64,
            float(min(max_work, 1e300)),
            min(_cores() if threads is None else check_whole("threads", threads), _MAX_THREADS),
        )


def flat_stack(counts: IntArray, ndim: int) -> IntArray:
    """The counts as the kernels take them: contiguous, with one leading axis, and no table's total past 2^53."""
    tables = np.ascontiguousarray(counts, dtype=np.int64).reshape(-1, *counts.shape[counts.ndim - ndim :])
    if tables.size and int(tables.max()) * tables[0].size > MAX_COUNT:
        total = tables.reshape(len(tables), -1).sum(axis=1, dtype=object).max()
        if total > MAX_COUNT:
            raise LimitError(f"an exact test needs a total of at most 2^53, but this table has {total:.3g}")
    return tables


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
