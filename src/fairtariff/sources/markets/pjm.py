"""PJM's Data Miner: metered, preliminary and instantaneous load, and day-ahead and real-time prices."""

import pandas as pd

from fairtariff.files.notes import note
from fairtariff.files.tables import TextTable
from fairtariff.files.times import parse_times, zoned_times
from fairtariff.sources.columns import find_column
from fairtariff.sources.markets.layout import LOAD, Layout, Request, figures, other_report, readings

_TIME_ZONE = "America/New_York"
_LOADS = ("mw", "prelim_load_avg_hourly", "estimated_load_hourly", "instantaneous_load")
# Load files and price files name a zone differently.
PRICE_NAMES = {"RTO": "PJM-RTO", "AE": "AECO", "AP": "APS", "BC": "BGE", "CE": "COMED", "JC": "JCPL"}
PRICE_NAMES |= {"ME": "METED", "PE": "PECO", "PEP": "PEPCO", "PL": "PPL", "PN": "PENELEC", "PS": "PSEG"}


def _read(table: TextTable, request: Request) -> pd.DataFrame:
    if request.figure == LOAD:
        value, zone = find_column(table, *_LOADS), find_column(table, "zone", "load_area", "area")
        if not (value and zone):
            raise other_report(table, "PJM", "columns mw and zone")
        part = find_column(table, "load_area")
    else:
        value = find_column(table, "total_lmp_da", "total_lmp_rt", "total_lmp")
        zone, part = find_column(table, "pnode_name", "pnode_id"), find_column(table, "pnode_id")
        if not (value and zone):
            raise other_report(table, "PJM", "columns total_lmp_da (or total_lmp_rt) and pnode_name")
        if value == "total_lmp_da" and "total_lmp_rt" in table:
            note(request.source, "has day-ahead and real-time prices; the day-ahead ones are read")
    if "row_is_current" in table:
        table = request.keep(table, _is_current(table), "rows that PJM has superseded")
    zones, parts = table.text(zone), table.text(part or zone)
    if "datetime_beginning_utc" in table:
        times = parse_times(table, table.text("datetime_beginning_utc"))
        utc = zoned_times(table, times, parts, "UTC")
    else:
        utc = zoned_times(table, parse_times(table, table.text("datetime_beginning_ept")), parts, _TIME_ZONE)
    if request.figure == LOAD:
        return readings(utc, _TIME_ZONE, zones, figures(table, value)).assign(part=parts)
    is_shared = parts.groupby(zones).transform("nunique") > 1  # the buses of one station have one name
    return readings(utc, _TIME_ZONE, zones.mask(is_shared, zones + " " + parts), figures(table, value))


def _is_current(table: TextTable) -> pd.Series:
    flags = table.text("row_is_current").str.upper()
    current = flags.isin(("TRUE", "T", "1", "YES", "Y"))
    if len(wrong := flags.index[~current & ~flags.isin(("FALSE", "F", "0", "NO", "N"))]):
        raise table.error(dict.fromkeys(wrong, "row_is_current must be True or False"))
    return current


LAYOUT = Layout("PJM", lambda keys: bool(keys & {"datetime_beginning_utc", "datetime_beginning_ept"}), _read)
