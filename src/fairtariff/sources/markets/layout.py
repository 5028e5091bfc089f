"""What the publishers' layouts share: the table of readings, and hours that are named by their end."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files.notes import note
from fairtariff.files.tables import TextTable
from fairtariff.files.times import HOUR, is_second_pass, is_skipped, local_clock, parse_times, to_utc
from fairtariff.sources.columns import find_column

LOAD, PRICE = "load_mw", "lmp_usd_per_mwh"
DAY_AHEAD, REAL_TIME, ACTUAL = "day-ahead prices", "real-time prices", "actual load"
_MARKET_WORDS = {
    DAY_AHEAD: r"day.?ahead|dam?(lb?mp)?",
    REAL_TIME: r"real.?time|rt(d|c|bm|lb?mp)?|twi",
    "hour-ahead prices": r"ham(lbmp)?",
}

DAY = r"delivery_?date|oper(ating)?_?day|market_?day"
HOUR_ENDING = r"(hour|hr)_?end(ing)?|delivery_?hour"


@dataclass(frozen=True)
class Request:
    """What a caller wants read from a market's files."""

    figure: str  # LOAD or PRICE
    source: str  # the file or folder, for notes that hold for all its tables
    time_zone: str | None = None  # the local clock, for a plain table or a publisher that spans several

    @property
    def is_load(self) -> bool:
        return self.figure == LOAD

    def keep(self, table: TextTable, rows: pd.Series, others: str) -> TextTable:
        """The table with only the `rows` marked true. If any go, a note calls them `others`."""
        if rows.all():
            return table
        note(self.source, f"left out {others}")
        return replace(table, cells=table.cells[rows])


@dataclass(frozen=True)
class Layout:
    """`fits` tells the layout from a header's keys. `read` gives `readings`, or raises OtherReportError."""

    publisher: str
    reports: str  # those that are read, by the publisher's names
    own_columns: str  # a pattern of the keys that show a header to be this publisher's
    fits: Callable[[set[str]], bool]
    read: Callable[[TextTable, Request], pd.DataFrame]


class OtherReportError(InputError):
    """A sound table of something else. In a folder it is passed over, with a note."""


def other_report(table: TextTable, lacking: str) -> OtherReportError:
    """The error for a sound table that lacks what was asked for."""
    return OtherReportError(f"{table.name}: has no {lacking}")


def market_named(table: TextTable, column: str = "") -> str:
    """The market, such as day-ahead prices, that the column, title or file name mentions, or ""."""
    for text in (column, " ".join(table.title), re.split(r"[/\\]|, (?!sheet )", table.name)[-1]):
        for market, words in _MARKET_WORDS.items():
            if re.search(rf"(?<![a-z])({words})(?![a-z])", text.lower()):
                return market
    return ""


def readings(
    utc: pd.Series, time_zone: str, zones: pd.Series | str, values: pd.Series, market: pd.Series | str = ""
) -> pd.DataFrame:
    """The standard table of readings: each interval's start in UTC and locally, zone, value and market.

    `market` says what the figures are, such as DAY_AHEAD, where a publisher has several series of them.
    """
    columns = {"time_utc": utc, "time_local": local_clock(utc, time_zone), "zone": zones, "value": values}
    return pd.DataFrame(columns).assign(market=market)


def starts(table: TextTable) -> tuple[pd.Series, pd.Series]:
    """Each hour-ending row's start by the local clock, and whether it is marked as autumn's repeat."""
    written = table.text(find_column(table, HOUR_ENDING) or "hour").str.upper()
    hours = written.str.replace(r"\s*(DST|X)$", "", regex=True)
    marked = hours != written
    if flag := find_column(table, r"dst_?flag|repeat(ed)?_?hour_?flag"):
        marked |= table.text(flag).str.upper().isin(("Y", "YES", "TRUE", "1"))
    if not (day := find_column(table, DAY, "date")):
        return parse_times(table, hours)["clock"] - HOUR, marked
    # A spreadsheet turns 24:00 into 24:00:00, 0:00 or a day and no hours.
    hours = hours.str.replace(r"^(1 DAY, |1900-01-01 )?0?0:00(:00)?$", "24", regex=True)
    ends = _ordinals(table, hours.str.replace(r"(:00){1,2}$", "", regex=True), "hour", 24)
    return parse_times(table, table.text(day))["clock"] + (ends - 1) * HOUR, marked


def starts_utc(table: TextTable, series: pd.Series | str, time_zone: str) -> pd.Series:
    """The UTC start of each hour-ending row's hour or quarter hour. `series` names each row's zone."""
    clock, marked = starts(table)
    clock = clock.mask(is_skipped(clock, time_zone), clock - HOUR)  # that hour may be said to end at 03:00
    if interval := find_column(table, r"delivery_?interval"):
        clock += (_ordinals(table, table.text(interval), "interval", 4) - 1) * (HOUR / 4)
    second_pass = marked if marked.any() else is_second_pass(clock, pd.Series(series, clock.index), time_zone)
    return to_utc(table, clock.dt.as_unit("us"), second_pass, time_zone)


def _ordinals(table: TextTable, cells: pd.Series, name: str, most: int) -> pd.Series:
    """The cells as whole numbers, refused unless each is from 1 to `most`."""
    numbers = replace(table, cells=cells.to_frame(name)).numbers(name, missing=())
    table.refuse(~numbers.isin(range(1, most + 1)), f"{name} is {{}}, but must be from 1 to {most}", cells)
    return numbers.astype(int)
