"""The regulator's problem under a plan, whose bills are linear or kinked. Money is in dollars a day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy import sparse

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.model import regulator as rules
from fairtariff.model.arithmetic import Interval, Kinks, known_positive, product, take
from fairtariff.model.billing import Billing, Maximum
from fairtariff.model.demand import MONTHS_A_DAY
from fairtariff.model.grid import Sizes
from fairtariff.model.rates import Rate
from fairtariff.model.regulator import BURDEN_CAP, PRICE, SIGNAL, Linear, Regulator
from fairtariff.terms.base import Term, UnitCharge, Values

BILL_RISE, REVENUE_SHARE, GAP = "bill_rise", "revenue_share", "affordability_gap"
REVENUE, BILL_CHANGE, ABOVE_CAP, OVER_BUDGET = "revenue", "bill_change", "above_cap", "help_budget_share"
SMOOTHING, ABOVE_KINK, BELOW_KINK, TIER_ORDER = "smoothing", "above_kink", "below_kink", "ordered_tiers"
LIMITS = ABOVE_CAP, BILL_RISE, OVER_BUDGET  # none of these may be positive

Box = Mapping[str, Interval]  # the range of the burden cap and of each of a rate's figures, as columns


class PlanRules:
    """Whom each of a plan's rules covers, whatever the form of the bills."""

    def __init__(self, billing: Billing, sizes: Sizes) -> None:
        self.billing, self.sizes, customers = billing, sizes, billing.customers
        typical_usd = sizes.price_usd_per_mwh * customers.use_mwh
        self.bill_sizes_usd: Floats = np.maximum(typical_usd, 1e-3 * typical_usd.mean())
        self.is_protected: Flags = customers.table["protected"].to_numpy(bool)
        self.has_gap: Flags = (
            ~np.isnan(customers.income_usd) & (customers.count > 0) & (billing.plan.gap_weight > 0)
        )
        self.charges = [term for term in billing.terms if isinstance(term, UnitCharge)]

        named = [billing.plan.classes.get(name) for name in billing.classes]
        limits = [
            (each.max_bill_rise, each.max_bill_rise_usd_per_month) if each else (None, None) for each in named
        ]
        share, usd_per_month = np.array(limits, float)[billing.class_numbers].T
        allowed_usd = np.fmax(share * np.abs(billing.today_usd), usd_per_month * MONTHS_A_DAY)
        self.has_rise_limit: Flags = ~np.isnan(allowed_usd)
        self.highest_bills_usd: Floats = billing.today_usd + np.nan_to_num(allowed_usd)

        self.shares = {k: each.revenue_share for k, each in enumerate(named) if each and each.revenue_share}
        if len(self.shares) == len(named):
            del self.shares[max(self.shares, key=self.shares.__getitem__)]  # it follows from the others

    def term_sizes(self, term: Term) -> Floats:
        """The scale of a term's figures: its customers' typical bill for a charge, else its range's end."""
        sizes = np.abs(self.billing.bounds(term.key)).max(axis=0)
        if isinstance(term, UnitCharge):
            units, numbers = term.units(self.billing.table), self.billing.numbers[term.key]
            for number in np.unique(numbers[(numbers >= 0) & (units != 0)]):
                own = numbers == number
                sizes[number] = self.bill_sizes_usd[own].mean() / MONTHS_A_DAY / np.abs(units[own]).mean()
        return np.where(sizes > 0, sizes, 1)

    def add_period_rules(self, regulator: Regulator) -> None:
        """Add the mean price's cap and the peak ratio by class. With a calendar, a flat price has neither."""
        billing, case = self.billing, self.billing.case
        for number, (name, schedule) in enumerate(zip(billing.classes, billing.schedules, strict=True)):
            if (structure := schedule.structure) and (structure.obeys_peak_ratio or not case.has_calendar):
                prices, has_ratio = billing.class_map(number), structure.obeys_peak_ratio
                rules.add_period_rules(
                    regulator, case.settings, self.sizes, prices, billing.peak, has_ratio, name
                )


