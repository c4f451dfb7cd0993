"""The kinds of parameter that can be read from a fit: coefficients, strengths, factors, shares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from crosstally._core.errors import InputError
from crosstally._core.formatting import label
from crosstally._loglinear.coefficients import Coefficients, Quantities
from crosstally._loglinear.design import Design, Span, indicators
from crosstally._loglinear.model import Solution
from crosstally._loglinear.terms import level_name
from crosstally._loglinear.two_way import Association
from crosstally._numerics.arrays import FloatArray, divide, floats


@dataclass(frozen=True, eq=False)
class Reading:
    """One kind of parameter: the design that it is read from, its names, and how to compute it."""

    title: str
    design: Design
    names: Sequence[str]
    compute: Callable[[Coefficients], Quantities]
    tested: bool = False


def _coefficients(solution: Solution, baselines: Sequence[int]) -> Reading:
    """As in a GLM, a column that the excluded cells make redundant is left out, and its coefficient is undefined."""
    design, names = solution.model.named_design(baselines)
    if not solution.cells.all():
        kept = ~Span(design, solution.cells).aliased()
        design = replace(design, matrix=(design.matrix @ sparse.diags_array(kept.astype(np.float64))).tocsr())
    each = sparse.eye_array(len(names), format="csr")
    return Reading("Coefficients", design, names, lambda fit: _linear(fit, each), tested=True)


def _association(solution: Solution, baselines: Sequence[int]) -> Reading:
    model = solution.model
    assert isinstance(model, Association)
    design = model.design()
    last = sparse.eye_array(design.matrix.shape[1], format="csr")[[-1]]
    return Reading("Parameter", design, [model.parameter], lambda fit: _linear(fit, last), tested=True)


def _linear(fit: Coefficients, contrasts: Any) -> Quantities:
    return Quantities(fit.of(contrasts), contrasts, ["identity"] * contrasts.shape[0])


def _strengths(solution: Solution, baselines: Sequence[int]) -> Reading:
    design, axis = solution.model.named_design(baselines)[0], solution.model.axes[0]
    effects = design.matrix[np.arange(len(axis)) * len(axis)]

    def compute(fit: Coefficients) -> Quantities:
        values = np.exp(fit.of(effects))
        return Quantities(values, sparse.diags_array(np.nan_to_num(values, posinf=0.0)) @ effects, ["log"] * len(axis))

    title = f"Bradley-Terry strengths, against {axis.describe(baselines[0])},"
    return Reading(title, design, [label(level) for level in axis.levels], compute)


def _shares(solution: Solution, baselines: Sequence[int]) -> Reading:
    design, axis = solution.model.named_design(baselines)[0], solution.model.axes[0]
    used = np.asarray(solution.cells.any(axis=0) | solution.cells.any(axis=1))

    def compute(fit: Coefficients) -> Quantities:
        shares, slopes = fit.shares(sparse.eye_array(len(axis), format="csr"), used)
        return Quantities(shares, _times(shares, slopes), ["logit"] * len(axis))

    return Reading("Shares of the levels", design, [label(level) for level in axis.levels], compute)


def _split(fit: Coefficients, axis: int) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The product form as shares along one axis times totals along the other, each with the gradient of its log."""
    cells = fit.solution.cells
    numbers = np.moveaxis(np.arange(cells.size).reshape(cells.shape), axis, 0)
    shares, share_slopes = fit.shares(fit.matrix[numbers[:, 0]], np.asarray(cells.any(axis=1 - axis)))
    top = int(np.argmax(np.nan_to_num(shares)))
    line = fit.matrix[numbers[top]]
    return shares, share_slopes, np.exp(fit.of(line)) / shares[top], line.toarray() - share_slopes[top]


def _factors(solution: Solution, baselines: Sequence[int]) -> Reading:
    def compute(fit: Coefficients) -> Quantities:
        p, p_slopes, totals, q_slopes = _split(fit, 0)
        n = fit.solution.fitted.sum()
        q_slopes -= fit.solution.fitted.ravel() @ fit.matrix / n
        values = np.concatenate([p, totals / n])
        return Quantities(
            values, _times(values, np.vstack([p_slopes, q_slopes])), [*["logit"] * len(p), *["log"] * len(totals)]
        )

    names = [level_name(axis, i) for axis in solution.model.axes for i in range(len(axis))]
    return Reading("Row and column factors", solution.model.named_design(baselines)[0], names, compute)


def _mover_stayer(solution: Solution, baselines: Sequence[int]) -> Reading:
    shape, (rows, columns) = solution.model.shape, solution.model.axes
    off_diagonal = ~np.eye(shape[0], shape[1], dtype=np.bool_)
    if shape[0] != shape[1] or (solution.cells != off_diagonal).any() or solution.weights is not None:
        raise InputError(
            "the mover-stayer model is quasi-independence with just the diagonal set aside, and no weights"
        )
    if not solution.observed.trace() and solution.observed.any():
        raise InputError("the mover-stayer model needs the counts of those who stayed, but the diagonal is empty")
    in_row = indicators(shape, np.indices(shape, sparse=True)[0], shape[0]).T.tocsr()

    def compute(fit: Coefficients) -> Quantities:
        destinations, destination_slopes, movers, mover_slopes = _split(fit, 1)
        totals = fit.solution.observed.sum(axis=1)
        mover_slopes -= divide(fit.gradient_of_sum(in_row), totals[:, None], at_zero=0.0)
        values = np.concatenate([divide(movers, totals, at_zero=np.nan), destinations])
        slopes = floats(-np.nan_to_num(divide(values[: len(rows)], totals), posinf=0.0))
        stayers = sparse.csr_array(
            (slopes, (np.arange(len(rows)), np.flatnonzero(~off_diagonal))), (len(values), off_diagonal.size)
        )
        gradient = _times(values, np.vstack([mover_slopes, destination_slopes]))
        return Quantities(values, gradient, [*["log"] * len(rows), *["logit"] * len(rows)], stayers)

    names = [
        f"{role}[{label(level)}]" for role, axis in (("mover", rows), ("destination", columns)) for level in axis.levels
    ]
    return Reading("Mover-stayer parameters", solution.model.named_design(baselines)[0], names, compute)


def _times(values: FloatArray, log_slopes: FloatArray) -> FloatArray:
    log_slopes *= np.nan_to_num(values, posinf=0.0)[:, None]
    return log_slopes


READINGS: dict[str, Callable[[Solution, Sequence[int]], Reading]] = {
    "coefficients": _coefficients,
    "association": _association,
    "strengths": _strengths,
    "shares": _shares,
    "factors": _factors,
    "mover-stayer": _mover_stayer,
}
