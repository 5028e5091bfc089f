"""The market's raw tables, from tidy tables of the publishers' files."""

import pandas as pd

from fairtariff.errors import InputError
from fairtariff.paper.market import NEW_YORK_CITY
from fairtariff.paper.raw import ENERGY_LIMITED
from fairtariff.sources.nyiso import LOCAL_TIME

_BLOCK = ["zone", "fuel", "unit_type"]
_STORAGE = ("PS", "ES")
_GOLD_BOOK_FUELS = {
    "NG": "gas",
    **dict.fromkeys(("FO2", "KER", "JF"), "distillate"),
    **dict.fromkeys(("FO4", "FO6"), "residual"),
    "BIT": "coal",
    "UR": "nuclear",
    "WAT": "hydro",
    "WND": "wind",
    **dict.fromkeys(("MTE", "REF", "SUN", "WD"), "other_renewables"),  # as NYISO's fuel mix groups them
}
_EPA_FUELS = {
    **dict.fromkeys(("Pipeline Natural Gas", "Natural Gas"), "gas"),
    "Diesel Oil": "distillate",
    "Residual Oil": "residual",
    "Coal": "coal",
}
_EPA_TYPES = {"Combined cycle": "CC", "Combustion turbine": "GT"}  # the others are boilers
_EGRID_FUELS = {"gas": "Natural Gas", "distillate": "Oil", "residual": "Oil", "coal": "Coal"}
_SUBREGION = "NYCW"  # New York City and Westchester
# A fit below this (57% efficient) has counted a shared stack or a steam turbine's output twice.
_LOWEST_HEAT_RATE_MMBTU_PER_MWH = 6.0


def fleet(goldbook: pd.DataFrame) -> pd.DataFrame:
    """Summer capability by zone, fuel and unit type."""
    by_block = _market_units(goldbook).groupby(_BLOCK, as_index=False)
    return by_block.agg(units=("unit", "size"), summer_mw=("summer_mw", "sum"))


def heat_rates(goldbook: pd.DataFrame, heat_rate_fits: pd.DataFrame) -> pd.DataFrame:
    """MMBtu/MWh by zone, fuel and unit type, weighted by capacity. A unit with no good fit takes a median."""
    fits = heat_rate_fits[heat_rate_fits["max_mw"] > 0].set_index("ptid")
    incremental = fits["incremental_mmbtu_per_mwh"]
    full_load = incremental + fits["no_load_mmbtu_per_h"] / fits["max_mw"]
    plausible = full_load >= _LOWEST_HEAT_RATE_MMBTU_PER_MWH
    units = _fuel_burning_units(goldbook)
    heat = {}
    for name, fitted in (("full_load", full_load), ("incremental", incremental)):
        rates = units["ptid"].map(fitted[plausible].groupby("ptid").mean())
        rates = rates.fillna(rates.groupby(units["unit_type"]).transform("median")).fillna(rates.median())
        heat[f"{name}_mmbtu_per_mwh"] = rates * units["summer_mw"]
    blocks = units.assign(**heat).groupby(_BLOCK)[[*heat, "summer_mw"]].sum()
    return blocks[list(heat)].div(blocks["summer_mw"], axis=0).reset_index()


def emission_factors(
    goldbook: pd.DataFrame, epa_units: pd.DataFrame, egrid_totals: pd.DataFrame, egrid_rates: pd.DataFrame
) -> pd.DataFrame:
    """New York's emissions per unit of heat, by fuel and unit type, or by fuel where no such unit reports."""
    plants = egrid_totals[egrid_totals["heat_mmbtu"] > 0].set_index("plant_id")
    reports = epa_units.assign(
        fuel=epa_units["fuel"].map(_EPA_FUELS),
        unit_type=epa_units["unit_type"].map(_EPA_TYPES).fillna("ST"),
        ch4_t=epa_units["plant_id"].map(plants["ch4_t"] / plants["heat_mmbtu"]) * epa_units["heat_mmbtu"],
    )
    factors = _fuel_burning_units(goldbook)[["fuel", "unit_type"]].drop_duplicates()
    factors = factors.sort_values(["fuel", "unit_type"], ignore_index=True)
    # EPA counts a jet engine as a combustion turbine.
    reported_as = pd.MultiIndex.from_frame(factors.replace({"unit_type": {"JE": "GT"}}))
    for mass in ("co2_t", "so2_t", "nox_t", "ch4_t"):
        by_type = reports.dropna(subset=mass).groupby(["fuel", "unit_type"])[[mass, "heat_mmbtu"]].sum()
        by_fuel = by_type.groupby("fuel").sum()
        own = (by_type[mass] / by_type["heat_mmbtu"]).reindex(reported_as).reset_index(drop=True)
        factors[f"{mass}_per_mmbtu"] = own.fillna(factors["fuel"].map(by_fuel[mass] / by_fuel["heat_mmbtu"]))
    return factors.assign(pm25_t_per_mwh=factors["fuel"].map(pm25_t_per_mwh(egrid_rates)))


