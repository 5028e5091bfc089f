"""The average household of each bus in the paper's model: its use, its bill, and bills across incomes."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats, Ints
from fairtariff.cases import Case
from fairtariff.cases.calendar import DAYS_A_MONTH, Year
from fairtariff.cases.case import daily_share
from fairtariff.checks import TOLERANCE
from fairtariff.model.demand import derive_demand


@dataclass(frozen=True, eq=False)
class Charges:
    """The parts of a bill that do not go by the kWh, by bus or for all. A minimum covers the fixed charge."""

    fixed_usd_per_month: Floats = field(default_factory=lambda: np.zeros(1))
    minimum_usd_by_month: Floats = field(default_factory=lambda: np.zeros((12, 1)))
    minimum_usd_per_year: Floats = field(default_factory=lambda: np.zeros(1))

    def __bool__(self) -> bool:
        return any(part.any() for part in vars(self).values())

    def scaled(self, factor: float) -> "Charges":
        return Charges(*(factor * part for part in vars(self).values()))

    def of(self, columns: Ints) -> "Charges":
        """The charges of the buses at these positions. A charge shared by all buses is repeated."""
        return Charges(*(part[..., columns % part.shape[-1]] for part in vars(self).values()))

    def bill_usd(self, energy_usd: Floats) -> Floats:
        """The mean monthly bill at each bus, from energy charges by month and bus."""
        months_usd = _at_least(energy_usd + self.fixed_usd_per_month, self.minimum_usd_by_month)
        return _at_least(months_usd.sum(axis=0), self.minimum_usd_per_year) / 12


def _at_least(bill_usd: Floats, minimum_usd: Floats) -> Floats:
    """Bills raised to their minimum. A minimum of 0 is none, so a negative bill then stays negative."""
    return np.maximum(bill_usd, np.where(minimum_usd > 0, minimum_usd, -np.inf))


_INCOME_RANGE_USD = 1e-6, 1e12
_HALVINGS = 50
_STEP = 1e-6  # a relative change in price


class Households:
    """The average household of each bus with load. A tariff is $/MWh by row of hours.csv and by such bus."""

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
        """One household's kWh at this tariff, by row of hours.csv and by bus."""
        return 1000 * self.each * self.demand.households_mw(tariff)

    def elasticity(self, tariff: Floats) -> float:
        """The elasticity of total daily load to a uniform rise in all prices, by a finite difference."""
        demand, buses = self.demand, np.arange(len(self.buses))
        before, after = (
            demand.net_mw(k * tariff.T, buses).sum(axis=0) @ demand.weight for k in (1, 1 + _STEP)
        )
        return float((after / before - 1) / _STEP)

    def _flexible_usd(self, tariff: Floats) -> Floats:
        """What a bus's households spend on flexible load, by hour. It grows with their income."""
        return tariff * (self.demand.households_mw(tariff) - self.demand.billed_mw)

    def billed(self, tariff: Floats, charges: Charges, use: float = 1) -> "Bills":
        """The bills of households with `use` times their bus's average inflexible load."""
        days, income_usd = self.year.days_by_month, self.income_usd_per_year
        inflexible_usd = use * self.each * (days @ (self.demand.billed_mw * tariff))
        flexible_usd = self.each * (days @ self._flexible_usd(tariff))
        return Bills(self, inflexible_usd, flexible_usd / np.where(income_usd > 0, income_usd, 1), charges)

    def by_bus(self, tariff: Floats, charges: Charges) -> pd.DataFrame:
        """One household's mean monthly kWh, bill and burden, in a row for each bus that has households.

        `energy_usd` is the bill without fixed and minimum charges. `flexible_usd` grows with income.
        """
        days, kwh = DAYS_A_MONTH * self.demand.weight, self.kwh(tariff)
        frame = pd.DataFrame(
            {
                "households": self.count,
                "income_usd_per_year": self.income_usd_per_year,
                "kwh": days @ kwh,
                "bill_usd": self.billed(tariff, charges).at(self.income_usd_per_year),
                "energy_usd": days @ (kwh * tariff) / 1000,
                "flexible_usd": days @ self._flexible_usd(tariff) * self.each,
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
        """The least yearly income at each bus at which the burden is within `cap`, found by bisection."""
        low, high = (np.full(self.inflexible_usd.shape[1], end) for end in _INCOME_RANGE_USD)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            is_met = self.at(middle) <= cap * self.homes.monthly_share * middle
            low, high = np.where(is_met, low, middle), np.where(is_met, middle, high)
        return np.select([low == _INCOME_RANGE_USD[0], high == _INCOME_RANGE_USD[1]], [0, np.inf], high)


COUNTS = ["households", "above_cap", "above_cap_at_least", "above_cap_at_most"]


def by_bracket(bills: Bills, brackets: pd.DataFrame | None, cap: float) -> pd.DataFrame:
    """Monthly bills, burdens and counts above `cap`, by area and income bracket, or else by bus.

    Every household at a bus has the same inflexible load and, as in the model, spends a fixed
    share of its income on flexible load. Incomes are spread evenly over a bracket, and over the top one up
    to twice its floor. The counts "at least" and "at most" hold however they are spread.
    """
    homes = bills.homes
    buses = pd.Index(homes.buses)
    if brackets is None:
        income = homes.income_usd_per_year
        brackets = pd.DataFrame({"bus": buses, "households": homes.count, "area": ""})
        brackets = brackets.assign(income_from_usd=income, income_to_usd=income)
    rows = brackets[brackets["bus"].isin(buses[homes.count > 0]) & (brackets["households"] > 0)]
    columns = buses.get_indexer(pd.Index(rows["bus"]))
    low, top = rows["income_from_usd"], rows["income_to_usd"]
    high = top.fillna(2 * low)

    needed_usd = pd.Series(bills.income_needed_usd(cap * (1 + TOLERANCE))[columns], rows.index)
    share_above = ((needed_usd - low) / (high - low)).clip(0, 1).where(high > low, (needed_usd > low) * 1.0)

    middle_usd = (low + high) / 2
    bill_usd = bills.of(columns).at(middle_usd.to_numpy(float))
    return rows.assign(
        bill_usd=bill_usd,
        burden=bill_usd / (middle_usd * homes.monthly_share),
        above_cap=rows["households"] * share_above,
        above_cap_at_least=rows["households"] * (needed_usd >= top.fillna(np.inf)),
        above_cap_at_most=rows["households"] * (needed_usd > low),
    )


def pooled(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Counts summed, and bills and burdens averaged over households, for each value of `keys`."""
    means = ["bill_usd", "burden"]
    weighted = rows.assign(**{name: rows[name] * rows["households"] for name in means})
    totals = weighted.groupby(keys, dropna=False)[COUNTS + means].sum()
    totals[means] = totals[means].div(totals["households"], axis=0)
    return totals.assign(share_above_cap=totals["above_cap"] / totals["households"])
