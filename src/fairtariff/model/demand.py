"""How use answers a price: the protocol, the paper's households (3)-(7), and the rows of customers.csv."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import casadi as ca
import numpy as np
import pandas as pd

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.bilevel.quadratic import times
from fairtariff.cases.calendar import DAYS_A_YEAR
from fairtariff.cases.case import Case, daily_share
from fairtariff.cases.plans import TODAY
from fairtariff.model.rates import RateLayout
from fairtariff.model.regulator import Linear
from fairtariff.model.structures import PriceMap
from fairtariff.terms.base import Values

MONTHS_A_DAY = 12 / DAYS_A_YEAR
_BATCH_CELLS = 250_000


class Demand(Protocol):
    """The users of a case: the households of each bus, or the rows of customers."""

    weight: Floats  # of each hour
    income_usd: Floats  # of each user, a day

    def net_mw(self, usd_per_mwh: Floats, rows: Ints) -> Floats:
        """These users' load, net of solar, at these prices for one more MWh. Both are by user and hour."""


@dataclass(frozen=True)
class DemandCurve:
    """Use is linear in a *signal*, the price to the power `exponent`, with the case's elasticity today.

    What use is worth is linear in `value(signal)`, the integral of the price over the signal.
    """

    exponent: int
    value: Callable[[Values], Values]

    def signal(self, usd_per_mwh: Values) -> Values:
        """The price, or its reciprocal under a fixed budget: whichever use is linear in."""
        return usd_per_mwh if self.exponent == 1 else 1 / usd_per_mwh


def _log(signal: Values) -> Values:
    return ca.log(signal) if isinstance(signal, ca.MX) else np.log(signal)


DEMAND_CURVES = {"linear": DemandCurve(1, lambda price: price * price / 2), "budget": DemandCurve(-1, _log)}


@dataclass(frozen=True, eq=False)
class BusDemand(Demand):
    """Load is `inflexible_mw + flexible_spend_usd / price`, so what it costs is linear in the price.

    Matrices have a row for each hour of the case and a column for each bus with load.
    """

    buses: list[str]
    bus_numbers: Ints  # their rows in buses.csv
    weight: Floats
    peak: Flags
    day_numbers: Ints
    inflexible_mw: Floats
    flexible_spend_usd: Floats
    peak_preference: Floats  # by day and bus; 1 or 0 on a day with one period
    income_usd: Floats  # of all a bus's households, a day
    billed_mw: Floats  # the inflexible load that counts towards households' burden

    def net_mw(self, usd_per_mwh: Floats, rows: Ints) -> Floats:
        """These buses' inflexible load plus flexible budget over price. Arrays are by bus and hour."""
        return self.inflexible_mw.T[rows] + self.flexible_spend_usd.T[rows] / usd_per_mwh

    def households_mw(self, usd_per_mwh: Floats) -> Floats:
        """The load that counts towards households' burden. It and the prices are by hour and bus."""
        return self.billed_mw + self.flexible_spend_usd / usd_per_mwh

    def bills_usd(self, price_map: PriceMap, prices: Linear, inflexible_mw: Floats) -> Linear:
        """Each bus's daily bill, linear in prices: its flexible budget, and `inflexible_mw` at the tariff."""
        energy_mwh = price_map.by_column(self.weight[:, None] * inflexible_mw)
        return prices.through(energy_mwh) + self.weight @ self.flexible_spend_usd

    def burdens(self, price_map: PriceMap, prices: Linear) -> Linear:
        """The burden, bills over income, of each bus with households, as a linear function of prices."""
        homes = np.flatnonzero(self.income_usd > 0)
        return 1 / self.income_usd[homes] * self.bills_usd(price_map, prices, self.billed_mw)[homes]

    def utility_mwh(self, price_map: PriceMap, mwh_per_usd: ca.MX) -> ca.MX:
        """Households' utility (3) in MWh a day, from 1 / prices: Cobb-Douglas in peak and off-peak use."""
        shape = self.peak_preference.shape
        day_weight = np.zeros(shape)
        day_weight[self.day_numbers] = self.weight[:, None]
        cells = self.day_numbers[:, None] * shape[1] + np.arange(shape[1])
        periods = (
            (self.peak[:, None], self.peak_preference.ravel()),
            (~self.peak[:, None], 1 - self.peak_preference.ravel()),
        )
        exponent, weights = 0, day_weight.ravel()
        for period, share in periods:
            fixed_mwh = np.bincount(cells.ravel(), (period * self.inflexible_mw).ravel())
            weights = weights * (
                (fixed_mwh > 0) | (share == 0)
            )  # no energy in a period that counts: no utility
            flexible_mwh = times(
                price_map.sums(period * self.flexible_spend_usd, cells, len(share)), mwh_per_usd
            )
            exponent += ca.DM(share) * ca.log(ca.DM(np.where(fixed_mwh > 0, fixed_mwh, 1)) + flexible_mwh)
        return ca.dot(ca.DM(weights), ca.exp(exponent))


