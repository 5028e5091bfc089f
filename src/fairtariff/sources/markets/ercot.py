"""ERCOT's load by weather or forecast zone, and its day-ahead and real-time settlement point prices."""

import re
from dataclasses import replace

import pandas as pd

from fairtariff.files.tables import TextTable
from fairtariff.files.times import HOUR, is_second_pass, is_skipped, parse_times, to_utc
from fairtariff.sources.columns import EMPTY, find_column
from fairtariff.sources.markets.layout import LOAD, Layout, Request, figures, other_report, readings

_TIME_ZONE = "America/Chicago"
_DAY = r"delivery_?date|oper(ating)?_?day"
_HOUR = r"hour_?end(ing)?|delivery_?hour"
_POINT = r"settlement_?point(_?name)?|bus_?name"
_ZONE = r"coast|east|f(ar)?_?west|north|ncent|scent|(north|south)_?c(entral)?|south(ern)?|west|houston"
_TOTAL = r"ercot|(system_?)?total"
# A zone's name changed over the years. A study may use either.
OLDER_NAMES = {"FWEST": "FAR_WEST", "NCENT": "NORTH_C", "SCENT": "SOUTH_C", "SOUTH": "SOUTHERN"}
OLDER_NAMES |= {"ERCOT": "TOTAL"}


def _fits(keys: set[str]) -> bool:
    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, key) for key in keys)

    is_load = has(r"ercot|coast|houston") or (has(_DAY) and has(_TOTAL))
    return has(_HOUR) and (is_load or has(_POINT))


def _read(table: TextTable, request: Request) -> pd.DataFrame:
    if request.figure == LOAD:
        zones = [key for key in table.cells.columns if re.fullmatch(f"{_ZONE}|{_TOTAL}", key)]
        if not zones or "model" in table or "inuseflag" in table:  # those mark a forecast
            raise other_report(table, "ERCOT", "actual load of zones such as COAST")
        filled = ~table.cells[zones].isin(EMPTY).all(axis=1)
        skipped = is_skipped(_starts(table)[0], _TIME_ZONE)
        table = request.keep(table, filled | ~skipped, "an empty row for the hour that spring skips")
        utc = _times_utc(table, pd.Series("", table.cells.index))
        return pd.concat(readings(utc, _TIME_ZONE, zone.upper(), figures(table, zone)) for zone in zones)
    point, value = find_column(table, _POINT), find_column(table, r"settlement_?point_?price", "lmp")
    if not (point and value):
        raise other_report(table, "ERCOT", "column Settlement Point Price")
    if kind := find_column(table, r"settlement_?point_?type"):
        plain = ~table.text(kind).str.upper().str.endswith("EW")
        if plain.any():
            table = request.keep(table, plain, "the load zones' second, energy-weighted prices (LZEW)")
    return readings(
        _times_utc(table, table.text(point)), _TIME_ZONE, table.text(point), figures(table, value)
    )


def _starts(table: TextTable) -> tuple[pd.Series, pd.Series]:
    """The local start of each row's hour, and whether it is marked as the repeated one."""
    hours = table.text(find_column(table, _HOUR) or "").str.upper()
    marked = hours.str.endswith("DST")
    hours = hours.str.removesuffix("DST").str.strip()
    if flag := find_column(table, r"dst_?flag|repeat(ed)?_?hour_?flag"):
        marked |= table.text(flag).str.upper().isin(("Y", "YES", "TRUE", "1"))
    if not (day := find_column(table, _DAY, "date")):
        return parse_times(table, hours)["clock"] - HOUR, marked
    # A spreadsheet turns 24:00 into 24:00:00, 0:00 or a day and no hours.
    hours = hours.str.replace(r"^(1 DAY, |1900-01-01 )?0?0:00(:00)?$", "24", regex=True)
    hours = hours.str.replace(r"(:00){1,2}$", "", regex=True)
    return parse_times(table, table.text(day))["clock"] + (
        _count(table, hours, "hour", 24) - 1
    ) * HOUR, marked


def _times_utc(table: TextTable, series: pd.Series) -> pd.Series:
    clock, marked = _starts(table)
    clock = clock.mask(is_skipped(clock, _TIME_ZONE), clock - HOUR)  # some years end that hour at 03:00
    if interval := find_column(table, r"delivery_?interval"):
        clock += (_count(table, table.text(interval), "interval", 4) - 1) * (HOUR / 4)
    second_pass = marked if marked.any() else is_second_pass(clock, series, _TIME_ZONE)
    return to_utc(table, clock.dt.as_unit("us"), second_pass, _TIME_ZONE)


def _count(table: TextTable, cells: pd.Series, name: str, most: int) -> pd.Series:
    numbers = replace(table, cells=cells.to_frame(name)).numbers(name, missing=())
    if len(wrong := numbers.index[~numbers.isin(range(1, most + 1))]):
        raise table.error({row: f"{name} is {cells[row]}, but must be from 1 to {most}" for row in wrong})
    return numbers.astype(int)


LAYOUT = Layout("ERCOT", _fits, _read)
