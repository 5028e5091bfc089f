"""NYISO's market data: daily CSV files, a month's archive of them, or a folder of either."""

import re
from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files.tables import TextTable, read_table
from fairtariff.files.text import decode
from fairtariff.sources.columns import EMPTY, find_column
from fairtariff.sources.packed import unpack

ZONE_LETTERS = {
    "WEST": "A",
    "GENESE": "B",
    "CENTRL": "C",
    "NORTH": "D",
    "MHK VL": "E",
    "CAPITL": "F",
    "HUD VL": "G",
    "MILLWD": "H",
    "DUNWOD": "I",
    "N.Y.C.": "J",
    "LONGIL": "K",
}
ZONES = tuple(ZONE_LETTERS.values())
LOCAL_TIME = "America/New_York"
_HOURS_BEHIND_UTC = {"EDT": 4, "EST": 5}
# Until January 2005 the load of the city and Long Island is one figure. Without it, totals would fall short.
_LETTERS = ZONE_LETTERS | {"N.Y.C._LONGIL": "JK"}
_ZONE_SPELLINGS = {re.sub("[^A-Z]", "", zone): zone for zone in _LETTERS}
# NYISO's own layouts first, then those that spreadsheets save.
_TIME_LAYOUTS = [
    day + time
    for day in ("%m/%d/%Y ", "%m/%d/%y ", "%Y-%m-%d ", "%Y-%m-%dT", "%Y/%m/%d ")
    for time in ("%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p")
]
_YEARS = (1999, 2200)  # the market opened in 1999


def read_load(path: Path) -> pd.DataFrame:
    """Each internal zone's load. `time_utc` is the start of the hour."""
    return _read_zonal(path, "load_mw", r"integ.*|load(_mwh?)?", "Integrated Load")


def read_prices(path: Path) -> pd.DataFrame:
    """Each internal zone's price. In day-ahead files `time_utc` is the start of the hour."""
    return _read_zonal(path, "lmp_usd_per_mwh", r"lbmp.*", "LBMP")


def read_fuel_mix(path: Path) -> pd.DataFrame:
    """The state's generation by fuel, about every five minutes."""
    days = [
        pd.DataFrame(
            {
                "time_utc": _times_utc(table, table.text("fuel_category")),
                "fuel": table.text("fuel_category"),
                "generation_mw": _values(table, r"gen_mw.*", "Gen MW"),
            }
        )
        for table in _daily_tables(path)
    ]
    return pd.concat(days, ignore_index=True)


def _read_zonal(path: Path, name: str, pattern: str, header: str) -> pd.DataFrame:
    days = []
    for table in _daily_tables(path):
        zones = table.text("name").str.upper().str.replace("[^A-Z]", "", regex=True).map(_ZONE_SPELLINGS)
        zones = zones.fillna(table.text("name"))
        day = pd.DataFrame(
            {
                "time_utc": _times_utc(table, zones),
                "zone": zones,
                "zone_letter": zones.map(_LETTERS),
                name: _values(table, pattern, header),
            }
        ).dropna(subset="zone_letter")
        if len(repeated := day.index[day.duplicated(["time_utc", "zone"])]):
            raise table.error({row: f"{zones[row]} is listed twice at this time" for row in repeated})
        days.append(day)
    zonal = pd.concat(days)
    if zonal.empty:
        raise InputError.at(path, None, f"has no rows for NYISO's zones ({', '.join(ZONE_LETTERS)})")
    if zonal.duplicated(["time_utc", "zone"]).any():
        raise InputError.at(path, None, "holds the same day in two files")
    return zonal.sort_values(["time_utc", "zone_letter"], ignore_index=True)


def _daily_tables(path: Path) -> list[TextTable]:
    files = [path]
    if path.is_dir():
        files = sorted(file for file in path.glob("[!.]*") if file.suffix.lower() in (".csv", ".zip"))
    if not files:
        raise InputError.at(path, None, "holds no .csv or .zip file")
    return [_table(data, name) for file in files for name, data in unpack(file, (".csv",)).items()]


def _table(data: bytes, name: str) -> TextTable:
    header, end, rows = decode(data, name).partition("\n")
    if header.count('"') % 2:  # a header cut off inside its quotes would swallow the first row
        data = f'{header}"{end}{rows}'.encode()
    return read_table(data, lambda keys: "time_stamp" in keys or "timestamp" in keys, name=name)


def _values(table: TextTable, pattern: str, header: str) -> pd.Series:
    """Some years cut the header short, so only its start counts."""
    if (column := find_column(table, pattern)) is None:
        raise InputError.at(table.name, None, f"has no column {header}; is it another kind of NYISO file?")
    return table.numbers(column, EMPTY)


def _times_utc(table: TextTable, series: pd.Series) -> pd.Series:
    stamps = table.text("time_stamp" if "time_stamp" in table else "timestamp")
    local = pd.Series(pd.NaT, stamps.index, "datetime64[us]")
    for layout in _TIME_LAYOUTS:
        if local.isna().any():
            parsed = pd.to_datetime(stamps, format=layout, errors="coerce")
            local = local.fillna(parsed.where(parsed.dt.year.between(*_YEARS)))
    if "time_zone" in table:
        behind = pd.to_timedelta(table.text("time_zone").str.upper().map(_HOURS_BEHIND_UTC), unit="h")
        times = (local + behind).dt.tz_localize("UTC")
    else:
        # When the clocks go back an hour comes twice, and summer time comes first.
        is_first = (local.groupby([series, local], dropna=False).cumcount() == 0).to_numpy()
        times = local.dt.tz_localize(LOCAL_TIME, ambiguous=is_first, nonexistent="NaT").dt.tz_convert("UTC")
    if len(wrong := times.index[times.isna()]):
        cause = "is not a time in New York (MM/DD/YYYY HH:MM, in EST or EDT)"
        raise table.error({row: f"{stamps[row]!r} {cause}" for row in wrong})
    return times
