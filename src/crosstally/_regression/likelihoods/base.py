"""What every family's likelihood offers, so that fitting, tests, intervals and survey variances are written once."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from crosstally._numerics.arrays import BoolArray, FloatArray, IntArray, floats

Derivatives = tuple[float, FloatArray, FloatArray]


class Constraints(NamedTuple):
    """The parameter space, `matrix @ parameters >= bounds`, and the row of data behind each constraint."""

    matrix: FloatArray
    bounds: FloatArray
    rows: IntArray

    def slack(self, parameters: FloatArray) -> FloatArray:
        return self.matrix @ parameters - self.bounds


class Cone(NamedTuple):
    """The directions in which the likelihood never falls, as `find_separation` takes them.

    `rows` is the row of data behind each row of `matrix`, and `parts` tells apart those of one row.
    """

    matrix: FloatArray
    signs: FloatArray
    rows: IntArray
    parts: IntArray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Likelihood(ABC):
    """A weighted log-likelihood, at a dispersion of 1, of parameters that are scaled alike.

    Attributes:
        basis: A well-conditioned basis of the design's columns.
        offset: A known part of the linear predictor.
        weights: How many subjects each row stands for.
    """

    basis: FloatArray
    offset: FloatArray
    weights: FloatArray

    @property
    def size(self) -> int:
        """The number of parameters."""
        return int(self.basis.shape[1])

    @property
    def unit(self) -> float:
        """The size of a parameter that matters."""
        return 1.0

    @property
    def value_unit(self) -> float:
        """The size of one subject's part of the value."""
        return 1.0

    @property
    def max_gain(self) -> float:
        """What the last step may still add to the value."""
        return np.inf

    @property
    def tolerance(self) -> float:
        """The relative size of the last step."""
        return 1e-10

    @property
    def constraints(self) -> Constraints | None:
        return None

    @abstractmethod
    def evaluate(self, parameters: FloatArray) -> Derivatives:
        """The value, the score and the observed information."""

    @abstractmethod
    def scores(self, parameters: FloatArray) -> FloatArray:
        """The score of one subject of each row."""

    @abstractmethod
    def starts(self) -> Iterator[FloatArray]:
        """Starting points, the best first."""

    @abstractmethod
    def cone(self) -> Cone: ...

    def expected_information(self, parameters: FloatArray) -> FloatArray | None:
        """Fisher's information, or `None` where it is the observed one."""
        return None

    def why_no_maximum(self, reached: FloatArray) -> str:
        """The cause and the remedy, where the iteration ended here without converging."""
        return (
            "no single maximum of the likelihood could be reached; try the family's default link or fewer terms, and "
            "look for extreme values"
        )

    def limit(self, cone: Cone, separated: BoolArray) -> Self:
        """The likelihood that is left once these rows of the cone have gone to their limits."""
        weights = self.weights.copy()
        weights[cone.rows[separated]] = 0.0
        return self.reweighted(weights)

    def reweighted(self, weights: FloatArray) -> Self:
        return replace(self, weights=weights)

    def weigh(self, values: FloatArray) -> FloatArray:
        """Values times the weights; a row without weight gives 0, whatever its value."""
        weights = self.weights.reshape(-1, *[1] * (values.ndim - 1))
        return np.where(weights == 0, 0.0, weights * values)


def gram(basis: FloatArray, weights: FloatArray) -> FloatArray:
    """X' diag(w) X."""
    if weights.min(initial=0.0) >= 0:
        scaled = basis.T * np.sqrt(weights)
        return scaled @ scaled.T
    return (basis.T * weights) @ basis


def regress(basis: FloatArray, target: FloatArray, weights: FloatArray) -> FloatArray:
    """Weighted least squares, for a start."""
    matrix, right = gram(basis, weights), (weights * target) @ basis
    if not (np.isfinite(matrix).all() and np.isfinite(right).all()):
        return np.full(basis.shape[1], np.nan)
    return floats(np.linalg.lstsq(matrix, right)[0])
