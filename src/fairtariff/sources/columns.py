"""Picking a publisher's columns by their headers, and restoring the area codes in them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fairtariff.files.notes import note
from fairtariff.files.tables import TextTable, read_table

EMPTY = ("", "NaN", "nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None")  # as tools write no value

ZIP_DIGITS = 5


def find_column(table: TextTable, *patterns: str) -> str | None:
    """The first column whose name fully matches a regular expression, tried in order, or None."""
    found = (key for pattern in patterns for key in table.cells.columns if re.fullmatch(pattern, key))
    return next(found, None)


def has_key(keys: set[str], *patterns: str) -> bool:
    """Whether every one of the regular expressions fully matches some column name in `keys`."""
    return all(any(re.fullmatch(pattern, key) for key in keys) for pattern in patterns)


def figures(table: TextTable, column: str) -> pd.Series:
    """A column as numbers, with NaN wherever a tool wrote its sign for no value."""
    return table.numbers(column, EMPTY)


def without_total(table: TextTable) -> TextTable:
    """The table less its last row, with a note, if that row's first filled cell says "Total"."""
    last = next((cell for cell in table.cells.tail(1).to_numpy().ravel() if cell), "")
    is_total = re.fullmatch(r"(grand )?totals?:?", last, re.IGNORECASE)
    if not is_total:
        return table
    note(table.name, "left out the last row, which is a total")
    return replace(table, cells=table.cells.iloc[:-1])


def read_columns(path: Path, text: Mapping[str, str], numbers: Mapping[str, str]) -> pd.DataFrame:
    """Read a table of fixed layout. Each mapping goes from our name for a column to the publisher's."""
    table = without_total(read_table(path, [*text.values(), *numbers.values()]))
    columns = {ours: without_point(table.text(theirs)) for ours, theirs in text.items()}
    columns |= {ours: figures(table, theirs) for ours, theirs in numbers.items()}
    return pd.DataFrame(columns).reset_index(drop=True)


def without_point(codes: pd.Series) -> pd.Series:
    """Codes less the decimal that a spreadsheet adds: 7030.0 gives 7030."""
    return codes.str.replace(r"^(\d+)[.,]0$", r"\1", regex=True)


def padded(codes: pd.Series, digits: int = ZIP_DIGITS) -> pd.Series:
    """Codes of a known length, with their leading zeros back: 7030, 7030.0 and 7,030 give 07030."""
    whole = without_point(codes)
    grouped = whole.str.fullmatch(r"\d{1,3}([,\s]\d{3})+")
    whole = whole.mask(grouped, whole[grouped].str.replace(r"\D", "", regex=True))
    return whole.mask(whole.str.isdigit(), whole.str.zfill(digits))
