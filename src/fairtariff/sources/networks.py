"""Jip Kim's Manhattan and NYISO test networks. Impedances are per unit on 1 MVA."""

import re
from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files.tables import read_table
from fairtariff.sources.columns import read_columns


def read_buses(path: Path) -> pd.DataFrame:
    numbers = {"v_min_pu": "vmin", "v_max_pu": "vmax", "nominal_mw": "pd", "nominal_mvar": "qd"}
    return read_columns(path, {"bus": "node"}, numbers)


def read_lines(path: Path) -> pd.DataFrame:
    return read_columns(
        path, {"from_bus": "from", "to_bus": "to"}, {"r_pu": "r", "x_pu": "x", "limit_mva": "s"}
    )


def read_generators(path: Path) -> pd.DataFrame:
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
