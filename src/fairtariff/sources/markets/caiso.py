"""CAISO's OASIS: prices of every market (PRC_LMP and its kin), and load (SLD_FCST)."""

import pandas as pd

from fairtariff.errors import some
from fairtariff.files.tables import TextTable
from fairtariff.files.times import parse_times, zoned_times
from fairtariff.sources.columns import figures, find_column
from fairtariff.sources.markets.layout import (
    ACTUAL,
    DAY_AHEAD,
    REAL_TIME,
    Layout,
    OtherReportError,
    Request,
    other_report,
    readings,
)

_TIME_ZONE = "America/Los_Angeles"
_START = "intervalstarttime_gmt"
_PRICE_RUNS = {
    "DAM": DAY_AHEAD,
    "RTM": REAL_TIME,
    "RTPD": "fifteen-minute prices",
    "HASP": "hour-ahead prices",
}


def _read_report(table: TextTable, request: Request) -> pd.DataFrame:
    value = find_column(table, "mw", "prc", "value")
    if request.is_load:
        if not (value and (zone := find_column(table, "tac_area_name"))):
            raise other_report(table, "columns TAC_AREA_NAME and MW")
    else:
        zone, kind = find_column(table, "node", "node_id"), find_column(table, "lmp_type", "xml_data_item")
        if not (value and zone and kind):
            raise other_report(table, "columns NODE, LMP_TYPE and MW (or PRC or VALUE)")
        kinds = table.text(kind).str.upper()
        whole = kinds.isin(("LMP", "LMP_PRC"))
        is_part = kinds.str.fullmatch(r"M[A-Z]{2,4}|LMP_[A-Z]+_PRC")
        table.refuse(~whole & ~is_part, f"{kind} is {{!r}}, not LMP or a part of it", kinds)
        if not whole.any():
            raise other_report(table, "row whose LMP_TYPE is LMP, the whole price")
        table = request.keep(table, whole, "the parts of the price (energy, congestion, losses)")
    table, market = _best_market(table, request) if "market_run_id" in table else (table, "")
    zones = table.text(zone)
    utc = zoned_times(table, parse_times(table, table.text(_START)), zones, "UTC")
    return readings(utc, _TIME_ZONE, zones, figures(table, value), market)


def _best_market(table: TextTable, request: Request) -> tuple[TextTable, pd.Series]:
    """The rows of actual load or day-ahead prices if there are any, or else all, and each row's market."""
    runs = table.text("market_run_id").str.upper()
    best = "ACTUAL" if request.is_load else "DAM"
    if (is_best := runs == best).any():
        cause = f"the rows of the market runs {some(runs[~is_best].unique())}, for those of {best}"
        table = request.keep(table, is_best, cause)
        runs = runs[is_best]
    if request.is_load:
        return table, ("load forecast (" + runs + ")").mask(runs == best, ACTUAL)
    if len(others := runs[~runs.isin(_PRICE_RUNS)].unique()):  # RUC, for one, prices standby capacity
        raise OtherReportError(f"{table.name}: is of the market run {some(others)}, which prices no energy")
    return table, runs.map(_PRICE_RUNS)


LAYOUT = Layout(
    "CAISO",
    "SLD_FCST, and the DAM, HASP, RTPD and RTM runs of PRC_LMP, PRC_HASP_LMP, PRC_RTPD_LMP and PRC_INTVL_LMP",
    r"interval(start|end)time_gmt|opr_(dt|hr)|market_run_id|lmp_type|tac_area_name|xml_data_item",
    lambda keys: _START in keys,
    _read_report,
)
