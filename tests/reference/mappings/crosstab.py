"""Cross-tabulation of rows of data."""

import crosstally as ct
from tests.reference.registry import answers


@answers("crosstab")
def crosstab(given, keys):
    levels = {name: given[f"{name}_levels"] for name in ("row", "column") if given.get(f"{name}_levels")}
    table = ct.crosstab({"row": given["rows"], "column": given["columns"]}, "row", "column", levels=levels)
    return {
        "table": table.counts,
        "row_totals": table.margin("row").counts,
        "column_totals": table.margin("column").counts,
        "row_levels": table.levels[0],
        "column_levels": table.levels[1],
        "n": table.n,
        "n_missing": table.n_missing,
    }
