"""Solves the instances of one case and structure, and decides each verdict."""

import math
import platform
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from importlib.metadata import PackageNotFoundError, version
from time import process_time

import numpy as np
from pydantic import JsonValue

from fairtariff.arrays import Floats
from fairtariff.bilevel.active_set import descend_from, stationarity_of
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.relaxation import relax
from fairtariff.bilevel.search_state import Candidate, SearchState
from fairtariff.bilevel.solving import solve_game
from fairtariff.cases import Case
from fairtariff.cases.plans import Plan
from fairtariff.checks import TOLERANCE
from fairtariff.design.evaluation import problem_for
from fairtariff.design.infeasibility import LowestBurden, explain, find_lowest_burden
from fairtariff.design.kinked_plans import KinkedPlanGame
from fairtariff.design.kinked_search import KinkedSearch
from fairtariff.design.plan_game import PlanGame
from fairtariff.design.problem import DesignProblem, Weights, faults, solve_in_rounds
from fairtariff.design.result import Proof, Provenance, Result
from fairtariff.design.tolerances import BURDEN_GAP, GAP
from fairtariff.model.grid import Dispatch, column_names
from fairtariff.mpcc.isolation import SolverCrash, isolated
from fairtariff.mpcc.methods import DEFAULT_METHOD, METHODS
from fairtariff.mpcc.records import Seconds, Stationarity, Step
from fairtariff.mpcc.run import Run, deadline_after
from fairtariff.mpcc.solvers import SOLVERS
from fairtariff.mpcc.solvers.ipopt_options import FIXED_OPTIONS


@dataclass(frozen=True)
class Progress:
    stage: str
    best_usd: float | None = None
    gap: float | None = None


@dataclass
class Monitor:
    """Once `is_stopped`, a solve ends as it would at its time limit, with its best tariff so far."""

    on_progress: Callable[[Progress], None] | None = None
    is_stopped: bool = False


@dataclass
class MonitoredRun(Run):
    monitor: Monitor = field(default_factory=Monitor)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.monitor.is_stopped else super().seconds_left


_PACKAGES = ("fairtariff", "pyomo", "casadi", "cyipopt", "clarabel", "highspy", "pyscipopt", "numpy", "scipy")


def describe(instance: DesignProblem, weights: Weights, state: State, bound_usd: float) -> dict[str, object]:
    """A result's accounts, prices, dispatch, bound and optimality gap, unscaled, by the field's name."""
    accounts, means = instance.accounts(state), period_means(instance, state)
    objective, dispatch = accounts.objective(weights), Dispatch.of(instance.game.followers, state.x)
    bound = min(bound_usd, objective) if np.isfinite(bound_usd) else None
    return {
        **{name: value for name, value in vars(accounts).items() if name in Result.model_fields},
        **instance.stated_prices(state),
        "objective": objective,
        "lower_bound": bound,
        "gap": None if bound is None else (objective - bound) / accounts.scale(weights),
        "peak_usd_per_mwh": means[0],
        "off_peak_usd_per_mwh": means[1],
        "dispatch": {
            quantity: dict(zip(names, getattr(dispatch, quantity).T.tolist(), strict=True))
            for quantity, names in column_names(instance.case).items()
        },
    }


def period_means(instance: DesignProblem, state: State) -> tuple[float | None, float | None]:
    """The unweighted mean peak and off-peak price."""
    prices, peak = instance.usd_per_mwh(state), instance.case.hours["peak"].to_numpy(bool)
    return _mean(prices[peak]), _mean(prices[~peak])


def _mean(prices: Floats) -> float | None:
    """The mean price, which is exact if all are equal, or None if there are none."""
    # Averaging the differences keeps a single price exactly as it is.
    return float(prices.flat[0] + np.mean(prices - prices.flat[0])) if prices.size else None


@cache
def versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that a result records."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found


@dataclass(frozen=True)
class Approach:
    method: str = DEFAULT_METHOD
    solver: str = "ipopt"
    search_globally: bool = False
    time_limit_s: float | None = None
    prove: bool = True  # False: a certified local optimum will do, with the first bound

    def __post_init__(self) -> None:
        deadline_after(self.time_limit_s, self.search_globally)
        SOLVERS.load(self.solver)
        METHODS.load(self.method)


