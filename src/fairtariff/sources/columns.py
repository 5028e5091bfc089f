"""Picking a publisher's columns by their headers."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fairtariff.files.codes import without_point
from fairtariff.files.notes import note
from fairtariff.files.tables import TextTable, read_table

EMPTY = ("", "NaN", "nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None")  # as tools write no value


def find_column(table: TextTable, *patterns: str) -> str | None:
    """The column whose whole key matches the earliest pattern that any does."""
    found = (key for pattern in patterns for key in table.cells.columns if re.fullmatch(pattern, key))
    return next(found, None)


def without_total(table: TextTable) -> TextTable:
    """Leave out a last row that someone added to sum the others."""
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
    columns |= {ours: table.numbers(theirs, missing=EMPTY) for ours, theirs in numbers.items()}
    return pd.DataFrame(columns).reset_index(drop=True)
