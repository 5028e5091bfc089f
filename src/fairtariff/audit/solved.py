"""The fields of a solved result, each against what its tariff and dispatch give."""

import math
from typing import Any

import numpy as np
from pydantic import ValidationError

from fairtariff.audit import Audit, is_repeatable
from fairtariff.bilevel.active_set import has_one_multiplier
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.kkt import Kkt
from fairtariff.bilevel.relaxation import relax
from fairtariff.bilevel.tolerances import NEAR
from fairtariff.cases.plans import Plan
from fairtariff.checks import TOLERANCE, Kind, Violation
from fairtariff.design.designer import Decision, Designer, period_means
from fairtariff.design.evaluation import optimistic_response, stated_dispatch
from fairtariff.design.plan_game import PlanGame
from fairtariff.design.problem import DesignProblem, violations
from fairtariff.design.result import Result
from fairtariff.design.tolerances import GAP, OTHER_MACHINE
from fairtariff.errors import InputError
from fairtariff.mpcc.certificate.stationarity import classify
from fairtariff.mpcc.records import Stationarity

_STRENGTH = ("none", "W", "C", "M", "S")
_FIGURES = ("welfare", "health", "climate", "profit", "revenue", "cost")


def audit_tariff(audit: Audit, designer: Designer, result: Result) -> tuple[float | None, Stationarity]:
    """Judge each field of a solved result, and give the point's true objective and stationarity."""
    instance = designer.instance
    if (state := _stated_point(audit, instance, result)) is None:
        return None, Stationarity()
    state = instance.with_accounts(state, result.burden)
    broken = violations(instance, result.burden, state)
    for each in broken:
        audit.refute("dispatch" if each.is_of_dispatch else instance.prices_key, str(each))
    audit.confirm("status", instance.prices_key, "dispatch")
    other = "tariffs" if isinstance(instance, PlanGame) else "rates"
    audit.require(
        other,
        not getattr(result, other),
        f"a result for this case has {instance.prices_key} in their place",
    )
    _audit_figures(audit, instance, result, state)
    if result.settled_plan is not None:
        ours = instance.stated_prices(state).get("settled_plan")
        audit.judge(
            "settled_plan", _is_same_plan(result.settled_plan, ours), "is not the plan at the result's rates"
        )
    objective = instance.accounts(state).objective(result.weights)
    if broken:
        return objective, Stationarity()
    instance.complete_near(state.leader)
    state = instance.with_accounts(state, result.burden)
    stationarity = _audit_stationarity(audit, instance, result, state)
    _audit_bound(audit, designer, result, state)
    return objective, stationarity


def _is_same_plan(*contents: object) -> bool:
    """Whether both say the same, whatever their names and whichever defaults they spell out."""

    def is_same(one: Any, other: Any) -> bool:
        if isinstance(one, dict) and isinstance(other, dict):
            return one.keys() == other.keys() and all(is_same(one[key], other[key]) for key in one)
        if isinstance(one, tuple) and isinstance(other, tuple):
            return len(one) == len(other) and all(map(is_same, one, other))
        if isinstance(one, float | int) and isinstance(other, float | int):
            return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
        return one == other

    try:
        return is_same(*(Plan.model_validate(each).model_dump(exclude={"name"}) for each in contents))
    except ValidationError:
        return False


def _stated_point(audit: Audit, instance: DesignProblem, result: Result) -> State | None:
    """The result's point, scaled and with fresh duals, or None after a refutation. A dispatch is optional."""
    try:
        leader = instance.leader_of(result)
    except InputError as error:
        audit.refute(instance.prices_key, str(error))
        return None
    fresh = optimistic_response(instance, leader, result.weights)
    if not result.dispatch:
        audit.require(
            instance.prices_key,
            fresh,
            str(Violation(Kind.UNSERVED)),
        )
        return fresh
    try:
        x = stated_dispatch(instance, result.dispatch)
    except InputError as error:
        audit.refute("dispatch", str(error))
        return None
    return State(leader, x, fresh.duals if fresh else np.zeros_like(x))


def _audit_figures(audit: Audit, instance: DesignProblem, result: Result, state: State) -> None:
    """Judge the result's dollar totals, mean prices and burdens against those of its point."""
    accounts = instance.accounts(state)
    actual = {
        name: (value := getattr(accounts, name), max(accounts.revenue, abs(value))) for name in _FIGURES
    }
    actual["objective"] = accounts.objective(result.weights), accounts.scale(result.weights)
    for name in ("affordability_gap", "help"):
        actual[name] = math.nan if (usd := getattr(accounts, name)) is None else usd, accounts.revenue
    for name, (value, size) in actual.items():
        if (stated := getattr(result, name)) is not None:
            basis = (
                f" under these weights{' and this plan' * bool(result.plan)}" if name == "objective" else ""
            )
            audit.judge(
                name,
                abs(stated - value) <= TOLERANCE * size,
                f"the {name} is {value:,.2f}{basis}, not {stated:,.2f}",
            )
    means = period_means(instance, state)
    for name, mean in zip(("peak_usd_per_mwh", "off_peak_usd_per_mwh"), means, strict=True):
        if (stated := getattr(result, name)) is not None:
            cause = (
                f"the mean price is {mean:.7g}, not {stated:.7g}" if mean else "the case has no such hours"
            )
            audit.judge(name, mean and math.isclose(stated, mean, rel_tol=TOLERANCE), cause)
    for bus, share in result.burdens.items():
        is_right = math.isclose(share, accounts.burdens.get(bus, math.nan), rel_tol=TOLERANCE, abs_tol=1e-12)
        audit.judge("burdens", is_right, f"the burden of {bus} is not {share:.4%}")


