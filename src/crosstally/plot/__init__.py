"""Plots. Each function draws on the Matplotlib axes that it is given, or on a new figure, and returns the axes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crosstally.plot._agreement import agreement
    from crosstally.plot._bars import bars
    from crosstally.plot._curves import curves
    from crosstally.plot._diagnostics import diagnostics
    from crosstally.plot._forest import forest
    from crosstally.plot._heatmap import heatmap
    from crosstally.plot._mosaic import mosaic
    from crosstally.plot._posterior import posterior

__all__ = ["agreement", "bars", "curves", "diagnostics", "forest", "heatmap", "mosaic", "posterior"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}._{name}"), name)


def __dir__() -> list[str]:
    return __all__
