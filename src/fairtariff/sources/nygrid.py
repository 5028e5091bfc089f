"""Heat rates and fuel prices from Cornell's NYgrid model."""

from pathlib import Path

import pandas as pd

from fairtariff.files.tables import read_table
from fairtariff.files.times import parse_times
from fairtariff.sources.columns import EMPTY, read_columns, without_total

# A column of the price file: its fuel and the zones that it covers. Upstate is taken as A to F.
_PRICES = {
    "ng_a2e": ("gas", "ABCDE"),
    "ng_f2i": ("gas", "FGHI"),
    "ng_j": ("gas", "J"),
    "ng_k": ("gas", "K"),
    "fo2_upny": ("distillate", "ABCDEF"),
    "fo2_dsny": ("distillate", "GHIJK"),
    "fo6_upny": ("residual", "ABCDEF"),
    "fo6_dsny": ("residual", "GHIJK"),
    "coal_ny": ("coal", "ABCDEFGHIJK"),
}


def read_heat_rates(path: Path) -> pd.DataFrame:
    """Each thermal unit's fitted heat input, which is the no-load term plus the increment times output."""
    return read_columns(
        path,
        {"unit": "nyisoname", "ptid": "ptid", "zone": "zone"},
        {
            "max_mw": "maxpower",
            "no_load_mmbtu_per_h": "heatratelm_0",
            "incremental_mmbtu_per_mwh": "heatratelm_1",
        },
    )


def read_fuel_prices(path: Path) -> pd.DataFrame:
    """A price for each week, fuel and group of zones."""
    table = without_total(read_table(path, ["timestamp", *_PRICES]))
    starts = parse_times(table, table.text("timestamp"))["clock"]
    weeks = {column: table.numbers(column, EMPTY) for column in _PRICES}
    prices = (
        pd.DataFrame({"week": starts, "fuel": fuel, "zones": zones, "usd_per_mmbtu": weeks[column]})
        for column, (fuel, zones) in _PRICES.items()
    )
    return pd.concat(prices, ignore_index=True)
