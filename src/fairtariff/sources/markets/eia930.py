"""Form EIA-930: the hourly demand of every balancing authority. A stamp ends its hour."""

import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files.notes import note
from fairtariff.files.tables import TextTable
from fairtariff.files.times import HOUR, parse_times, zoned_times
from fairtariff.sources.columns import figures, find_column, has_key
from fairtariff.sources.markets.layout import Layout, Request, other_report, readings
from fairtariff.sources.tolerances import ROUNDED_MW

_AUTHORITY = r"ba(_code)?|balancing_authority|respondent|region_code"
_FLOWS = r"df|(demand_forecast|forecast_demand|net_generation|total_interchange)(_mwh?)?"
_END = r"utc_time(_at_end_of_hour)?|period|timestamp_hour_ending"
_LOCAL_END = r"local_time(_at_end_of_hour)?"


def _read_demand(table: TextTable, request: Request) -> pd.DataFrame:
    """Hourly demand in MW by balancing authority, at each hour's start. NaN where EIA replaced it."""
    value = find_column(table, r"d|demand(_mwh?)?")
    if "type" in table and "value" in table and (is_demand := table.text("type").str.upper() == "D").any():
        table, value = request.keep(table, is_demand, "the rows whose type is not D, the demand"), "value"
    if not request.is_load or not value:
        raise other_report(table, "actual demand" if request.is_load else "prices")
    column = find_column(table, _END) or ""
    is_filled = (table.text(column) != "") | (table.text(value) != "")
    table = request.keep(table, is_filled, "rows with neither a time nor a demand")
    zones = table.text(find_column(table, _AUTHORITY) or "region")
    if subregion := find_column(table, r"sub_?region"):
        zones = zones + " " + table.text(subregion)
    demand = figures(table, value)
    if adjusted := find_column(table, r"(adjusted|published)_(d|demand)|demand_mw_adjusted"):
        # One wild reading would be the year's peak.
        if (is_rejected := (figures(table, adjusted) - demand).abs() > ROUNDED_MW).any():
            note(table.name, f"hours left empty, as EIA replaces the demand reported: {is_rejected.sum()}")
        demand = demand.mask(is_rejected)

    # The API writes 2023-07-01T08, and the dashboard 7/1/2023 1 a.m. PDT.
    stamps = table.text(column).str.replace(r"(T\d\d)($|[+-])", r"\1:00\2", regex=True)
    ends = parse_times(table, stamps.str.replace(r"([ap])\.m\.", r"\1m", regex=True))
    if (ends["clock"] == ends["clock"].dt.normalize()).all() and not stamps.str.contains(":").any():
        raise other_report(table, f"hours in its column {column}")
    if column == "timestamp_hour_ending" and ends["offset"].isna().any():
        raise InputError.at(table.name, None, "has a time without its time zone, such as PDT")
    utc = zoned_times(table, ends, zones, "UTC") - HOUR
    rows = readings(utc, request.time_zone or "UTC", zones, demand)
    if request.time_zone:
        return rows
    if local := find_column(table, _LOCAL_END):
        ends = parse_times(table, table.text(local))
    elif ends["offset"].isna().all():
        note(request.source, "times are in UTC, which stands for the local clock as no time zone is given")
    # Where the clocks change, an hour starts when the one before it ends, and not an hour before its own end.
    end_of = ends["clock"].groupby([zones, utc]).first()
    before = pd.Series(end_of.reindex(pd.MultiIndex.from_arrays([zones, utc - HOUR])).to_numpy(), utc.index)
    return rows.assign(time_local=before.fillna(ends["clock"] - HOUR))


LAYOUT = Layout(
    "EIA-930",
    "the demand in a balancing authority's workbook, the BALANCE and SUBREGION files, the API's region-data "
    "and the dashboard's export",
    f"{_AUTHORITY}|{_FLOWS}|generation_only|(local|data)_date|\\w+_at_end_of_hour",
    lambda keys: has_key(keys, _END, _AUTHORITY) or has_key(keys, _END, "region", _FLOWS),
    _read_demand,
)
