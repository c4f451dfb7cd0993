"""What each estimator makes of one count as it grows."""

from typing import Any

import numpy as np

from crosstally.plot import _canvas
from crosstally.plot._canvas import GREY, Panels


def draw_outlier_path(path: Any, ax: Panels) -> Panels:
    """A panel for each coefficient, with a line for each estimator."""
    count, factor = len(path.names), f"Factor on the count of {path.count:,} in row {path.row:,}"
    caption = f"The estimates as the count in row {path.row:,} is multiplied by each factor."
    axes = _canvas.panels(ax, count, (3.4 + 1.8 / min(count, 2), 3), caption, across=2)
    log = path.factors.min() > 0 and path.factors.max() >= 20 * path.factors.min()
    order = np.argsort(path.factors)
    for k, (panel, name) in enumerate(zip(axes, path.names, strict=True)):
        key = []
        for j, (estimator, values) in enumerate(path.paths.items()):
            y = np.where(np.isfinite(values[order, k]), values[order, k], np.nan)
            # Estimators often coincide, so each has its own hollow mark.
            marks: dict[str, Any] = {"marker": "os^Dv<>"[j % 7], "markersize": 4.5, "markerfacecolor": "none"}
            key.append((panel.plot(path.factors[order], y, lw=1.3, **marks, **_canvas.stroke(j))[0], estimator))
        if path.factors.min() < 1 < path.factors.max():
            panel.axvline(1, color=GREY, lw=0.8, linestyle=":")
        panel.set_xscale("log" if log else "linear")
        (_canvas.log_ticks if log else _canvas.number_ticks)(panel.xaxis)
        _canvas.number_ticks(panel.yaxis)
        _canvas.name_axes(panel, factor, name)
        if panel is _canvas.top_right(axes):
            _canvas.legend(panel, key)
    return _canvas.returned(axes)