@dataclass(frozen=True, eq=False)
class LazyConstraints:
    """The lazy constraints in force: which rows of customers have their cap or limit on a rise stated, and
    which share one term of the affordability gap.

    A limit left out, or a bill under the cap that offsets one above it, can only lower the objective.
    """

    capped: Flags
    rise_limited: Flags
    gap_groups: Ints  # -1: the row has no term


class LinearPlanRules(PlanRules):
    """The regulator's rows where bills are linear in the rate."""

    def __init__(self, billing: Billing, sizes: Sizes, bills: Linear) -> None:
        super().__init__(billing, sizes)
        self.bills, self.revenue_usd = bills, bills.through(billing.customers.count)
        income_usd = np.nan_to_num(billing.customers.capped_income_usd)
        self.above_cap_usd = bills - income_usd * Linear.variables(BURDEN_CAP)
        self.above_rise_usd = bills - self.highest_bills_usd

    def regulator(self, stated: LazyConstraints) -> Regulator:
        """The regulator's problem, with the burden cap (1e) and the limits on rises for the `stated` rows."""
        billing, sizes, settings, regulator = (
            self.billing,
            self.sizes,
            self.billing.case.settings,
            Regulator(),
        )
        rules.add_prices(regulator, sizes, *billing.bounds(PRICE))
        for term in self.charges:
            least, most = billing.bounds(term.key)
            regulator.add_variables(term.key, len(least), self.term_sizes(term), least, most, start=least)
        rules.add_objectives(regulator)
        rules.add_cap_variable(regulator, sizes)
        rules.add_revenue_adequacy(regulator, settings, sizes, self.revenue_usd)
        for name, excess_usd, rows in (
            (BURDEN_CAP, self.above_cap_usd, stated.capped),
            (BILL_RISE, self.above_rise_usd, stated.rise_limited),
        ):
            regulator.require(name, excess_usd[np.flatnonzero(rows)], self.bill_sizes_usd[rows])
        self.add_period_rules(regulator)
        for number, share in self.shares.items():
            own_usd = self.bills.through(billing.customers.count * (billing.class_numbers == number))
            name = REVENUE_SHARE + billing.classes[number]
            regulator.require(name, own_usd - share * self.revenue_usd, sizes.revenue_usd, equal=True)
        self._add_gap(regulator, stated)
        return regulator

    def by_gap_group(self, stated: LazyConstraints) -> sparse.csr_array:
        """The matrix from an amount per customer, by row, to its total in each affordability gap's group."""
        rows = np.flatnonzero(stated.gap_groups >= 0)
        shape = stated.gap_groups.max() + 1, len(stated.gap_groups)
        return sparse.csr_array((self.billing.customers.count[rows], (stated.gap_groups[rows], rows)), shape)

    def _add_gap(self, regulator: Regulator, stated: LazyConstraints) -> None:
        """Add the affordability gap: a variable for each group, at least 0 and its bills over the cap."""
        by_group = self.by_gap_group(stated)
        excess_usd, sizes_usd = self.above_cap_usd.through(by_group), by_group @ self.bill_sizes_usd
        gaps = regulator.add_variables(
            GAP, len(sizes_usd), sizes_usd, 0, regulator.highest(excess_usd).clip(0) + sizes_usd
        )
        regulator.require(GAP, excess_usd - gaps, sizes_usd)
        regulator.objectives[GAP] = gaps.through(np.ones(len(gaps)))


@dataclass(frozen=True, eq=False)
class Bounded:
    """What intervals show over a box."""

    box: Box
    outcomes: dict[str, Interval]
    kinks: Kinks


