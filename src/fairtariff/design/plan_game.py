"""A case with customers under a plan: what all its games share."""

from abc import abstractmethod
from dataclasses import replace
from pathlib import Path

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.followers import State
from fairtariff.cases import Case
from fairtariff.cases.plan_fit import check_fit
from fairtariff.cases.plans import ClassPlan, Plan, load_plan
from fairtariff.checks import Violation
from fairtariff.checks.rates import plan_violations
from fairtariff.design.price_lists import listed_rates, rate_from
from fairtariff.design.problem import Accounts, DesignProblem, Weights
from fairtariff.design.result import Result
from fairtariff.errors import InputError
from fairtariff.model.billing import Billing
from fairtariff.model.grid import typical_sizes
from fairtariff.model.plan_rules import GAP
from fairtariff.model.rates import Rate
from fairtariff.model.regulator import BURDEN_CAP, PRICE
from fairtariff.model.structures import STRUCTURES, Tariff


def read_plan(path: Path | str, case: Case | None = None) -> Plan:
    """Read a plan's file. With a case, an error that the two do not fit names the file."""
    plan = load_plan(path)
    _check(plan, case, path)
    return plan


def plan_for(case: Case, tariff: str | Plan) -> Plan:
    """The plan, checked against the case. A structure's name means that structure for every class."""
    if isinstance(tariff, str) and case.customers is not None:
        STRUCTURES.load(tariff)
        return Plan(
            name=tariff, classes=dict.fromkeys(case.customers["class"].unique(), ClassPlan(energy=tariff))
        )
    assert isinstance(tariff, Plan)
    _check(tariff, case, f"the plan {tariff.name}")
    return tariff


def _check(plan: Plan, case: Case | None, source: Path | str) -> None:
    """Refuse a plan that names an unknown structure or, if there is a case, does not fit it."""
    for name, terms in plan.classes.items():
        try:
            if terms.has_structure:
                STRUCTURES.load(str(terms.energy))
        except InputError as error:
            raise InputError.at(source, f"key classes.{name}.energy", f"{error}, periods, today") from error
    if case is not None:
        check_fit(plan, case, source)


class PlanGame(DesignProblem):
    prices_key = "rates"

    def __init__(self, billing: Billing) -> None:
        self.billing, self.customers, self.case, self.plan = (
            billing,
            billing.customers,
            billing.case,
            billing.plan,
        )
        self.tariff, use_mw = self.plan.name, billing.loads.today_mw
        self.sizes = typical_sizes(self.case, use_mw[:, use_mw.any(axis=0)])

    @abstractmethod
    def leader_for(self, rate: Rate, burden: float) -> Floats:
        """The leader's scaled variables at this rate and burden cap."""

    def rate_at(self, leader: Floats) -> Rate:
        """The rate that the leader's scaled variables stand for."""
        values = self.model.regulator.values(leader)
        return {key: values.get(key, given) for key, given in self.billing.lowest_rate().items()}

    def rate_of(self, result: Result) -> Rate:
        return rate_from(self.billing, result)

    def leader_of(self, result: Result) -> Floats:
        return self.leader_for(self.rate_of(result), result.burden)

    def leader_at(self, tariff: Tariff) -> Floats:
        """The leader's scaled variables at these prices, with other terms at their least and a cap of 1."""
        return self.leader_for(self.billing.lowest_rate() | {PRICE: tariff.prices_usd_per_mwh}, 1)

    def usd_per_mwh(self, state: State) -> Floats:
        """The last block's price, before the surcharge and help, by hour and column (a class at a bus)."""
        return self.billing.class_prices(self.rate_at(state.leader))

    def stated_prices(self, state: State) -> dict[str, object]:
        """A result's fields `rates` and `settled_plan` at this point."""
        rate = self.rate_at(state.leader)
        return {"rates": listed_rates(self.billing, rate), "settled_plan": self.billing.settled_plan(rate)}

    def regulator_violations(self, burden: float, state: State) -> tuple[list[Violation], Floats, float]:
        """The plan's broken rules, the load in MW by hour and bus, and a day's revenue, by the checker."""
        return plan_violations(self.customers, self.billing, self.rate_at(state.leader), burden)

    def burdens(self, leader: Floats) -> dict[str, float]:
        """The bill over the income of each row with an income above zero, by its name."""
        earns, bills_usd = self.customers.income_usd > 0, self.billing.bill(self.rate_at(leader))
        shares = bills_usd[earns] / self.customers.income_usd[earns]
        return dict(zip(self.customers.table["customer"][earns].tolist(), shares.tolist(), strict=True))

    def highest_burden(self, leader: Floats) -> float:
        """The lowest cap that the rate meets: the highest protected burden, over its `cap_multiple`."""
        income_usd = self.customers.capped_income_usd
        capped = self.customers.table["protected"].to_numpy(bool) & (income_usd > 0)
        return float((self.billing.bill(self.rate_at(leader))[capped] / income_usd[capped]).max(initial=0))

    def accounts(self, state: State) -> Accounts:
        """The day's totals, with the affordability gap: the sum of all bills' parts above the cap."""
        cap = self.model.regulator.values(state.leader)[BURDEN_CAP]
        above_usd = self.billing.bill(self.rate_at(state.leader)) - cap * self.customers.capped_income_usd
        gap_usd = float(self.customers.count @ np.fmax(above_usd, 0))
        return replace(super().accounts(state), affordability_gap=gap_usd, gap_weight=self.plan.gap_weight)

    def _weights_by_name(self, weights: Weights) -> dict[str, float]:
        return super()._weights_by_name(weights) | {GAP: self.plan.gap_weight}
