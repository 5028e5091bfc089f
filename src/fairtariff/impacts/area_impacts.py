"""What a tariff does in the paper's model, which has one kind of household in each area (a bus)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from fairtariff.bilevel.followers import State
from fairtariff.cases.calendar import DAYS_A_MONTH
from fairtariff.cases.extras import Extras
from fairtariff.cases.plans import Plan
from fairtariff.checks import TOLERANCE, Kind, Violation
from fairtariff.checks.rates import revenue_violations
from fairtariff.design.api import PAPER_TARIFFS
from fairtariff.design.designer import Approach, Designer
from fairtariff.design.evaluation import optimistic_response, stated_dispatch, tariff_of
from fairtariff.design.instance import TariffGame
from fairtariff.design.plan_game import plan_for
from fairtariff.design.problem import DesignProblem, violations
from fairtariff.design.result import Result
from fairtariff.impacts.comparison import (
    AT_EQUAL_REVENUE,
    TODAY,
    UNSERVED,
    Assessor,
    Comparison,
    Outcome,
    compare,
)
from fairtariff.impacts.given import Given, read_tariff
from fairtariff.impacts.households import Households, by_bracket, pooled
from fairtariff.impacts.tolerances import ROUNDING, SAME_BILL_USD, SAME_TOTAL
from fairtariff.model.structures import STRUCTURES


@dataclass(frozen=True, eq=False)
class AreaImpacts(Outcome):
    tariff: Given
    bills: pd.DataFrame  # by bus
    brackets: pd.DataFrame  # by area and income bracket
    local_health_usd: dict[str, float]  # by the bus at which it is emitted
    wholesale_health_usd: float

    @property
    def highest_burden(self) -> float:
        """The highest burden over the buses, each for a household with the income in buses.csv."""
        return float(max(self.bills["burden"], default=0))

    @property
    def mean_bill_usd(self) -> float:
        """The mean monthly bill over all households."""
        return float(
            (self.bills["bill_usd"] * self.bills["households"] / self.bills["households"].sum()).sum()
        )

    @property
    def above_cap(self) -> float:
        """The number of households whose bill is above the cap."""
        return float(self.brackets["above_cap"].sum())

    @property
    def share_above_cap(self) -> float:
        return self.above_cap / (float(self.brackets["households"].sum()) or 1)

    def changes_usd(self, baseline: "AreaImpacts") -> pd.Series:
        """By bus, the monthly bill less the baseline's, for a household with the income in buses.csv."""
        return self.bills["bill_usd"] - baseline.bills["bill_usd"]

    def winners_and_losers(self, baseline: "AreaImpacts") -> tuple[float, float]:
        """The shares of households that pay less, and more, than under the baseline."""
        change = self.brackets["bill_usd"] - baseline.brackets["bill_usd"]
        shares = self.brackets["households"] / self.brackets["households"].sum()
        return float(shares[change <= -SAME_BILL_USD].sum()), float(shares[change >= SAME_BILL_USD].sum())