@dataclass(eq=False)
class Decision:
    """A checked point, or a proof, or only a reason. It is small enough to pass between processes."""

    state: State | None = None
    stationarity: Stationarity = field(default_factory=Stationarity)
    bound_usd: float = -math.inf
    proof: Proof | None = None
    reason: str | None = None
    binding: str | None = None
    steps: list[Step] = field(default_factory=list)
    seconds: Seconds = field(default_factory=Seconds)


class Designer:
    def __init__(
        self, case: Case, tariff: str | Plan, approach: Approach, monitor: Monitor | None = None
    ) -> None:
        began = process_time()
        self.instance = problem_for(case, tariff)
        self._approach, self._monitor = approach, monitor or Monitor()
        self._solver = SOLVERS.load(approach.solver)
        self._proofs: dict[float, Proof] = {}
        self._unreported_build_seconds = process_time() - began

    def new_run(self) -> Run:
        """A fresh record of solves, with this approach's deadline."""
        deadline = deadline_after(self._approach.time_limit_s, self._approach.search_globally)
        return MonitoredRun(self._solver, deadline, monitor=self._monitor)

    def new_task(self, burden: float, weights: Weights, run: Run | None = None) -> SearchState:
        """A search, not yet run, for this cap and these weights. It clears the game's working sets."""
        instance, game = self.instance, self.instance.game
        goal, size = instance.goal(burden, weights), instance.objective_size(weights)

        def gap_scale(state: State | None) -> float:
            if state is None:
                return instance.model.sizes.revenue_usd / size
            return max(instance.revenue_usd(state.leader) / size, abs(game.objective(goal, state))) or 1

        def report_progress(task: SearchState, found: Candidate | None) -> None:
            if show := self._monitor.on_progress:
                if (best := found if found and found.beats(task.best) else task.best) is None:
                    return show(Progress(task.stage))
                gap = max(best.objective - task.bound, 0) / gap_scale(best.state)
                show(Progress(task.stage, best.objective * size, gap if gap < math.inf else None))
            return None

        game.forget()
        return SearchState(
            game, goal, run or self.new_run(), lambda state: GAP * gap_scale(state), report_progress
        )

    def optimum(self, burden: float, weights: Weights) -> State | None:
        """Search, and give the best point in scaled variables, or None if it does not pass the checker."""
        best = self.search(burden, weights).best
        return (
            None
            if best is None or faults(self.instance, burden, self.instance.exact(best.state))
            else best.state
        )

    @cached_property
    def lowest_burden(self) -> LowestBurden:
        return find_lowest_burden(self.instance, self.new_run())

    def solve(self, burden: float, weights: Weights) -> Result:
        """Solve one instance in a process of its own, so that a solver that dies gives a failed result."""
        decision = isolated(lambda: self.decide(burden, weights))
        if isinstance(decision, SolverCrash):
            decision = Decision(reason=decision.reason)
        return self.write(burden, weights, decision)

    def decide(self, burden: float, weights: Weights, neighbour: Result | None = None) -> Decision:
        """Search, and check the outcome. `neighbour`, a nearby instance's answer, is one more start."""
        if isinstance(self.instance, KinkedPlanGame) and (reason := self.instance.why_too_large()):
            return Decision(reason=reason)
        began = process_time()
        if burden in self._proofs:  # weights have no say in feasibility, so one proof serves them all
            (task := self.new_task(burden, weights)).raise_bound(math.inf)
        else:
            task = self.search(burden, weights, neighbour)
        solved, run = process_time(), task.run
        task.begin("checking")
        decision = self._judge(burden, weights, task)
        decision.steps = run.steps
        decision.binding = run.binding if run.steps or run.other_binding else "clarabel"
        decision.seconds = Seconds(solve=solved - began, certify=process_time() - solved)
        return decision

    def search(self, burden: float, weights: Weights, neighbour: Result | None = None) -> SearchState:
        """Run the method on one instance, and give its best point and bound, unchecked."""
        return self._search(burden, weights, self._approach, neighbour)

    def _search(
        self, burden: float, weights: Weights, approach: Approach, neighbour: Result | None = None
    ) -> SearchState:
        instance, new_task = self.instance, partial(self.new_task, burden, weights, self.new_run())

        def neighbours_point() -> Floats | None:
            return instance.leader_of(neighbour) if neighbour and neighbour.status == "solved" else None

        if isinstance(instance, KinkedPlanGame):
            method = None if approach.method == DEFAULT_METHOD else METHODS.load(approach.method)
            return KinkedSearch(instance, new_task).solve(
                neighbours_point(), method, approach.search_globally, approach.prove
            )
        return solve_in_rounds(
            instance, new_task, lambda task: self._by_method(task, approach, neighbours_point())
        )

    def write(self, burden: float, weights: Weights, decision: Decision) -> Result:
        """The Result that records a decision. It writes no file."""
        instance, approach, state = self.instance, self._approach, decision.state
        decision.seconds.build, self._unreported_build_seconds = self._unreported_build_seconds, 0.0
        options: dict[str, JsonValue] = {**vars(approach), "check_tolerance": TOLERANCE, "gap": GAP}
        options |= {"ipopt": {**FIXED_OPTIONS}, "interrupted": self._monitor.is_stopped}
        result = Result(
            case=instance.case.settings.name,
            tariff=instance.tariff,
            plan=instance.plan if isinstance(instance, PlanGame) else None,
            burden=burden,
            weights=weights,
            method=approach.method,
            solver=approach.solver,
            binding=decision.binding,
            status="solved" if state else "infeasible" if decision.proof else "failed",
            reason=decision.reason,
            proof=decision.proof,
            stationarity=decision.stationarity,
            seconds=decision.seconds,
            steps=decision.steps,
            provenance=Provenance(case_sha256=instance.case_sha256, versions=versions(), options=options),
        )
        if state is None:
            return result
        state = instance.with_accounts(state, burden)  # it may come from a process whose game stated more
        return result.model_copy(update=describe(instance, weights, state, decision.bound_usd))

    def _by_method(self, task: SearchState, approach: Approach, warm: Floats | None) -> None:
        """Run the approach's method, then any global search. The point and bound are left in `task`."""
        game = task.game
        if approach.method == DEFAULT_METHOD:
            self._by_default(task, warm)
        else:
            task.begin("bounding")
            task.raise_bound(relax(task, task.goal, game.leader.start).bound)
            if task.bound == math.inf:
                return
            task.begin(f"running {approach.method}")
            problem = game.whole.mpcc(task.goal)
            x = METHODS.load(approach.method)(problem, task.run)
            if approach.search_globally:
                self._by_default(task, x if np.isfinite(x).all() else None)
            else:
                task.best = Candidate(game.whole.state(x), problem.objective(x))
        if approach.search_globally:
            from fairtariff.bilevel.global_search import search_globally  # SCIP takes a moment to load

            search_globally(task)

    def _by_default(self, task: SearchState, warm: Floats | None = None) -> None:
        """Run the default method and, if it finds no point, decide whether there is any.

        Near the lowest feasible burden the starts may find nothing, and the relaxation prove nothing.
        """
        solve_game(task, warm, prove=self._approach.prove)
        if task.best or not task.is_open:
            return
        task.begin("deciding whether any tariff is feasible")
        thrifty = SearchState(task.game, self.instance.lowest_burden_goal(), task.run, lambda _: BURDEN_GAP)
        solve_game(thrifty)
        if not (thrifty.best and descend_from(task, task.game.respond(thrifty.best.state.leader))):
            from fairtariff.bilevel.global_search import decide_feasibility  # SCIP takes a moment to load

            decide_feasibility(task)

    def _judge(self, burden: float, weights: Weights, task: SearchState) -> Decision:
        """A checked point, a proof that there is none, or a reason. If another method fails, search anew."""
        instance = self.instance
        found = [f"the method found no feasible point{'' if task.has_time else ' in time'}"]
        if (best := task.best) and not (found := faults(instance, burden, instance.exact(best.state))):
            bound_usd = task.bound * instance.objective_size(weights)
            state = instance.with_ties_settled(best.state, burden)
            if state is best.state or not (found := faults(instance, burden, instance.exact(state))):
                known = best.stationarity if state is best.state else None
                stationarity = known or stationarity_of(instance.game, instance.goal(burden, weights), state)
                return Decision(instance.exact(state), stationarity, bound_usd)
        if task.bound < math.inf and self._approach.method != DEFAULT_METHOD:
            task = self._search(burden, weights, Approach(prove=self._approach.prove))
        if task.bound < math.inf:
            return Decision(reason="; ".join(found[:3]) + ". Infeasibility is not proven.")
        if burden not in self._proofs:
            self._proofs[burden] = explain(instance, burden, self.lowest_burden, self.new_run())
        return Decision(proof=self._proofs[burden], reason=self._proofs[burden].explanation)
