"""What a plan's rate, or today's, does to each row of customers and to the utility's accounts."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fairtariff.arrays import Floats
from fairtariff.cases import Case, plans
from fairtariff.cases.calendar import DAYS_A_MONTH
from fairtariff.cases.plans import ClassPlan, Plan
from fairtariff.checks import TOLERANCE
from fairtariff.design.evaluation import optimistic_response, plan_game_for
from fairtariff.design.plan_game import PlanGame
from fairtariff.design.problem import Accounts, DesignProblem, faults
from fairtariff.design.result import Result
from fairtariff.impacts.comparison import AT_EQUAL_REVENUE, TODAY, UNSERVED, Assessor, Outcome
from fairtariff.impacts.tolerances import AT_CAP_USD, AT_RANGE_END, HALF_CENT_USD, SAME_USD_PER_MWH
from fairtariff.model.billing import Billing
from fairtariff.model.demand import Customers
from fairtariff.model.rates import SURCHARGE, Rate, RateLayout

_ALL_USE_KWH = 1e11  # a month: the end of a block that holds all of anyone's use


@dataclass(frozen=True, eq=False)
class Bills:
    """Dollars a day by term, for one customer of each row."""

    billing: Billing
    rate: Rate
    parts: dict[str, Floats]

    @cached_property
    def total_usd(self) -> Floats:
        """The whole bill in dollars a day, for one customer of each row."""
        return np.sum([*self.parts.values()], axis=0)

    @cached_property
    def help_usd(self) -> Floats:
        """Dollars a month of help for one customer of each row: the mean bill before help less after."""
        help_usd = DAYS_A_MONTH * self.billing.help_usd(self.rate)
        return np.where(np.abs(help_usd) < HALF_CENT_USD, 0, help_usd)  # a solver's zero is not exact

    @property
    def surcharge_usd_per_mwh(self) -> float:
        return float(np.sum(self.rate.get(SURCHARGE, 0)))

    def net_load_worth(self, per_mwh: Floats | float = 1) -> Floats:
        """The daily sum of net load times `per_mwh`, for one customer of each row. By default, its MWh."""
        customers = self.billing.customers
        worth = np.zeros(len(customers))
        for _, rows in customers.batches(self.billing.columns):
            worth[rows] = self.billing.net_mw(self.rate, rows) @ (customers.weight * per_mwh)
        return worth


@dataclass(frozen=True, eq=False)
class PlanRate:
    """A plan with a value for each figure. It fits any table with the same classes, tiers and buses."""

    plan: Plan
    rate: Rate
    todays_factor: float = 1  # where it is today's rate scaled: the plan scales prices, and this the charges

    def applied_to(self, case: Case) -> Case:
        """The case with today's fixed charges multiplied by `todays_factor`."""
        if self.todays_factor == 1:
            return case
        fixed_usd = self.todays_factor * customer_table(case)["fixed_usd_per_month_today"]
        return with_columns(case, fixed_usd_per_month_today=fixed_usd)

    def bills(self, case: Case) -> Bills:
        """The bills of the case's customers at this rate, by term."""
        billing = Billing(Customers(self.applied_to(case)), self.plan)
        return Bills(billing, self.rate, billing.parts(self.rate))


def customer_table(case: Case) -> pd.DataFrame:
    assert case.customers is not None
    return case.customers


def with_columns(case: Case, **columns: float | str | pd.Series) -> Case:
    """The case with these columns of its customers' table replaced."""
    return replace(case, customers=customer_table(case).assign(**columns))


_NAMES = ["customer", "class", "tier", "bus", "count", "income_usd_per_year"]


