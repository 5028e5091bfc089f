"""Why an instance that is proven infeasible has no tariff, in a regulator's words."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from fairtariff.arrays import Ints
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.game import Game
from fairtariff.bilevel.leader import Scalarisation
from fairtariff.bilevel.relaxation import relax
from fairtariff.bilevel.search_state import SearchState
from fairtariff.bilevel.solving import solve_game
from fairtariff.design.kinked_bound import BOXES_FOR_A_PROOF, BoxSearch
from fairtariff.design.kinked_plans import KinkedPlanGame
from fairtariff.design.kinked_search import KinkedSearch
from fairtariff.design.linear_plans import LinearPlanGame
from fairtariff.design.problem import DesignProblem, faults, solve_in_rounds
from fairtariff.design.result import Proof
from fairtariff.design.tolerances import BURDEN_GAP, SLACK_GAP
from fairtariff.errors import some
from fairtariff.model.plan_rules import BILL_RISE, GAP, REVENUE_SHARE
from fairtariff.model.regulator import ADEQUACY, BURDEN_CAP, MEAN_CAP, PEAK_RATIO, SHORTFALL, SURPLUS
from fairtariff.mpcc.run import Run

# `verify` reads stored explanations by these sentences, so a released one must stay as it is.
FLOOR_TOO_HIGH = "Even at the tariff floor of ${floor}/MWh, the burden at bus {bus} is {share}."
UNSERVED = "No tariff within the burden cap and the price rules brings a load that the grid can serve."
INADEQUATE = "No tariff that the other rules allow meets revenue adequacy."
TOO_MUCH = "Every tariff that the other rules allow collects {amount} a day too much."
TOO_LITTLE = "Revenue falls short of the requirement by {amount} a day: {cause}."
REMEDY = " A tariff exists at a burden cap of {cap}."
NO_REMEDY = " No burden cap would help."

Kind = Literal["convex", "search"]


@dataclass(frozen=True)
class LowestBurden:
    """A checked tariff meets `attained`, if there is one. None meets a cap under `bound`."""

    attained: float | None
    bound: float
    state: State | None = field(default=None, repr=False, compare=False)


def fresh_task(instance: DesignProblem, goal: Scalarisation, run: Run, gap: float) -> SearchState:
    """Clear the game's working sets, and give a search, not yet run, that ends at this optimality gap."""
    instance.game.forget()
    return SearchState(instance.game, goal, run, lambda _: gap)


def find_lowest_burden(instance: DesignProblem, run: Run) -> LowestBurden:
    """Minimise the burden cap: the lowest that a checked tariff meets, and a proven bound."""

    def new_task() -> SearchState:
        return fresh_task(instance, instance.lowest_burden_goal(), run, BURDEN_GAP)

    if isinstance(instance, KinkedPlanGame):
        task = KinkedSearch(instance, new_task).solve()
    else:
        task = solve_in_rounds(instance, new_task, solve_game)
    attained = state = None
    if task.best is not None:
        state = instance.exact(task.best.state)
        highest = instance.highest_burden(state.leader)
        attained = None if faults(instance, highest, state) else highest
    bound = min(task.bound, task.best.objective) if task.best else task.bound
    return LowestBurden(attained, max(float(bound) * instance.model.sizes.burden, 0.0), state)


def explain(instance: DesignProblem, burden: float, lowest: LowestBurden, run: Run) -> Proof:
    """The Proof for an instance that is known to be infeasible: its cause in words, and a cap that works."""

    def new_task() -> SearchState:
        """A search for any tariff that meets the cap. It clears the game's working sets."""
        return fresh_task(instance, instance.goal(burden, (0, 0, 0)), run, np.inf)

    kind: Kind = (
        "search"
        if isinstance(instance, KinkedPlanGame) or not _is_proven_infeasible(new_task())
        else "convex"
    )
    if isinstance(instance, KinkedPlanGame):
        proof = _kinked_conflict(instance, burden, new_task())
    elif isinstance(instance, LinearPlanGame):
        words, terms, customers = find_conflict(
            instance, burden, run, lambda task: _is_proven_infeasible(task, kind)
        )
        proof = Proof(kind=kind, explanation=words, binding_terms=terms, binding_customers=customers)
    else:
        proof = floor_too_high(instance, burden, kind) or _revenue_missed(instance, burden, kind, run)
    if lowest.attained is not None:
        remedy = REMEDY.format(cap=cap_in_words(lowest.attained))
    else:
        remedy = NO_REMEDY if lowest.bound == np.inf else ""
    return proof.model_copy(
        update={"explanation": proof.explanation + remedy, "lowest_burden": lowest.attained}
    )


