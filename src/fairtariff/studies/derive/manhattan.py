"""Manhattan's raw tables, from tidy tables of the publishers' files."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from fairtariff.cases.case import LOCAL_POLLUTANTS
from fairtariff.errors import InputError
from fairtariff.sources import easiur
from fairtariff.studies.derive.market import pm25_t_per_mwh

_EAST_RIVER_PLANT_ID = "2493"
_NEW_YORK_CITY_BUS = "10"  # in the 11-zone network


def manhattan_buses(feeder_buses: pd.DataFrame) -> pd.DataFrame:
    return feeder_buses


def manhattan_lines(feeder_lines: pd.DataFrame) -> pd.DataFrame:
    return feeder_lines


def manhattan_generators(
    feeder_generators: pd.DataFrame, egrid_totals: pd.DataFrame, egrid_rates: pd.DataFrame
) -> pd.DataFrame:
    """The network's unit, with East River's rates. They are eGRID's, as two units report EPA no output."""
    plant = egrid_totals.set_index("plant_id").reindex([_EAST_RIVER_PLANT_ID]).iloc[0]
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
    """Population, income and EASIUR cell of the ZIP codes that the studies use."""
    people = zip_atlas[zip_atlas["geoid"].isin(wanted)].rename(columns={"geoid": "zip_code"})
    for code in sorted(set(wanted).difference(people["zip_code"])):
        raise InputError(f"a study uses ZIP code {code}, which the Zip Atlas file does not have")
    cells = _centroids(gazetteer, wanted)[["zip_code", "cell_x", "cell_y"]]
    return people.merge(cells, on="zip_code").sort_values("zip_code")


def damages(
    easiur_damages: list[Path], easiur_growth: list[Path], gazetteer: pd.DataFrame, wanted: Collection[str]
) -> pd.DataFrame:
    """Annual damages and their growth in the cells of those ZIP codes, for each stack height."""
    cells = []
    for cell in _centroids(gazetteer, wanted).drop_duplicates(["cell_x", "cell_y"]).to_dict("records"):
        at = (cell["latitude"], cell["longitude"])
        values = pd.concat(easiur.read_damages(file, at) for file in easiur_damages)
        growth = pd.concat(easiur.read_growth(file, at) for file in easiur_growth)
        both = values.merge(growth, on=["pollutant", "stack", "season"], how="left")
        cells.append(both.assign(cell_x=cell["cell_x"], cell_y=cell["cell_y"]))
    table = pd.concat(cells)
    table = table[(table["season"] == "annual") & table["pollutant"].isin(LOCAL_POLLUTANTS)]
    keys = ["cell_x", "cell_y", "stack", "pollutant"]
    return table[[*keys, "usd_per_t", "growth_per_year"]].sort_values(keys)


def _centroids(gazetteer: pd.DataFrame, wanted: Collection[str]) -> pd.DataFrame:
    points = gazetteer[gazetteer["geoid"].isin(wanted)].rename(columns={"geoid": "zip_code"})
    for code in sorted(set(wanted).difference(points["zip_code"])):
        raise InputError(f"a study uses ZIP code {code}, which the Gazetteer file does not have")
    cells = list(map(easiur.grid_cell, points["latitude"], points["longitude"]))
    return points.assign(cell_x=[x for x, _ in cells], cell_y=[y for _, y in cells])
