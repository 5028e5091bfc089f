"""A plan's rate, or today's, applied to any table of customers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.cases import Case
from fairtariff.cases.plans import ClassPlan, Plan
from fairtariff.model.billing import Billing, Rate
from fairtariff.model.customers import MONTHS_A_DAY, Customers
from fairtariff.model.tariff import Tariff

TODAYS_PLAN = Plan(name="today", classes={"all": ClassPlan(energy="flat")})


@dataclass(frozen=True, eq=False)
class Bills:
    """Dollars a day by term, for one customer of each row."""

    billing: Billing
    rate: Rate
    parts: dict[str, Floats]

    @cached_property
    def total_usd(self) -> Floats:
        return np.sum([*self.parts.values()], axis=0)

    def net_load_worth(self, per_mwh: Floats | float = 1) -> Floats:
        """A day's net load of each row, valued hour by hour. By default it is in MWh."""
        customers = self.billing.customers
        worth = np.zeros(len(customers))
        for _, rows in customers.batches(self.billing.columns):
            worth[rows] = self.billing.net_mw(self.rate, rows) @ (customers.weight * per_mwh)
        return worth


@dataclass(frozen=True, eq=False)
class PlanRate:
    """It applies to tables with the same classes, tiers and buses as the one that it was made for."""

    plan: Plan
    rate: Rate

    def bills(self, case: Case) -> Bills:
        billing = Billing(Customers(case), self.plan)
        return Bills(billing, self.rate, billing.parts(self.rate))


@dataclass(frozen=True)
class TodaysRate:
    """Each row's own price and fixed charge, times one factor."""

    factor: float = 1

    def bills(self, case: Case) -> Bills:
        table, price = customer_table(case), case.settings.tariff_max_usd_per_mwh
        billing = Billing(Customers(at_one_price(case)), TODAYS_PLAN)
        rate = Rate(Tariff(billing.price_map, np.array([self.factor * price])), np.zeros(1), np.zeros(0))
        energy_usd = billing.bill(rate) * table["price_usd_per_mwh"].to_numpy(float) / price
        fixed_usd = self.factor * table["fixed_usd_per_month_today"].to_numpy(float) * MONTHS_A_DAY
        return Bills(billing, rate, {"energy": energy_usd, "fixed charge": fixed_usd})


def at_one_price(case: Case) -> Case:
    """Use depends only on a price's ratio to today's, so one class at one price has everyone's loads."""
    price = case.settings.tariff_max_usd_per_mwh
    return with_columns(case, tier="", price_usd_per_mwh=price, **{"class": "all"})


def customer_table(case: Case) -> pd.DataFrame:
    assert case.customers is not None
    return case.customers


def with_columns(case: Case, **columns: float | str | pd.Series) -> Case:
    return replace(case, customers=customer_table(case).assign(**columns))
