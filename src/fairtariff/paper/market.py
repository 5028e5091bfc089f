"""NYISO's 11-zone wholesale market, cleared for each hour of the representative days."""

from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
from scipy import sparse

from fairtariff.cases.case import POLLUTANTS
from fairtariff.errors import InputError
from fairtariff.files.tables import read_table
from fairtariff.paper import tolerances as tol
from fairtariff.paper.raw import ENERGY_LIMITED, RawInputs
from fairtariff.paper.settings import MarketSettings
from fairtariff.sources.nyiso import ZONES

MARKET_TABLES = (
    "fleet",
    "heat_rates",
    "emission_factors",
    "fuel_prices",
    "interfaces",
    "representative_days",
)
NEW_YORK_CITY = "J"
MARGINAL_STEP_MW = 1.0
RATES = [f"{pollutant}_t_per_mwh" for pollutant in POLLUTANTS]
SHORTAGE_USD_PER_MWH = 1e5  # above any offer, so that load goes unserved only when it must


@dataclass(frozen=True)
class ZonalGrid:
    """Zones are numbered from 0. An interface has the same limit in both directions."""

    zones: int
    block_zone: np.ndarray
    from_zone: np.ndarray
    to_zone: np.ndarray
    limit_mw: np.ndarray


@dataclass(frozen=True)
class ZonalDispatch:
    """Each array has a row for each hour."""

    output_mw: np.ndarray  # by block
    unserved_mw: np.ndarray  # by zone
    price_usd_per_mwh: np.ndarray  # by zone: the dual of its balance


