"""A case with one household at each bus of a feeder, from census tables."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from fairtariff.builder.areas import add_census, outlines_of, read_bus_areas
from fairtariff.builder.days import representative_days
from fairtariff.builder.feeder import Feeder
from fairtariff.builder.inputs import Network, Reader
from fairtariff.builder.settings import Assumptions, CensusStudy
from fairtariff.builder.tolerances import ROUNDING
from fairtariff.cases import Case, CaseSettings, make_case
from fairtariff.cases.extras import HOUSEHOLD_COLUMNS, Extras
from fairtariff.errors import InputError, Problems, some
from fairtariff.files import limits
from fairtariff.files.notes import note

HOURS_A_MONTH = 730


Areas = tuple[pd.DataFrame, pd.DataFrame]  # each bus's areas with their figures, and their income brackets


def read_areas(study: CensusStudy, reader: Reader, feeder: Feeder | None) -> Areas | None:
    """The user's table of buses and areas, joined to the census tables."""
    return reader.read(
        "areas", lambda path: add_census(read_bus_areas(path, feeder), path, reader.paths("census"))
    )


def census_case(study: CensusStudy, areas: Areas, network: Network, file: Path) -> tuple[Case, Extras]:
    """The case of a feeder's households, with their brackets and outlines. Paths are relative to `file`."""
    (figures, brackets), feeder = areas, network.feeder
    assert feeder is not None  # the key is required
    days = representative_days(network.hourly, study.days, f"{file}, keys load and prices")
    share = study.peak_load_factor * days["load_mw"] / days["load_mw"].max()
    days = days.assign(share_of_nominal=share, **network.rates)
    case, placed = assemble(
        study, replace(feeder, buses=feeder.buses.assign(**network.damages)), figures, days
    )
    homes = placed[placed["households"] > 0]
    loaded = feeder.buses.loc[feeder.buses["nominal_mw"] > 0, "bus"]
    for what, names in (
        (
            "buses with load but no households, and so no cap on their burden",
            loaded[~loaded.isin(homes["bus"])],
        ),
        ("areas with no income, which do not set their bus's", homes.loc[homes["income_usd"].isna(), "area"]),
        (
            "areas with no income brackets (table B19001 or S1901)",
            homes.loc[~homes["area"].isin(brackets["area"]), "area"],
        ),
    ):
        if len(names):
            note(f"{what}: {some(names.unique())}")
    return case, Extras(
        by_bracket(placed, brackets),
        outlines_of(placed, file.parent / study.outlines) if study.outlines else None,
        study.listed("days", "peak_load_factor", "loss_share", "import_t_per_mwh", "damage_usd_per_t"),
    )


def assemble(
    assumed: Assumptions, feeder: Feeder, areas: pd.DataFrame, days: pd.DataFrame
) -> tuple[Case, pd.DataFrame]:
    """The case, and the households of each bus and area.

    `areas` has `bus`, `area`, `income_usd`, `households` and `household_size`. `days` are representative
    days, with each hour's `share_of_nominal` load and any emission rates of imports.
    """
    limits.BUS_HOURS.check(len(feeder.buses) * len(days), assumed.name, "key days")
    hours = assumed.weighted_hours(days)
    nominal_mw = feeder.buses.set_index("bus")["nominal_mw"]
    mwh_per_month = nominal_mw * (hours["weight"] @ hours["share_of_nominal"]) / 24 * HOURS_A_MONTH
    placed = place_households(areas, mwh_per_month, assumed)
    buses = feeder.buses.join(bus_figures(placed, mwh_per_month, assumed), on="bus").fillna(
        {"population": 0, "household_size": 1, "income_usd_per_year": 0, "residential_share": 0}
    )
    case = make_case(
        _case_settings(assumed, feeder, hours),
        buses.drop(columns=["nominal_mw", "nominal_mvar"]).assign(peak_preference=assumed.peak_preference),
        feeder.lines,
        feeder.generators,
        hours.drop(columns=["days", "load_mw", "share_of_nominal"]),
        _loads_table(feeder, hours),
    )
    return case, placed


def _case_settings(assumed: Assumptions, feeder: Feeder, hours: pd.DataFrame) -> CaseSettings:
    """The keys of case.yaml, with a requirement of load times (average price - wholesale price)."""
    price = assumed.average_price_usd_per_mwh
    load_mw = hours["share_of_nominal"] * feeder.buses["nominal_mw"].sum()
    margin_usd_per_day = float((hours["weight"] * load_mw) @ (price - hours["lmp_usd_per_mwh"]))
    if not margin_usd_per_day > 0:
        cause = f"{price:g} does not cover the wholesale price; 15 cents a kWh is 150 dollars a MWh"
        raise InputError.at(assumed.name, "key average_price_usd_per_mwh", cause)
    return assumed.case_settings(
        feeder,
        margin_usd_per_day,
        pd.Series([price]),
        name=assumed.name,
        flexible_budget_share=assumed.flexible_budget_share,
        peak_ratio=assumed.peak_ratio,
        import_limit_mw=assumed.import_limit_mw or 2 * float(load_mw.max()),
    )


