"""A plan laid over a case: who pays which price and which term, and the range of each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np
import pandas as pd

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.cases.calendar import Calendar
from fairtariff.cases.case import Case
from fairtariff.cases.openei import block_values
from fairtariff.cases.plan_fit import price_bounds
from fairtariff.cases.plans import PRICE_KEYS, TODAY, Block, ClassPlan, Plan, Tier
from fairtariff.errors import InputError
from fairtariff.model.arithmetic import take
from fairtariff.model.regulator import PRICE
from fairtariff.model.structures import STRUCTURES, PriceMap, Structure
from fairtariff.terms import TERMS, stated_in
from fairtariff.terms.base import Applied, Range, Stated, Term, Values, as_range
from fairtariff.terms.charges import FixedCharge, Surcharge

FIXED, SURCHARGE = FixedCharge.key, Surcharge.key
Rate = dict[str, Floats]  # the prices, and each term's values, numbered as in `RateLayout.figures`
KeyPath = tuple[str | int, ...]


def entry_at(content: Any, path: KeyPath) -> Any:
    """What a plan's file holds under these keys."""
    return reduce(getitem, path, content)


@dataclass(frozen=True)
class Figure:
    """One number of a rate. `path` leads to it in the plan's file, and is empty if that has no key for it."""

    path: KeyPath
    allowed: Range


@dataclass(frozen=True, eq=False)
class Schedule:
    """A class's energy prices, by hour and block: each is a factor times the price of the hour's period.

    `allowed` has the range of each period's price. If it is empty, the factors are given prices in $/MWh.
    """

    names: list[str]
    periods: Ints
    allowed: list[Range]
    ends_kwh: Floats
    factors: Floats
    is_net_billing: bool = False
    structure: Structure | None = None
    follows_calendar: bool = False  # and not the column `peak`
    is_by_row: bool = False  # each row of customers.csv has its own price, which the factors multiply

    def with_blocks(self, blocks: tuple[Block, ...]) -> "Schedule":
        """The schedule with these blocks of monthly use, each at a discount on its last block's price."""
        ends_kwh = [*(block.up_to_kwh_per_month for block in blocks), np.inf]
        factors = self.factors[:, -1:] * [*(1 - block.discount for block in blocks), 1]
        return replace(self, ends_kwh=np.broadcast_to(ends_kwh, factors.shape), factors=factors)


def _own_schedule(terms: ClassPlan, calendar: Calendar) -> Schedule:
    """A class's energy prices as its plan gives them: by a tariff's file, by periods or by a structure."""
    ones, is_net_billing = np.ones((len(calendar.peak), 1)), terms.exports == "wholesale"
    if terms.openei:
        periods, ends_kwh, prices = terms.openei.blocks(calendar)
        names = [f"period {number + 1}" for number in range(len(terms.openei.energyratestructure))]
        return Schedule(names, periods, [], ends_kwh, prices, is_net_billing, follows_calendar=True)
    if terms.periods:
        names, periods, structure = (
            [each.name for each in terms.periods],
            terms.period_numbers(calendar),
            None,
        )
        allowed = [as_range(each.price_usd_per_mwh) for each in terms.periods]
    else:
        names, periods = ["off-peak", "peak"], calendar.peak.astype(np.intp)
        allowed, structure = [*map(terms.price_range, (False, True))], STRUCTURES.load(str(terms.energy))
    plain = Schedule(names, periods, allowed, ones * np.inf, ones, is_net_billing, structure, not structure)
    return plain.with_blocks(terms.blocks or ())


def _todays_schedule(case: Case, name: str, calendar: Calendar) -> Schedule:
    """A class's energy prices today, from today.yaml or else from each row of customers.csv."""
    if case.today is None:
        ones = np.ones((len(calendar.peak), 1))
        return Schedule(["all hours"], np.zeros(len(ones), np.intp), [], ones * np.inf, ones, is_by_row=True)
    own = _own_schedule(case.today.classes[name], calendar)
    prices = np.array(own.allowed)[own.periods, :1] if own.allowed else 1
    factors = own.factors * prices + as_range(getattr(case.today, SURCHARGE) or 0)[0]
    return replace(own, allowed=[], factors=factors, structure=None)


def _charges_of(terms: ClassPlan) -> list[Stated]:
    """The terms that a class states, with its OpenEI tariff's charges in their place if it has one."""
    return stated_in(terms.model_copy(update=terms.openei.charges) if terms.openei else terms)