def _kinked_conflict(problem: KinkedPlanGame, burden: float, task: SearchState) -> Proof:
    """A Proof that names the rules by which an interval search excludes boxes of the plan's rates."""
    search = BoxSearch(problem, task)
    search.bound(BOXES_FOR_A_PROOF)
    rules = sorted(search.excluding, key=str)
    words = {each.words.format(burden=f"{100 * burden:g}%"): each.key for each in rules}
    customers = sorted({each.customer for each in rules if each.customer})
    terms = "; ".join([*words, "the plan's ranges"]) + (f" (for {some(customers, 5)})" if customers else "")
    keys = list(dict.fromkeys(words.values()))
    return Proof(
        kind="search",
        explanation=CONFLICT.format(terms=terms),
        binding_terms=keys,
        binding_customers=customers,
    )


def _is_proven_infeasible(task: SearchState, kind: Kind = "convex") -> bool:
    """Whether the convex relaxation proves the task infeasible or, for the kind "search", a full solve."""
    if kind == "convex":
        return relax(task, task.goal, task.game.leader.start).bound == np.inf
    solve_game(task)
    return task.best is None and task.bound == np.inf


def cap_in_words(burden: float) -> str:
    """A burden cap as a percentage, rounded up so that it is still feasible."""
    return f"{np.ceil(burden * 1e6) / 1e6:.4%}"


def at_least(usd: float) -> str:
    """A sum in words, such as "at least $12.50"."""
    return f"at least ${usd:,.2f}"


def what_binds(buses: list[str]) -> str:
    """A clause that names the buses at which the cap binds, or else blames the other rules."""
    return (
        f"the burden cap binds at bus {some(buses, 5)}"
        if buses
        else "the price rules or the grid's limits bind"
    )


def floor_too_high(instance: DesignProblem, burden: float, kind: Kind) -> Proof | None:
    """A proof that some bus is over the cap even at the lowest prices allowed, or None."""
    floor = instance.case.settings.tariff_min_usd_per_mwh
    above = {
        bus: share for bus, share in instance.burdens(instance.game.leader.lower).items() if share > burden
    }
    if not above:
        return None
    worst = max(above, key=above.__getitem__)
    explanation = FLOOR_TOO_HIGH.format(floor=f"{floor:g}", bus=worst, share=f"{above[worst]:.4%}")
    return Proof(kind=kind, explanation=explanation, binding_buses=list(above))


def nearest_to_adequacy(instance: DesignProblem, burden: float, run: Run) -> SearchState:
    """A search, not yet run, that minimises the miss of revenue adequacy under all other constraints."""
    return fresh_task(instance, instance.goal(burden, (0, 0, 0)).least_slack(), run, SLACK_GAP)


def _revenue_missed(instance: DesignProblem, burden: float, kind: Kind, run: Run) -> Proof:
    """A proof that says by how much revenue must miss its requirement, and where the cap binds."""
    task = nearest_to_adequacy(instance, burden, run)
    if kind == "convex":
        relaxed = relax(task, task.goal, instance.game.leader.start)
        state, least_miss = relaxed.state, relaxed.bound
    else:
        solve_game(task)
        state, least_miss = task.best.state if task.best else None, task.bound
    if least_miss == np.inf or state is None:
        return Proof(kind=kind, explanation=UNSERVED if least_miss == np.inf else INADEQUATE)

    values = instance.model.regulator.values(state.leader)
    shortfall_usd, surplus_usd = float(values[SHORTFALL][0]), float(values[SURPLUS][0])
    miss_usd = float(least_miss * instance.model.sizes.revenue_usd) if least_miss > 0 else None
    amount = at_least(miss_usd) if miss_usd else f"about ${shortfall_usd + surplus_usd:,.2f}"
    if surplus_usd > shortfall_usd:
        return Proof(kind=kind, explanation=TOO_MUCH.format(amount=amount))
    buses = [
        bus for bus, share in instance.burdens(state.leader).items() if share >= burden * (1 - BURDEN_GAP)
    ]
    explanation = TOO_LITTLE.format(amount=amount, cause=what_binds(buses))
    return Proof(kind=kind, explanation=explanation, revenue_shortfall_usd=miss_usd, binding_buses=buses)


CONFLICT = "No rate meets all of these at once: {terms}."
_WIDER = 100  # a bound that is let go stays finite, for the proof's sake


def _no_indices() -> Ints:
    return np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class _Term:
    """Some of the leader's rows, or lower or upper bounds. `key` is where the user set it."""

    key: str
    words: str
    rows: Ints = field(default_factory=_no_indices)
    floors: Ints = field(default_factory=_no_indices)
    ceilings: Ints = field(default_factory=_no_indices)
    customer: str | None = None


