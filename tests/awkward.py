"""Labels that other programs would read as markup, and tables that are hard to lay out."""

import numpy as np

import crosstally as ct

LABELS = [
    "<script>document.title='run'</script>",
    "=1+1",
    "$x_$",
    "[red]",
    "50% & up",
    "\x1b[31mred",
    "_a_ *b* `c` \\d |e| #f {g} ~h~ &amp;",
    "<r><t>x</t></r>",
    "Très insatisfait de la qualité générale des services reçus à Montréal",
    "https://example.org/a_b",
]
SHOWN = [label.replace("\x1b", "\\x1b") for label in LABELS]


def awkward_table(rows=20, columns=20):
    """Uneven margins, a heavy diagonal, an empty row and many empty cells."""
    names = [*LABELS, *(f"Niveau numéro {k}" for k in range(max(rows, columns)))]
    generator = np.random.default_rng(0)
    means = np.outer(generator.gamma(1, 3, rows), generator.gamma(1, 3, columns)) + 20 * np.eye(rows, columns)
    counts = generator.poisson(means)
    counts[rows // 2] = 0
    return ct.Table(counts, levels={"<b>from</b> $a$": names[:rows], "@to": names[:columns]})
