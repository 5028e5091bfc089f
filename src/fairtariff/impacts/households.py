"""The average household of each bus in a case of format 1: what it uses and what it pays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats, Ints
from fairtariff.cases import Case
from fairtariff.impacts.charges import Charges
from fairtariff.impacts.year import DAYS_A_MONTH, Year
from fairtariff.model.demand import derive_demand
from fairtariff.model.proration import daily_share

_INCOME_RANGE_USD = 1e-6, 1e12
_HALVINGS = 50


class Households:
    """A tariff is a matrix of dollars per MWh, by row of hours.csv and by bus with load."""

    def __init__(self, case: Case) -> None:
        self.case, self.demand, self.year = case, derive_demand(case), Year(case.hours)
        self.buses, self.shape = self.demand.buses, self.demand.inflexible_mw.shape
        buses = case.buses.set_index("bus").loc[self.buses]
        self.count = (buses["population"] / buses["household_size"]).fillna(0).to_numpy(float)
        self.income_usd_per_year = buses["income_usd_per_year"].to_numpy(float)
        # The model prorates a year's income with interest, and burdens must agree with its cap.
        self.monthly_share = daily_share(case.settings.discount_rate, 1) * DAYS_A_MONTH
        self.each = 1 / np.where(self.count > 0, self.count, np.inf)

    def kwh(self, tariff: Floats) -> Floats:
        """One household's use, by row and bus."""
        return 1000 * self.each * (self.demand.billed_mw + self.demand.flexible_spend_usd / tariff)

    def elasticity(self, tariff: Floats) -> float:
        """Of all load to its price: only the flexible part answers, and in inverse proportion."""
        flexible_mwh = (self.demand.weight @ (self.demand.flexible_spend_usd / tariff)).sum()
        return float(-flexible_mwh / (flexible_mwh + (self.demand.weight @ self.demand.inflexible_mw).sum()))

    def billed(self, tariff: Floats, charges: Charges, use: float = 1) -> "Bills":
        """For households with `use` times their bus's average inflexible load."""
        days, income_usd = self.year.days_by_month, self.income_usd_per_year
        inflexible_usd = use * self.each * (days @ (self.demand.billed_mw * tariff))
        flexible_usd = self.each * (days @ self.demand.flexible_spend_usd)
        return Bills(self, inflexible_usd, flexible_usd / np.where(income_usd > 0, income_usd, 1), charges)

    def by_bus(self, tariff: Floats, charges: Charges) -> pd.DataFrame:
        """A mean month at each bus with households. `flexible_usd` is the part that grows with income."""
        days, kwh = DAYS_A_MONTH * self.demand.weight, self.kwh(tariff)
        frame = pd.DataFrame(
            {
                "households": self.count,
                "income_usd_per_year": self.income_usd_per_year,
                "kwh": days @ kwh,
                "bill_usd": self.billed(tariff, charges).at(self.income_usd_per_year),
                "energy_usd": days @ (kwh * tariff) / 1000,
                "flexible_usd": days @ self.demand.flexible_spend_usd * self.each,
            },
            pd.Index(self.buses, name="bus"),
        )[self.count > 0]
        return frame.assign(burden=frame["bill_usd"] / (frame["income_usd_per_year"] * self.monthly_share))


@dataclass(frozen=True, eq=False)
class Bills:
    """A household's whole bill at each bus, as it varies with income. Matrices go by month and bus."""

    homes: Households
    inflexible_usd: Floats
    flexible_share: Floats  # of a year's income
    charges: Charges

    def at(self, income_usd_per_year: Floats) -> Floats:
        """The mean monthly bill, given an income for each bus."""
        return self.charges.bill_usd(self.inflexible_usd + self.flexible_share * income_usd_per_year)

    def of(self, columns: Ints) -> "Bills":
        """These buses' bills, in this order."""
        charges = self.charges.of(columns)
        return Bills(self.homes, self.inflexible_usd[:, columns], self.flexible_share[:, columns], charges)

    def income_needed_usd(self, cap: float) -> Floats:
        """The income at which the cap is just met. A minimum charge bends the bill, so this bisects."""
        low, high = (np.full(self.inflexible_usd.shape[1], end) for end in _INCOME_RANGE_USD)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            is_met = self.at(middle) <= cap * self.homes.monthly_share * middle
            low, high = np.where(is_met, low, middle), np.where(is_met, middle, high)
        return np.select([low == _INCOME_RANGE_USD[0], high == _INCOME_RANGE_USD[1]], [0, np.inf], high)
