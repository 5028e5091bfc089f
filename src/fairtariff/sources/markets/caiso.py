"""CAISO's OASIS: prices of every market (PRC_LMP and its kin), and load (SLD_FCST)."""

import pandas as pd

from fairtariff.errors import InputError, some
from fairtariff.files.notes import note
from fairtariff.files.tables import TextTable
from fairtariff.files.times import parse_times, zoned_times
from fairtariff.sources.columns import find_column
from fairtariff.sources.markets.layout import LOAD, Layout, Request, figures, other_report, readings

_TIME_ZONE = "America/Los_Angeles"
_START = "intervalstarttime_gmt"


def _read(table: TextTable, request: Request) -> pd.DataFrame:
    value = find_column(table, "mw", "prc", "value")
    if request.figure == LOAD:
        if not (value and (zone := find_column(table, "tac_area_name"))):
            raise other_report(table, "CAISO", "columns TAC_AREA_NAME and MW")
    else:
        zone, kind = find_column(table, "node", "node_id"), find_column(table, "lmp_type", "xml_data_item")
        if not (value and zone and kind):
            raise other_report(table, "CAISO", "columns NODE, LMP_TYPE and MW (or PRC or VALUE)")
        kinds = table.text(kind).str.upper()
        whole = kinds.isin(("LMP", "LMP_PRC"))
        if len(wrong := kinds.index[~whole & ~kinds.str.fullmatch(r"M[A-Z]{2,4}|LMP_[A-Z]+_PRC")]):
            raise table.error({row: f"{kind} is {kinds[row]!r}, not LMP or a part of it" for row in wrong})
        if not whole.any():
            raise other_report(table, "CAISO", "row whose LMP_TYPE is LMP, the whole price")
        table = request.keep(table, whole, "the parts of the price (energy, congestion, losses)")
    if "market_run_id" in table:
        table = _one_market(table, request)
    zones = table.text(zone)
    utc = zoned_times(table, parse_times(table, table.text(_START)), zones, "UTC")
    return readings(utc, _TIME_ZONE, zones, figures(table, value))


def _one_market(table: TextTable, request: Request) -> TextTable:
    runs = table.text("market_run_id").str.upper()
    best = "ACTUAL" if request.figure == LOAD else "DAM"
    if (runs == best).any():
        others = some(runs[runs != best].unique())
        return request.keep(table, runs == best, f"the rows of the market runs {others}, for those of {best}")
    if runs.nunique() > 1:
        raise InputError.at(table.name, None, f"mixes the markets {some(runs.unique())}; keep one of them")
    if request.figure == LOAD and len(runs):
        note(request.source, f"the load is CAISO's forecast ({runs.iloc[0]}), not its actual load")
    return table


LAYOUT = Layout("CAISO", lambda keys: _START in keys, _read)