def pm25_t_per_mwh(egrid_rates: pd.DataFrame) -> pd.Series:
    """New York City's PM2.5 rate for each of our fuels."""
    rates = egrid_rates[(egrid_rates["subregion"] == _SUBREGION) & (egrid_rates["pollutant"] == "pm25")]
    return pd.Series(_EGRID_FUELS).map(rates.groupby("fuel")["t_per_mwh"].mean())


def fuel_prices(weekly_fuel_prices: pd.DataFrame) -> pd.DataFrame:
    """Dollars per MMBtu by month, fuel and zones: the mean of the weeks that start in the month."""
    weeks = weekly_fuel_prices.assign(month=weekly_fuel_prices["week"].dt.month)
    return weeks.groupby(["month", "fuel", "zones"])["usd_per_mmbtu"].mean().reset_index()


def representative_days(
    nyiso_load: pd.DataFrame, nyiso_prices: pd.DataFrame, nyiso_fuel_mix: pd.DataFrame
) -> pd.DataFrame:
    """Each month's mean day of load, output and price, by local hour. Imports are load less generation."""
    load = _mean_by_month_and_hour(nyiso_load, "zone_letter", "load_mw")
    prices = _mean_by_month_and_hour(nyiso_prices, "zone_letter", "lmp_usd_per_mwh")
    # A reading is stamped with the end of its five minutes.
    readings = nyiso_fuel_mix.assign(time_utc=nyiso_fuel_mix["time_utc"] - pd.Timedelta(seconds=1))
    mix = _mean_by_month_and_hour(readings, "fuel", "generation_mw").reindex(load.index)
    mix = mix.rename(columns=lambda fuel: fuel.lower().replace(" ", "_"))
    dates = nyiso_load["time_utc"].dt.tz_convert(LOCAL_TIME).dt.normalize().drop_duplicates()
    days = pd.DataFrame(
        {
            "days": load.index.get_level_values("month").map(dates.dt.month.value_counts()),
            **{f"load_{zone.lower()}_mw": load[zone].round(1) for zone in load.columns},
            **{f"{fuel}_mw": mix[fuel].round(1) for fuel in ENERGY_LIMITED},
            "imports_mw": (load.sum(axis=1) - mix.sum(axis=1)).clip(lower=0).round(1),
            "observed_lmp_usd_per_mwh": prices[NEW_YORK_CITY].reindex(load.index).round(3),
        }
    )
    return days.reset_index()


def _mean_by_month_and_hour(series: pd.DataFrame, by: str, value: str) -> pd.DataFrame:
    local = series["time_utc"].dt.tz_convert(LOCAL_TIME)
    timed = series.assign(month=local.dt.month, hour=local.dt.hour)
    return timed.pivot_table(index=["month", "hour"], columns=by, values=value, aggfunc="mean")


def _market_units(goldbook: pd.DataFrame) -> pd.DataFrame:
    """Units with capability, less storage. One that can burn gas does, since gas is the cheaper fuel."""
    units = goldbook[(goldbook["summer_mw"] > 0) & ~goldbook["unit_type"].isin(_STORAGE)]
    fuel = units["fuel_1"].mask(units["fuel_2"] == "NG", "NG").map(_GOLD_BOOK_FUELS)
    for unit, code in units.loc[fuel.isna(), ["unit", "fuel_1"]].to_numpy():
        raise InputError(f"the Gold Book's {unit} has fuel {code!r}, for which the market has no price")
    return units.assign(fuel=fuel)


def _fuel_burning_units(goldbook: pd.DataFrame) -> pd.DataFrame:
    units = _market_units(goldbook)
    return units[~units["fuel"].isin(ENERGY_LIMITED)]
