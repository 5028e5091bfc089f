"""Delimited text to rows of cells, and the header among them."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator
from itertools import islice

from fairtariff.errors import InputError
from fairtariff.files import limits

# The columns that a header must have, or a score of its names from 0 (no header) to 1.
# Both see names as `column_key` gives them.
Header = Collection[str] | Callable[[list[str]], float]
Rows = Iterator[tuple[int, list[str]]]  # the rows that are not empty, each with its line in the file

MAX_TITLE_ROWS = 50
_DELIMITERS = ",;\t|"
_CODE_FENCE = "```"  # around a table that was copied from a page
_SAMPLE_CHARACTERS = 2**19


class NoHeaderError(InputError):
    """A file that is not the table that was looked for."""


def column_key(header: str) -> str:
    """A header without its case and punctuation: " LBMP ($/MWHr)" gives "lbmp_mwhr"."""
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


def split_rows(text: str, header: Header, name: str) -> tuple[str, Rows]:
    """The delimiter under which the header shows best, and the rows that it gives."""
    limits.TABLE_LINES.check(text.count("\n"), name)
    limits.TABLE_CELLS.check(max(map(text.count, _DELIMITERS)), name)
    sample = text[:_SAMPLE_CHARACTERS]

    def fit(delimiter: str) -> tuple[float, int]:
        rows = islice(_split(sample, delimiter, name, strict=False), MAX_TITLE_ROWS)
        return max((header_fit(cells, header) for _, cells in rows), default=(0, 0))

    delimiter = max(_DELIMITERS, key=fit)
    return delimiter, _split(text, delimiter, name, strict=True)


def header_keys(cells: list[str], header: Header) -> list[str]:
    """A wanted column is found wherever its words are parted: "Facility ID" is "facilityid"."""
    keys = [column_key(cell) for cell in cells]
    absent = {} if callable(header) else {key.replace("_", ""): key for key in header if key not in keys}
    return [absent.get(key.replace("_", ""), key) for key in keys] if absent else keys


def header_fit(cells: list[str], header: Header) -> tuple[float, int]:
    """How much of the wanted header a row is, from 0 to 1, and then how many names it has."""
    keys = header_keys(cells, header)
    width = sum(map(bool, keys))
    if callable(header):
        return float(header(keys)), width
    if not header:
        return float(width > 1), width  # a title fills one cell
    return sum(column in keys for column in header) / len(header), width


def _split(text: str, delimiter: str, name: str, *, strict: bool) -> Rows:
    line, delimiters = 1, 0

    def measured_lines() -> Iterator[str]:
        """Count a row's cells before the reader builds them, which can take gigabytes."""
        nonlocal delimiters
        for part in io.StringIO(text):
            delimiters += part.count(delimiter)
            if delimiters >= limits.TABLE_COLUMNS.most:
                limits.TABLE_COLUMNS.check(delimiters + 1, name, f"row {line}")
            yield part

    reader = csv.reader(measured_lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            # An open quote swallows the rows after it, up to the next quote or the end of the file.
            if strict and reader.line_num > line and _swallows_rows(row, delimiter):
                raise csv.Error("a quotation mark is not closed")
            cells = list(map(str.strip, row))
            if any(cells) and not (len(cells) == 1 and cells[0].startswith(_CODE_FENCE)):
                yield line, cells
            line, delimiters = reader.line_num + 1, 0
    except csv.Error as error:
        if strict:  # otherwise this is a trial of a delimiter, and the rows so far will do
            raise InputError.at(name, f"row {line}", f"cannot be split into cells: {error}") from error


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(len(row) - 1, 1) for line in later_lines)