def load_matrices(case: Case) -> Floats:
    """The active and the reactive load by row of hours.csv and by bus, with zero where a bus has none."""
    days = pd.Index(case.hours["day"].unique())
    hours, loaded = (
        table["hour"].to_numpy(int) * len(days) + days.get_indexer(pd.Index(table["day"]))
        for table in (case.hours, case.loads)
    )
    rows = pd.Index(hours).get_indexer(pd.Index(loaded))
    columns = pd.Index(case.buses["bus"]).get_indexer(pd.Index(case.loads["bus"]))
    loads = np.zeros((2, len(case.hours), len(case.buses)))
    loads[:, rows, columns] = case.loads["p_mw"], case.loads["q_mvar"]
    return loads


def derive_demand(case: Case) -> BusDemand:
    """The paper's households (3)-(7) from a case: each bus's inflexible load, flexible budget and income."""
    settings, everywhere_mw = case.settings, load_matrices(case)[0]
    has_load = everywhere_mw.any(axis=0)
    buses, inflexible_mw = case.buses[has_load], everywhere_mw[:, has_load]
    peak, days = case.hours["peak"].to_numpy(bool), pd.factorize(case.hours["day"])[0]

    households = (buses["population"] / buses["household_size"]).fillna(0).to_numpy(float)
    income_usd = (
        households * buses["income_usd_per_year"].to_numpy(float) * daily_share(settings.discount_rate, 1)
    )
    peak_share = (np.bincount(days, peak) / np.bincount(days))[:, None]
    preference = np.where(peak_share % 1 > 0, buses["peak_preference"].to_numpy(float), peak_share)
    budget_usd = (
        settings.flexible_budget_share
        * income_usd
        * np.where(peak[:, None], preference[days], 1 - preference[days])
    )
    period_mwh = pd.DataFrame(inflexible_mw).groupby([days, peak]).transform("sum").to_numpy()
    billed_mw = inflexible_mw
    if settings.burden_basis == "mean_tariff":
        billed_mw = pd.DataFrame(inflexible_mw).groupby(days).transform("mean").to_numpy()

    return BusDemand(
        buses=buses["bus"].tolist(),
        bus_numbers=np.flatnonzero(has_load),
        weight=case.hours["weight"].to_numpy(float),
        peak=peak,
        day_numbers=days,
        inflexible_mw=inflexible_mw,
        flexible_spend_usd=budget_usd * inflexible_mw / np.where(period_mwh > 0, period_mwh, 1),
        peak_preference=preference,
        income_usd=income_usd,
        billed_mw=billed_mw * buses["residential_share"].to_numpy(float),
    )


