"""The raw tables of manhattan-2019, from tidy tables of the publishers' files."""

from pathlib import Path

import pandas as pd

from fairtariff.builder import days
from fairtariff.builder.series import join_hourly, zone_series
from fairtariff.sources.columns import read_columns
from fairtariff.sources.easiur import grid_cell
from fairtariff.studies.market.clearing import NEW_YORK_CITY

_MANHATTAN_FIPS = "36061"
_ZIP_CODES = ("10001", "10299")  # Marble Hill shares 10463 with the Bronx, and is left out
_PLANT_IDS = {"59 St.": "2503", "74 St.": "2504", "East River": "2493"}  # eGRID's, by the Gold Book's name
_DAYS = 6


def manhattan_units(goldbook: pd.DataFrame, egrid_plants: list[Path]) -> pd.DataFrame:
    """The Gold Book's units in New York County, each at its plant's coordinates."""
    point = {"latitude": "plant_latitude", "longitude": "plant_longitude"}
    plants = pd.concat(read_columns(file, {"plant_id": "facilityid"}, point) for file in egrid_plants)
    units = goldbook[goldbook["county_fips"] == _MANHATTAN_FIPS]
    station = units["unit"].str.extract(f"^({'|'.join(_PLANT_IDS)})", expand=False)
    units = units[["unit", "ptid", "unit_type", "fuel_1", "fuel_2", "summer_mw"]]
    return units.assign(plant_id=station.map(_PLANT_IDS)).merge(plants, on="plant_id", how="left")


def manhattan_areas(
    acs_incomes: pd.DataFrame, acs_household_sizes: pd.DataFrame, gazetteer: pd.DataFrame
) -> pd.DataFrame:
    areas = _in_manhattan(gazetteer)
    for table, figures in (
        (acs_incomes, ["households", "income_usd"]),
        (acs_household_sizes, ["household_size"]),
    ):
        areas = areas.merge(_in_manhattan(table)[["zip_code", *figures]], on="zip_code", how="left")
    cells = list(map(grid_cell, areas["latitude"], areas["longitude"]))
    return areas.round({"household_size": 3}).assign(
        cell_x=[x for x, _ in cells], cell_y=[y for _, y in cells]
    )


def manhattan_brackets(acs_brackets: pd.DataFrame) -> pd.DataFrame:
    return _in_manhattan(acs_brackets).round({"share": 4})


def days_2019(nyiso_load: pd.DataFrame, nyiso_prices: pd.DataFrame) -> pd.DataFrame:
    load = zone_series(nyiso_load, "load_mw", NEW_YORK_CITY, "nyiso_load")
    prices = zone_series(nyiso_prices, "lmp_usd_per_mwh", NEW_YORK_CITY, "nyiso_prices")
    chosen = days.representative_days(join_hourly(load, prices), _DAYS, "nyiso_load and nyiso_prices")
    return chosen.round({"load_mw": 1})


def _in_manhattan(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns={"geoid": "zip_code"}).assign(zip_code=table["geoid"].str[-5:])
    return table[table["zip_code"].between(*_ZIP_CODES)].sort_values("zip_code", kind="stable")
