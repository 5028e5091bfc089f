"""The families that the suite's cases come from. Every figure in them is invented for testing.

A family is a function of a seed and the numbers of buses, days and hours a day, and a line of `FAMILIES`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fairtariff.bench.feeders import ordinary_feeder, random_feeder
from fairtariff.cases import Case, CaseSettings, make_case
from fairtariff.cases.calendar import DAYS
from fairtariff.cases.case import PAPER_DEMAND_KEYS
from fairtariff.cases.plans import Plan

_CLEAN_T_PER_MWH, _DIRTY_T_PER_MWH = 5e-4, 5e-3  # of NOx: about $20 and $200 of damage
_CO2_T_PER_MWH = 0.5


class _Unit(NamedTuple):
    peak_share: float  # its capacity, over the inflexible load's peak
    cost_usd_per_mwh: float
    nox_t_per_mwh: float


def kink(seed: int, n_buses: int, n_days: int, hours_a_day: int = 24) -> Case:
    """A case whose optimum has load at the import cap, as use is worth more than imports but not the unit."""
    return _with_units(
        _two_bus_or_feeder(seed, n_buses, n_days, hours_a_day),
        1.2 if n_buses == 2 else 1.0,
        _Unit(1, 70, _DIRTY_T_PER_MWH),
    )


def ridge(seed: int, n_buses: int, n_days: int, hours_a_day: int = 24) -> Case:
    """A case in which a small dirty unit runs before a clean one, so more load harms and then helps."""
    units = _Unit(0.04, 70, _DIRTY_T_PER_MWH), _Unit(1, 75, 0)
    return _with_units(
        _two_bus_or_feeder(seed, n_buses, n_days, hours_a_day), 1.2 if n_buses == 2 else 1.0, *units
    )


def tied(seed: int, n_buses: int, n_days: int, hours_a_day: int = 24) -> Case:
    """A case with no unique dispatch: a clean unit, a dirty one and peak imports cost the same."""
    case = _two_bus_or_feeder(seed, n_buses, n_days, hours_a_day)
    taxed = 50 + _CO2_T_PER_MWH * case.settings.carbon_tax_usd_per_t
    case.hours.loc[case.hours["peak"].astype(bool), "lmp_usd_per_mwh"] = taxed
    return _with_units(case, 0.8, _Unit(0.3, 50, _CLEAN_T_PER_MWH), _Unit(1, 50, _DIRTY_T_PER_MWH))


_CREDIT = {"low": {"credit_usd_per_month": [0, 20]}}
PLANS = {
    name: Plan.model_validate({"name": name, "gap_weight": 0.5, "classes": {"home": home, "shop": shop}})
    for name, home, shop in (
        (
            "credits",
            {"energy": "flat", "fixed_usd_per_month": [0, 15], "tiers": _CREDIT},
            {
                "energy": "flat",
                "exports": "wholesale",
                "blocks": [{"up_to_kwh_per_month": 600, "discount": 0.1}],
            },
        ),
        (
            "gradual",
            {
                "energy": "locational-tou",
                "fixed_usd_per_month": [0, 15],
                "tiers": _CREDIT,
                "max_bill_rise": 0.2,
            },
            {"energy": "tou", "fixed_usd_per_month": [0, 30], "max_bill_rise": 0.2},
        ),
    )
}


def town(seed: int, n_buses: int, n_days: int = 1, hours_a_day: int = 24) -> Case:
    """A congested feeder whose customers at each bus with load are a row of homes and a row of shops."""
    feeder = random_feeder(seed, n_buses, n_days, hours_a_day, buses_a_unit=3)
    random, hours = np.random.RandomState(seed), feeder.hours
    shapes = hours[["day", "hour"]].merge(
        feeder.loads.pivot(index=["day", "hour"], columns="bus", values="p_mw").reset_index()
    )
    buses = shapes.columns[2:].repeat(2)
    is_home, kwh = np.arange(len(buses)) % 2 == 0, random.uniform(4000, 12000, len(buses))
    income = np.where(is_home, random.uniform(12e3, 90e3, len(buses)), np.nan)
    customers = {
        **{"customer": buses + np.where(is_home, " homes", " shops"), "bus": buses, "shape": buses},
        **{"class": np.where(is_home, "home", "shop"), "tier": np.where(income < 35e3, "low", "")},
        "count": 0.55 * 365_000 * hours["weight"].to_numpy() @ shapes[buses].to_numpy() / kwh,
        **{"income_usd_per_year": income, "protected": income > 80e3, "kwh_per_year": kwh},
        **{
            "elasticity": -random.uniform(0.05, 0.25, len(buses)),
            "price_usd_per_mwh": 85,
            "kvar_per_kw": 0.22,
        },
        "solar_kw": 2.0 * (is_home & (random.uniform(size=len(buses)) < 0.2)),
    }
    shapes["solar"] = 0.3 * np.sin(np.pi * hours["hour"] / hours_a_day) ** 4
    settings = feeder.settings.model_dump(exclude=set(PAPER_DEMAND_KEYS))
    settings |= {"format": 2, "revenue_rule": "exact", "peak_ratio": 1, "tariff_mean_max_usd_per_mwh": 250}
    tables = (
        feeder.buses,
        feeder.lines,
        feeder.generators,
        hours.assign(delivery_usd_per_mwh=5 * hours["peak"]),
    )
    return make_case(settings, *tables, customers=pd.DataFrame(customers).round(6), shapes=shapes.round(9))


def months(seed: int, n_buses: int, n_days: int = 12, hours_a_day: int = 24) -> Case:
    """The town in format 3, with a day for each month and no solar. Under its plans the MPCC is quadratic."""
    case = town(seed, n_buses, n_days, hours_a_day)
    assert case.customers is not None
    month = pd.factorize(case.hours["day"])[0]
    hours = case.hours.assign(month=month + 1, weekend=0, weight=DAYS.sum(axis=1)[month] / DAYS.sum())
    is_home, income = case.customers["class"] == "home", case.customers["income_usd_per_year"]
    tier = np.select([income <= income.quantile(share) for share in (1 / 3, 2 / 3)], ["low", "moderate"], "")
    customers = case.customers.assign(
        solar_kw=0, protected=0, tier=tier, fixed_usd_per_month_today=8 * is_home
    )
    settings = case.settings.model_dump() | {"format": 3, "demand": "linear"}
    tables = case.buses, case.lines, case.generators, hours
    return make_case(settings, *tables, customers=customers, shapes=case.shapes)


HELP_PLANS = {
    name: Plan.model_validate(
        {
            **{"name": name, "gap_weight": 1, "surcharge_usd_per_mwh": [-50, 50], "help_budget_share": 0.05},
            "classes": {"home": {"energy": "today", "minimum_usd_per_month": 40}},
            **{"ordered_tiers": True, "tiers": {"low": help_, "moderate": help_}},
        }
    )
    for name, help_ in (
        ("tiered-credits", {"credit_usd_per_month": [0, 80]}),
        ("income-share", {"income_share": [0.002, 0.05], "least_usd_per_month": 10}),
    )
}


class Family(NamedTuple):
    build: Callable[[int, int, int, int], Case]
    difficulty: str


FAMILIES = {
    "congested": Family(random_feeder, "line, voltage and import limits bind"),
    "ordinary": Family(ordinary_feeder, "size"),
    "kink": Family(kink, "an optimum on a kink of the dispatch"),
    "ridge": Family(ridge, "several local optima, and stationary points between them"),
    "tied": Family(tied, "tied costs"),
    "town": Family(town, "charges that tie, and an affordability gap with a kink at each customer"),
    "months": Family(months, "kinks in each month's bill, and a budget for help"),
}


def _with_units(case: Case, import_peak_share: float, *units: _Unit) -> Case:
    """The case with load that is flexible and well valued, a revenue floor, and only these units."""
    peak_mw = case.loads.groupby(["day", "hour"])["p_mw"].sum().max()
    shares, costs, nox = np.transpose(units)
    generators = pd.DataFrame(
        {
            "generator": [f"g{number}" for number in range(len(units))],
            "bus": case.lines["to_bus"].iloc[0],  # next to the root, so that no line holds a unit back
            "p_min_mw": 0.0,
            "p_max_mw": shares * peak_mw,
            "q_min_mvar": -0.1 * peak_mw,
            "q_max_mvar": 0.1 * peak_mw,
            "cost_usd_per_mwh": costs,
            "co2_t_per_mwh": _CO2_T_PER_MWH,
            "nox_t_per_mwh": nox,
        }
    )
    changes = {
        "revenue_rule": "floor",
        "utility_usd_per_mwh": 150.0,
        "flexible_budget_share": 0.004,
        "import_limit_mw": round(float(import_peak_share * peak_mw), 3),
    }
    settings = case.settings.model_copy(update=changes)
    return make_case(settings, case.buses, case.lines, generators.round(9), case.hours, case.loads)


def _two_bus_or_feeder(seed: int, n_buses: int, n_days: int, hours_a_day: int) -> Case:
    return _two_bus() if n_buses == 2 else ordinary_feeder(seed, n_buses, n_days, hours_a_day)


def _two_bus() -> Case:
    """One town, one peak hour and one off-peak hour: small enough to work by hand."""
    settings = CaseSettings(
        name="two-bus",
        base_mva=100,
        root_bus="grid",
        import_limit_mw=200,
        capital_usd=14_600_000,
        recovery_years=20,
        discount_rate=0,
        rate_of_return=0.1,
        carbon_tax_usd_per_t=10,
        social_cost_of_carbon_usd_per_t=50,
        tariff_min_usd_per_mwh=10,
        tariff_max_usd_per_mwh=200,
        tariff_mean_max_usd_per_mwh=100,
        flexible_budget_share=0.001,
    )
    buses = {
        "bus": ["grid", "town"],
        "v_min_pu": [1, 0.9],
        "v_max_pu": [1, 1.1],
        "population": [0, 20_000],
        "household_size": 2.5,
        "income_usd_per_year": [0, 36_500],
        "nox_usd_per_t": [10_000, 40_000],
    }
    lines = {"from_bus": ["grid"], "to_bus": "town", "r_pu": 0.01, "x_pu": 0.02, "limit_mva": 150}
    generators = {"generator": ["turbine"], "bus": "town", "p_min_mw": 0, "p_max_mw": 40}
    generators |= {"q_min_mvar": -10, "q_max_mvar": 10, "cost_usd_per_mwh": 30}
    times = {"day": "typical", "hour": [0, 1]}
    hours = times | {"weight": 1, "peak": [0, 1], "lmp_usd_per_mwh": [20, 50], "co2_t_per_mwh": [0.3, 0.4]}
    loads = times | {"bus": "town", "p_mw": [60, 100], "q_mvar": [12, 20]}
    tables: list[Any] = [buses, lines, generators, hours, loads]
    return make_case(settings, *map(pd.DataFrame, tables))
