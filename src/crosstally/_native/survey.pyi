from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def add_totals(cells: NDArray[np.uint32], columns: Sequence[NDArray[np.float64]], totals: NDArray[np.float64]) -> None:
    """Add `columns[j][i]` to `totals[j, cells[i]]`."""
