"""What one rate does to each row of customers, and to the utility's accounts."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.cases import Case
from fairtariff.design.grid_check import TOLERANCE
from fairtariff.design.problem import Accounts, Weights
from fairtariff.impacts.rate_case.bills import Bills, PlanRate, TodaysRate, customer_table
from fairtariff.impacts.year import DAYS_A_MONTH
from fairtariff.model.proration import capital_requirement_usd

_NAMES = ["customer", "class", "tier", "bus", "count", "income_usd_per_year"]
_ROUNDING_USD = 1e-4  # a month


@dataclass(frozen=True, eq=False)
class RateImpacts:
    """`accounts` is None if the grid cannot serve the load. Households are the customers with an income."""

    label: str
    case: Case
    terms: PlanRate | TodaysRate
    cap: float
    accounts: Accounts | None
    faults: list[str] = field(default_factory=list)

    @cached_property
    def billed(self) -> Bills:
        return self.terms.bills(self.case)

    @cached_property
    def bills(self) -> pd.DataFrame:
        """A mean month of one customer of each row."""
        frame, bill_usd = customer_table(self.case)[_NAMES], DAYS_A_MONTH * self.billed.total_usd
        income_usd = frame["income_usd_per_year"] / 12
        over_usd = bill_usd - self.cap * income_usd
        return frame.assign(
            kwh_per_month=1000 * DAYS_A_MONTH * self.billed.net_load_worth(),
            bill_usd_per_month=bill_usd,
            burden=bill_usd / income_usd.where(income_usd > 0),
            # A bill that the design holds at the cap is not above it.
            above_cap=frame["count"] * (over_usd > _ROUNDING_USD + 2 * TOLERANCE * np.abs(bill_usd)),
            gap_usd_per_month=over_usd.clip(lower=0),
        )

    @property
    def monthly_usd(self) -> Floats:
        return DAYS_A_MONTH * self.billed.total_usd

    @property
    def households(self) -> float:
        return float(self.bills.loc[self.bills["income_usd_per_year"].notna(), "count"].sum())

    @property
    def above_cap(self) -> float:
        return float(self.bills["above_cap"].sum())

    @property
    def protected_above_cap(self) -> float:
        return float(self.bills["above_cap"] @ customer_table(self.case)["protected"])

    @property
    def gap_usd(self) -> float:
        """A day's, like the other totals."""
        return float((self.bills["count"] * self.bills["gap_usd_per_month"]).sum()) / DAYS_A_MONTH

    @property
    def revenue_usd(self) -> float:
        return float(customer_table(self.case)["count"].to_numpy(float) @ self.billed.total_usd)

    @property
    def surplus_usd(self) -> float:
        """Revenue above the requirement."""
        if self.accounts is None:
            return np.nan
        return self.revenue_usd - self.accounts.cost - capital_requirement_usd(self.case.settings)

    def net_welfare_usd(self, weights: Weights) -> float:
        """Welfare less the harm to health and climate."""
        return -replace(self.accounts, gap_weight=0).objective(weights) if self.accounts else np.nan


def customer_bills(outcomes: list[RateImpacts], rescaled: RateImpacts | None = None) -> pd.DataFrame:
    """A row for each rate and row of customers. Changes are from the first rate, and from `rescaled`."""
    bases = {"change_usd_per_month": outcomes[0], "change_at_equal_revenue_usd_per_month": rescaled}
    tables = [
        outcome.bills.assign(
            **{name: outcome.monthly_usd - base.monthly_usd for name, base in bases.items() if base}
        )
        for outcome in outcomes
    ]
    joined = pd.concat(tables, keys=[outcome.label for outcome in outcomes], names=["tariff", None])
    return joined.reset_index("tariff")
