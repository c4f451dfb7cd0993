"""Fetching the columns that a model uses, grouped by the data's own engine where that is possible."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crosstally._core.axis import Level
from crosstally._core.design import Design
from crosstally._core.errors import InputError
from crosstally._core.formatting import quote
from crosstally._core.notes import Note, distinct
from crosstally._core.replicate_design import ReplicateDesign
from crosstally._core.sample import Sample
from crosstally._data.dataset import Dataset
from crosstally._data.rows import Factor, Rows
from crosstally._data.where import Where
from crosstally._numerics.arrays import BoolArray, IntArray, floats
from crosstally._regression.expression import Column, Expression
from crosstally._regression.formula import Formula, columns_of

MAX_LEVELS = 2000


@dataclass(frozen=True, kw_only=True)
class Request:
    """Which rows and columns a model needs beside those of its formula. The names are the data's own.

    Attributes:
        categorical_response: The response is levels, even if they are numbers.
        group: The column of strata or clusters.
    """

    categorical_response: bool = False
    trials: str | None = None
    exposure: str | None = None
    count: str | None = None
    group: str | None = None
    levels: Mapping[str, Iterable[Level]] = field(default_factory=dict)
    where: Where = None
    design: Design | ReplicateDesign | None = None


@dataclass(frozen=True)
class Records:
    """Columns with an entry for every row, used or not; or, if `grouped`, for every group that an engine made."""

    columns: Mapping[str, Column]
    sizes: IntArray
    used: BoolArray
    notes: tuple[Note, ...]
    grouped: bool = False
    sample: Sample | None = None


def read_records(dataset: Dataset, formula: Formula, request: Request) -> Records:
    amounts = [Expression.column(name) for name in (request.trials, request.exposure) if name]
    expressions = [*formula.expressions, *amounts]
    factors = [name for name in columns_of(expressions) if _is_categorical(name, dataset, formula, request)]
    numbers = [name for name in columns_of(expressions) if name not in factors]
    ids = [request.group] if request.group and request.group not in (*factors, *numbers) else []
    for name in request.levels:
        if name not in factors:
            raise InputError(f"levels are given for {quote(name)}, which is not a categorical variable of the model")
    options: dict[str, Any] = {"count": request.count, "where": request.where, "levels": request.levels}
    options["max_levels"] = MAX_LEVELS
    all_categorical = set(columns_of(formula.predictors)) <= set(factors)
    if dataset.is_lazy and all_categorical and not request.design and all(each.row_wise for each in expressions):
        rows = dataset.groups(factors, ids=[*ids, *numbers], complete=[*ids, *numbers], **options)
        values = {name: floats([*rows.ids[name].axis.levels, np.nan])[rows.ids[name].codes] for name in numbers}
        return _records(rows, {**rows.factors, **rows.ids, **values}, grouped=True)
    options |= {"numbers": numbers, "ids": ids, "complete": [*ids, *numbers]}
    sample = None
    if request.design:
        from crosstally._data.survey_rows import survey_rows

        rows, sample = survey_rows(dataset, request.design, factors, **options)
    else:
        rows = dataset.rows(factors, **options)
    columns: dict[str, Column] = {name: rows.ids[name] for name in ids}
    columns |= {name: rows.numbers[name] for name in numbers}
    return _records(rows, {**columns, **rows.factors}, sample=sample)


def _records(rows: Rows, columns: Mapping[str, Column], grouped: bool = False, sample: Sample | None = None) -> Records:
    used = sample.used if sample else rows.used & (rows.sizes > 0)
    if not used.any():
        raise InputError("no row is left to fit: each has a count of 0")
    return Records(columns, rows.sizes, used, distinct(rows.notes, sample.notes if sample else ()), grouped, sample)


def _is_categorical(name: str, dataset: Dataset, formula: Formula, request: Request) -> bool:
    uses = [expression for expression in formula.expressions if name in expression.columns]
    if not uses or (uses == [formula.response] and name == request.trials):
        return False
    if formula.response.is_column and formula.response.columns == (name,) and request.categorical_response:
        return True
    return name in request.levels or all(use.is_factor_of_column for use in uses) or not dataset.is_numeric(name)


def read_new_columns(dataset: Dataset, known: Mapping[str, Column]) -> tuple[dict[str, Column], BoolArray]:
    """Columns like those of a fit, from other data, and which rows have them all."""
    names = {name: dataset.resolve(name) for name in known}
    factors = [names[name] for name, column in known.items() if isinstance(column, Factor)]
    numbers = [name for name in names.values() if name not in factors]
    ids = [] if known else dataset.columns[:1]
    rows = dataset.rows(factors, numbers=numbers, ids=ids, missing="level", max_levels=MAX_LEVELS)
    columns: dict[str, Column] = {}
    complete = np.ones(len(rows.used), dtype=bool)
    for name, column in known.items():
        if isinstance(column, Factor):
            columns[name] = found = on_axis_of(column, rows.factors[names[name]])
            complete &= found.codes >= 0
        else:
            columns[name] = rows.numbers[names[name]]
            complete &= ~np.isnan(rows.numbers[names[name]])
    return columns, complete


def on_axis_of(fitted: Factor, new: Factor) -> Factor:
    """The new values among the fitted levels; -1 is a missing value, and an unseen level is an error."""
    places = np.full(len(new.axis), -1)
    for k in np.unique(new.codes):
        if (level := new.axis.levels[k]) is not None:
            try:
                places[k] = fitted.axis.position(level)
            except InputError as error:
                raise InputError(f"the model cannot predict for a level that it was not fitted to: {error}") from None
    return Factor(fitted.axis, places[new.codes])
