"""The paper's 7-bus Manhattan case, and the figures of its Table I."""

from collections.abc import Mapping, Sequence

import pandas as pd

from fairtariff.cases import make_case
from fairtariff.cases.case import POLLUTANTS, Case, CaseSettings
from fairtariff.errors import InputError
from fairtariff.paper.market import mean_day
from fairtariff.paper.raw import RawInputs
from fairtariff.paper.settings import StudySettings
from fairtariff.sources.easiur import BASE_YEAR

DEMOGRAPHIC_TABLES = ("manhattan_buses", "zip_codes")
CASE_TABLES = (*DEMOGRAPHIC_TABLES, "manhattan_lines", "manhattan_generators", "load_shape", "damages")
BASE_MVA = 1.0  # of the impedances in manhattan_lines.csv
DAY = "mean"

ZipCodesByBus = Mapping[str, Sequence[str]]


def build_case(study: StudySettings, raw: RawInputs, market: pd.DataFrame) -> Case:
    """A study's case, from its settings, the raw tables and the cleared market. It touches no file."""
    return make_case(
        _case_settings(study),
        _buses_table(study, raw),
        raw["manhattan_lines"] if study.root_lines_limited else lines_unlimited_at(study.root_bus, raw),
        raw["manhattan_generators"],
        _hours_table(study, market),
        _loads_table(raw),
    )


def demographics(zip_codes: ZipCodesByBus, raw: RawInputs) -> pd.DataFrame:
    """Table I: the lowest median income of each bus's ZIP codes, their population, and its nominal load."""
    by_bus = _zip_code_rows_by_bus(zip_codes, raw).groupby("bus", as_index=False, sort=False)
    people = by_bus.agg(income_usd_per_year=("income_usd", "min"), population=("population", "sum"))
    for bus in people.loc[people["income_usd_per_year"].isna(), "bus"]:
        raise InputError.at(raw.file("zip_codes"), None, f"no ZIP code of bus {bus} has an income")
    return raw.join(people, "manhattan_buses", ["bus"])[[*people.columns, "nominal_mw"]]


def lines_unlimited_at(root_bus: str, raw: RawInputs) -> pd.DataFrame:
    """The lines, with no limit on those at the root. One line there stands for all of Manhattan's ties."""
    lines = raw["manhattan_lines"]
    is_tie = lines[["from_bus", "to_bus"]].eq(root_bus).any(axis=1)
    return lines.assign(limit_mva=lines["limit_mva"].mask(is_tie))


def _case_settings(study: StudySettings) -> CaseSettings:
    shared = study.model_dump(include=set(CaseSettings.model_fields))
    # The model prices CO2 at the social cost less the tax, and the factor scales only that damage.
    untaxed_usd_per_t = study.social_cost_of_carbon_usd_per_t - study.carbon_tax_usd_per_t
    shared["social_cost_of_carbon_usd_per_t"] += (study.damage_factor - 1) * untaxed_usd_per_t
    return CaseSettings(base_mva=BASE_MVA, **shared)


def _zip_code_rows_by_bus(by_bus: ZipCodesByBus, raw: RawInputs) -> pd.DataFrame:
    members = [(bus, code) for bus, codes in by_bus.items() for code in codes]
    return raw.join(pd.DataFrame(members, columns=["bus", "zip_code"]), "zip_codes", ["zip_code"])


def _buses_table(study: StudySettings, raw: RawInputs) -> pd.DataFrame:
    people = demographics(study.zip_codes, raw).drop(columns="nominal_mw")
    buses = raw["manhattan_buses"][["bus", "v_min_pu", "v_max_pu"]].merge(people, on="bus", how="left")
    buses = buses.fillna({"population": 0, "income_usd_per_year": 0}).assign(
        household_size=study.household_size,
        peak_preference=study.peak_preference,
        residential_share=study.residential_share,
    )
    factor = study.damage_income_factor * study.damage_dollar_factor * study.damage_factor
    places = _zip_code_rows_by_bus(study.zip_codes, raw)
    damages = damages_by_bus(
        places, "population", raw, stack=study.stack, year=study.damage_year, factor=factor
    )
    return buses.join(damages, on="bus")


def _hours_table(study: StudySettings, market: pd.DataFrame) -> pd.DataFrame:
    """The case's hours: the market's mean day, with the study's peak window, prices and emissions."""
    day = mean_day(market).reset_index()
    price = "lmp_usd_per_mwh" if study.prices == "cleared" else "observed_lmp_usd_per_mwh"
    unit = "t" if study.wholesale_emissions == "total" else "t_per_mwh"
    return pd.DataFrame(
        {
            "day": DAY,
            "hour": day["hour"],
            "weight": 1.0,
            "peak": day["hour"].between(study.peak_start_hour, study.peak_end_hour - 1).astype(int),
            "lmp_usd_per_mwh": day[price],
            **{f"{pollutant}_{unit}": day[f"{pollutant}_{unit}"] for pollutant in POLLUTANTS},
        }
    )


def _loads_table(raw: RawInputs) -> pd.DataFrame:
    buses = raw["manhattan_buses"]
    loaded = buses[(buses["nominal_mw"] != 0) | (buses["nominal_mvar"] != 0)]
    loads = raw["load_shape"].merge(loaded, how="cross")
    return loads.assign(
        day=DAY,
        p_mw=loads["nominal_mw"] * loads["share_of_nominal"],
        q_mvar=loads["nominal_mvar"] * loads["share_of_nominal"],
    )[["day", "hour", "bus", "p_mw", "q_mvar"]]


def damages_by_bus(
    places: pd.DataFrame, weight: str, raw: RawInputs, *, stack: str, year: int, factor: float
) -> pd.DataFrame:
    """Each bus's damage per tonne: EASIUR's, averaged over its `places` by their column `weight`.

    A bus with no place takes the mean over all.
    """
    cells = raw.join(places.assign(stack=stack), "damages", ["cell_x", "cell_y", "stack"])
    growth = cells["growth_per_year"] ** (year - BASE_YEAR)
    cells["weighted_usd_per_t"] = cells[weight] * cells["usd_per_t"] * growth * factor
    sums = cells.groupby(["bus", "pollutant"])[["weighted_usd_per_t", weight]].sum()
    totals = sums.groupby("pollutant").sum()
    by_bus = (sums["weighted_usd_per_t"] / sums[weight]).unstack().reindex(raw["manhattan_buses"]["bus"])
    return by_bus.fillna(totals["weighted_usd_per_t"] / totals[weight]).add_suffix("_usd_per_t")
