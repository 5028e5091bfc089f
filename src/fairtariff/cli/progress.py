"""Progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_INTERVAL_SECONDS = 5


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each step: a bar on a terminal, and an occasional line in a log."""
    if not sys.stderr.isatty():
        yield _logger(label, total)
        return

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    count = [MofNCompleteColumn()] if total else []
    console = Console(stderr=True)
    with Progress(
        label,
        BarColumn(),
        *count,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)


def _logger(label: str, total: int | None) -> Callable[[], None]:
    done, last_line = 0, time.monotonic()

    def advance() -> None:
        nonlocal done, last_line
        done += 1
        if time.monotonic() - last_line >= _LOG_INTERVAL_SECONDS:
            last_line = time.monotonic()
            print(f"{label} {done}/{total}" if total else f"{label}: {done} done", file=sys.stderr)

    return advance
