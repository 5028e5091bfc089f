"""What the workflow's scripts share."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fairtariff.errors import InputError


@contextmanager
def logged(log: Path | str) -> Iterator[None]:
    """Record a job's failure in its log. Bad input ends it with the message alone and status 2."""
    with Path(log).open("w", encoding="utf-8") as file:
        try:
            yield
        except InputError as error:
            for stream in (file, sys.stderr):
                print(f"error: {error}", file=stream)
            sys.exit(2)
        except Exception:
            traceback.print_exc(file=file)
            raise
