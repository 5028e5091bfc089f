"""The US Environmental Protection Agency's emission files, converted to metric tonnes."""

from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError
from fairtariff.sources.columns import read_columns

T_PER_LB = 0.45359237e-3
T_PER_SHORT_TON = 2000 * T_PER_LB
MJ_PER_MMBTU = 1055.056

# A flow's name in eGRID: our column, the file's unit, and the factor between them.
_FLOWS = {
    "Electricity": ("output_mwh", "MJ", 1 / 3600),
    "Heat": ("heat_mmbtu", "MJ", 1 / MJ_PER_MMBTU),
    "Carbon dioxide": ("co2_t", "kg", 1e-3),
    "Sulfur dioxide": ("so2_t", "kg", 1e-3),
    "Nitrogen oxides": ("nox_t", "kg", 1e-3),
    "Methane": ("ch4_t", "kg", 1e-3),
}


def read_unit_totals(path: Path) -> pd.DataFrame:
    """Air Markets Program Data: a year's heat input and emissions for each unit."""
    masses = {"co2_t": "co2_short_tons", "so2_t": "so2_tons", "nox_t": "nox_tons"}
    units = read_columns(
        path,
        {
            "plant_id": "facility_id_orispl",
            "plant": "facility_name",
            "unit": "unit_id",
            "unit_type": "unit_type",
            "fuel": "fuel_type_primary",
        },
        {"gross_mwh": "gross_load_mw_h", "heat_mmbtu": "heat_input_mmbtu", **masses},
    )
    units[list(masses)] *= T_PER_SHORT_TON
    return units


def read_plant_totals(path: Path) -> pd.DataFrame:
    """eGRID, as Standardized Emission and Waste Inventories lists it: a year's totals for each plant."""
    text = {"plant_id": "facilityid", "flow": "flowname", "unit": "unit"}
    flows = read_columns(path, text, {"amount": "flowamount"})
    totals = {}
    for flow, (column, unit, factor) in _FLOWS.items():
        own = flows[flows["flow"] == flow]
        _require_unit(own, unit, path)
        totals[column] = own.groupby("plant_id")["amount"].sum(min_count=1) * factor
    return pd.DataFrame(totals).reset_index()


def read_subregion_rates(path: Path) -> pd.DataFrame:
    """Emission rates in tonnes per MWh by eGRID subregion, fuel and pollutant, PM2.5 among them."""
    text = {"subregion": "egrid_subregion", "fuel": "fuel", "pollutant": "pollutant", "unit": "unit"}
    rates = read_columns(path, text, {"t_per_mwh": "emission_rate"})
    _require_unit(rates, "lb/MWh", path)
    rates = rates.assign(pollutant=rates["pollutant"].str.lower(), t_per_mwh=rates["t_per_mwh"] * T_PER_LB)
    return rates.drop(columns="unit")


def _require_unit(rows: pd.DataFrame, unit: str, path: Path) -> None:
    for other in rows.loc[rows["unit"] != unit, "unit"]:
        raise InputError.at(path, None, f"has a figure in {other!r} where {unit} is expected")
