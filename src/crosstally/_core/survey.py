"""What a table of weighted totals must carry for its statistics to get design-based variances."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crosstally._numerics.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Replicates:
    """The table's totals under each replicate weight: a variance is sum of `factors` x squared deviations.

    Attributes:
        totals: Of shape `(replicates, *table.shape)`.
        factors: Each replicate's scale.
        center_on_mean: Deviations are from the replicates' mean, and not from the full-sample estimate.
    """

    totals: FloatArray
    factors: FloatArray
    center_on_mean: bool = False

    def deviations(self, values: FloatArray, estimate: FloatArray) -> FloatArray:
        """Scaled deviations of a statistic's replicate values, whose cross-products are its covariance."""
        center = values.mean(axis=0) if self.center_on_mean else estimate
        return np.sqrt(self.factors).reshape(-1, *[1] * (values.ndim - 1)) * (values - center)


@dataclass(frozen=True, eq=False)
class Survey:
    """The sampling error of a table's weighted totals, by linearisation or by replication.

    Attributes:
        sample_counts: The unweighted number of rows in each cell.
        df: The design's degrees of freedom.
        deviations: Under linearisation, an array `(m, *table.shape)` whose cross-products, summed over the first axis,
            are the covariance of the totals.
        replicates: Under replication, the replicate totals.
    """

    sample_counts: IntArray
    df: float
    deviations: FloatArray | None = None
    replicates: Replicates | None = None

    def map_cells(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Survey":
        """The survey after a linear change of the cells. `change` acts on an array's last axes."""
        return replace(
            self,
            sample_counts=change(self.sample_counts),
            deviations=None if self.deviations is None else change(self.deviations),
            replicates=self.replicates and replace(self.replicates, totals=change(self.replicates.totals)),
        )
