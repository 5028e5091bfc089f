"""Text tables as people save them. Every reader of the project comes through here."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from reprlib import repr as brief
from typing import Any

import numpy as np
import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files import limits
from fairtariff.files.notes import note
from fairtariff.files.numbers import readings
from fairtariff.files.text import decode, read_bytes, write_text

# The columns that a header must have, or a score of its names from 0 (no header) to 1.
# Both see names as `column_key` gives them.
Header = Collection[str] | Callable[[list[str]], float]
Rows = Iterator[tuple[int, list[str]]]  # the rows that are not empty, each with its line in the file

MAX_TITLE_ROWS = 50
_DELIMITERS = ",;\t|"
_CODE_FENCE = "```"  # around a table that was copied from a page
_SAMPLE_CHARACTERS = 2**19

_MAX_ROWS_LISTED = 10
_WORTH_PANDAS = 500  # rows
_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"
# Every float parser reads these alike. 1.250 is left out: it may mean 1250.
_PLAIN_NUMBER = r"-?(?![1-9]\d{0,2}\.\d{3}$)\d{1,30}+(?:\.\d++)?(?:[eE][+-]?\d\d?)?"
_UNUSUAL_LINE = re.compile(rf"^(?!{_PLAIN_NUMBER}$).*", re.ASCII | re.MULTILINE)
_BARE_UNITS = {"", "-", "$", "%"}  # a row that says kW could contradict the header, so it is refused
_FORMULA = re.compile(r"'*\s*[=+\-@].", re.DOTALL)


class NoHeaderError(InputError):
    """A file that is not the table that was looked for."""


def column_key(header: str) -> str:
    """A header without its case and punctuation: " LBMP ($/MWHr)" gives "lbmp_mwhr"."""
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


def split_rows(text: str, header: Header, name: str) -> tuple[str, Rows]:
    """The delimiter that best shows the wanted header, and the text's numbered rows as split by it."""
    limits.TABLE_LINES.check(text.count("\n"), name)
    limits.TABLE_CELLS.check(max(map(text.count, _DELIMITERS)), name)
    sample = text[:_SAMPLE_CHARACTERS]

    def best_header_fit(delimiter: str) -> tuple[float, int]:
        rows = islice(_split(sample, delimiter, name, strict=False), MAX_TITLE_ROWS)
        return max((header_fit(cells, header) for _, cells in rows), default=(0, 0))

    delimiter = max(_DELIMITERS, key=best_header_fit)
    return delimiter, _split(text, delimiter, name, strict=True)


def header_keys(cells: list[str], header: Header) -> list[str]:
    """Each cell's `column_key`. A wanted key also matches with other breaks: facility_id is facilityid."""
    keys = [column_key(cell) for cell in cells]
    absent = {} if callable(header) else {key.replace("_", ""): key for key in header if key not in keys}
    return [absent.get(key.replace("_", ""), key) for key in keys] if absent else keys


def header_fit(cells: list[str], header: Header) -> tuple[float, int]:
    """The share of the wanted header that a row holds, from 0 to 1, and the row's count of names."""
    keys = header_keys(cells, header)
    width = sum(map(bool, keys))
    if callable(header):
        return float(header(keys)), width
    if not header:
        return float(width > 1), width  # a title fills one cell
    return sum(column in keys for column in header) / len(header), width


def _split(text: str, delimiter: str, name: str, *, strict: bool) -> Rows:
    """Yield the line number and trimmed cells of each row that is not empty. `strict` refuses bad quotes."""
    line, delimiters = 1, 0

    def measured_lines() -> Iterator[str]:
        """Yield the lines, but refuse too many cells in a row before the reader takes gigabytes for them."""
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
    """Whether a cell holds later lines that look like whole rows, as after an unclosed quote."""
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(len(row) - 1, 1) for line in later_lines)


