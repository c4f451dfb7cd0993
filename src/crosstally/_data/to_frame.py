"""A whole data set as a frame."""

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from crosstally._data.batch import Batch
from crosstally._data.selection import Selection
from crosstally._data.source import Key
from crosstally._data.variable import Variable

if TYPE_CHECKING:
    from crosstally._data.dataset import Dataset


def to_frame(dataset: "Dataset", library: str) -> Any:
    """Numbers become numeric columns, and levels in a declared order an `Enum`."""
    variables = [*map(dataset.variable, dataset.columns)]
    batch = dataset.source.rows([Key(variable, variable.cut) for variable in variables], [])
    frame = pl.DataFrame([_series(batch, k, variable) for k, variable in enumerate(variables)])
    if library == "polars":
        return frame
    if library == "pyarrow":
        return frame.to_arrow()
    converted = frame.to_pandas()
    for variable in variables:
        if frame[variable.name].dtype == pl.Enum and not (variable.ordered or variable.cut):
            converted[variable.name] = converted[variable.name].cat.as_unordered()
    return converted


def _series(batch: Batch, k: int, variable: Variable) -> pl.Series:
    factor = Selection(batch).factor(variable, batch.keys[k], None)
    axis = factor.axis
    if axis.is_numeric:
        levels = pl.Series([*axis.levels, None], dtype=pl.Float64 if float in map(type, axis.levels) else None)
    elif axis.codes or axis.ordered or variable.categories:
        texts = [str(level) for level in axis.levels]
        levels = pl.Series([*texts, None], dtype=pl.Enum(list(dict.fromkeys(texts))))
    else:
        mixed = len({type(level) for level in axis.levels}) > 1
        levels = pl.Series([*(map(str, axis.levels) if mixed else axis.levels), None])
    return levels.gather(np.where(factor.codes < 0, len(axis), factor.codes)).alias(variable.name)
