"""The plans that a report tries when it is given none."""

import math
from typing import Any

import pandas as pd

from fairtariff.cases.plans import Plan
from fairtariff.impacts.exhibits import median
from fairtariff.impacts.rate_impacts import RateImpacts, customer_table
from fairtariff.impacts.tolerances import ROUNDING

LEAST_BUDGET = 0.025  # of revenue: New York's limit on its credits
_MOST_DISCOUNT = 0.8  # a little above the deepest adopted, Massachusetts's 71%
_MOST_INCOME_SHARE = 0.5  # so high that a small budget can still be kept
_LEAST_PAYMENT_USD = 10  # a month, as in Ohio

_RISE, _RISE_USD_PER_MONTH = 0.10, 5.0
_ADDED_FIXED = 0.15  # of the median bill: more would hit small users that no row describes
_CREDIT = 0.75  # of the tier's median bill


def standard_plans(today: RateImpacts, help_budget: float | None = None) -> list[Plan]:
    """Kinds of help on today's tariff if the case has a calendar, and else new rates for every class.

    `today` is at equal revenue. The budget for help is by default today's help, or `LEAST_BUDGET` if more.
    """
    if not today.case.has_calendar:
        return _rate_plans(today)
    default = max(math.ceil(1e4 * today.help_share) / 1e4, LEAST_BUDGET)
    return _help_plans(today, default if help_budget is None else help_budget)


def _help_plans(today: RateImpacts, budget: float) -> list[Plan]:
    """Tiered discounts, tiered credits and a share of income, each paid for by a surcharge on every class."""
    table = customer_table(today.case).assign(bill_usd=today.monthly_usd + today.billed.help_usd)
    # Revenue adequacy fixes the surcharge, so its range need only be wide.
    centre, reach = today.billed.surcharge_usd_per_mwh, today.mean_usd_per_mwh / 2
    least = math.floor(centre - reach)
    if today.case.settings.demand == "budget":  # it is undefined at a price of zero
        billing, rate = today.billed.billing, today.terms.rate
        lowest = min(billing.block_prices(rate, k).min() for k in range(len(billing.column_classes)))
        least = max(least, 1 - math.floor(lowest))
    shared: dict[str, Any] = {"gap_weight": 1, "surcharge_usd_per_mwh": [least, math.ceil(centre + reach)]}
    if (helped := table[(table["tier"] != "") & (table["count"] > 0)]).empty:
        return [Plan.model_validate(shared | {"name": "Surcharge alone"})]

    tiers = helped.groupby("tier")
    incomes = (helped["count"] * helped["income_usd_per_year"]).groupby(helped["tier"]).sum()
    poorest_first = (incomes / tiers["count"].sum()).sort_values().index
    # Tiers with different caps, as by heating fuel, are not steps of one ladder.
    are_by_cap = tiers["cap_multiple"].nunique().max() == 1 < helped["cap_multiple"].nunique()
    shared |= {
        "help_budget_share": budget,
        "ordered_tiers": not are_by_cap,
        "classes": {name: {"energy": "today"} for name in helped["class"].unique()},
    }
    kinds: dict[str, dict[str, Any]] = {
        "Tiered discounts": {"bill_discount": [0, _MOST_DISCOUNT]},
        "Tiered credits": {"credit_usd_per_month": [0, _share_of_median_usd(helped, 2)]},
    }
    if table.loc[table["tier"] != "", "income_usd_per_year"].notna().all():
        shares = [min(today.cap, _MOST_INCOME_SHARE), _MOST_INCOME_SHARE]  # help below the cap closes no gap
        kinds["Share of income"] = {"income_share": shares, "least_usd_per_month": _LEAST_PAYMENT_USD}
    return [
        Plan.model_validate(shared | {"name": name, "tiers": dict.fromkeys(poorest_first, terms)})
        for name, terms in kinds.items()
    ]


def _rate_plans(today: RateImpacts) -> list[Plan]:
    """Flat and time-of-use rates with a fixed charge, each without and with a credit for every tier.

    Left free, the optimum loads the class that responds least. So each class keeps its share of revenue,
    and a bill may rise only a little more than the revenue requirement makes all of them rise.
    """
    table = customer_table(today.case).assign(bill_usd=today.monthly_usd)
    table = table.assign(revenue_usd=table["count"] * table["bill_usd"])
    factor = today.terms.todays_factor
    rise = math.ceil(100 * (max(factor - 1, 0) + _RISE) - ROUNDING) / 100
    shares = (table.groupby("class")["revenue_usd"].sum() / table["revenue_usd"].sum()).round(4)
    shares = shares.drop(shares.idxmax()) if (shares >= 0).all() else shares[:0]  # the largest pays the rest

    def class_plan(name: str, rows: pd.DataFrame, energy: str, has_credits: bool) -> dict[str, Any]:
        tiers = rows[rows["tier"] != ""].groupby("tier") if has_credits else ()
        fixed_usd = math.ceil(
            max(factor * rows["fixed_usd_per_month_today"].max(), 0)
        ) + _share_of_median_usd(rows, _ADDED_FIXED)
        return {
            "energy": energy,
            "fixed_usd_per_month": [0, fixed_usd],
            "revenue_share": float(shares.get(name, 0)) or None,
            "max_bill_rise": rise,
            "max_bill_rise_usd_per_month": _RISE_USD_PER_MONTH,
            "tiers": {
                tier: {"credit_usd_per_month": [0, _share_of_median_usd(own, _CREDIT)]} for tier, own in tiers
            },
        }

    structures = {"flat": "Flat"} | ({"tou": "Time of use"} if today.case.hours["peak"].nunique() > 1 else {})
    helps = {False: ""} | ({True: " with credits"} if (table["tier"] != "").any() else {})
    classes = table.groupby("class", sort=False)
    return [
        Plan.model_validate(
            {
                "name": label + suffix,
                "gap_weight": 1,
                "classes": {name: class_plan(str(name), rows, energy, has_credits) for name, rows in classes},
            }
        )
        for has_credits, suffix in helps.items()
        for energy, label in structures.items()
    ]


def _share_of_median_usd(rows: pd.DataFrame, share: float) -> int:
    """This share of the rows' median monthly bill, rounded up to a multiple of $5."""
    return 5 * math.ceil(max(share * median(rows, "bill_usd"), 0) / 5)