@dataclass(frozen=True, eq=False)
class TextTable:
    """Trimmed text cells, with columns named by `column_key` and indexed by their line in the file."""

    name: str
    cells: pd.DataFrame
    delimiter: str = ","
    decimal: str | None = None  # None: as the cells show
    title: tuple[str, ...] = ()  # the filled cells above the header
    sheet: str = ""  # its name in a workbook
    day_first: bool = False  # whether the other tables of its download put the day before the month

    def __contains__(self, column: str) -> bool:
        return column in self.cells.columns

    def text(self, column: str) -> pd.Series:
        """A column's cells, refused unless exactly one column has that name."""
        count = list(self.cells.columns).count(column)
        if count != 1:
            cause = f"column {column} appears {count} times" if count else f"has no column {column}"
            raise InputError.at(self.name, None, cause)
        return self.cells[column]

    def numbers(self, column: str, missing: Collection[str] = ("",)) -> pd.Series:
        """A column as finite floats, and NaN where a cell is one of `missing`. Other text is refused."""
        values, causes = self.try_numbers(column, missing)
        if causes:
            raise self.error(causes)
        return values

    def try_numbers(self, column: str, missing: Collection[str] = ("",)) -> tuple[pd.Series, dict[int, str]]:
        """As `numbers`, but a bad cell gives NaN, and its cause is returned by row."""
        cells = self.text(column)
        texts = cells.to_numpy(object)
        # One search of the whole column finds the few cells that need more than a float parser.
        joined = "\n".join(texts)
        is_one_a_line = joined.count("\n") == len(texts) - 1
        unusual = set(_UNUSUAL_LINE.findall(joined) if is_one_a_line else texts)
        values, causes = dict.fromkeys(missing, np.nan), {}
        for cell in unusual.difference(missing):
            try:
                values[cell] = self._number(cell)
            except ValueError as error:
                values[cell], causes[cell] = np.nan, f"{column} {error}"
        is_listed, numbers = cells.isin(values).to_numpy(), np.empty(len(texts))
        numbers[~is_listed], numbers[is_listed] = texts[~is_listed], list(map(values.get, texts[is_listed]))
        bad = cells[cells.isin(causes)] if causes else cells[:0]
        return pd.Series(numbers, cells.index, name=column), {
            int(str(row)): causes[cell] for row, cell in bad.items()
        }

    def error(self, causes: Mapping[int, str]) -> InputError:
        """One error for the causes at these rows."""
        listed = islice(causes.items(), _MAX_ROWS_LISTED)
        lines = [f"{self.name}, row {row}: {cause}" for row, cause in listed]
        if len(causes) > len(lines):
            lines.append(f"{self.name}: and {len(causes) - len(lines)} more like these")
        return InputError("\n".join(lines))

    def refuse(self, wrong: pd.Series, cause: str, shown: pd.Series | None = None) -> None:
        """Raise an error for the rows where `wrong` is true. Their values in `shown` fill {} in `cause`."""
        if len(rows := wrong.index[wrong]):
            raise self.error({row: cause if shown is None else cause.format(shown[row]) for row in rows})

    def _number(self, cell: str) -> float:
        """A cell's value. Where 1,250 has two readings, the table's other cells must settle it."""
        found = readings(cell)
        if not found:
            raise ValueError(f"is {brief(cell)}, not a finite number" if cell else "is empty")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self.decimal:
            return found[self.decimal]
        if "." in cell and self.delimiter == ",":
            if not self._shows_only_decimal_commas:
                return found["."]
        elif len(self._marks_shown) == 1:
            return found[self._marks_shown[0]]
        elif not self._marks_shown and (self.delimiter == "," or ("." in cell and self.delimiter != ";")):
            return found["."]
        small, large = sorted(found.values(), key=abs)
        raise ValueError(
            f"is {cell!r}, which is ambiguous: the file does not show whether it means {small:g} or "
            f"{large:g}; write {small:.4f} or {large:g}"
        )

    @cached_property
    def _shows_only_decimal_commas(self) -> bool:
        has_commas = "," in "".join(self.cells.to_numpy().ravel())  # the quick way to say no
        return has_commas and self._marks_shown == [","]

    @cached_property
    def _marks_shown(self) -> list[str]:
        """The decimal marks of the cells that can be read in one way only."""
        cells = set(self.cells.to_numpy().ravel())
        found = (readings(cell) for cell in cells if ("." in cell or "," in cell) and "$" not in cell)
        return list({mark for reading in found if len(reading) == 1 for mark in reading})


def read_table(
    source: Path | str | bytes,
    header: Header = (),
    *,
    name: str | None = None,
    decimal: str | None = None,
    literal: bool = False,
    row_limit: limits.Limit = limits.TABLE_LINES,
) -> TextTable:
    """Read a delimited file, or its bytes, whatever its encoding, delimiter, title rows and empty rows.

    `header` tells the header from any title above it. `name` stands for the file in errors.
    `decimal` is the decimal mark, where it is known. `literal` is as in `csv_text`.
    """
    name = name or ("table" if isinstance(source, bytes) else str(source))
    text = decode(source if isinstance(source, bytes) else read_bytes(source), name)
    delimiter, rows = split_rows(text, header, name)
    if (literal or "'" not in text) and (
        cells := _cells_by_pandas(text, delimiter, header, name, row_limit)
    ) is not None:
        return TextTable(name, cells, delimiter, decimal)
    if not literal and "'" in text:
        rows = ((line, list(map(_unguard, cells))) for line, cells in rows)
    return replace(_below_header(rows, header, name, row_limit), delimiter=delimiter, decimal=decimal)


def table_from_rows(
    rows: Iterable[Sequence[object]], header: Header = (), *, name: str, decimal: str | None = "."
) -> TextTable:
    """A table from rows that are already split. A worksheet's numbers may be text, with either `decimal`."""
    return replace(_below_header(filled_rows(rows), header, name, limits.TABLE_LINES), decimal=decimal)


