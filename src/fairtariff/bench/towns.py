"""Seeded feeders with rows of customers, and plans for them. Every figure is invented for testing."""

import numpy as np
import pandas as pd

from fairtariff.bench.feeders import random_feeder
from fairtariff.cases import Case, make_case
from fairtariff.cases.case import PAPER_DEMAND_KEYS
from fairtariff.cases.plans import Plan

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
    """A congested feeder whose load at each bus is a row of homes and a row of shops."""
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
