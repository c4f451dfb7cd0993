from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Counts: TypeAlias = NDArray[np.int64]
_Output: TypeAlias = NDArray[np.float64]

class Setting:
    def __init__(self, work: float, memory: float, threads: int, report: Callable[[float], None], /) -> None: ...

class Problem:
    @property
    def tolerance(self) -> float: ...
    @property
    def deviance(self) -> float: ...
    @property
    def df(self) -> float: ...

def table_problem(table: _Counts, ordering: int, /) -> Problem: ...
def multinomial_problem(counts: Sequence[int], shares: Sequence[float], ordering: int, /) -> Problem: ...
def trend_problem(
    events: Sequence[int], sizes: Sequence[int], scores: Sequence[float], excess: float, /
) -> Problem: ...
def strata_problem(strata: _Counts, log_odds_ratio: float, /) -> Problem: ...
def strata_log_probability(problem: Problem, setting: Setting, /) -> float: ...
def two_by_two(
    tables: _Counts, side: int, ordering: int, mid_p: bool, log_p: _Output, log_mass: _Output, setting: Setting, /
) -> None: ...
def table_statistics(tables: _Counts, ordering: int, statistics: _Output, setting: Setting, /) -> None: ...
def small_tables(tables: _Counts, ordering: int, mid_p: bool, log_p: _Output, setting: Setting, /) -> None: ...
def exact_tail(problem: Problem, strict: bool, setting: Setting, /) -> tuple[float | None, float, float, float]:
    """The log tail, or `None` past the limits; the work and the bytes that were estimated; and the work done."""

def random_tables(problem: Problem, seed: int, stream: int, excess: _Output, setting: Setting, /) -> float: ...
def weighted_tables(
    problem: Problem,
    strict: bool,
    power: float,
    seed: int,
    stream: int,
    excess: _Output,
    log_tails: _Output,
    setting: Setting,
    /,
) -> float: ...
