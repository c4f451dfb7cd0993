"""Which plot suits which table or result."""

from typing import Any

from crosstally import plot
from crosstally._core.arguments import choose
from crosstally._core.errors import InputError
from crosstally._core.estimate import Estimate
from crosstally._core.table import Table

_OF_TABLES = ("mosaic", "bars", "heatmap", "agreement")
_MOST_IN_A_MOSAIC = 12


def draw(result: Any, kind: str | None, **options: Any) -> Any:
    """Draw the plot named, or else the usual one."""
    chosen = choose("the plot", kind, (*plot.__all__, None)) or usual_kind(result)
    if chosen is None:
        raise InputError(f"there is no plot of this result ({getattr(result, 'title', type(result).__name__)})")
    return getattr(plot, chosen)(result, **options)


def illustrations(result: Any) -> list[tuple[Any, str | None]]:
    """The plots on the page of a result: each a subject, and a kind or `None` for its usual one."""
    return [(result, None)] if usual_kind(result) else []


def usual_kind(result: Any) -> str | None:
    if isinstance(result, Table):
        return _kind_for_table(result)
    if isinstance(result, Estimate):
        return "forest"
    return None


def _kind_for_table(table: Table) -> str:
    if len(table.dims) - len(table.by) == 1:
        return "bars"
    large = len(table.dims) == 2 and min(table.shape) > _MOST_IN_A_MOSAIC and table.sampling != "weighted"
    return "heatmap" if large else "mosaic"
