"""The options that say how a command shows its result."""

import json
import shutil
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from crosstally._core.display import Displayable

SCHEMA_VERSION = 1


@dataclass(frozen=True)
class OutputOptions:
    format: Annotated[Literal["text", "json"], typer.Option(help="What to print.")] = "text"

    def show(self, result: "Displayable") -> None:
        from crosstally._core.render_text import WIDTH, render_text

        if self.format == "json":
            print(json.dumps({"schema": SCHEMA_VERSION, **result.to_dict()}, allow_nan=False))
        else:
            print(render_text(result._blocks(), min(shutil.get_terminal_size((WIDTH, 0)).columns, WIDTH)))
