"""The bills of a case's customers under a plan, for the regulator and for every report.

The paper's households, which have no plan, are billed by `BusDemand.bills_usd` in `demand`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
import pandas as pd
from scipy import sparse

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.cases.openei import block_values
from fairtariff.cases.plans import TODAY, Plan
from fairtariff.model.arithmetic import exact_maximum, product, reshaped, selection, share, take
from fairtariff.model.demand import MONTHS_A_DAY, Customers
from fairtariff.model.rates import PRICE, SURCHARGE, Rate, RateLayout
from fairtariff.model.regulator import Linear
from fairtariff.terms.base import Bill, UnitCharge, Values, monthly_mean
from fairtariff.terms.help import EnergyDiscount

Maximum = Callable[[Values, Values, Flags | bool], Values]


@dataclass(frozen=True, eq=False)
class Loads:
    """All customers' load: `fixed_mw + slopes @ signals`. A signal is a marginal price or its reciprocal.

    Arrays are by hour and bus, and `slopes` has a row for each of their entries.
    """

    fixed_mw: Floats
    slopes: sparse.csr_array
    today_mw: Floats  # before solar
    reactive_mvar: Floats
    highest_signals: Floats  # past these, someone's use would be negative
    utility_weights: Floats  # utility is `utility_weights @ curve.value(signals) - todays_utility_usd`
    todays_utility_usd: float


class Billing(RateLayout):
    """Bills are in dollars a day for one customer of each row, unless a name says otherwise.

    Hours are summed once, into *cells*: a row's hours of one month at one price. Cells that pay the same for
    one more MWh under every rate share a *marginal price*.
    """

    def __init__(self, customers: Customers, plan: Plan) -> None:
        super().__init__(customers.case, plan)
        self.customers, self.kwh = customers, customers.billed_kwh(self)
        self._exports_usd, self._batches = np.zeros(self.kwh.shape), customers.batches(self.columns)
        sums = [self._sum_over_hours(column, rows) for column, rows in self._batches]
        self._cells = cells = {key: np.concatenate([each[key] for each in sums]) for key in sums[0]}
        keys = pd.DataFrame({"price": cells["price"], "last": cells["last"]})
        for key, cuts in self.price_cuts(self.lowest_rate(), self.kwh):
            keys[key] = np.where(cuts, self.numbers[key][:, None], -1)[cells["row"], cells["month"]]
        cells["marginal"] = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        self._marginal = keys.iloc[np.unique(cells["marginal"], return_index=True)[1]]
        places = cells["month"] * len(customers) + cells["row"], np.arange(len(keys))
        self._by_month = sparse.csr_array((np.ones(len(keys)), places), (self.kwh.size, len(keys)))
        self._of_cells = selection(cells["marginal"], len(self._marginal))
        # All use pays the last block's price, and today's use is then put right for the blocks before it.
        earlier_mwh = ((cells["mean"] - cells["last"]) * cells["mwh"])[:, None]
        of_prices = selection(cells["price"] % (self.price_map.n_prices + 1), self.price_map.n_prices + 1)
        self._earlier_blocks = self._by_month @ (of_prices * earlier_mwh).tocsr()

    @cached_property
    def today_usd(self) -> Floats:
        """Each row's bill at today's rate, in dollars a day."""
        today = self if self.plan == TODAY else Billing(self.customers, TODAY)
        return today.bill(today.given_rate())

    def bill(self, rate: Rate) -> Floats:
        """The bill of one customer of each row at this rate, after help, in dollars a day."""
        return self.before_and_after_help(rate)[1][:, 0] * MONTHS_A_DAY

    def help_usd(self, rate: Rate) -> Floats:
        """Dollars a day for one customer of each row: the bill before discounts and credits, less after."""
        before_usd, after_usd = self.before_and_after_help(rate)
        return (before_usd - after_usd)[:, 0] * MONTHS_A_DAY

    def before_and_after_help(
        self, rate: Mapping[str, Values], maximum: Maximum = exact_maximum
    ) -> tuple[Values, Values]:
        """The mean monthly bill of one customer of each row: a column before help, and one after it."""
        totals = dict(self._running_totals(rate, maximum))
        help_ = {term.key for term in self.terms if term.level == "tier"}
        before_usd = [total for key, total in totals.items() if key not in help_][-1]
        return monthly_mean(before_usd), monthly_mean([*totals.values()][-1])

    def parts(self, rate: Rate) -> dict[str, Floats]:
        """Each row's daily bill, split by term. `energy` is at full prices; what lowers it is negative."""
        cells, before_usd = self._cells, np.zeros(len(self.customers))
        parts = dict.fromkeys(("carried over", *(term.key for term in self.terms)), before_usd)
        for key, total_usd in self._running_totals(rate, exact_maximum):
            after_usd = total_usd.mean(axis=1) * MONTHS_A_DAY
            parts[key], before_usd = after_usd - before_usd, after_usd
        signals = self.signals(rate)[cells["marginal"], 0]
        mwh = (cells["fixed_mwh"] + cells["slope"] * signals) * MONTHS_A_DAY / self.kwh.shape[1]
        full_usd = np.bincount(cells["row"], mwh * cells["full"] * np.append(rate[PRICE], 1)[cells["price"]])
        surcharge_usd = np.bincount(cells["row"], mwh) * np.sum(rate.get(SURCHARGE, 0))
        blocks_usd = parts.pop("energy") - full_usd - surcharge_usd
        return {"energy": full_usd.astype(float), "blocks": blocks_usd, **parts, SURCHARGE: surcharge_usd}

    def paid_usd_per_mwh(self, rate: Rate, rows: Ints) -> Floats:
        """What one more MWh costs after discounts, by row of customers and hour."""
        left = self.price_factors(rate, self.kwh)[rows][:, self.calendar.month]
        return left * self.last_usd_per_mwh(rate, self.kwh, rows)

    def net_mw(self, rate: Rate, rows: Ints) -> Floats:
        """The load, net of solar, of one customer of each of these rows at this rate, by row and hour."""
        return self.customers.net_mw(self.paid_usd_per_mwh(rate, rows), rows)

    def marginal_prices(self, rate: Mapping[str, Values]) -> tuple[Values, Values]:
        """Each distinct price of one more MWh, in $/MWh: a column before discounts, and one after them."""
        keys = self._marginal
        before = keys[["last"]].to_numpy() * self._prices(rate, keys["price"].to_numpy())
        after = before = before + take(rate[SURCHARGE], np.zeros(1, np.intp)) if SURCHARGE in rate else before
        for key in keys.columns[2:]:
            after = after * (1 - take(rate[key], keys[key].to_numpy()))
        return before, after

    def signals(self, rate: Mapping[str, Values]) -> Values:
        """What use is linear in: each marginal price after help or, under budget demand, its reciprocal."""
        return self.customers.curve.signal(self.marginal_prices(rate)[1])

    @cached_property
    def loads(self) -> Loads:
        """All customers' load by hour and bus, linear in the marginal prices or in their reciprocals."""
        customers, n_buses, n_hours = self.customers, len(self.case.buses), len(self.peak)
        fixed_mw, today_mw, reactive_mvar = np.zeros((3, n_hours, n_buses))
        kvar_per_kw, highest = self.table["kvar_per_kw"].to_numpy(float), np.full(len(self._marginal), np.inf)
        entries, first, utility_usd = [], 0, 0.0
        for column, rows in self._batches:
            count, bus, (cells, firsts) = (
                customers.count[rows],
                self.column_buses[column],
                self._cells_of(column),
            )
            marginal = self._cells["marginal"][first : (first := first + len(rows) * len(firsts))]
            marginal = marginal.reshape(len(rows), -1)[:, cells]
            use_mw, (slope, today) = customers.use_mw(rows), customers.response(rows)
            fixed_mw[:, bus] += count @ (use_mw - slope * today - customers.solar_mw(rows))
            today_mw[:, bus] += count @ use_mw
            reactive_mvar[:, bus] += (count * kvar_per_kw[rows]) @ use_mw
            utility_usd += count @ (slope * customers.curve.value(today)) @ customers.weight
            falls = slope < 0
            np.minimum.at(highest, marginal[falls], today[falls] - use_mw[falls] / slope[falls])
            places = np.tile(np.arange(n_hours), len(rows)), marginal.ravel()
            summed = sparse.csr_array(((count[:, None] * slope).ravel(), places)).tocoo()
            entries.append((summed.data, summed.row * n_buses + bus, summed.col))
        amounts, *at = map(np.concatenate, zip(*entries, strict=True))
        slopes = sparse.csr_array((amounts, tuple(at)), (n_hours * n_buses, len(highest)))
        slopes.eliminate_zeros()
        weights = customers.weight.repeat(n_buses) @ slopes
        return Loads(fixed_mw, slopes, today_mw, reactive_mvar, highest, weights, utility_usd)

    def utility_usd(self, signals: ca.MX) -> ca.MX:
        """The worth to all customers of their use, less its worth today, in dollars a day.

        `signals` are the marginal prices in $/MWh under linear demand, and their reciprocals under budget.
        """
        loads = self.loads
        return (
            ca.dot(ca.DM(loads.utility_weights), self.customers.curve.value(signals))
            - loads.todays_utility_usd
        )

    @property
    def is_linear(self) -> bool:
        """Whether bills are linear in the rate, and load in the reciprocals of its prices."""
        plan, given = self.plan, [term for term in self.terms if not isinstance(term, UnitCharge)]
        return (
            not (self.case.has_calendar or plan.tiers or plan.help_budget_share is not None)
            and self.customers.curve.exponent < 0
            and all(each.structure for each in self.schedules)
            and all(
                isinstance(t, EnergyDiscount) and not np.ptp(self.bounds(t.key), axis=0).any() for t in given
            )
        )

    def linear_form(self) -> tuple[Linear, sparse.csr_array]:
        """If `is_linear`: each row's daily bill, and the matrix from 1 / prices to 1 / marginal prices."""
        rate, n_prices = (
            self.lowest_rate() | {PRICE: np.ones(self.price_map.n_prices)},
            self.price_map.n_prices,
        )
        of_price, (last, paid) = (
            selection(self._marginal["price"].to_numpy(), n_prices),
            self.marginal_prices(rate),
        )
        fixed_mwh = self._by_month @ (self._of_cells * self._cells["fixed_mwh"][:, None]).tocsr()
        on_prices = self._earlier_blocks[:, :-1] + fixed_mwh @ (of_price * last).tocsr()
        bills = self.price_factors(rate, self.kwh)[:, 0] * Linear(np.zeros(len(self.kwh)), {PRICE: on_prices})
        bills += self._by_month @ self._cells["slope"] - self._exports_usd[:, 0]
        for term in self.terms:
            if isinstance(term, UnitCharge):
                own = selection(self.numbers[term.key], len(self.figures[term.key]))
                bills += term.sign * term.units(self.table) * Linear(np.zeros(len(bills)), {term.key: own})
        return MONTHS_A_DAY * bills, sparse.csr_array(of_price * (1 / paid))

    def _running_totals(self, rate: Mapping[str, Values], maximum: Maximum) -> Iterator[tuple[str, Values]]:
        """Yield each step's name and the bills so far, by row and month: energy, exports, then the rest."""
        before, paid = self.marginal_prices(rate)
        cells, signals = self._cells, product(self._of_cells, self.customers.curve.signal(paid))
        mwh = cells["fixed_mwh"][:, None] + cells["slope"][:, None] * signals
        prices = self._prices(rate, np.append(np.arange(self.price_map.n_prices), -1))
        energy_usd = product(self._by_month, mwh * product(self._of_cells, before))
        energy_usd = reshaped(energy_usd + product(self._earlier_blocks, prices), self.kwh.shape)
        yield "energy", energy_usd
        yield "exports", (total_usd := energy_usd - self._exports_usd)
        if self.case.has_calendar:
            yield "carried over", (total_usd := (energy_usd := _carried_over(total_usd, maximum)))
        bill = Bill(self.table, self.kwh, energy_usd, total_usd, maximum, not self.case.has_calendar)
        for term in self.terms:
            own = self.applied(term, rate[term.key])
            if own.applies.any() or (isinstance(own.value, np.ndarray) and own.value.any()):
                bill.total_usd = term.charge(bill, own)
                yield term.key, bill.total_usd

    def _prices(self, rate: Mapping[str, Values], numbers: Ints) -> Values:
        """These prices of the rate. The number -1 gives 1, for factors that are given prices already."""
        return take(rate[PRICE], numbers) + (numbers < 0).astype(float)[:, None]

    def _cells_of(self, column: int) -> tuple[Ints, Ints]:
        """Each hour's cell among those of one row of the column, and the first hour of each cell."""
        periods = self.schedules[self.column_classes[column]].periods
        keys = (self.price_map.numbers[:, column] * (periods.max() + 1) + periods) * 12 + self.calendar.month
        return np.unique(keys, return_index=True, return_inverse=True)[:0:-1]

    def _sum_over_hours(self, column: int, rows: Ints) -> dict[str, np.ndarray]:
        """These rows' cells, as flat arrays by name. It also stores their pay for exports, if net billed.

        A cell's MWh a month are `mwh` today, and `fixed_mwh + slope * signal` at any price.
        """
        customers, calendar, (cells, firsts) = self.customers, self.calendar, self._cells_of(column)
        schedule, months = self.schedules[self.column_classes[column]], calendar.month[firsts]
        billed_mw = customers.use_mw(rows) - customers.solar_mw(rows)
        if schedule.is_net_billing:
            sold_mw = customers.exports_mw(rows)
            billed_mw += sold_mw
            self._exports_usd[rows] = calendar.monthly(
                sold_mw * self.case.hours["lmp_usd_per_mwh"].to_numpy(float)
            )
        by_cell = sparse.csr_array((calendar.days_a_month, (np.arange(len(cells)), cells)))
        factors, (slope, today), own = (
            schedule.factors[firsts],
            customers.response(rows),
            self.row_prices[rows, None],
        )
        last, mean = block_values(schedule.ends_kwh[firsts], factors, self.kwh[rows][:, months])
        sums = {
            **{"row": rows[:, None], "month": months, "price": self.price_map.numbers[firsts, column]},
            **{"last": own * last, "mean": own * mean, "full": own * factors[:, -1]},
            **{
                "mwh": billed_mw @ by_cell,
                "slope": slope @ by_cell,
                "fixed_mwh": (billed_mw - slope * today) @ by_cell,
            },
        }
        return {key: np.broadcast_to(each, last.shape).ravel() for key, each in sums.items()}


def _carried_over(energy_usd: Values, maximum: Maximum) -> Values:
    """Monthly energy charges once the months in credit have offset the others pro rata, down to zero."""
    charged_usd = maximum(energy_usd, 0, True)
    credit_usd, mean_usd = monthly_mean(maximum(-energy_usd, 0, True)), monthly_mean(charged_usd)
    offset_usd = -maximum(-credit_usd, -mean_usd, True)
    return charged_usd * (1 - share(offset_usd, mean_usd))
