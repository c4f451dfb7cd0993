"""From the distinct raw values of a column to its levels. The same rules serve every file and every engine."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from crosstally._core.axis import Axis, Level
from crosstally._core.errors import InputError
from crosstally._core.formatting import listing, quote
from crosstally._core.notes import Note
from crosstally._data.batch import Codes
from crosstally._data.notes import missing_words_note, note
from crosstally._data.numbers import is_missing_word, parse_number, plain
from crosstally._data.spellings import fold, tidy, unify
from crosstally._data.variable import Variable

# 007, +1 and 1E5 are labels that happen to read as numbers.
_LABEL_LIKE = re.compile(r"\+|-?0\d|\d+[eE]\d")


@dataclass(frozen=True)
class Reading:
    """A column's levels, and the position among them of each raw value: -1 if it is missing."""

    axis: Axis
    positions: Codes
    notes: tuple[Note, ...] = ()

    def find(self, level: Level) -> int:
        """The position of a level, given as itself, as its code, or in another spelling of either."""
        try:
            return self.axis.position(level)
        except InputError:
            for known in (self.axis.levels, self.axis.codes or ()):
                found = [k for k, each in enumerate(known) if same_value(each, level)]
                if len(found) == 1:
                    return found[0]
            raise


def find_all(reading: Reading, variable: Variable, values: Iterable[Level], *, needed: bool = True) -> list[int]:
    """The positions of some levels. A label stands for all its codes.

    An unknown word is a slip; a number or a declared label may just not occur, though one must if one is `needed`.
    """
    found: list[int] = []
    refusals = []
    for value in values:
        codes = [
            code for code, text in variable.value_labels.items() if isinstance(value, str) and same_value(text, value)
        ]
        try:
            found.append(reading.find(value))
        except InputError as error:
            found += [k for k, code in enumerate(reading.axis.codes or ()) if code in codes]
            if isinstance(value, str) and parse_number(value) is None and not codes:
                raise
            refusals.append(error)
    if needed and refusals and not found:
        raise refusals[0]
    return found


def same_value(first: Level, second: Level) -> bool:
    """Whether two values are the same text but for its spelling, or the same number however it is written."""
    if isinstance(first, str) and isinstance(second, str):
        return fold(first) == fold(second)
    numbers = [parse_number(value.strip()) if isinstance(value, str) else value for value in (first, second)]
    return numbers[0] is not None and bool(numbers[0] == numbers[1])


def read_levels(
    variable: Variable, values: Sequence[Any], weights: Sequence[float], declared: Collection[Level] = ()
) -> Reading:
    """The levels of a variable whose raw `values` each have so many rows. `declared` are levels that the user named."""
    present = {k: value for k, raw in enumerate(values) if weights[k] and (value := _scalar(raw)) is not None}
    kept = {*declared, *(variable.categories or ()), *variable.value_labels}
    level, notes = _without_missing(variable, present)
    if variable.kind == "written":
        level, more = _written_numbers(variable, level, kept)
        notes += more
    texts: Counter[str] = Counter()
    for k, value in level.items():
        if isinstance(value, str):
            texts[value] += int(weights[k])
    spelling, more = unify(variable.name, texts, kept)
    level = {k: spelling[value] if isinstance(value, str) else value for k, value in level.items()}
    axis, order = _axis(variable, set(level.values()))
    return Reading(axis, _positions(len(values), level, order), (*notes, *more))


def read_ids(variable: Variable, values: Sequence[Any], weights: Sequence[float]) -> Reading:
    """The distinct values of an identifier. They are never merged, save for outer spaces."""
    present = {k: value for k, raw in enumerate(values) if weights[k] and (value := _scalar(raw)) is not None}
    level, notes = _without_missing(variable, present)
    if variable.kind == "written":
        level, _ = _written_numbers(variable, level, ())
    level = {k: value.strip() if isinstance(value, str) else value for k, value in level.items()}
    order = _sorted(set(level.values()))
    axis = Axis(variable.name, order, order_chosen=False, from_rows=True, label=variable.label)
    return Reading(axis, _positions(len(values), level, order), tuple(notes))


def read_classes(variable: Variable, values: Sequence[Any]) -> Reading:
    """The classes of a variable that is cut. Each holds its lower limit."""
    limits = [plain(limit) for limit in variable.cut]
    names = [f"<{limits[0]}", *(f"{low} to <{high}" for low, high in pairwise(limits)), f"{limits[-1]}+"]
    positions = [-1 if value is None else bisect_right(limits, value) for value in values]
    axis = Axis(variable.name, names, ordered=True, from_rows=True, label=variable.label)
    return Reading(axis, np.array(positions, dtype=np.int32))


def merge_levels(reading: Reading, variable: Variable) -> Reading:
    """The reading with each group of levels made one, which stands where its first member stood."""
    axis = reading.axis
    new_level: dict[int, Level] = {}
    for name, members in variable.merge.items():
        for member in find_all(reading, variable, members):
            if new_level.setdefault(member, name) != name:
                raise InputError(f"the level {quote(axis.levels[member])} of {quote(axis.name)} is in two groups")
    # A new name that is an old level in another type ("1" and 1) is that level.
    old = {str(level): level for level in axis.levels}
    names = [old.get(str(new_level[k]), new_level[k]) if k in new_level else each for k, each in enumerate(axis.levels)]
    place = {name: k for k, name in enumerate(dict.fromkeys(names))}
    codes = axis.codes and {name: axis.codes[k] for k, name in enumerate(names) if k not in new_level}
    merged = replace(
        axis,
        levels=list(place),
        codes=[codes.get(name, name) for name in place] if codes else None,
        order_chosen=axis.order_chosen or axis.is_numeric,
    )
    return Reading(merged, np.array([*(place[name] for name in names), -1], np.int32)[reading.positions], reading.notes)


