"""The data sets that come with the package."""

from pathlib import Path
from typing import TYPE_CHECKING

from crosstally._core.arguments import unknown

if TYPE_CHECKING:
    from crosstally._data.dataset import Dataset

_FOLDER = Path(__file__).with_name("datasets")


def example(name: str) -> "Dataset":
    """A data set that comes with the package, for any `data` argument. The path `"example:NAME"` is the same.

    `describe` shows its source and its columns, and its `to_frame` gives the rows.

    Args:
        name: Its name, such as `"titanic"`. The error for an unknown name lists the others.

    Examples:
        >>> import crosstally as ct
        >>> ct.example("titanic").columns
        ('class', 'sex', 'age', 'survived')
    """
    from crosstally._data.dataset import as_dataset

    return as_dataset(f"example:{name}")


def example_path(name: str) -> Path:
    paths = {path.name.partition(".")[0]: path for path in sorted(_FOLDER.glob("*.csv*"))}
    if name not in paths:
        raise unknown("example", name, paths)
    return paths[name]


def example_credit(name: str) -> str:
    """What the data set is, and whose."""
    return example_path(name).with_name(f"{name}.txt").read_text(encoding="utf-8").strip()
