"""NYISO's load, prices and fuel mix, from its daily files or its custom reports (OASIS)."""

import re
from dataclasses import replace

import pandas as pd

from fairtariff.errors import some
from fairtariff.files.notes import note
from fairtariff.files.tables import TextTable
from fairtariff.files.times import HOUR, named_offsets, parse_times, zoned_times
from fairtariff.sources.columns import figures, find_column, has_key
from fairtariff.sources.markets.layout import (
    LOAD,
    PRICE,
    REAL_TIME,
    Layout,
    Request,
    market_named,
    other_report,
    readings,
)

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
# Until January 2005 the load of the city and Long Island is one figure. Without it, totals would fall short.
_LETTERS = ZONE_LETTERS | {"N.Y.C._LONGIL": "JK"}
_ZONE_SPELLINGS = {re.sub("[^A-Z]", "", zone): zone for zone in _LETTERS}
_STAMP = r"time_?stamp|eastern_date_hour|rt[dc]_end_time_stamp"
_OWN = r".*ptid|.*lbmp.*|integ.*|fuel_category"
# Some years cut the header short, so only its start counts.
_COLUMNS = {
    LOAD: (r"integ.*|load(_mwh?)?|\w+_actual_load", "Integrated Load"),
    PRICE: (r"lbmp.*|\w+_(zonal|gen)_lbmp", "LBMP"),
}
_DISPATCH_INTERVAL = pd.Timedelta(minutes=5)


def fuel_mix(table: TextTable) -> pd.DataFrame:
    """A fuel mix report as a table of time in UTC, fuel and generation in MW."""
    if not (value := find_column(table, r"gen_mw.*")):
        raise other_report(table, "column Gen MW")
    fuels = table.text("fuel_category")
    return pd.DataFrame(
        {"time_utc": _times_utc(table, fuels), "fuel": fuels, "generation_mw": figures(table, value)}
    )


def with_letters(rows: pd.DataFrame, figure: str) -> pd.DataFrame:
    """Readings with each zone's letter, from A to K, and the value named `figure`."""
    rows = rows.assign(zone_letter=rows["zone"].map(_LETTERS)).rename(columns={"value": figure})
    rows = rows.sort_values(["time_utc", "zone_letter"], ignore_index=True)
    return rows[["time_utc", "zone", "zone_letter", figure]]


def _is_own_header(keys: set[str]) -> bool:
    return has_key(keys, _STAMP) and (has_key(keys, _OWN) or {"name", "load"} <= keys)


def _read_as_stamped(table: TextTable, request: Request, *, nodes_too: bool = False) -> pd.DataFrame:
    """Readings of the zones within New York, or of any nodes if `nodes_too`, at NYISO's own stamps."""
    pattern, header = _COLUMNS[request.figure]
    if not (value := find_column(table, pattern)):
        raise other_report(table, f"column {header}")
    names = table.text(find_column(table, r"(zone_|generator_)?name") or "name")
    spelt = {name: _ZONE_SPELLINGS.get(re.sub("[^A-Z]", "", name.upper())) for name in names.unique()}
    if any(spelt.values()):
        internal = names.isin([name for name, zone in spelt.items() if zone])
        others = some(sorted(name for name, zone in spelt.items() if not zone))
        table = request.keep(table, internal, f"what is no zone within New York: {others}")
        names = names[internal].map(spelt)
    elif not nodes_too:
        raise other_report(table, f"rows for NYISO's zones ({', '.join(ZONE_LETTERS)})")
    rows = readings(_times_utc(table, names), LOCAL_TIME, names, figures(table, value))
    if request.figure == PRICE:  # hourly prices of every market have one header
        rows["market"] = REAL_TIME if _is_real_time(rows) else market_named(table, value)
    if not rows.duplicated(key := ["time_utc", "zone"]).any():
        return rows
    if request.figure == PRICE:
        if not _is_real_time(rows):
            table.refuse(rows.duplicated(key), "{} is listed twice at this time", names)
    elif value == "load" or value.startswith("rtd"):
        # The five-minute meter sometimes reports twice, the first time with a zero.
        ranked = rows.assign(known=rows["value"] > 0).sort_values("known", kind="stable")
        dropped = ranked.index[ranked.duplicated(key, keep="last")]
        cause = f"times listed twice keep their last load above 0; rows left out: {len(dropped)}"
        note(table.name, f"{cause}, from row {dropped.min()}")
        return rows.drop(dropped)
    return rows


def _read_at_interval_starts(table: TextTable, request: Request) -> pd.DataFrame:
    """Readings at the start of their intervals. NYISO stamps a real-time price with its interval's end."""
    rows = _read_as_stamped(table, request, nodes_too=True)
    if not (
        find_column(table, r"rt[dc]_end_time_stamp") or (request.figure == PRICE and _is_real_time(rows))
    ):
        return rows
    note(request.source, "real-time stamps end their interval, so each reading is moved to its start")
    ends = rows.drop_duplicates(["zone", "time_utc"]).sort_values("time_utc")
    lengths = ends.groupby("zone")["time_utc"].diff()
    usual = min([*lengths.mode(), HOUR]) if lengths.notna().any() else _DISPATCH_INTERVAL
    starts = ends["time_utc"] - lengths.where(lengths <= HOUR, usual)
    hours = (ends["time_utc"] - pd.Timedelta(seconds=1)).dt.floor("h")
    ends = ends.assign(start=starts.where(starts > hours, hours)).set_index(["zone", "time_utc"])
    moved = rows.join(ends["start"], on=["zone", "time_utc"])["start"]
    return readings(moved, LOCAL_TIME, rows["zone"], rows["value"], rows["market"])


def _is_real_time(rows: pd.DataFrame) -> bool:
    """Whether any stamp is off the hour, as only real-time prices are."""
    return bool((rows["time_local"].dt.minute != 0).any())


def _times_utc(table: TextTable, series: pd.Series) -> pd.Series:
    times = parse_times(table, table.text(find_column(table, _STAMP) or "time_stamp"))
    if column := find_column(table, r"(.*_)?time_zone"):
        times["offset"] = named_offsets(table, column)
    return zoned_times(table, times, series, LOCAL_TIME)


LAYOUT = Layout(
    "NYISO",
    "palIntegrated, pal, damlbmp, rtlbmp and realtime, and the custom reports of the same figures",
    r".*ptid|.*lbmp.*",
    _is_own_header,
    _read_at_interval_starts,
)
AS_STAMPED = replace(LAYOUT, fits=lambda keys: has_key(keys, _STAMP), read=_read_as_stamped)