def find_conflict(
    problem: LinearPlanGame, burden: float, run: Run, is_proven: Callable[[SearchState], bool]
) -> tuple[str, list[str], list[str]]:
    """A small set of rules and bounds proven infeasible together: in words, as keys, and its customers."""
    terms, goal = list(_terms(problem, burden)), replace(problem.goal(burden, (0, 0, 0)), weights={})

    def conflicts(kept: Sequence[_Term]) -> bool:
        """Whether the kept terms alone are proven infeasible, with all the others relaxed."""
        leader, lower, upper = problem.game.leader, goal.lower.copy(), goal.upper.copy()
        row_lower = leader.row_lower.copy()
        row_upper = leader.row_upper.copy()
        gap_rows = problem.model.regulator.rows(GAP)
        for term in {*terms, _Term("", "", gap_rows)} - set(kept):
            row_lower[term.rows], row_upper[term.rows] = -np.inf, np.inf
            lower[term.floors] = np.where(term.floors < leader.n_prices, lower[term.floors] / _WIDER, -_WIDER)
            upper[term.ceilings] = _WIDER * np.maximum(upper[term.ceilings], 1)
        lower[leader.couplings], upper[leader.couplings] = 1 / upper[leader.prices], 1 / lower[leader.prices]
        game = Game(
            replace(leader, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper),
            problem.game.followers,
        )
        return is_proven(SearchState(game, replace(goal, lower=lower, upper=upper), run, lambda _: np.inf))

    kept, size = terms, len(terms) // 2
    while size:  # drop ever smaller runs of terms, for as long as the rest still conflict
        for run_of_terms in [kept[first : first + size] for first in range(0, len(kept), size)]:
            if conflicts(rest := [term for term in kept if term not in run_of_terms]):
                kept = rest
        size //= 2

    by_words: dict[str, list[str]] = {}
    for term in kept:
        by_words.setdefault(term.words, []).extend([term.customer] if term.customer else [])
    clauses = [f"{words} for {some(names, 5)}" if names else words for words, names in by_words.items()]
    if [term.key for term in kept] == ["revenue_rule"]:
        clauses.append(f"prices and charges within {_WIDER} times their bounds")
    if problem.game.lower_level.binding.any() or not kept:
        clauses.append("the grid's limits")
    customers = [term.customer for term in kept if term.customer]
    keys = dict.fromkeys(term.key for term in kept)
    return CONFLICT.format(terms="; ".join(clauses)), list(keys), list(dict.fromkeys(customers))


def _terms(problem: LinearPlanGame, burden: float) -> Iterator[_Term]:
    """Yield each rule and bound of the plan that could be part of a conflict, with its key and words."""
    regulator, billing, table = problem.model.regulator, problem.billing, problem.customers.table
    leader, stated = problem.game.leader, problem.stated
    least, most = regulator.values(leader.lower), regulator.values(leader.upper)
    for row, customer in zip(regulator.rows(BURDEN_CAP), table["customer"][stated.capped], strict=True):
        yield _Term("burden", f"the burden cap of {100 * burden:g}%", np.array([row]), customer=customer)
    for row, (customer, name) in zip(
        regulator.rows(BILL_RISE),
        table.loc[stated.rise_limited, ["customer", "class"]].to_numpy(),
        strict=True,
    ):
        key = (
            "max_bill_rise"
            if billing.plan.classes[name].max_bill_rise is not None
            else "max_bill_rise_usd_per_month"
        )
        yield _Term(
            f"classes.{name}.{key}",
            f"the limit on the rise of {name} bills",
            np.array([row]),
            customer=customer,
        )
    yield _Term("revenue_rule", "the revenue requirement", regulator.rows(ADEQUACY))

    def bounds_on_charges(name: str, tier: str | None = None) -> Iterator[_Term]:
        for term in problem.rules.charges:
            if (number := billing.figure_number(term.key, name, tier)) >= 0:
                key = f"classes.{name}.tiers.{tier}.{term.key}" if tier else f"classes.{name}.{term.key}"
                words = (
                    f"a {term.label.lower()} for {name} {tier}" if tier else f"a {name} {term.label.lower()}"
                )
                column = regulator.columns(term.key)[[number]]
                yield _Term(
                    key, f"{words} of at least ${least[term.key][number]:,.2f} a month", floors=column
                )
                yield _Term(
                    key, f"{words} of at most ${most[term.key][number]:,.2f} a month", ceilings=column
                )

    for number, name in enumerate(billing.classes):
        key = f"classes.{name}"
        terms = billing.plan.classes[name]
        prices = np.unique(billing.class_map(number).numbers)
        is_own = [terms.price_range(True), terms.price_range(False)] != [(0, np.inf)] * 2
        yield _Term(
            key if is_own else "tariff_min_usd_per_mwh", f"the lowest price allowed for {name}", floors=prices
        )
        yield _Term(
            key if is_own else "tariff_max_usd_per_mwh",
            f"the highest price allowed for {name}",
            ceilings=prices,
        )
        yield from bounds_on_charges(name)
        for rule, setting, words in (
            (REVENUE_SHARE, f"{key}.revenue_share", f"the share of revenue from {name}"),
            (MEAN_CAP, "tariff_mean_max_usd_per_mwh", f"the cap on the mean price for {name}"),
            (PEAK_RATIO, "peak_ratio", f"the least ratio of peak to off-peak prices for {name}"),
        ):
            if len(rows := regulator.rows(rule + name)):
                yield _Term(setting, words, rows)
    for name, tier in billing.tiers:
        yield from bounds_on_charges(name, tier)
