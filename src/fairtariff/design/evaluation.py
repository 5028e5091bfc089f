"""What any given tariff brings about, whoever designed it."""

from dataclasses import dataclass, field

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.ties import optimistic_choice
from fairtariff.cases import Case
from fairtariff.cases.plans import Plan
from fairtariff.checks import Kind, Violation
from fairtariff.design.instance import TariffGame
from fairtariff.design.kinked_plans import KinkedPlanGame
from fairtariff.design.linear_plans import LinearPlanGame
from fairtariff.design.plan_game import PlanGame, plan_for
from fairtariff.design.price_lists import Prices, structure_of, tariff_from
from fairtariff.design.problem import Accounts, DesignProblem, Weights, violations
from fairtariff.design.result import Result
from fairtariff.errors import InputError, some
from fairtariff.model.billing import Billing
from fairtariff.model.demand import Customers
from fairtariff.model.grid import column_names
from fairtariff.model.regulator import ADEQUACY, SHORTFALL, SURPLUS
from fairtariff.model.structures import Tariff

_ADEQUACY_FIRST = 1e3


@dataclass(frozen=True)
class Evaluation:
    """`faults` are the `violations` in words. No accounts: the grid cannot serve the load."""

    faults: list[str]
    objective: float | None = None
    accounts: Accounts | None = None
    violations: list[Violation] = field(default_factory=list)


def tariff_of(instance: TariffGame, prices: Prices) -> Tariff:
    """Given prices as a Tariff of the instance's structure. Prices that do not fit it are refused."""
    return tariff_from(
        prices, instance.case, instance.demand.buses, instance.model.price_map, instance.tariff
    )


def stated_dispatch(instance: DesignProblem, dispatch: dict[str, dict[str, list[float]]]) -> Floats:
    """A result's dispatch as the followers' scaled variables. A missing or unknown name is refused."""
    hours, names = instance.game.followers, column_names(instance.case)
    x = np.zeros(hours.shape)
    for quantity in dispatch | names:
        series, wanted = dispatch.get(quantity, {}), names.get(quantity, [])
        if absent := [name for name in wanted if len(series.get(name, [])) != len(x)]:
            raise InputError(f"the dispatch lacks a value of {quantity} for {some(absent)} in each hour")
        if unknown := sorted(series.keys() - set(wanted)):
            raise InputError(f"the dispatch has {quantity} for {some(unknown)}, which the case lacks")
        if wanted:
            x[:, hours.one.columns[quantity]] = np.transpose([series[name] for name in wanted])
    return x / hours.one.sizes


def optimistic_response(instance: DesignProblem, leader: Floats, weights: Weights) -> State | None:
    """The least-cost dispatch at the leader's scaled variables, or None if the load cannot be served.

    Of several, it is the one that best meets revenue adequacy, and then has the lowest objective.
    """
    state, goal = instance.game.respond(leader), instance.goal(1, weights).elastic(_ADEQUACY_FIRST)
    slacks = np.append(instance.columns(SHORTFALL), instance.columns(SURPLUS))
    return state and optimistic_choice(
        instance.game, goal, state, instance.model.regulator.rows(ADEQUACY), slacks
    )


def evaluate_given(case: Case, given: Prices | Plan | Result, burden: float, weights: Weights) -> Evaluation:
    """The accounts and the broken constraints at given prices, with the utility's optimistic response."""
    instance, leader = _problem_and_leader(case, given)
    if (state := optimistic_response(instance, leader, weights)) is None:
        return Evaluation([str(unserved := Violation(Kind.UNSERVED))], violations=[unserved])
    accounts = instance.accounts(state := instance.with_accounts(state, burden))
    found = violations(instance, burden, state)
    return Evaluation([*map(str, found)], accounts.objective(weights), accounts, found)


def problem_for(case: Case, tariff: str | Plan) -> DesignProblem:
    """The design problem of a case under a structure or a plan."""
    is_by_bus = case.customers is None and isinstance(tariff, str)
    return TariffGame(case, str(tariff)) if is_by_bus else plan_game_for(case, tariff)


def plan_game_for(case: Case, tariff: str | Plan) -> PlanGame:
    """A plan's design problem: linear if its bills are, and else kinked."""
    plan = plan_for(case, tariff)
    billing = Billing(Customers(case), plan)
    return LinearPlanGame(billing) if billing.is_linear else KinkedPlanGame(billing)


def _problem_and_leader(case: Case, given: Prices | Plan | Result) -> tuple[DesignProblem, Floats]:
    """The design problem that given prices imply, and the leader's scaled variables at those prices."""
    if isinstance(given, Result):
        instance = problem_for(case, given.plan or given.tariff)
        return instance, instance.leader_of(given)
    if isinstance(given, Plan):
        planned = plan_game_for(case, given)
        return planned, planned.leader_for(planned.billing.given_rate(), 1)
    instance = problem_for(case, structure_of(given))
    if isinstance(instance, TariffGame):
        return instance, instance.leader_at(tariff_of(instance, given))
    if instance.tariff not in ("flat", "tou"):
        raise InputError(
            "on a case with customers, give one price, a peak and an off-peak price, a plan or a result"
        )
    return instance, instance.leader_at(
        tariff_from(given, case, [], instance.model.price_map, instance.tariff)
    )