class RateLayout:
    """A plan over a case. `figures` lists its prices and terms, and `numbers` says which each row pays.

    A *column* is the customers of one class at one bus. A number of -1 stands for none.
    """

    def __init__(self, case: Case, plan: Plan) -> None:
        assert case.customers is not None
        self.case, self.plan, self.table, table = case, plan, case.customers, case.customers
        self.calendar = Calendar.of(case.hours)
        self.peak, present = self.calendar.peak, table["class"].unique().tolist()
        self.classes = [name for name in dict.fromkeys([*plan.classes, *present]) if name in present]
        self.class_numbers: Ints = pd.Index(self.classes).get_indexer(pd.Index(table["class"]))
        tier = table["tier"].where(table["class"].isin(list(plan.classes)), table.get("tier_today", ""))
        named = pd.MultiIndex.from_arrays([table["class"], tier])
        self.tiers: list[tuple[str, str]] = sorted(pair for pair in named.unique() if pair[1])
        self.tier_numbers: Ints = pd.MultiIndex.from_tuples([*self.tiers, ("", "")]).get_indexer(named)
        buses = pd.Index(case.buses["bus"]).get_indexer(pd.Index(table["bus"]))
        places, self.columns = np.unique(self.class_numbers * len(case.buses) + buses, return_inverse=True)
        self.column_classes, self.column_buses = np.divmod(places, len(case.buses))

        self.figures: dict[str, list[Figure]] = {PRICE: []}
        self.schedules = [self.schedule_on(self.calendar, name) for name in self.classes]
        self.first_prices: list[int] = []  # the number of each class's first price
        numbers = np.hstack([self._add_prices(number) for number in range(len(self.classes))])
        self.price_map = PriceMap(numbers, len(self.figures[PRICE]))
        # With no today.yaml, today's price and fixed charge are each row's own.
        by_row = np.array([each.is_by_row for each in self.schedules])[self.class_numbers]
        self.row_prices: Floats = np.where(by_row, table.get(PRICE, 1), 1)
        self._owned: dict[tuple[str, str], dict[Term, tuple[int, Stated]]] = {}
        self._add_terms()
        has_own = np.array([FIXED in (t.key for t in self._owned[name, ""]) for name in self.classes])
        self._row_fixed_usd = np.where(has_own[self.class_numbers], 0, table.get(f"{FIXED}_today", 0))
        self.figures.setdefault(FIXED, [])
        self.terms = [term for term in TERMS if term.key in self.figures]
        self.numbers = {term.key: self._by_row(term, -1, lambda number, _: number) for term in self.terms}

    def schedule_on(self, calendar: Calendar, name: str) -> Schedule:
        """The named class's energy prices by hour of this calendar: the plan's, or else today's."""
        terms = self.plan.classes.get(name) or ClassPlan(energy="today")
        if terms.energy != "today":
            return _own_schedule(terms, calendar)
        today = _todays_schedule(self.case, name, calendar)
        today = today if terms.blocks is None else today.with_blocks(terms.blocks)
        return replace(today, is_net_billing=terms.exports == "wholesale") if terms.exports else today

    def bounds(self, key: str) -> Floats:
        """The least and the most of each of a key's figures, as two rows."""
        return np.reshape([figure.allowed for figure in self.figures[key]], (-1, 2)).T.astype(float)

    def lowest_rate(self) -> Rate:
        """Each figure at the lower end of its range."""
        return {key: self.bounds(key)[0] for key in self.figures}

    def given_rate(self) -> Rate:
        """The one rate of a plan that designs nothing. A plan that leaves a range open is refused."""
        for key in self.figures:
            if np.ptp(self.bounds(key), axis=0).any():
                cause = f"it leaves a {key} to design; give each a number, or solve the plan first"
                raise InputError.at(f"the plan {self.plan.name}", None, cause)
        return self.lowest_rate()

    def applied(self, term: Term, values: Values) -> Applied:
        """For each row of customers: the term's value among `values`, whether it applies, its settings."""
        value = take(values, self.numbers[term.key])
        applies = self._by_row(term, False, lambda _, stated: term.has_effect(stated.amount))
        settings = {
            key: self._by_row(term, np.nan, lambda _, stated, key=key: stated.settings[key])[:, None]
            for key in term.settings
        }
        return Applied(
            value + self._row_fixed_usd[:, None] if term.key == FIXED else value, applies[:, None], settings
        )

    def stated(self, rate: Rate, name: str, tier: str | None = None) -> list[Stated]:
        """A class's own terms, or a tier's help, at this rate. Those with no effect are left out."""
        owned = self._owned[name, tier or ""].items()
        found = {term: stated._replace(amount=float(rate[term.key][k])) for term, (k, stated) in owned}
        by_row = self._row_fixed_usd[self.class_numbers == self.classes.index(name)]
        for term in self.terms:
            if term.key == FIXED and not tier and by_row.any():
                ends = float(by_row.min()), float(by_row.max())
                found[term] = Stated(term, ends if np.ptp(ends) else ends[0], {})
        return [found[term] for term in TERMS if term in found and term.has_effect(found[term].amount)]

    def figure_number(self, key: str, name: str, tier: str | None = None) -> int:
        """The number of a class's or a tier's figure under this key, or -1."""
        return next((k for term, (k, _) in self._owned[name, tier or ""].items() if term.key == key), -1)

    def designed(self, rate: Rate) -> list[tuple[KeyPath, float, float, float]]:
        """The path, the least, the most and the value of each figure that the plan's file leaves open."""
        return [
            (figure.path, *figure.allowed, float(value))
            for key, figures in self.figures.items()
            for figure, value in zip(figures, rate[key], strict=True)
            if figure.path and figure.allowed[0] < figure.allowed[1]
        ]

    def settled_plan(self, rate: Rate) -> dict[str, Any]:
        """The plan in its file's layout, with a number for each range. Prices by area have no keys there."""
        content = self.plan.file_content()
        for name, terms in self.plan.classes.items():
            own = content["classes"][name]
            for key in PRICE_KEYS * (terms.energy in ("flat", "tou")):
                if isinstance(own.get(key), list):
                    del own[key]
            for tier, help_ in own.get("tiers", {}).items():  # a tier with no customers has no figures
                help_ |= {
                    each.term.key: as_range(each.amount)[0]
                    for each in stated_in(terms.tiers[tier])
                    if each.term.key in help_
                }
        for key, figures in self.figures.items():
            for figure, value in zip(figures, rate[key].tolist(), strict=True):
                if figure.path:
                    record = entry_at(content, figure.path[:-1])
                    if figure.path[-1] in record or key == PRICE:
                        record[figure.path[-1]] = value
        return content

    def class_map(self, number: int) -> PriceMap:
        """The price map of the columns of one class."""
        return PriceMap(self.price_map.numbers[:, self.column_classes == number], self.price_map.n_prices)

    def block_prices(self, rate: Rate, column: int) -> Floats:
        """$/MWh by hour and block, before the surcharge and any help. Prices that go by row are averaged."""
        prices = np.append(rate[PRICE], 1)[self.price_map.numbers[:, column], None]
        own = self.row_prices[self.columns == column]
        return self.schedules[self.column_classes[column]].factors * prices * (own[0] + np.mean(own - own[0]))

    def class_prices(self, rate: Rate) -> Floats:
        """The last block's $/MWh, before the surcharge and help, by hour and column (a class at a bus)."""
        return np.column_stack([self.block_prices(rate, k)[:, -1] for k in range(len(self.column_classes))])

    def price_cuts(self, rate: Mapping[str, Values], kwh: Floats) -> Iterator[tuple[str, Flags]]:
        """Yield the key of each discount on one more kWh, and flags for the rows and months it covers."""
        for term in self.terms:
            own = self.applied(term, rate[term.key])
            if (cuts := own.applies & np.broadcast_to(term.cuts_price(kwh, own.settings), kwh.shape)).any():
                yield term.key, cuts

    def price_factors(self, rate: Rate, kwh: Floats) -> Floats:
        """The share of the price of one more kWh that is left after help, by row and month."""
        factors = np.ones(kwh.shape)
        for key, cuts in self.price_cuts(rate, kwh):
            factors *= 1 - cuts * take(rate[key], self.numbers[key])
        return factors

    def last_usd_per_mwh(self, rate: Rate, kwh: Floats, rows: Ints) -> Floats:
        """The price of one more MWh before help, for these rows by hour. `kwh` is by row and month."""
        prices = np.append(rate[PRICE], 1)[self.price_map.numbers[:, self.columns[rows]].T]
        for number in np.unique(self.class_numbers[rows]):
            schedule, own = self.schedules[number], self.class_numbers[rows] == number
            used_kwh = kwh[rows[own]][:, self.calendar.month]
            prices[own] *= block_values(schedule.ends_kwh, schedule.factors, used_kwh)[0]
        return prices * self.row_prices[rows, None] + np.sum(rate.get(SURCHARGE, 0))

    def _add_prices(self, number: int) -> Ints:
        """Append a class's prices to `figures`, and give the number of the price by hour and column."""
        schedule, figures, path = (
            self.schedules[number],
            self.figures[PRICE],
            ("classes", self.classes[number]),
        )
        shape, first = (len(self.peak), int((self.column_classes == number).sum())), len(figures)
        self.first_prices.append(first)
        allowed = [price_bounds(self.case, each) for each in schedule.allowed]
        if schedule.structure is None:
            figures += [Figure((*path, "periods", k, PRICE), each) for k, each in enumerate(allowed)]
            return np.broadcast_to(first + schedule.periods[:, None] if allowed else -1, shape)
        own = schedule.structure.price_map(self.peak, shape[1])
        periods = schedule.periods[np.unique(own.numbers, return_index=True)[1] // shape[1]]
        keys = {"flat": (PRICE, PRICE), "tou": PRICE_KEYS[:0:-1]}.get(str(self.plan.classes[path[1]].energy))
        by_period = [Figure((*path, keys[k]) if keys else (), allowed[k]) for k in (0, 1)]
        figures += [by_period[period] for period in periods]
        return first + own.numbers

    def _add_terms(self) -> None:
        """List each term's figures. Classes and tiers that share a key of the plan share its figure."""
        known: dict[KeyPath, int] = {}

        def figure_number_for(path: KeyPath, stated: Stated) -> int:
            figures, path = self.figures.setdefault(stated.term.key, []), (*path, stated.term.key)
            if path not in known:
                known[path] = len(figures)
                figures.append(Figure(() if path[0] == TODAY.name else path, as_range(stated.amount)))
            return known[path]

        for name, tier in [*((name, "") for name in self.classes), *self.tiers]:
            found = self._help_of(name, tier) if tier else self._terms_of(name)
            self._owned[name, tier] = {
                each.term: (figure_number_for(path, each), each) for path, each in found
            }
        for tier, help_ in self.plan.tiers.items():  # one with no customers still takes part in their order
            for each in stated_in(help_):
                figure_number_for(("tiers", tier), each)

    def _terms_of(self, name: str) -> list[tuple[KeyPath, Stated]]:
        """A class's terms, each with the path of its record: the plan's, those inherited, then its own."""
        own, today = self.plan.classes.get(name), self.case.today
        found: list[tuple[KeyPath, Stated]] = [((), each) for each in stated_in(self.plan)]
        inherited = _charges_of(today.classes[name]) if today and (not own or own.energy == "today") else []
        stated = stated_in(own)
        inherited += _charges_of(own) if own and own.openei else []
        found += [
            ((TODAY.name, name), each) for each in inherited if each.term not in [s.term for s in stated]
        ]
        return found + [(("classes", name), each) for each in stated]

    def _help_of(self, name: str, tier: str) -> list[tuple[KeyPath, Stated]]:
        """The help of one tier of a class, with its path: the class's own, the plan's, or else today's."""
        plan = self.plan if name in self.plan.classes else self.case.today or TODAY
        own = plan.classes[name].tiers if name in plan.classes else {}
        path: KeyPath = ("classes", name, "tiers", tier) if tier in own else ("tiers", tier)
        help_ = own.get(tier) or plan.tiers.get(tier)
        path = path if help_ and plan is self.plan else (TODAY.name, name, tier)
        return [(path, each) for each in stated_in(help_ or Tier())]

    def _by_row(self, term: Term, absent: Any, pick: Any) -> Any:
        """For each row, `pick(number, stated)` of its class's or its tier's entry for the term."""
        is_help = term.level == "tier"
        owners = self.tiers if is_help else [(name, "") for name in self.classes]
        picked = [
            pick(*self._owned[owner][term]) if term in self._owned[owner] else absent for owner in owners
        ]
        return np.array([*picked, absent], type(absent))[self.tier_numbers if is_help else self.class_numbers]
