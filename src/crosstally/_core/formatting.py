"""Numbers and labels as text. Nothing here computes, and nothing elsewhere formats."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

# Control characters, and those that reorder or break a line without being seen.
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class Formatted(str):
    """A number as it is shown. It keeps its `value`, so that a spreadsheet gets every digit."""

    value: float

    def __new__(cls, text: str, value: float) -> "Formatted":
        self = super().__new__(cls, text)
        self.value = value
        return self

    def __getnewargs__(self) -> tuple[str, float]:  # type: ignore[override]
        return str(self), self.value


def number(value: Any, digits: int = 4) -> Formatted:
    """A number to `digits` significant figures, keeping all those before the decimal point."""
    x = float(value)
    if not math.isfinite(x):
        return Formatted("undefined" if math.isnan(x) else "inf" if x > 0 else "-inf", x)
    if 10 ** (digits - 1) <= abs(x) < 1e13:
        return Formatted(f"{x:.0f}", x)
    text = f"{x + 0.0:.{digits}g}" if x.is_integer() else f"{x:#.{digits}g}".rstrip(".")
    return Formatted(text, x)


def fixed(value: Any, decimals: int) -> Formatted:
    """A number to so many decimal places, for a column whose values share a scale."""
    x = float(value)
    return Formatted(f"{round(x, decimals) + 0.0:.{decimals}f}", x) if math.isfinite(x) else number(x)


def count(value: Any) -> Formatted:
    """A count with its thousands separated; a small weighted or fitted one keeps a decimal."""
    x = float(value)
    if not math.isfinite(x):
        return number(x)
    if x.is_integer() or abs(x) >= 1000:
        return Formatted(f"{x:,.0f}", x)
    return Formatted(f"{x:.1f}", x) if abs(x) >= 1 else number(x, 2)


def percent(share: Any, decimals: int = 1) -> Formatted:
    """A proportion as a percentage. Only exactly none and exactly all are shown as 0% and 100%."""
    x = float(share)
    if not math.isfinite(x):
        return number(x)
    shown, least = round(100 * x, decimals), 10.0**-decimals
    if shown == 0 and x > 0:
        return Formatted(f"<{least:.{decimals}f}%", x)
    if shown == 100 and x < 1:
        return Formatted(f">{100 - least:.{decimals}f}%", x)
    return Formatted(f"{shown + 0.0:.{decimals}f}%", x)


def confidence(level: float) -> str:
    """A confidence level: 95%, 99.5%."""
    return f"{100 * level:.10g}%"


def pvalue(p: Any, log_p: Any = None) -> Formatted:
    """A p-value, taken from its logarithm where it underflows."""
    x = float(p)
    if x < 1e-300 and log_p is not None and math.isfinite(log_p):
        exponent, fraction = divmod(float(log_p) / math.log(10), 1)
        mantissa, carry = f"{10**fraction:.1e}".split("e")
        return Formatted(f"{mantissa}e{int(exponent) + int(carry)}", x)
    return Formatted(f"{x:.1e}", x) if 0 < x < 1e-4 else number(x, 3)


def interval(lower: Any, upper: Any, digits: int = 4) -> str:
    """Two limits: 1.40 to 2.14."""
    if math.isnan(lower) and math.isnan(upper):
        return "undefined"
    return f"{number(lower, digits)} to {number(upper, digits)}"


def label(level: object) -> str:
    """A level or a variable's name. The level that holds the missing values is `None`."""
    return "(missing)" if level is None else str(level)


def quote(value: object) -> str:
    """A value inside a message: text in quotation marks, and anything long cut short."""
    plain = value.item() if isinstance(value, np.generic) else value
    text = plain if isinstance(plain, str) else repr(plain)
    text = visible(text if len(text) <= 80 else text[:77] + "...")
    return f'"{text}"' if isinstance(plain, str) else text


def listing(values: Iterable[object], conjunction: str = "and", *, most: int = 8, quoted: bool = True) -> str:
    """Values inside a sentence: "a", "b" and 3 more."""
    every = list(values)
    shown = [quote(value) if quoted else str(value) for value in every[:most]]
    if len(every) > most:
        shown.append(f"{len(every) - most:,} more")
    return "".join(shown) if len(shown) < 2 else f"{', '.join(shown[:-1])} {conjunction} {shown[-1]}"


def plural(amount: float | np.number[Any], noun: str, nouns: str | None = None) -> str:
    """An amount with its noun: 1 row, 1,200 rows."""
    return f"{count(amount)} {noun if amount == 1 else nouns or noun + 's'}"


def sentence(text: str) -> str:
    """The text with a capital first letter."""
    return text[:1].upper() + text[1:]


def visible(text: str) -> str:
    """The text with control characters spelt out, so that a label cannot drive a terminal."""
    return _INVISIBLE.sub(lambda found: ascii(found.group())[1:-1], text)