def filled_rows(rows: Iterable[Sequence[object]]) -> Rows:
    """The rows that are not empty, as trimmed text, each with its number from 1."""
    texts = (["" if cell is None else str(cell).strip() for cell in row] for row in rows)
    return ((line, cells) for line, cells in enumerate(texts, start=1) if any(cells))


def _cells_by_pandas(
    text: str, delimiter: str, header: Header, name: str, row_limit: limits.Limit
) -> pd.DataFrame | None:
    """The fast path: split a long table without quotes or titles by pandas. None for any other table."""
    first, n_rows = text[: text.find("\n")], text.count("\n") - text.endswith("\n")
    keys = header_keys(first.split(delimiter), header)
    if n_rows < _WORTH_PANDAS or '"' in text or not all(keys) or header_fit(keys, header)[0] < 1:
        return None
    if text.count(delimiter) != (n_rows + 1) * (len(keys) - 1) or len(keys) > limits.TABLE_COLUMNS.most:
        return None
    row_limit.check(n_rows, name)
    limits.TABLE_CELLS.check(n_rows * len(keys), name)
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            header=None,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
        )
    except pd.errors.ParserError:  # a row is too long, and the careful way says which
        return None
    frame = frame[1:].set_axis(keys, axis=1).set_axis(np.arange(2, len(frame) + 1))
    if not text.isascii() or any(space in text for space in _SPACES if space != delimiter):
        frame = frame.apply(lambda column: column.str.strip())
    return frame if frame.iloc[:, 0].to_numpy(object).all() else frame.loc[(frame != "").any(axis=1), :]


def _below_header(rows: Rows, header: Header, name: str, row_limit: limits.Limit) -> TextTable:
    """Find the header among the first rows, and make a table of the rows under it."""
    top = list(islice(rows, MAX_TITLE_ROWS))
    if not top:
        raise InputError.at(name, None, "is empty; it needs at least a header")
    limits.TABLE_COLUMNS.check(max(len(cells) for _, cells in top), name)
    position = max(range(len(top)), key=lambda index: header_fit(top[index][1], header)[0])
    header_line, names = top[position]
    keys = header_keys(names, header)
    if callable(header) and not header(keys):
        raise NoHeaderError.at(name, None, f"has no header of the expected kind; it starts {brief(names)}")
    if not callable(header) and (absent := [column for column in header if column not in keys]):
        raise InputError.at(name, f"row {header_line}", f"the header has no column {', '.join(absent)}")

    width = max((index + 1 for index, key in enumerate(keys) if key), default=0)
    most = min(row_limit.most, limits.TABLE_CELLS.most // max(width, 1))  # short rows are padded below
    body = dict(islice(chain(top[position + 1 :], rows), most + 1))
    row_limit.check(len(body), name)
    limits.TABLE_CELLS.check(len(body) * width, name)
    if len(body) > 1 and _BARE_UNITS.issuperset(body[line := next(iter(body))]):
        note(name, f"left out row {line}, which holds only signs of units")
        del body[line]
    # A second header row may name columns that the first leaves blank. No reader asks for those.
    added = next(iter(body.values()), [])[width:]
    is_labelled = any(added) and not any(map(readings, added)) and len(body) > 1
    if is_labelled and all(len(cells) == len(names) for cells in body.values()):
        note(name, f"left out columns with no name in the header: {', '.join(filter(None, added))}")
        body = {line: cells[:width] for line, cells in body.items()}
    overlong = {
        line: f"has more cells than the header's {width}; quote any number or name that holds the delimiter"
        for line, cells in body.items()
        if any(cells[width:])
    }
    if overlong:
        raise TextTable(name, pd.DataFrame()).error(overlong)
    padded = [cells[:width] + [""] * (width - len(cells)) for cells in body.values()]
    frame = pd.DataFrame(padded, index=pd.Index(list(body), dtype=int), columns=keys[:width], dtype=str)
    title = tuple(cell for _, cells in top[:position] for cell in cells if cell)
    return TextTable(name, frame.loc[:, frame.columns != ""], title=title)


def _guard(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not readings(cell)
    return f"'{cell}" if is_formula else cell


def _unguard(cell: str) -> str:
    """Remove the apostrophe that `_guard` put before a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def csv_text(frame: pd.DataFrame, *, literal: bool = False) -> str:
    """Plain CSV with one header row, floats in full and no index.

    Text that a spreadsheet would run gets an apostrophe before it, unless the file is `literal`: meant
    for programs, which would take the apostrophe for part of a name.
    """
    if not literal:
        frame = frame.rename(columns=_guard)
        for column in frame.select_dtypes(["object", "string", "category"]):
            if frame[column].dtype == object or any(
                _guard(cell) is not cell for cell in frame[column].unique()
            ):
                frame[column] = frame[column].map(_guard)
    return frame.to_csv(index=False, lineterminator="\n")


def write_csv(frame: pd.DataFrame, path: Path | str, *, literal: bool = False) -> None:
    write_text(path, csv_text(frame, literal=literal))