class KinkedPlanRules(PlanRules):
    """The regulator's problem where bills have kinks.

    The rate's figures are few. All that follows from the bills is a variable that a smooth row defines, over
    one box of rates. There each open kink is either smoothed or stated as a complementarity.
    """

    def outcomes(self, values: Mapping[str, Values], maximum: Maximum) -> dict[str, Values]:
        """What follows from a rate and a burden cap, as columns by name. Money is in dollars a day.

        That is the demand's signals, revenue, the affordability gap, bills' changes and each limit's excess.
        """
        billing, count = self.billing, self.billing.customers.count

        def weighted_sum(usd: Values, weights: Floats = count) -> Values:
            return product(sparse.csr_array(np.atleast_2d(weights).reshape(-1, len(count))), usd)

        before, after = billing.before_and_after_help(values, maximum)
        income = np.nan_to_num(billing.customers.capped_income_usd)[:, None] / MONTHS_A_DAY
        above_cap, bills_usd = after - values[BURDEN_CAP] * income, after * MONTHS_A_DAY
        change_usd = bills_usd - billing.today_usd[:, None]
        own = [count * ((billing.class_numbers == k) - share) for k, share in self.shares.items()]
        found = {
            SIGNAL: billing.signals(values),
            REVENUE: weighted_sum(bills_usd),
            GAP: weighted_sum(maximum(0, above_cap, self.has_gap[:, None]) * MONTHS_A_DAY),
            BILL_CHANGE: weighted_sum(change_usd * change_usd, count / self.bill_sizes_usd.mean()),
            REVENUE_SHARE: weighted_sum(bills_usd, np.array(own)),
            ABOVE_CAP: take(above_cap * MONTHS_A_DAY, np.flatnonzero(self.is_protected)),
            BILL_RISE: take(bills_usd - self.highest_bills_usd[:, None], np.flatnonzero(self.has_rise_limit)),
        }
        if (budget := billing.plan.help_budget_share) is not None:
            found[OVER_BUDGET] = (
                weighted_sum(known_positive(before - after) * MONTHS_A_DAY) - budget * found[REVENUE]
            )
        return found

    def bounded(self, box: Box) -> Bounded:
        """Intervals of all `outcomes` over a box of rates, and the maxima whose side stays undecided."""
        kinks = Kinks(self.bill_sizes_usd / MONTHS_A_DAY)
        outcomes = self.outcomes(self._with_constants(box, box), kinks.bounding)
        return Bounded(box, {name: Interval.of(each) for name, each in outcomes.items()}, kinks)

    def regulator(self, over: Bounded, is_smoothed: bool, weighs_changes: bool) -> Regulator:
        """The regulator's problem, valid in one box of rates. Open kinks are smoothed, or else pairs."""
        regulator, sizes, settings = Regulator(), self.sizes, self.billing.case.settings
        self._add_rate(regulator, over)
        rules.add_cap_variable(regulator, sizes)
        rules.add_objectives(regulator)
        rules.add_revenue_adequacy(regulator, settings, sizes, Linear.variables(REVENUE))
        self.add_period_rules(regulator)
        for term, order in self.ordered_tiers():
            values = Linear.variables(term.key, len(self.billing.figures[term.key]))
            excess = values[np.array(order[1:], np.intp)] - values[np.array(order[:-1], np.intp)]
            regulator.require(
                TIER_ORDER + term.key, term.generosity * excess, self.term_sizes(term).max(initial=1e-9)
            )

        n_open, excesses = 0 if is_smoothed else len(over.kinks), list[ca.MX]()
        regulator.add_variables(SMOOTHING, 1, 1, 0, 1 if is_smoothed else 0)
        regulator.add_variables(ABOVE_KINK, n_open, 1, 0, np.inf)
        regulator.add_variables(BELOW_KINK, n_open, 1, 0, np.inf)

        def smoothed(excess: ca.MX) -> ca.MX:
            """A smooth max(excess, 0), by the function of Chen, Harker, Kanzow and Smale."""
            return (excess + ca.sqrt(excess * excess + 4 * regulator.symbol(SMOOTHING) ** 2)) / 2

        def paired(excess: ca.MX) -> ca.MX:
            """max(excess, 0) as new variables, which complementarity pairs will define."""
            first = sum(each.numel() for each in excesses)
            excesses.append(excess)
            return regulator.symbol(ABOVE_KINK)[first : first + excess.numel()]

        symbols = self._with_constants({name: regulator.symbol(name) for name in over.box}, over.box)
        outcomes = self.outcomes(symbols, over.kinks.symbolic(smoothed if is_smoothed else paired))
        if not weighs_changes:
            del outcomes[BILL_CHANGE]
        for name, value in outcomes.items():
            self._add_outcome(regulator, name, value, over.outcomes[name])
        if excesses:
            regulator.define(ABOVE_KINK, ca.vertcat(*excesses) + regulator.symbol(BELOW_KINK))
        regulator.objectives |= {
            name: Linear.variables(name) for name in (GAP, BILL_CHANGE) if name in outcomes
        }
        return regulator

    def ordered_tiers(self) -> Iterator[tuple[Term, list[int]]]:
        """Yield each term and its figures' numbers, most generous tier first, if the plan orders tiers."""
        plan = self.billing.plan
        for term in self.billing.terms if plan.ordered_tiers else ():
            paths = [figure.path for figure in self.billing.figures[term.key]]
            yield (
                term,
                [paths.index(path) for tier in plan.tiers if (path := ("tiers", tier, term.key)) in paths],
            )

    def is_over_budget(self, rate: Rate) -> bool:
        """Whether help at this rate exceeds the plan's share of all bills."""
        budget, count = self.billing.plan.help_budget_share, self.billing.customers.count
        before, after = self.billing.before_and_after_help(rate)
        return budget is not None and bool(count @ (before - (1 + budget) * after)[:, 0] > 0)

    def _add_rate(self, regulator: Regulator, over: Bounded) -> None:
        """Add variables for the signals (marginal prices, or their reciprocals), then the rate's figures."""
        billing, size = self.billing, self.sizes.price_usd_per_mwh
        curve, least = billing.customers.curve, over.outcomes[SIGNAL].least[:, 0]
        floor = least / 2 if curve.exponent < 0 else -np.inf  # it keeps a logarithm defined, and never binds
        regulator.add_variables(
            SIGNAL, len(least), curve.signal(size), floor, billing.loads.highest_signals, least
        )
        least, most = billing.bounds(PRICE)
        regulator.add_variables(PRICE, len(least), size, least, most, np.clip(size, least, most))
        for term in billing.terms:
            least, most = billing.bounds(term.key)
            start = (least + most) / 2 if term.level != "tier" else least if term.generosity > 0 else most
            regulator.add_variables(term.key, len(least), self.term_sizes(term), least, most, start)

    def _add_outcome(self, regulator: Regulator, name: str, value: Values, bounds: Interval) -> None:
        """Add variables, and rows that set them to `value`. A limit that all the box meets is left out."""
        rows = {ABOVE_CAP: self.is_protected, BILL_RISE: self.has_rise_limit}.get(name)
        kept = np.flatnonzero((bounds.most[:, 0] > 0) | (name not in LIMITS))
        size = self.sizes.revenue_usd if rows is None else self.bill_sizes_usd[rows][kept]
        least, most = (0, 0) if name == REVENUE_SHARE else (-np.inf, 0 if name in LIMITS else np.inf)
        if name != SIGNAL:
            regulator.add_variables(name, len(kept), size, least, most)
        if len(kept):
            regulator.define(name, take(value, kept))

    @staticmethod
    def _with_constants(values: Mapping[str, Values], box: Box) -> dict[str, Values]:
        """The values, with plain numbers for each key whose range in the box is a point, except the cap."""
        is_pinned = {
            name: name != BURDEN_CAP and (each.least == each.most).all() for name, each in box.items()
        }
        return {name: box[name].least if is_pinned[name] else each for name, each in values.items()}