def dispatch(
    grid: ZonalGrid, cost_usd_per_mwh: np.ndarray, available_mw: np.ndarray, load_mw: np.ndarray
) -> ZonalDispatch:
    """Least-cost dispatch and zonal prices. Costs and availability are hours by blocks, load hours by zones.

    No constraint links two hours, so one block-diagonal linear program clears them all.
    """
    hours, blocks = cost_usd_per_mwh.shape
    zone = np.eye(grid.zones)
    one_hour = np.hstack([zone[:, grid.block_zone], zone, zone[:, grid.to_zone] - zone[:, grid.from_zone]])
    balance = sparse.kron(sparse.eye(hours), sparse.csc_array(one_hour), format="csc")
    balance.eliminate_zeros()
    limit_mw = np.tile(grid.limit_mw, (hours, 1))

    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = balance.shape
    shortage_cost = np.full(load_mw.shape, SHORTAGE_USD_PER_MWH)
    program.col_cost_ = np.hstack([cost_usd_per_mwh, shortage_cost, np.zeros_like(limit_mw)]).ravel()
    program.col_lower_ = np.hstack([np.zeros((hours, blocks + grid.zones)), -limit_mw]).ravel()
    program.col_upper_ = np.hstack([available_mw, load_mw, limit_mw]).ravel()
    program.row_lower_ = program.row_upper_ = load_mw.ravel()
    program.a_matrix_.start_ = balance.indptr
    program.a_matrix_.index_ = balance.indices
    program.a_matrix_.value_ = balance.data

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("solver", "simplex")  # a vertex, and the same one on every run
    solver.passModel(program)
    solver.run()
    if (status := solver.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS did not clear the market: {solver.modelStatusToString(status)}")
    solution = solver.getSolution()
    columns = np.reshape(solution.col_value, (hours, -1))
    return ZonalDispatch(
        output_mw=columns[:, :blocks],
        unserved_mw=columns[:, blocks : blocks + grid.zones],
        price_usd_per_mwh=np.reshape(solution.row_dual, load_mw.shape),
    )


def clear_market(settings: MarketSettings, raw: RawInputs) -> pd.DataFrame:
    """New York City's price and the market's emissions, a row for each representative hour.

    `<y>_t` is what the whole fleet emits, and `<y>_t_per_mwh` what one more MWh in the city adds.
    """
    hours = raw["representative_days"]
    blocks = _supply_blocks(settings, raw)
    grid = _zonal_grid(blocks, raw["interfaces"])
    cost = _offers_usd_per_mwh(settings, raw, blocks)
    available = _available_mw(settings, hours, blocks)
    load = hours[[f"load_{zone.lower()}_mw" for zone in ZONES]].to_numpy(float)
    city = ZONES.index(NEW_YORK_CITY)

    cleared = dispatch(grid, cost, available, load)
    stepped = dispatch(grid, cost, available, load + MARGINAL_STEP_MW * np.eye(len(ZONES))[city])
    _refuse_shortage(stepped.unserved_mw, raw)
    rates = blocks[RATES].to_numpy(float)
    total = cleared.output_mw @ rates
    marginal = (stepped.output_mw - cleared.output_mw).round(6) @ rates / MARGINAL_STEP_MW
    return hours[["month", "hour", "days", "observed_lmp_usd_per_mwh"]].assign(
        lmp_usd_per_mwh=cleared.price_usd_per_mwh[:, city],
        **{f"{pollutant}_t": total[:, column] for column, pollutant in enumerate(POLLUTANTS)},
        **{name: marginal[:, column] for column, name in enumerate(RATES)},
    )


def read_market(path: Path | str) -> pd.DataFrame:
    """Read back a cleared market that was written as CSV."""
    table = read_table(path, ("month", "hour", "days", "lmp_usd_per_mwh"), decimal=".")
    market = pd.DataFrame({column: table.numbers(column, missing=()) for column in table.cells.columns})
    return market.astype({"month": int, "hour": int}).reset_index(drop=True)


def mean_day(market: pd.DataFrame) -> pd.DataFrame:
    """The year's mean for each hour of the day, indexed by hour."""
    figures = market.drop(columns=["month", "hour", "days"])
    days = market["days"].groupby(market["hour"]).sum()
    return figures.mul(market["days"], axis=0).groupby(market["hour"]).sum().div(days, axis=0)


def city_fleet(settings: MarketSettings, raw: RawInputs, bus: str) -> pd.DataFrame:
    """Zone J's thermal blocks as a case's generators at one bus, at the year's mean cost of fuel."""
    blocks = _supply_blocks(settings, raw)
    fuel_usd_per_mwh = _offers_usd_per_mwh(settings.replace(carbon_price_usd_per_t=0), raw, blocks)
    capacity_mw = settings.thermal_availability * blocks["summer_mw"]
    units = blocks[RATES].assign(
        generator=blocks["fuel"] + " " + blocks["unit_type"],
        bus=bus,
        p_min_mw=0.0,
        p_max_mw=capacity_mw,
        q_min_mvar=0.0,
        q_max_mvar=capacity_mw,
        cost_usd_per_mwh=np.average(fuel_usd_per_mwh, axis=0, weights=raw["representative_days"]["days"]),
    )
    burns_in_city = (blocks["zone"] == NEW_YORK_CITY) & blocks["heat_rate_mmbtu_per_mwh"].notna()
    return units[burns_in_city].reset_index(drop=True)


def _supply_blocks(settings: MarketSettings, raw: RawInputs) -> pd.DataFrame:
    """The market's suppliers: a row for each zone, fuel and unit type, then imports, with their rates."""
    fleet = raw["fleet"]
    burning = fleet[~fleet["fuel"].isin(ENERGY_LIMITED)]
    burning = raw.join(burning, "heat_rates", ["zone", "fuel", "unit_type"])
    burning = raw.join(burning, "emission_factors", ["fuel", "unit_type"])
    burning["heat_rate_mmbtu_per_mwh"] = burning[f"{settings.heat_rate}_mmbtu_per_mwh"]
    for pollutant in POLLUTANTS:
        if (factor := f"{pollutant}_t_per_mmbtu") in burning:
            burning[f"{pollutant}_t_per_mwh"] = burning[factor] * burning["heat_rate_mmbtu_per_mwh"]
    imports = pd.DataFrame({"zone": list(settings.import_shares), "fuel": "imports"})
    blocks = pd.concat([burning, fleet[fleet["fuel"].isin(ENERGY_LIMITED)], imports], ignore_index=True)
    return blocks.fillna(dict.fromkeys([*RATES, "summer_mw"], 0.0))


def _zonal_grid(blocks: pd.DataFrame, interfaces: pd.DataFrame) -> ZonalGrid:
    number = pd.Index(ZONES).get_indexer
    return ZonalGrid(
        zones=len(ZONES),
        block_zone=number(pd.Index(blocks["zone"])),
        from_zone=number(pd.Index(interfaces["from_zone"])),
        to_zone=number(pd.Index(interfaces["to_zone"])),
        limit_mw=interfaces["limit_mw"].to_numpy(float),
    )


def _fuel_prices(settings: MarketSettings, raw: RawInputs) -> pd.DataFrame:
    """Monthly fuel prices in $/MMBtu. With a hub's price, gas costs that plus the forecast's zonal spread."""
    prices = raw["fuel_prices"]
    if settings.gas_hub_usd_per_mmbtu is None:
        return prices
    gas = prices[prices["fuel"] == "gas"]
    spread = gas["usd_per_mmbtu"] - gas.groupby("month")["usd_per_mmbtu"].transform("min")
    hub = gas["month"].map(dict(enumerate(settings.gas_hub_usd_per_mmbtu, start=1)))
    realised = hub + settings.gas_spread_factor * spread
    return prices.assign(usd_per_mmbtu=realised.combine_first(prices["usd_per_mmbtu"]))


def _offers_usd_per_mwh(settings: MarketSettings, raw: RawInputs, blocks: pd.DataFrame) -> np.ndarray:
    """Each block's marginal cost of fuel and carbon, by hour. Energy-limited blocks and imports offer 0."""
    months = raw["representative_days"]["month"]
    prices = _fuel_prices(settings, raw).assign(zone=lambda rows: rows["zones"].map(list)).explode("zone")
    if prices.duplicated(["month", "fuel", "zone"]).any():
        raise InputError.at(raw.file("fuel_prices"), None, "a zone has two prices for one fuel and month")
    by_month = prices.pivot(index="month", columns=["fuel", "zone"], values="usd_per_mmbtu")
    burning = blocks.dropna(subset="heat_rate_mmbtu_per_mwh")
    wanted = pd.MultiIndex.from_frame(burning[["fuel", "zone"]])
    fuel_usd_per_mmbtu = by_month.reindex(index=months, columns=wanted).to_numpy(float)
    for row, column in np.argwhere(np.isnan(fuel_usd_per_mmbtu))[:1]:
        fuel, zone = wanted[column]
        cause = f"no price for {fuel} in zone {zone} in month {months.iloc[row]}"
        raise InputError.at(raw.file("fuel_prices"), None, cause)

    offers = np.zeros((len(months), len(blocks)))
    offers[:, burning.index] = (
        settings.fuel_price_factor * fuel_usd_per_mmbtu * burning["heat_rate_mmbtu_per_mwh"].to_numpy()
        + settings.carbon_price_usd_per_t * burning["co2_t_per_mwh"].to_numpy()
    )
    return offers


def _available_mw(settings: MarketSettings, hours: pd.DataFrame, blocks: pd.DataFrame) -> np.ndarray:
    """Each block's capacity, by hour. An energy-limited fuel gives at most its observed output."""
    capacity_mw = blocks["summer_mw"].to_numpy(float)
    available = np.tile(settings.thermal_availability * capacity_mw, (len(hours), 1))
    for fuel in ENERGY_LIMITED:
        own = (blocks["fuel"] == fuel).to_numpy()
        if total_mw := capacity_mw[own].sum():
            available[:, own] = np.outer(np.minimum(hours[f"{fuel}_mw"] / total_mw, 1), capacity_mw[own])
    imports = (blocks["fuel"] == "imports").to_numpy()
    available[:, imports] = np.outer(hours["imports_mw"], list(settings.import_shares.values()))
    return available


def _refuse_shortage(unserved_mw: np.ndarray, raw: RawInputs) -> None:
    hours = raw["representative_days"]
    for row in np.flatnonzero(unserved_mw.sum(axis=1) > tol.UNSERVED_MW)[:1]:
        cause = (
            f"the fleet falls {unserved_mw[row].sum():,.1f} MW short of the load in month"
            f" {hours['month'].iloc[row]}, hour {hours['hour'].iloc[row]};"
            " check its capacities, the interface limits and thermal_availability"
        )
        raise InputError.at(raw.file("fleet"), None, cause)
