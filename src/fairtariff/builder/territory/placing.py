"""Customers on a feeder's buses, or on one bus that stands for the territory."""

import math

import numpy as np
import pandas as pd

from fairtariff.builder.feeder import Feeder
from fairtariff.cases.columns import required_columns

_ROWS_WANTED = 3000  # more would mix the buses better, and slow every design
_GOLDEN = (math.sqrt(5) - 1) / 2


def one_bus(name: str, peak_mw: float) -> Feeder:
    bus = {"bus": [name], "v_min_pu": 0.95, "v_max_pu": 1.05, "nominal_mw": peak_mw, "nominal_mvar": 0.0}
    lines, generators = (pd.DataFrame(columns=required_columns(part)) for part in ("lines", "generators"))
    return Feeder(100, name, pd.DataFrame(bus), lines, generators)


def on_buses(customers: pd.DataFrame, feeder: Feeder) -> pd.DataFrame:
    """Give each bus its share of each class's use. Nothing says who lives where, so rows are dealt out."""
    loaded = feeder.buses[feeder.buses["nominal_mw"] > 0]
    if len(loaded) == 1:
        placed = customers.assign(place=0)
    else:
        bus_ends = np.cumsum(loaded["nominal_mw"].to_numpy()) / loaded["nominal_mw"].sum()
        turns = min(len(loaded), math.ceil(_ROWS_WANTED / len(customers)))
        placed = pd.concat(
            _dealt(rows, bus_ends, turns) for _, rows in customers.groupby("class", sort=False)
        )
    buses = loaded.iloc[placed.pop("place")]
    return placed.assign(
        bus=buses["bus"].to_numpy(), kvar_per_kw=(buses["nominal_mvar"] / buses["nominal_mw"]).to_numpy()
    )


def _dealt(rows: pd.DataFrame, bus_ends: np.ndarray, turns: int) -> pd.DataFrame:
    """Lay the rows end to end several times over, rich and poor mixed, and cut the line at each bus's end."""
    order = np.tile(np.argsort(np.arange(len(rows)) * _GOLDEN % 1), turns)
    lengths = (rows["count"] * rows["kwh_per_year"].clip(lower=1)).to_numpy()[order]
    row_ends = np.cumsum(lengths) / lengths.sum()
    cuts = np.union1d(np.append(row_ends[:-1], bus_ends[:-1]), [0, 1])
    middles = (cuts[1:] + cuts[:-1]) / 2
    pieces = np.searchsorted(row_ends[:-1], middles)
    shares = pd.Series(np.diff(cuts) * lengths.sum() / lengths[pieces] / turns)
    shares = shares.groupby([order[pieces], np.searchsorted(bus_ends[:-1], middles)]).sum()
    shares = shares[shares > 1e-9]  # two ends that differ only by rounding
    dealt = rows.iloc[shares.index.get_level_values(0)]
    return dealt.assign(
        count=dealt["count"].to_numpy() * shares.to_numpy(), place=shares.index.get_level_values(1)
    )