def _loads_table(feeder: Feeder, hours: pd.DataFrame) -> pd.DataFrame:
    """The rows of loads.csv: each loaded bus's nominal load times each hour's `share_of_nominal`."""
    loaded = feeder.buses[(feeder.buses["nominal_mw"] != 0) | (feeder.buses["nominal_mvar"] != 0)]
    loads = hours[["day", "hour", "share_of_nominal"]].merge(loaded, how="cross")
    return loads.assign(
        p_mw=loads["nominal_mw"] * loads["share_of_nominal"],
        q_mvar=loads["nominal_mvar"] * loads["share_of_nominal"],
    )[["day", "hour", "bus", "p_mw", "q_mvar"]]


def place_households(areas: pd.DataFrame, mwh_per_month: pd.Series, assumed: Assumptions) -> pd.DataFrame:
    """`areas`, a row for each bus and area, with the `households` that are on that bus.

    An area on several buses is shared in proportion to their load. Given a residential share, the load
    says how many households a bus has, and the census only how they divide among its areas.
    """
    load = areas["bus"].map(mwh_per_month)
    households = areas["households"] * load / load.groupby(areas["area"]).transform("sum")
    if assumed.residential_share is None:
        if uncounted := areas.loc[households.isna(), "area"].unique().tolist():
            cause = f"the census tables do not count the households of {some(uncounted)}"
            raise InputError.at(assumed.name, None, f"{cause}; add table B11001, or give residential_share")
        return areas.assign(households=households)
    mix = households.mask(households.isna().groupby(areas["bus"]).transform("any"), 1.0)
    served = assumed.residential_share * load * 1000 / assumed.household_kwh_per_month
    return areas.assign(households=(served * mix / mix.groupby(areas["bus"]).transform("sum")).fillna(0))


def bus_figures(placed: pd.DataFrame, mwh_per_month: pd.Series, assumed: Assumptions) -> pd.DataFrame:
    """Each bus's population, household size, income and residential share, if it has households.

    A bus with no known income, or whose households would use more than its load, is refused.
    """
    homes = placed[placed["households"] > 0]
    if homes.empty:
        raise InputError.at(assumed.name, None, "no area has any households")
    households = homes.groupby("bus")["households"].sum()
    lowest = homes.groupby("bus")["income_usd"].min()
    # The model uses only population over size, so an unknown size changes no result.
    size = mean_by_bus(homes, "household_size", "households").reindex(households.index).fillna(1)
    share = households * assumed.household_kwh_per_month / 1000 / mwh_per_month[households.index]

    problems = Problems()
    if len(unknown := lowest.index[lowest.isna()]):
        cause = f"the census tables have no income for any area of bus {some(unknown)}"
        problems.add(InputError.at(assumed.name, None, f"{cause}; add table B19013, or use a larger area"))
    if len(crowded := share.index[share > 1 + ROUNDING]):
        cause = (
            f"the census households of bus {some(crowded)} would use up to {share.max():.3g} times its"
            " load; if the feeder serves only part of these areas, give residential_share"
        )
        problems.add(InputError.at(assumed.name, None, cause))
    problems.raise_if_any()
    income = lowest if assumed.bus_income == "lowest" else mean_by_bus(homes, "income_usd", "households")
    figures = {"population": households * size, "household_size": size, "income_usd_per_year": income}
    return pd.DataFrame(figures | {"residential_share": share.clip(upper=1)})


def mean_by_bus(rows: pd.DataFrame, figure: str, weight: str) -> pd.Series:
    """Each bus's mean of the column `figure`, weighted by `weight`, over the rows that have one."""
    known = rows.dropna(subset=figure)
    return (known[figure] * known[weight]).groupby(known["bus"]).sum() / known.groupby("bus")[weight].sum()


def by_bracket(placed: pd.DataFrame, brackets: pd.DataFrame) -> pd.DataFrame | None:
    """The rows of households.csv. An area without brackets goes whole into the one that holds its median."""
    if brackets.empty:
        return None
    homes = placed[placed["households"] > 0]
    edges = brackets.loc[brackets["area"] == brackets["area"].iloc[0], ["income_from_usd", "income_to_usd"]]
    others = homes[~homes["area"].isin(brackets["area"])].merge(edges, how="cross").assign(share=1.0)
    median = others["income_usd"]
    others = others[(median >= others["income_from_usd"]) & ~(median >= others["income_to_usd"])]
    rows = pd.concat([homes.merge(brackets, on="area"), others], ignore_index=True)
    # Published percentages are rounded, and need not sum to 100.
    rows["households"] *= rows["share"] / rows.groupby(["bus", "area"])["share"].transform("sum")
    return rows[HOUSEHOLD_COLUMNS]
