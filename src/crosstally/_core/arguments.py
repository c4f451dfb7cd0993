"""Checks of the arguments that many methods share, and the wording of their errors."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Literal, TypeAlias, TypeVar

from crosstally._core.errors import InputError
from crosstally._core.formatting import listing, quote

Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
ALTERNATIVES: tuple[Alternative, ...] = ("two-sided", "less", "greater")
DEFAULT_SEED = 0

_Choice = TypeVar("_Choice")


def choose(name: str, value: _Choice, allowed: Iterable[object]) -> _Choice:
    """The value of the argument `name`, if it is one of those allowed."""
    options = list(allowed)
    if isinstance(value, str | None) and value in options:
        return value
    hint = did_you_mean(value, options)
    raise InputError(f"{name} is {quote(value)}, but must be {listing(options, 'or', most=30)}{hint}")


def unknown(kind: str, value: object, known: Iterable[object], *, within: str = "") -> InputError:
    """The error for a name that is not among those known: `no column "smokr"; did you mean "smoker"?`."""
    options = list(known)
    hint = did_you_mean(value, options) or (f"; there {'is' if len(options) == 1 else 'are'} {listing(options)}")
    return InputError(f"no {kind} {quote(value)}{f' in {within}' if within else ''}{hint if options else ''}")


def did_you_mean(value: object, known: Iterable[object]) -> str:
    """The end of a message that suggests the nearest known name, or nothing if none is near."""
    from difflib import get_close_matches

    by_text = {str(option).casefold(): option for option in known}
    nearest = get_close_matches(str(value).casefold(), by_text, n=1)
    return f"; did you mean {quote(by_text[nearest[0]])}?" if nearest else ""


def check_level(level: object, name: str = "level") -> float:
    """A confidence level, or another probability that is strictly between 0 and 1."""
    if isinstance(level, Real) and 0 < float(level) < 1:
        return float(level)
    percent = isinstance(level, Real) and 1 < float(level) < 100
    hint = "; write a percentage as a fraction, such as 0.95 for 95%" if percent else ""
    raise InputError(f"{name} is {quote(level)}, but must be a number between 0 and 1{hint}")


def check_whole(name: str, value: object, *, least: int = 1) -> int:
    """A whole number such as `draws` or `seed`; 1e6 counts as one."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if whole and isinstance(value, Real) and not isinstance(value, bool) and float(value) >= least:
        return int(value) if isinstance(value, Integral) else int(float(value))
    raise InputError(f"{name} is {quote(value)}, but must be a whole number of at least {least}")
