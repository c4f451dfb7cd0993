"""A design-based test of each table of a stack, each as the domain that it is."""

from collections import Counter
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from crosstally._core.errors import InputError, SamplingError
from crosstally._core.formatting import sentence
from crosstally._core.notes import Note, note, without_warnings
from crosstally._core.significance import TestResult
from crosstally._core.survey import Survey
from crosstally._core.table import Table

_Test = TypeVar("_Test", bound=TestResult)


class NothingToTest(InputError):
    """A table has too few occupied cells for the hypothesis. In a stack, its p-value is NaN."""


def survey_of(table: Table) -> Survey:
    if table._survey is None:
        raise SamplingError("a design-based test needs a survey table; make it with crosstab(..., design=...)")
    return table._survey


def each_table(table: Table, ndim: int, test: Callable[[Table], _Test]) -> _Test:
    """The test of a table of `ndim` variables, or those of a stack joined in one result, with the table's notes."""
    stack = table.shape[:-ndim]
    if not stack:
        single = test(table)
        return replace(single, notes=(*table.notes, *single.notes))
    results: list[_Test | None] = []
    notes: Counter[Note] = Counter()
    with without_warnings():
        for index in np.ndindex(stack):
            try:
                results.append(found := test(table._map_cells(partial(_pick, index, ndim), table.axes[-ndim:])))
                notes.update(found.notes)
            except NothingToTest as error:
                results.append(None)
                notes[Note("nothing-to-test", f"{sentence(str(error))}.", "void")] += 1
    first = next((result for result in results if result), None)
    if first is None:
        raise NothingToTest("no table of the stack has enough occupied cells for the test")
    joined = {
        each.name: _join([result and getattr(result, each.name) for result in results], stack)
        for each in fields(first)
        if isinstance(getattr(first, each.name), int | float | np.ndarray) and each.name != "draws"
    }
    counted = [
        note(each.code, f"{each.message} ({times:,} of {len(results):,} tables)", each.severity, count=times)
        for each, times in notes.items()
    ]
    changes: dict[str, Any] = {**joined, "axes": table.axes[:-ndim], "notes": (*table.notes, *counted)}
    return replace(first, _null_distribution=None, **changes)


def _pick(index: tuple[int, ...], ndim: int, cells: NDArray[Any]) -> NDArray[Any]:
    where: Any = (..., *index, *[slice(None)] * ndim)
    return np.asarray(cells[where])


def _join(values: list[Any], stack: tuple[int, ...]) -> NDArray[Any]:
    """The values in one array, with NaN where one is missing or short."""
    shape = tuple(np.max([np.shape(value) for value in values if value is not None], axis=0).astype(int))
    joined = np.full((len(values), *shape), np.nan)
    for position, value in enumerate(values):
        if value is not None:
            joined[position, ...][tuple(slice(size) for size in np.shape(value))] = value
    return joined.reshape(*stack, *shape)
