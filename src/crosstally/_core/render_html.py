"""Blocks as a fragment of HTML, for a notebook or the body of a page."""

from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING

from crosstally._core.document import Block
from crosstally._core.formatting import plural, visible
from crosstally._core.render_text import NOTE_LEADS

if TYPE_CHECKING:
    from jinja2 import Environment


def render_html(blocks: Iterable[Block]) -> str:
    template = environment().get_template("blocks.html")
    return template.render(blocks=[(type(block).__name__, block) for block in blocks], note_leads=NOTE_LEADS)


@cache
def environment() -> "Environment":
    """Templates that escape every value, and spell out its control characters."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("crosstally._core"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if hasattr(value, "__html__") else visible(str(value)),
    )
    templates.filters["plural"] = plural
    return templates
