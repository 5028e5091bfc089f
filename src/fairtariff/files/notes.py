"""What a reader drops, fills or assumes. Readers say it here, and whoever called them passes it on."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(file: Path | str | None, text: str) -> None:
    """A note that nobody collects is logged as a warning, which reaches standard error."""
    text = f"{file}: {text}" if file else text
    if (notes := _collected.get()) is None:
        logging.getLogger("fairtariff").warning("Note: %s", text)
    elif text not in notes:
        notes.append(text)


@contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """The notes made inside the block, each once."""
    token = _collected.set(notes := list[str]())
    try:
        yield notes
    finally:
        _collected.reset(token)