@dataclass(frozen=True, eq=False)
class AreaAssessor(Assessor[AreaImpacts]):
    noun = "tariff"

    brackets: pd.DataFrame | None = None  # households.csv

    @cached_property
    def homes(self) -> Households:
        """The average household of each bus, which works out use and bills under any tariff."""
        return Households(self.case)

    @property
    def n_customers(self) -> float:
        return float(self.homes.count.sum())

    def meets_cap(self, outcome: AreaImpacts) -> bool:
        """Whether at every bus a household with the income in buses.csv is within the burden cap."""
        return outcome.highest_burden <= self.cap * (1 + 2 * TOLERANCE)

    def given(self, label: str, tariff: Given) -> AreaImpacts:
        """The outcome of a fixed tariff under the utility's least-cost dispatch, with the rules it breaks."""
        prices, peak = tariff.usd_per_mwh, self.homes.demand.peak
        for name in STRUCTURES.names():  # the simplest that fits
            if fitted := STRUCTURES.load(name).price_map(peak, prices.shape[1]).fitted(prices, ROUNDING):
                break
        assert fitted is not None  # one structure gives each bus-hour a price of its own
        instance = TariffGame(self.case, name)
        state = optimistic_response(instance, instance.leader_at(fitted), self.weights)
        outcome = self._outcome(label, tariff, instance, state)
        if state is None or outcome.accounts is None:
            return replace(outcome, faults=[UNSERVED])
        # The model knows only prices, so burdens and revenue are judged here, on whole bills.
        bills = outcome.bills
        charged_usd = bills["households"] @ (bills["bill_usd"] - bills["energy_usd"]) / DAYS_A_MONTH
        accounts = replace(outcome.accounts, revenue=outcome.revenue_usd + float(charged_usd))
        broken = [
            Violation(Kind.BUS_BURDEN, str(bus), share, self.cap)
            for bus, share in bills["burden"].items()
            if share > self.cap * (1 + TOLERANCE)
        ]
        broken += revenue_violations(self.case.settings, accounts.revenue, accounts.cost)
        judged = Kind.BUS_BURDEN, Kind.REVENUE_SHORTFALL, Kind.REVENUE_SURPLUS
        broken += [each for each in violations(instance, self.cap, state) if each.kind not in judged]
        return replace(outcome, accounts=accounts, faults=[*map(str, broken)])

    def designed(self, label: str, problem: DesignProblem, result: Result) -> AreaImpacts:
        """The outcome of a solved result, at its own prices and dispatch."""
        assert isinstance(problem, TariffGame)
        tariff, x = tariff_of(problem, result.tariffs), stated_dispatch(problem, result.dispatch)
        state = State(problem.leader_at(tariff), x, np.zeros_like(x))
        return self._outcome(label, Given(result.tariff, tariff.usd_per_mwh), problem, state)

    def scaled(self, today: AreaImpacts, factor: float) -> AreaImpacts:
        return self.given(AT_EQUAL_REVENUE, today.tariff.scaled(factor))

    def at_surplus(self, today: AreaImpacts, surplus_usd: float) -> AreaImpacts | None:
        """Today's tariff scaled to this daily revenue surplus. None if it has it already, or cannot."""
        is_equal = abs(today.surplus_usd - surplus_usd) <= SAME_TOTAL * today.revenue_usd
        return None if is_equal else super().at_surplus(today, surplus_usd)

    def lowest_burden(self, designer: Designer, verdict: Result) -> float | None:
        """The lowest cap that the structure can meet, whatever the verdict, as the report always gives it."""
        return designer.lowest_burden.attained

    def by_bracket(self, tariff: Given, use: float = 1) -> pd.DataFrame:
        """Bills and counts above the cap, for households with `use` times the average inflexible load."""
        return by_bracket(self.homes.billed(tariff.usd_per_mwh, tariff.charges, use), self.brackets, self.cap)

    def _outcome(self, label: str, tariff: Given, problem: DesignProblem, state: State | None) -> AreaImpacts:
        """A tariff's bills, accounts and harm to health by source. With no `state`, only the bills."""
        bills, brackets = self.homes.by_bus(tariff.usd_per_mwh, tariff.charges), self.by_bracket(tariff)
        if state is None:
            return AreaImpacts(label, self.case, None, tariff, bills, brackets, {}, 0)
        hours, local_usd = problem.game.followers, dict[str, float]()
        for unit, bus in enumerate(self.case.generators["bus"]):  # the health damage (1c), by its source
            local_usd[bus] = local_usd.get(bus, 0) + hours.sum_of(f"unit_health_usd[{unit}]", state.x)
        accounts, wholesale_usd = problem.accounts(state), hours.sum_of("wholesale_health_usd", state.x)
        return AreaImpacts(label, self.case, accounts, tariff, bills, brackets, local_usd, wholesale_usd)


def compare_structures(
    assessor: AreaAssessor,
    extras: Extras,
    current: Path | str | float | None,
    tariffs: Sequence[str | Plan] | None,
    on_design: Callable[[], object],
) -> Comparison[AreaImpacts]:
    """Design each structure, the paper's by default, and set them beside the tariff `current`."""
    names = [t if isinstance(t, str) else plan_for(assessor.case, t).name for t in tariffs or PAPER_TARIFFS]
    for name in names:
        STRUCTURES.load(name)
    today = None if current is None else assessor.given(TODAY, read_tariff(assessor.homes, current))
    simplest_first = sorted(set(names), key=STRUCTURES.names().index)
    return replace(compare(assessor, today, simplest_first, Approach(), on_design), extras=extras)


def impact_table(outcomes: Sequence[AreaImpacts], rescaled: AreaImpacts | None = None) -> pd.DataFrame:
    """A row for each tariff, bus and income bracket. Changes are from the first, and from `rescaled`."""
    keys = ["bus", "income_from_usd", "income_to_usd"]
    if not outcomes:
        return pd.DataFrame(columns=["tariff", *keys])
    tables = [pooled(outcome.brackets, keys) for outcome in outcomes]
    changed = [table.assign(change_usd=table["bill_usd"] - tables[0]["bill_usd"]) for table in tables]
    if rescaled:
        equal_usd = pooled(rescaled.brackets, keys)["bill_usd"]
        changed = [t.assign(change_at_equal_revenue_usd_per_month=t["bill_usd"] - equal_usd) for t in changed]
    joined = pd.concat(changed, keys=[outcome.label for outcome in outcomes], names=["tariff"])
    per_month = {"bill_usd": "bill_usd_per_month", "change_usd": "change_usd_per_month"}
    return joined.reset_index().rename(columns=per_month)
