"""What every publisher's layout is brought to."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files.notes import note
from fairtariff.files.tables import TextTable
from fairtariff.files.times import local_clock
from fairtariff.sources.columns import EMPTY

LOAD, PRICE = "load_mw", "lmp_usd_per_mwh"


@dataclass(frozen=True)
class Request:
    figure: str  # LOAD or PRICE
    source: str  # the file or folder, for notes that hold for all its tables
    time_zone: str | None = None  # of a plain table

    def keep(self, table: TextTable, rows: pd.Series, others: str) -> TextTable:
        """The table with only these rows, and a note if there were `others`."""
        if rows.all():
            return table
        note(self.source, f"left out {others}")
        return replace(table, cells=table.cells[rows])


@dataclass(frozen=True)
class Layout:
    """`fits` tells the layout from a header's keys. `read` gives `readings`, or raises OtherReportError."""

    publisher: str
    fits: Callable[[set[str]], bool]
    read: Callable[[TextTable, Request], pd.DataFrame]


class OtherReportError(InputError):
    """A sound table of something else. In a folder it is passed over, with a note."""


def other_report(table: TextTable, publisher: str, lacking: str) -> OtherReportError:
    return OtherReportError(f"{table.name}: has no {lacking}; is it another kind of {publisher} file?")


def figures(table: TextTable, column: str) -> pd.Series:
    return table.numbers(column, EMPTY)


def readings(utc: pd.Series, time_zone: str, zones: pd.Series | str, values: pd.Series) -> pd.DataFrame:
    """Rows indexed by their line in the file. A time is the start of its interval."""
    columns = {"time_utc": utc, "time_local": local_clock(utc, time_zone), "zone": zones, "value": values}
    return pd.DataFrame(columns)
