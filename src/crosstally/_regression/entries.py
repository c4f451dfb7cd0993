"""The rows that a model uses, with equal ones merged."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from crosstally._core.errors import InputError
from crosstally._core.formatting import listing, plural, quote
from crosstally._core.notes import Note
from crosstally._core.sample import Sample
from crosstally._data.rows import Factor
from crosstally._numerics.arrays import BoolArray, FloatArray, IntArray, floats
from crosstally._regression.collapse import group_rows, repeats_itself
from crosstally._regression.expression import Column, Expression, take, values_of
from crosstally._regression.reading import Records


@dataclass(frozen=True, eq=False)
class Entries:
    """Rows of data, of which those equal in every column, the response included, may be merged into one entry.

    Attributes:
        columns: The data's columns that are in use.
        counts: The subjects in each entry.
        entry_of_row: The entry of each row that is used, in the data's order; `None` if an engine grouped the rows.
        used: Which rows of the data those are.
        row_counts: The subjects in each of those rows, or in each entry.
        sample: The survey design of the rows.
    """

    columns: Mapping[str, Column]
    counts: FloatArray
    entry_of_row: IntArray | None
    used: BoolArray
    row_counts: FloatArray
    notes: tuple[Note, ...]
    sample: Sample | None = None

    @classmethod
    def of(cls, records: Records, *, merge: bool) -> "Entries":
        rows = slice(None) if records.used.all() else np.flatnonzero(records.used)
        columns = {name: take(column, rows) for name, column in records.columns.items()}
        counts = row_counts = floats(records.sizes[rows])
        if merge and all(map(repeats_itself, columns.values())):
            entry, member = group_rows(columns.values(), len(counts))
            columns = {name: take(column, member) for name, column in columns.items()}
            counts = floats(np.bincount(entry, counts))
        else:
            entry = np.arange(len(counts))
        if records.grouped:
            return cls(columns, counts, None, records.used, counts, records.notes)
        return cls(columns, counts, entry, records.used, row_counts, records.notes, records.sample)

    def subset(self, kept: IntArray, why: Note | None = None) -> "Entries":
        """These entries only, in this order."""
        entry, used, row_counts = self.entry_of_row, self.used.copy(), self.counts[kept]
        if entry is not None:
            places = np.full(len(self.counts), -1)
            places[kept] = np.arange(len(kept))
            used[self.used] = places[entry] >= 0
            entry, row_counts = places[entry][used[self.used]], self.row_counts[used[self.used]]
        columns = {name: take(column, kept) for name, column in self.columns.items()}
        notes = (*self.notes, *filter(None, [why]))
        return Entries(columns, self.counts[kept], entry, used, row_counts, notes, self.sample)

    @property
    def positions(self) -> IntArray | None:
        """Where in the data each row that is used lies."""
        return None if self.entry_of_row is None else np.flatnonzero(self.used)

    def by_row(self, values: Any) -> Any:
        """Values of the entries, for each row that is used; for each entry if an engine grouped the rows."""
        return values if self.entry_of_row is None else values[self.entry_of_row]

    def numbers(self, expression: Expression, role: str) -> FloatArray:
        """The value of an expression that must be one number for each entry."""
        value = expression.evaluate(self.columns, {})
        if isinstance(value, Factor) and not value.axis.is_numeric:
            raise InputError(f"{role} must be numbers, but {quote(expression.text)} has {listing(value.axis.levels)}")
        if (values := np.array(values_of(value))).ndim != 1:
            raise InputError(f"{role} must be one column, but {quote(expression.text)} is several")
        return values

    def require(self, holds: BoolArray, complaint: str | Callable[[int], str]) -> None:
        """Refuse entries that break a rule. `complaint` may describe one of them, given its position."""
        if not holds.all():
            text = complaint if isinstance(complaint, str) else complaint(int(np.argmin(holds)))
            raise InputError(f"{text} ({plural(self.counts[~holds].sum(), 'row')})")