class Customers(Demand):
    """The rows of customers.csv. Figures are for one customer; matrices are by row asked for and hour."""

    def __init__(self, case: Case) -> None:
        assert case.customers is not None and case.shapes is not None
        self.case, self.table, table = case, case.customers, case.customers
        self.curve = DEMAND_CURVES[str(case.settings.demand)]
        self.weight: Floats = case.hours["weight"].to_numpy(float)
        self.count: Floats = table["count"].to_numpy(float)
        self.elasticity: Floats = table["elasticity"].to_numpy(float)
        self.income_usd: Floats = table["income_usd_per_year"].to_numpy(float) / DAYS_A_YEAR  # NaN: none
        self.capped_income_usd: Floats = self.income_usd * np.asarray(table.get("cap_multiple", 1))
        self.use_mwh: Floats = table["kwh_per_year"].to_numpy(float) / 1000 / DAYS_A_YEAR

        self._shape_numbers, names = pd.factorize(table["shape"])
        shapes = case.shapes[names].to_numpy(float).T
        self._shapes = shapes / (shapes @ self.weight)[:, None]
        self._solar = (
            case.shapes["solar"].to_numpy(float) if "solar" in case.shapes else np.zeros(len(self.weight))
        )
        self._installed_mw = table["solar_kw"].to_numpy(float) / 1000

        self.today = RateLayout(case, TODAY)
        self._todays_rate, self._todays_kwh = self.today.given_rate(), self.billed_kwh(self.today)
        self._todays_factors = self.today.price_factors(self._todays_rate, self._todays_kwh)

    def __len__(self) -> int:
        return len(self.count)

    def use_mw(self, rows: Ints) -> Floats:
        """Today's use, before solar, by row and hour."""
        return self.use_mwh[rows, None] * self._shapes[self._shape_numbers[rows]]

    def solar_mw(self, rows: Ints) -> Floats:
        return self._installed_mw[rows, None] * self._solar

    def exports_mw(self, rows: Ints) -> Floats:
        """Solar output beyond today's use, by row and hour. So exports do not depend on the design."""
        return np.maximum(self.solar_mw(rows) - self.use_mw(rows), 0)

    def billed_kwh(self, layout: RateLayout) -> Floats:
        """Each row's kWh by month at today's use, less solar. Under net billing, exports are not netted."""
        monthly = layout.calendar.monthly
        mwh = self.use_mwh[:, None] * monthly(self._shapes)[self._shape_numbers]
        mwh -= self._installed_mw[:, None] * monthly(self._solar)
        sells: Flags = np.array([each.is_net_billing for each in layout.schedules])[layout.class_numbers]
        for is_seller, rows in self.batches((sells & (self._installed_mw > 0)).astype(np.intp)):
            if is_seller:
                mwh[rows] += monthly(self.exports_mw(rows))
        return 1000 * mwh

    def todays_usd_per_mwh(self, rows: Ints) -> Floats:
        """Today's price for one more MWh, after today's help."""
        before_help = self.today.last_usd_per_mwh(self._todays_rate, self._todays_kwh, rows)
        return before_help * self._todays_factors[rows][:, self.today.calendar.month]

    def response(self, rows: Ints) -> tuple[Floats, Floats]:
        """By row and hour: the slope of MW in the signal (the price, or 1 / price), and today's signal.

        An elasticity says nothing about an hour that is free today, so use in such an hour stays as it is.
        """
        usd_per_mwh = self.todays_usd_per_mwh(rows)
        signal = self.curve.signal(np.where(usd_per_mwh > 0, usd_per_mwh, 1))
        by_signal = self.curve.exponent * self.elasticity[rows, None] * (usd_per_mwh > 0)
        return by_signal * self.use_mw(rows) / signal, signal

    def net_mw(self, usd_per_mwh: Floats, rows: Ints) -> Floats:
        """Use at these prices less solar, by row and hour."""
        slope, today = self.response(rows)
        return self.use_mw(rows) - self.solar_mw(rows) + slope * (self.curve.signal(usd_per_mwh) - today)

    def batches(self, groups: Ints) -> list[tuple[int, Ints]]:
        """Pairs of a group's number and some of its rows, few enough that rows times hours fit in memory."""
        order = np.argsort(groups, kind="stable")
        whole = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
        pieces = (
            np.array_split(rows, min(len(rows), 1 + len(rows) * len(self.weight) // _BATCH_CELLS))
            for rows in whole
        )
        return [(int(groups[rows[0]]), rows) for piece in pieces for rows in piece]