def _audit_bound(audit: Audit, designer: Designer, result: Result, state: State) -> None:
    """Judge the bound and optimality gap: confirm by proving as much, or refute by a tariff under it."""
    instance, weights, bound = designer.instance, result.weights, result.lower_bound
    accounts, size = instance.accounts(state), instance.objective_size(weights)
    objective, scale = accounts.objective(weights), accounts.scale(weights)
    if bound is None or not math.isfinite(bound):
        audit.require("lower_bound", bound is None, "is not a finite number")
        audit.require("gap", result.gap is None, "there is no lower_bound to measure it from")
        return
    if result.gap is not None:
        gap = ((objective if result.objective is None else result.objective) - bound) / scale
        is_right = math.isclose(
            result.gap, gap, rel_tol=1e-5, abs_tol=TOLERANCE if result.objective is None else 1e-12
        )
        audit.judge(
            "gap", is_right, f"the objective and the lower_bound give {gap:.3g}, not {result.gap:.3g}"
        )
    if bound > objective + TOLERANCE * scale:
        audit.refute("lower_bound", "the lower bound lies above the objective")
        return
    task, claimed = designer.new_task(result.burden, weights), bound - 2 * GAP * scale
    if not task.game.leader.smooth:  # only then has it a convex relaxation
        task.raise_bound(relax(task, task.goal, task.game.leader.start).bound)
    found = Decision(bound_usd=task.bound * size)
    if found.bound_usd < claimed:
        found = designer.decide(result.burden, weights)
    lower = designer.instance.accounts(found.state).objective(weights) if found.state else math.inf
    if found.bound_usd >= claimed:
        audit.confirm("lower_bound")
    elif lower < claimed:
        better = f"a checked {instance.tariff} tariff under this burden cap"
        audit.refute("lower_bound", f"{better} has the lower objective {lower:,.2f}")
    elif is_repeatable(result) and result.reused_from_burden is None:
        is_near = claimed - found.bound_usd <= OTHER_MACHINE * scale
        audit.require("lower_bound", is_near, f"the method that it names proves only {found.bound_usd:,.2f}")


def _audit_stationarity(audit: Audit, instance: DesignProblem, result: Result, state: State) -> Stationarity:
    """Judge the result's claims of stationarity, and give what we can show at its point."""
    # A result holds none of the utility's multipliers. Where they are not unique, ours may show more.
    game, stated = instance.game, result.stationarity
    kkt = Kkt(game.around(state, game.near(state)))
    problem, x = kkt.mpcc(instance.goal(result.burden, result.weights)), kkt.point(state)
    shown = classify(problem, x)
    if stated == Stationarity():
        return shown
    slacks, is_unique = problem.pairs.slacks(problem.quantities(x)), has_one_multiplier(kkt, problem, x)
    most_biactive = int(((slacks[:, 0] <= NEAR) & ((slacks[:, 1] <= NEAR) | ~is_unique)).sum())
    is_plain = shown.b_stationary is not None and most_biactive == 0  # then every class means the same

    excess = _STRENGTH.index(stated.strongest) - _STRENGTH.index(shown.strongest)
    cause = f"for this tariff and burden, the point's class is {shown.strongest}, not {stated.strongest}"
    is_unsaid = stated.strongest == "none" and not stated.b_stationary
    if excess == 0 or (excess > 0 and shown.b_stationary is not None) or (is_plain and not is_unsaid):
        audit.judge("stationarity.class", excess == 0, cause)
    if (
        stated.b_stationary is not None
        and shown.b_stationary is not None
        and (stated.b_stationary or is_plain)
    ):
        cause = f"the point is {'' if shown.b_stationary else 'not '}B-stationary"
        audit.judge("stationarity.b_stationary", stated.b_stationary == shown.b_stationary, cause)
    if (count := stated.biactive_pairs) is not None and (
        count == shown.biactive_pairs or not 0 <= count <= most_biactive
    ):
        cause = f"at most {most_biactive} pairs can be biactive, not {count}"
        audit.judge("stationarity.biactive_pairs", count == shown.biactive_pairs, cause)
    for name, value in stated.residuals.items():
        is_feasibility = name in ("infeasibility", "complementarity") and stated.strongest != "none"
        most = TOLERANCE if is_feasibility else math.inf
        if name == "descent" and stated.b_stationary:
            most = stated.residuals.get("descent_tolerance", most)
        audit.require(
            "stationarity.residuals", 0 <= value <= most, f"its {name} of {value:g} contradicts the verdict"
        )
    return shown