@dataclass(frozen=True, eq=False)
class RateImpacts(Outcome):
    """Households are the customers whose income is given."""

    terms: PlanRate
    cap: float

    @cached_property
    def billed(self) -> Bills:
        """The bills at this rate by term, in dollars a day."""
        return self.terms.bills(self.case)

    @cached_property
    def bills(self) -> pd.DataFrame:
        """A table of one customer's mean month in each row. `above_cap` alone counts the whole row."""
        frame, bill_usd = customer_table(self.case)[_NAMES], DAYS_A_MONTH * self.billed.total_usd
        income_usd = frame["income_usd_per_year"] / 12
        over_usd = self.above_cap_usd
        return frame.assign(
            kwh_per_month=1000 * DAYS_A_MONTH * self.billed.net_load_worth(),
            bill_usd_per_month=bill_usd,
            burden=bill_usd / income_usd.where(income_usd > 0),
            # A bill that the design holds at the cap is not above it.
            above_cap=frame["count"] * (over_usd > AT_CAP_USD + 2 * TOLERANCE * np.abs(bill_usd)),
            gap_usd_per_month=over_usd.clip(0),
        )

    @property
    def monthly_usd(self) -> Floats:
        return DAYS_A_MONTH * self.billed.total_usd

    @property
    def above_cap_usd(self) -> Floats:
        """Each row's monthly bill less the most that its cap allows; NaN where it has no income."""
        return self.monthly_usd - self.cap * DAYS_A_MONTH * self.billed.billing.customers.capped_income_usd

    @property
    def households(self) -> float:
        """The number of customers whose income is given."""
        return float(self.bills.loc[self.bills["income_usd_per_year"].notna(), "count"].sum())

    @property
    def above_cap(self) -> float:
        """The number of households whose bill is above the cap."""
        return float(self.bills["above_cap"].sum())

    @property
    def protected_above_cap(self) -> float:
        """The number of protected households, whose bills the cap must bind, that are above it."""
        return float(self.bills["above_cap"] @ customer_table(self.case)["protected"])

    @property
    def gap_usd(self) -> float:
        """The affordability gap in dollars a day: the sum by which households' bills exceed the cap."""
        return float((self.bills["count"] * self.bills["gap_usd_per_month"]).sum()) / DAYS_A_MONTH

    @property
    def gap_outside_tiers_usd(self) -> float:
        """The dollars a day of the affordability gap that fall on households in no tier."""
        rows = self.bills[self.bills["tier"] == ""]
        return float((rows["count"] * rows["gap_usd_per_month"]).sum()) / DAYS_A_MONTH

    @property
    def share_closing_gap(self) -> float:
        """The share of all help that lowers bills towards the cap. The rest lowers them below it."""
        count, help_usd = self.bills["count"].to_numpy(float), self.billed.help_usd
        closing_usd = np.nan_to_num(np.clip(self.above_cap_usd + help_usd, 0, help_usd))
        return float(count @ closing_usd / (count @ help_usd or 1))

    @property
    def revenue_usd(self) -> float:
        """All customers' bills after help, in dollars a day."""
        return float(customer_table(self.case)["count"].to_numpy(float) @ self.billed.total_usd)

    @property
    def help_share(self) -> float:
        """All help, as a share of all bills after it."""
        return float(self.bills["count"] @ self.billed.help_usd) / DAYS_A_MONTH / (self.revenue_usd or 1)

    def spends(self, budget_share: float) -> bool:
        """Whether help uses up a budget of this share of revenue, within a tolerance."""
        return self.help_share >= budget_share * (1 - AT_RANGE_END)

    @cached_property
    def spreads_prices(self) -> bool:
        """Whether the plan gives a class new prices that differ by hour or by place."""
        billing = self.billed.billing
        prices, names = (
            billing.class_prices(self.terms.rate),
            np.array(billing.classes)[billing.column_classes],
        )
        repriced = [name for name, own in self.terms.plan.classes.items() if own.energy != "today"]
        return any(np.ptp(prices[:, names == name]) >= SAME_USD_PER_MWH for name in repriced)

    @property
    def mean_usd_per_mwh(self) -> float:
        """Revenue over today's use."""
        customers = self.billed.billing.customers
        return self.revenue_usd / float(customers.count @ customers.use_mwh)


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


@dataclass(frozen=True, eq=False)
class RateAssessor(Assessor[RateImpacts]):
    noun = "rate"

    @property
    def n_customers(self) -> float:
        return float(customer_table(self.case)["count"].sum())

    @cached_property
    def today(self) -> RateImpacts:
        """The outcome of today's rate, which is not held to the rules of a design."""
        outcome = self.given(TODAY, self._rate_of(plans.TODAY))
        return replace(outcome, faults=[]) if outcome.accounts else outcome

    def given(self, label: str, terms: PlanRate) -> RateImpacts:
        """The outcome of a fixed rate under the utility's least-cost dispatch, with the rules it breaks."""
        game = plan_game_for(terms.applied_to(self.case), terms.plan)
        if (state := optimistic_response(game, game.leader_for(terms.rate, self.cap), (1, 1, 1))) is None:
            return RateImpacts(label, self.case, None, terms, self.cap, faults=[UNSERVED])
        broken = faults(game, self.cap, state)
        return RateImpacts(label, self.case, game.accounts(state), terms, self.cap, faults=broken)

    def designed(self, label: str, problem: DesignProblem, result: Result) -> RateImpacts:
        """The outcome of a solved result, with the accounts that it states."""
        assert isinstance(problem, PlanGame)
        totals = {f.name: getattr(result, f.name) for f in fields(Accounts) if f.name != "gap_weight"}
        terms = PlanRate(problem.plan, problem.rate_of(result))
        return RateImpacts(label, self.case, Accounts(**totals), terms, self.cap)

    def scaled(self, today: RateImpacts, factor: float) -> RateImpacts:
        """Today's rate times `factor`. With a calendar, a surcharge raises the same sum instead."""
        if self.case.has_calendar:
            plan = Plan(name=TODAY, surcharge_usd_per_mwh=(factor - 1) * today.mean_usd_per_mwh)
            return self.given(AT_EQUAL_REVENUE, self._rate_of(plan))
        block = plans.Block(up_to_kwh_per_month=_ALL_USE_KWH, discount=1 - factor)
        classes = dict.fromkeys(
            customer_table(self.case)["class"], ClassPlan(energy="today", blocks=(block,))
        )
        terms = self._rate_of(Plan(name=TODAY, classes=classes))
        return self.given(AT_EQUAL_REVENUE, replace(terms, todays_factor=factor))

    def _rate_of(self, plan: Plan) -> PlanRate:
        return PlanRate(plan, RateLayout(self.case, plan).given_rate())
