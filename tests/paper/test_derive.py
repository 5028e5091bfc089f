"""The raw tables from made-up sources, against figures worked by hand."""

import h5py
import numpy as np
import pandas as pd
import pytest
import samples

from fairtariff import InputError
from fairtariff.paper.derive import derive_table, manhattan, market, states
from fairtariff.sources.easiur import BASE_YEAR

UNITS = pd.DataFrame(
    [
        ("Dual", "J", 1, "CC", "FO2", "NG", 300),
        ("Gas", "J", 2, "CC", "NG", "", 100),
        ("Jet", "A", 3, "JE", "KER", "", 50),
        ("Dam", "A", 4, "HY", "WAT", "", 70),
        ("Pumped", "A", 5, "PS", "WAT", "", 900),
    ],
    columns=["unit", "zone", "ptid", "unit_type", "fuel_1", "fuel_2", "summer_mw"],
)
SOOT = pd.DataFrame(
    {"subregion": "NYCW", "fuel": ["Natural Gas", "Oil"], "pollutant": "pm25", "t_per_mwh": [2, 3]}
)


def rows(table):
    return table.to_numpy().tolist()


def test_the_fleet_leaves_out_storage_and_burns_gas_where_it_can():
    assert rows(market.fleet(UNITS)) == [
        ["A", "distillate", "JE", 1, 50],
        ["A", "hydro", "HY", 1, 70],
        ["J", "gas", "CC", 2, 400],
    ]
    with pytest.raises(InputError, match="Jet has fuel 'TAR'"):
        market.fleet(UNITS.replace("KER", "TAR"))


def test_heat_rates_are_weighted_by_capacity_and_an_implausible_one_takes_the_median():
    """At full load the two gas units burn 6 + 300 / 300 and 9 + 200 / 100."""
    fits = pd.DataFrame({"ptid": [1, 2, 3], "max_mw": [300, 100, 50]})
    fits = fits.assign(incremental_mmbtu_per_mwh=[6, 9, 2], no_load_mmbtu_per_h=[300, 200, 0])
    assert rows(market.heat_rates(UNITS, fits)) == [
        ["A", "distillate", "JE", 9, 7.5],
        ["J", "gas", "CC", 8, 6.75],
    ]


def test_emission_factors_are_total_mass_over_total_heat():
    reports = pd.DataFrame({"plant_id": "7", "fuel": ["Natural Gas", "Natural Gas", "Diesel Oil"]})
    reports = reports.assign(unit_type=["Combined cycle", "Combined cycle", "Combustion turbine"])
    reports = reports.assign(heat_mmbtu=[100, 300, 10], co2_t=[10, 14, 0.8], so2_t=0, nox_t=[1, 3, 2])
    plants = pd.DataFrame({"plant_id": ["7"], "heat_mmbtu": 1000, "ch4_t": 5})
    factors = market.emission_factors(UNITS, reports, plants, SOOT).set_index(["fuel", "unit_type"])
    assert factors.loc["gas", "CC"].tolist() == pytest.approx([0.06, 0, 0.01, 0.005, 2])
    assert factors.loc["distillate", "JE"].tolist() == pytest.approx([0.08, 0, 0.2, 0.005, 3])


def test_a_months_mean_day_follows_the_local_clock_and_imports_fill_the_gap():
    noons = pd.to_datetime(["2019-07-01 16:00Z", "2019-07-02 16:00Z"])
    zone = pd.DataFrame(
        {"time_utc": noons, "zone_letter": "J", "load_mw": [900, 1100], "lmp_usd_per_mwh": [20, 40]}
    )
    fuels = ["Nuclear", "Hydro", "Wind", "Other Renewables", "Natural Gas"]
    # The reading at 13:00 is the last of the hour from noon.
    mix = pd.DataFrame({"time_utc": pd.Timestamp("2019-07-01 17:00Z"), "fuel": fuels, "generation_mw": 150})
    (day,) = market.representative_days(zone, zone, mix).to_dict("records")
    expected = {"month": 7, "hour": 12, "days": 2, "load_j_mw": 1000, "hydro_mw": 150, "imports_mw": 250}
    assert day == day | expected | {"observed_lmp_usd_per_mwh": 30}


def test_a_table_is_derived_from_its_files_or_names_the_figure_that_they_lack(tmp_path):
    (tmp_path / "fuel.csv").write_text(samples.TEXTS["fuel-prices"] + f"01/21/2019{',4.5' * 9}\n")
    prices = derive_table("fuel_prices", {"weekly_fuel_prices": [tmp_path / "fuel.csv"]})
    assert (len(prices), set(prices["month"]), set(prices["usd_per_mmbtu"])) == (9, {1}, {4})

    files = {"zip_atlas": [tmp_path / "atlas.csv"], "gazetteer": [tmp_path / "places.csv"]}
    files["zip_atlas"][0].write_text(samples.TEXTS["zipatlas"])
    files["gazetteer"][0].write_text(samples.TEXTS["gazetteer"])
    assert rows(derive_table("zip_codes", files, ["10001"])) == [["10001", 80, 41_000, 129, 66]]
    with pytest.raises(InputError, match="ZIP code 00501, which the Gazetteer"):
        derive_table("zip_codes", files, ["00501"])


def test_manhattans_unit_has_east_rivers_rates_and_its_load_the_citys_shape():
    plants = pd.DataFrame({"plant_id": ["1", "2493"], "output_mwh": 200, "co2_t": [1, 80]})
    plants = plants.assign(so2_t=2, nox_t=4, ch4_t=6)
    units = manhattan.manhattan_generators(pd.DataFrame({"bus": ["5"], "fuel": "Gas"}), plants, SOOT)
    assert rows(units) == [["5", 0.4, 0.01, 0.02, 0.03, 2]]
    buses = pd.DataFrame({"bus": ["9", "10"], "nominal_mw": [50, 400]})
    load = pd.DataFrame({"bus": ["9", "10", "10"], "hour": [0, 0, 1], "load_mw": [50, 100, 300]})
    assert rows(manhattan.load_shape(buses, load)) == [[0, 0.25], [1, 0.75]]


def test_a_states_rates_are_its_fossil_plants_and_its_damages_grow_to_2019(tmp_path):
    header = "FacilityID,State,eGRID subregion acronym,Plant primary coal/oil/gas/other fossil fuel category,"
    plants = "".join(f"{n},NY,NYCW,{fuel},40.72,-74\n" for n, fuel in enumerate(["GAS", "OIL", "WIND"]))
    (tmp_path / "plants.csv").write_text(f"{header}Plant latitude,Plant longitude\n{plants}")
    totals = pd.DataFrame({"plant_id": list("012"), "output_mwh": [300, 100, 999], "co2_t": [120, 80, 0]})
    for name, value in (("damages", 1000), ("growth", 1.01)):
        with h5py.File(tmp_path / f"{name}_p150.hdf5", "w") as file:
            for pollutant in ("SO2", "NOX", "PEC"):
                file[f"{pollutant}_Annual"] = np.full((148, 112), float(value))
    grids = ([tmp_path / f"{name}_p150.hdf5"] for name in ("damages", "growth"))
    table = states.state_emissions([tmp_path / "plants.csv"], totals.assign(so2_t=2, nox_t=4), SOOT, *grids)
    usd_per_t = pytest.approx(
        1000 * 1.01 ** (2019 - BASE_YEAR) * 1.39, rel=0.005
    )  # 1.39 for income and prices
    assert rows(table) == [["NY", 0.5, 0.01, 0.02, 2.25, *[usd_per_t] * 3]]
