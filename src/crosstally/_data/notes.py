"""Notes on reading data."""

from crosstally._core import notes
from crosstally._core.formatting import sentence
from crosstally._core.notes import Note, Severity


def note(code: str, clause: str, severity: Severity = "caution", *, count: int | None = None) -> Note:
    """A note whose message is a clause made a sentence. The clause may begin with a file's name or with a word."""
    return notes.note(code, f"{sentence(clause)}.", severity, count=count)
