from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Counts: TypeAlias = NDArray[np.int64]
_Output: TypeAlias = NDArray[np.float64]
_Report: TypeAlias = Callable[[float], None]

def two_by_two(
    tables: _Counts,
    side: int,
    ordering: int,
    mid_p: bool,
    log_p: _Output,
    log_probability: _Output,
    threads: int,
    report: _Report,
    /,
) -> None: ...
def table_statistics(tables: _Counts, ordering: int, statistics: _Output, /) -> None: ...
def random_tables(
    table: _Counts, ordering: int, seed: int, stream: int, statistics: _Output, threads: int, report: _Report, /
) -> None: ...
