"""The raw tables of both studies of Manhattan, from tidy tables of the publishers' files."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from fairtariff.builder import days
from fairtariff.builder.series import join_hourly, zone_series
from fairtariff.cases.case import LOCAL_POLLUTANTS
from fairtariff.errors import InputError
from fairtariff.paper.derive.market import pm25_t_per_mwh
from fairtariff.paper.market import NEW_YORK_CITY
from fairtariff.sources import easiur
from fairtariff.sources.columns import read_columns

_NEW_YORK_CITY_BUS = "10"  # in the 11-zone network
_MANHATTAN_FIPS = "36061"
_ZIP_CODES = ("10001", "10299")  # Marble Hill shares 10463 with the Bronx, and is left out
_PLANT_IDS = {"59 St.": "2503", "74 St.": "2504", "East River": "2493"}  # eGRID's, by the Gold Book's name
_DAYS = 6


def manhattan_buses(feeder_buses: pd.DataFrame) -> pd.DataFrame:
    """The raw table of Manhattan's buses, which is the feeder's unchanged."""
    return feeder_buses


def manhattan_lines(feeder_lines: pd.DataFrame) -> pd.DataFrame:
    """The raw table of Manhattan's lines, which is the feeder's unchanged."""
    return feeder_lines


def manhattan_generators(
    feeder_generators: pd.DataFrame, egrid_totals: pd.DataFrame, egrid_rates: pd.DataFrame
) -> pd.DataFrame:
    """The network's unit, with East River's emission rates from eGRID, as two units report EPA no output."""
    plant = egrid_totals.set_index("plant_id").reindex([_PLANT_IDS["East River"]]).iloc[0]
    masses = ("co2_t", "so2_t", "nox_t", "ch4_t")
    return feeder_generators.drop(columns="fuel").assign(
        **{f"{mass}_per_mwh": plant[mass] / plant["output_mwh"] for mass in masses},
        pm25_t_per_mwh=pm25_t_per_mwh(egrid_rates)["gas"],
    )


def load_shape(zonal_buses: pd.DataFrame, zonal_load: pd.DataFrame) -> pd.DataFrame:
    """New York City's load in each hour over its nominal load."""
    city = zonal_load[zonal_load["bus"] == _NEW_YORK_CITY_BUS].merge(zonal_buses, on="bus")
    return pd.DataFrame({"hour": city["hour"], "share_of_nominal": city["load_mw"] / city["nominal_mw"]})


def zip_codes(zip_atlas: pd.DataFrame, gazetteer: pd.DataFrame, wanted: Collection[str]) -> pd.DataFrame:
    """Population, income and EASIUR cell of the `wanted` ZIP codes. One that a source lacks is refused."""
    people = zip_atlas[zip_atlas["geoid"].isin(wanted)].rename(columns={"geoid": "zip_code"})
    for code in sorted(set(wanted).difference(people["zip_code"])):
        raise InputError(f"a study uses ZIP code {code}, which the Zip Atlas file does not have")
    cells = _centroids_and_cells(gazetteer, wanted)[["zip_code", "cell_x", "cell_y"]]
    return people.merge(cells, on="zip_code").sort_values("zip_code")


def damages(
    easiur_damages: list[Path], easiur_growth: list[Path], gazetteer: pd.DataFrame, wanted: Collection[str]
) -> pd.DataFrame:
    """EASIUR's dollars a tonne and their yearly growth, by pollutant and stack, in the ZIP codes' cells."""
    cells = []
    for cell in (
        _centroids_and_cells(gazetteer, wanted).drop_duplicates(["cell_x", "cell_y"]).to_dict("records")
    ):
        at = (cell["latitude"], cell["longitude"])
        values = pd.concat(easiur.read_damages(file, at) for file in easiur_damages)
        growth = pd.concat(easiur.read_growth(file, at) for file in easiur_growth)
        both = values.merge(growth, on=["pollutant", "stack", "season"], how="left")
        cells.append(both.assign(cell_x=cell["cell_x"], cell_y=cell["cell_y"]))
    table = pd.concat(cells)
    table = table[(table["season"] == "annual") & table["pollutant"].isin(LOCAL_POLLUTANTS)]
    keys = ["cell_x", "cell_y", "stack", "pollutant"]
    return table[[*keys, "usd_per_t", "growth_per_year"]].sort_values(keys)


def _centroids_and_cells(gazetteer: pd.DataFrame, wanted: Collection[str]) -> pd.DataFrame:
    points = gazetteer[gazetteer["geoid"].isin(wanted)].rename(columns={"geoid": "zip_code"})
    for code in sorted(set(wanted).difference(points["zip_code"])):
        raise InputError(f"a study uses ZIP code {code}, which the Gazetteer file does not have")
    return _with_cells(points)


def _with_cells(points: pd.DataFrame) -> pd.DataFrame:
    """Add the cell of EASIUR's grid in which each latitude and longitude lies."""
    cells = list(map(easiur.grid_cell, points["latitude"], points["longitude"]))
    return points.assign(cell_x=[x for x, _ in cells], cell_y=[y for _, y in cells])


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
    """Each Manhattan ZIP code's households, median income, household size, centre and EASIUR cell."""
    areas = _rows_of_manhattan_zip_codes(gazetteer)
    for table, figures in (
        (acs_incomes, ["households", "income_usd"]),
        (acs_household_sizes, ["household_size"]),
    ):
        areas = areas.merge(
            _rows_of_manhattan_zip_codes(table)[["zip_code", *figures]], on="zip_code", how="left"
        )
    return _with_cells(areas.round({"household_size": 3}))


def manhattan_brackets(acs_brackets: pd.DataFrame) -> pd.DataFrame:
    """The share of households in each income bracket, for each Manhattan ZIP code."""
    return _rows_of_manhattan_zip_codes(acs_brackets).round({"share": 4})


def days_2019(nyiso_load: pd.DataFrame, nyiso_prices: pd.DataFrame) -> pd.DataFrame:
    """New York City's hourly load (MW) and price ($/MWh) on six representative days."""
    load = zone_series(nyiso_load, "load_mw", NEW_YORK_CITY, "nyiso_load")
    prices = zone_series(nyiso_prices, "lmp_usd_per_mwh", NEW_YORK_CITY, "nyiso_prices")
    chosen = days.representative_days(join_hourly(load, prices), _DAYS, "nyiso_load and nyiso_prices")
    return chosen.round({"load_mw": 1})


def _rows_of_manhattan_zip_codes(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns={"geoid": "zip_code"}).assign(zip_code=table["geoid"].str[-5:])
    return table[table["zip_code"].between(*_ZIP_CODES)].sort_values("zip_code", kind="stable")
