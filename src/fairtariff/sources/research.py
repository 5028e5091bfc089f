"""The research data sets behind the paper's case: Jip Kim's networks, Cornell's NYgrid and Zip Atlas."""

import re
from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files.tables import read_table
from fairtariff.files.text import read_text
from fairtariff.files.times import parse_times
from fairtariff.sources.columns import EMPTY, padded, read_columns, without_total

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

# The population's thousands comma is not quoted, so it splits the row into six cells.
_SPLIT_POPULATION = re.compile(r"^(\d+,\d+,\d{1,3}),(\d{3},\d+,\d+)$", re.MULTILINE)


def read_buses(path: Path) -> pd.DataFrame:
    """The buses of Jip Kim's Manhattan or NYISO network."""
    numbers = {"v_min_pu": "vmin", "v_max_pu": "vmax", "nominal_mw": "pd", "nominal_mvar": "qd"}
    return read_columns(path, {"bus": "node"}, numbers)


def read_lines(path: Path) -> pd.DataFrame:
    """The lines of such a network. Impedances are per unit on 1 MVA."""
    return read_columns(
        path, {"from_bus": "from", "to_bus": "to"}, {"r_pu": "r", "x_pu": "x", "limit_mva": "s"}
    )


def read_generators(path: Path) -> pd.DataFrame:
    """The units of such a network."""
    return read_columns(
        path,
        {"generator": "gindex", "bus": "location", "fuel": "gtype"},
        {
            "p_min_mw": "pmin",
            "p_max_mw": "pmax",
            "q_min_mvar": "qmin",
            "q_max_mvar": "qmax",
            "cost_usd_per_mwh": "cost_1st",
        },
    )


def read_load(path: Path) -> pd.DataFrame:
    """One day's load, a row for each hour and bus."""
    table = read_table(path, ["time"])
    names = {"time": "hour"}
    for column in table.cells.columns.drop("time"):
        if not (number := re.fullmatch(r"(\d+)(_0+)?", column)):
            raise InputError.at(path, f"column {column}", "must be named by a bus's number")
        names[column] = number[1]
    by_bus = pd.DataFrame({name: table.numbers(column) for column, name in names.items()})
    return by_bus.melt("hour", var_name="bus", value_name="load_mw")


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
    """NYgrid's price for each week, fuel and group of zones."""
    table = without_total(read_table(path, ["timestamp", *_PRICES]))
    starts = parse_times(table, table.text("timestamp"))["clock"]
    weeks = {column: table.numbers(column, EMPTY) for column in _PRICES}
    prices = (
        pd.DataFrame({"week": starts, "fuel": fuel, "zones": zones, "usd_per_mmbtu": weeks[column]})
        for column, (fuel, zones) in _PRICES.items()
    )
    return pd.concat(prices, ignore_index=True)


def read_zip_codes(path: Path) -> pd.DataFrame:
    """Zip Atlas's population and income by ZIP code, behind the paper's Table I. An income of 0 is NaN."""
    mended = _SPLIT_POPULATION.sub(r"\1\2", read_text(path))
    table = read_table(mended.encode(), ("zip", "population", "income"), name=str(path))
    zip_codes = {
        "geoid": padded(table.text("zip")),
        "population": table.numbers("population"),
        "income_usd": table.numbers("income", missing=("", "0")),
    }
    return pd.DataFrame(zip_codes).reset_index(drop=True)
