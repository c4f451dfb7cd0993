"""Progress of long work, shown on standard error and only at a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from crosstally._core.formatting import visible

_DELAY_SECONDS = 1.0


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the fraction done. The bar appears after a second, and goes when the work ends."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda fraction: None
        return
    start = time.monotonic()
    shown: list[Callable[[float], None]] = []
    with ExitStack() as stack:

        def report(fraction: float) -> None:
            if not shown and time.monotonic() - start > _DELAY_SECONDS:
                shown.append(_open_bar(stack, description))
            for update in shown:
                update(fraction)

        yield report


def _open_bar(stack: ExitStack, description: str) -> Callable[[float], None]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = stack.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
    task = bar.add_task(visible(description), total=1.0)
    return lambda fraction: bar.update(task, completed=fraction)