def _scalar(value: Any) -> Level:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str):
        return value if tidy(value) else None
    if isinstance(value, float | Decimal):
        if value != value:
            return None
        return (
            int(value)
            if isinstance(value, Decimal) and value.is_finite() and value == int(value)
            else plain(float(value))
        )
    return value


def _without_missing(variable: Variable, values: dict[int, Level]) -> tuple[dict[int, Level], list[Note]]:
    if not variable.missing:
        return values, []
    gone = {k: value for k, value in values.items() if _is_declared_missing(variable, value)}
    if not gone:
        return values, []
    shown = [
        f"{quote(code)} ({variable.value_labels[code]})" if code in variable.value_labels else quote(code)
        for code in _sorted(set(gone.values()))
    ]
    message = f"in {quote(variable.name)}, {listing(shown, quoted=False)} counted as missing, as declared"
    return {k: value for k, value in values.items() if k not in gone}, [note("missing-codes", message, "info")]


def _is_declared_missing(variable: Variable, value: Level) -> bool:
    forms = [value, tidy(value), parse_number(tidy(value), variable.decimal)] if isinstance(value, str) else [value]
    forms += [variable.value_labels[form] for form in forms if form in variable.value_labels]
    return any(form is not None and form in variable.missing for form in forms)


def _written_numbers(
    variable: Variable, texts: dict[int, Level], kept: Collection[Level]
) -> tuple[dict[int, Level], list[Note]]:
    """Texts that are all numbers, as numbers; unless that would lose how they were written."""
    name = quote(variable.name)
    numbers, words = {}, {}
    for k, raw in texts.items():
        text = str(raw).strip()
        if (number := parse_number(text, variable.decimal)) is not None:
            numbers[k] = text, plain(number)
        elif is_missing_word(text) and text not in kept and text != "None":
            words[k] = text
        else:
            return texts, []
    if not numbers:
        return texts, []
    notes = [missing_words_note(variable.name, set(words.values()))] if words else []
    spellings: dict[float, set[str]] = {}
    for text, number in numbers.values():
        spellings.setdefault(number, set()).add(text)
    twins = {number: sorted(each) for number, each in sorted(spellings.items()) if len(each) > 1}
    as_text = any(_LABEL_LIKE.match(text) for text, _ in numbers.values())
    as_text |= any(not isinstance(number, int) for number in twins)
    if twins and as_text:
        message = (
            f"in {name}, {listing(next(iter(twins.values())))} are the same number, but were kept apart as written; "
            "if they mean the same, join them with merge= (--merge)"
        )
        notes.append(note("similar-levels", message, count=len(twins)))
    elif twins:
        message = f"in {name}, {listing(next(iter(twins.values())))} are the same number, and were joined"
        notes.append(note("levels-merged", message, "info", count=len(twins)))
    return {k: text if as_text else number for k, (text, number) in numbers.items()}, notes


def _axis(variable: Variable, found: set[Level]) -> tuple[Axis, list[Level]]:
    """The axis, and the value behind each of its levels."""
    axis = Axis(variable.name, (), ordered=variable.ordered, from_rows=True, label=variable.label)
    if variable.categories is not None:
        declared = (level for each in variable.categories if (level := _scalar(each)) is not None)
        order = [level for level in dict.fromkeys(declared) if not _is_declared_missing(variable, level)]
        order += _sorted(found.difference(order))
        return replace(axis, levels=order, order_chosen=variable.ordered or order != _sorted(set(order))), order
    order = _sorted(found)
    written = [parse_number(level, variable.decimal) if isinstance(level, str) else None for level in order]
    numerals = bool(order) and None not in written
    if numerals:
        order = [level for _, level in sorted(zip(written, order, strict=True))]
    labels = [tidy(variable.value_labels.get(code, "")) or code for code in order]
    if labels == order:
        in_time = all(hasattr(level, "isoformat") for level in order)
        return replace(axis, levels=order, order_chosen=numerals or in_time), order
    shared = {label for label, times in Counter(labels).items() if times > 1}
    levels = [f"{label} ({code})" if label in shared else label for label, code in zip(labels, order, strict=True)]
    return replace(axis, levels=levels, codes=tuple(order)), order


def _sorted(levels: set[Level]) -> list[Level]:
    try:
        return sorted(levels)
    except TypeError:
        return sorted(levels, key=lambda level: (0, level, "") if isinstance(level, Real) else (1, 0, str(level)))


def _positions(size: int, level: Mapping[int, Level], order: Sequence[Level]) -> Codes:
    place = {value: k for k, value in enumerate(order)}
    positions = np.full(size, -1, dtype=np.int32)
    positions[list(level)] = [place[value] for value in level.values()]
    return positions
