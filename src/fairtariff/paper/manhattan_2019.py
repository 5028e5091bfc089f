"""Manhattan in 2019: real households, units, load and prices on the paper's network. Nothing is fitted."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from fairtariff.builder import Study
from fairtariff.builder.areas import outlines_of
from fairtariff.builder.census import assemble, by_bracket
from fairtariff.builder.feeder import Feeder
from fairtariff.cases.extras import Extras
from fairtariff.design.api import lowest_burden
from fairtariff.paper.manhattan import BASE_MVA, damages_by_bus, lines_unlimited_at
from fairtariff.paper.market import MARKET_TABLES, RATES, city_fleet
from fairtariff.paper.raw import RawInputs
from fairtariff.paper.settings import Manhattan2019, MarketSettings, with_changes

TABLES_2019 = (
    *MARKET_TABLES,
    *("manhattan_buses", "manhattan_lines", "manhattan_units", "manhattan_areas", "manhattan_brackets"),
    *("days_2019", "damages"),
)
_LISTED = ("bus_centres", "city_nominal_mw", "stack", "damage_income_factor", "damage_dollar_factor")
_YEAR = 2019
_TARIFFS = ("flat", "locational-tou")


def build_manhattan_2019(
    plan: Manhattan2019,
    market_settings: MarketSettings,
    raw: RawInputs,
    market: pd.DataFrame,
    outlines: Path | None = None,
) -> Study:
    """The 2019 case and its extras, with each ZIP code's households and each unit at the nearest bus."""
    areas = raw["manhattan_areas"].rename(columns={"zip_code": "area"})
    areas["bus"] = nearest_bus(areas, plan.bus_centres)
    factor = plan.damage_income_factor * plan.damage_dollar_factor
    damages = damages_by_bus(areas, "households", raw, stack=plan.stack, year=_YEAR, factor=factor)
    feeder = Feeder(
        BASE_MVA,
        plan.root_bus,
        raw["manhattan_buses"].join(damages, on="bus"),
        lines_unlimited_at(plan.root_bus, raw),
        _units(plan, market_settings, raw),
    )
    case, placed = assemble(plan, feeder, areas, _days(plan, raw, market))
    brackets = raw["manhattan_brackets"].rename(columns={"zip_code": "area"})
    drawn = outlines_of(placed, outlines) if outlines else None
    return Study(case, Extras(by_bracket(placed, brackets), drawn, plan.listed(*_LISTED)))


def nearest_bus(places: pd.DataFrame, centres: Mapping[str, tuple[float, float]]) -> list[str]:
    """For each latitude and longitude, the bus whose centre is nearest in a straight line."""
    points = np.array(list(centres.values()))
    degrees = places[["latitude", "longitude"]].to_numpy()[:, None] - points
    distances = np.hypot(degrees[..., 0], degrees[..., 1] * np.cos(np.radians(points[:, 0])))
    return [list(centres)[index] for index in distances.argmin(axis=1)]


def _units(plan: Manhattan2019, market_settings: MarketSettings, raw: RawInputs) -> pd.DataFrame:
    """Manhattan's generators, each with the cost and emission rates of the city's block of its kind."""
    units = raw["manhattan_units"]
    fuel = units[["fuel_1", "fuel_2"]].eq("NG").any(axis=1).map({True: "gas", False: "distillate"})
    blocks = city_fleet(market_settings, raw, plan.root_bus).set_index("generator")
    capacity_mw = market_settings.thermal_availability * units["summer_mw"]
    own = blocks.reindex(fuel + " " + units["unit_type"])[["cost_usd_per_mwh", *RATES]].set_axis(units.index)
    return own.assign(
        generator=units["unit"].str.split().str.join(" "),
        bus=nearest_bus(units, plan.bus_centres),
        p_min_mw=0.0,
        p_max_mw=capacity_mw,
        q_min_mvar=0.0,
        q_max_mvar=capacity_mw,
    )


def _days(plan: Manhattan2019, raw: RawInputs, market: pd.DataFrame) -> pd.DataFrame:
    """Observed load and prices, with the cleared market's marginal emissions for that month and hour."""
    days = raw["days_2019"].assign(month=lambda rows: pd.to_datetime(rows["day"]).dt.month)
    days = days.merge(market[["month", "hour", *RATES]], on=["month", "hour"], how="left")
    return days.drop(columns="month").assign(share_of_nominal=days["load_mw"] / plan.city_nominal_mw)


def compare_assumptions(
    plan: Manhattan2019, market_settings: MarketSettings, raw: RawInputs, market: pd.DataFrame
) -> pd.DataFrame:
    """Change each assumption alone, and list the lowest feasible burden caps, the largest change first."""
    plans = [("none", "", plan)] + [
        (key, str(value), with_changes(plan, {key: value}, "manhattan_2019.alternatives"))
        for key, values in plan.alternatives.items()
        for value in values
    ]
    rows = []
    for key, value, changed in plans:
        case = build_manhattan_2019(changed, market_settings, raw, market).case
        caps = {f"lowest_cap_{tariff}": lowest_burden(case, tariff).attained for tariff in _TARIFFS}
        rows.append({"changed": key, "value": value, **caps})
    table = pd.DataFrame(rows)
    found = table.iloc[:, 2:].astype(float)
    table["largest_relative_change"] = (found / found.iloc[0] - 1).abs().max(axis=1)
    return table.round(5).sort_values("largest_relative_change", ascending=False, kind="stable")
