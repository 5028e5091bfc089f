"""Each state's emission rates and health damages, which a build uses by default."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.sources import easiur
from fairtariff.sources.columns import read_columns

HARMFUL = ("so2", "nox", "pm25")  # the pollutants that EASIUR prices
_FOSSIL_FUELS = {"COAL": "Coal", "GAS": "Natural Gas", "OIL": "Oil"}  # eGRID's names, and the PM2.5 table's
_OUTSIDE_THE_GRID = ("AK", "HI")
_STACK, _YEAR = "p150", 2019
# EASIUR's income index of 2019 over that of 2005, and 2010 dollars to 2020 dollars as in NREL's REopt.
_DOLLAR_FACTOR = 1.192168 / 1.068587 * 1.246
_DIGITS = 3  # the damages are not known any better


def state_emissions(
    egrid_plants: list[Path],
    egrid_totals: pd.DataFrame,
    egrid_rates: pd.DataFrame,
    easiur_damages: list[Path],
    easiur_growth: list[Path],
) -> pd.DataFrame:
    """The tonnes that one more MWh emits in each state, and the damage of each tonne.

    One more MWh is taken to come from the coal, gas and oil plants of eGRID's subregions, in proportion to
    their output. A state draws on each subregion by the share of its own plants' output that lies there.
    """
    text = {"plant_id": "facilityid", "state": "state", "subregion": "egrid_subregion_acronym"}
    text["fuel"] = "plant_primary_coal_oil_gas_other_fossil_fuel_category"
    point = {"latitude": "plant_latitude", "longitude": "plant_longitude"}
    plants = pd.concat(read_columns(file, text, point) for file in egrid_plants).merge(egrid_totals)
    plants = plants[plants["output_mwh"] > 0]

    soot = egrid_rates[egrid_rates["pollutant"] == "pm25"]
    fossil = plants.assign(fuel=plants["fuel"].map(_FOSSIL_FUELS)).merge(soot, on=["subregion", "fuel"])
    fossil = fossil.assign(pm25_t=fossil["t_per_mwh"] * fossil["output_mwh"])
    inland = fossil[~fossil["state"].isin(_OUTSIDE_THE_GRID)]
    cells = tuple(zip(*map(easiur.grid_cell, inland["latitude"], inland["longitude"]), strict=True))
    damages, growth = _grids(easiur_damages), _grids(easiur_growth)
    for name in HARMFUL:
        usd_per_t = damages[name][cells] * growth[name][cells] ** (_YEAR - easiur.BASE_YEAR) * _DOLLAR_FACTOR
        fossil[f"{name}_usd"] = inland[f"{name}_t"] * usd_per_t

    sums = fossil.groupby("subregion").sum(numeric_only=True, min_count=1)
    per_mwh = sums.filter(regex="_(t|usd)$").div(sums["output_mwh"], axis=0)
    mwh = plants.groupby(["state", "subregion"])["output_mwh"].sum()
    shares = mwh / mwh.groupby("state").transform("sum")
    mixed = (
        per_mwh.reindex(shares.index, level="subregion").mul(shares, axis=0).groupby("state").sum(min_count=1)
    )
    table = {f"{name}_t_per_mwh": mixed[f"{name}_t"] for name in ("co2", *HARMFUL)}
    table |= {f"{name}_usd_per_t": mixed[f"{name}_usd"] / mixed[f"{name}_t"] for name in HARMFUL}
    return pd.DataFrame(table).map(lambda value: float(f"{value:.{_DIGITS}g}")).reset_index()


def _grids(files: Sequence[Path]) -> dict[str, Floats]:
    """EASIUR's map of annual values for each pollutant, from the file for the usual height of stack."""
    grids = easiur.read_grids(next(file for file in files if _STACK in file.name))
    return {name: grids[name, "annual"] for name in HARMFUL}
