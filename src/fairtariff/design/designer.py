"""Solves the instances of one case and structure, and decides each verdict."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from time import perf_counter

import numpy as np
from pydantic import JsonValue

from fairtariff.arrays import Floats
from fairtariff.bilevel.followers import State
from fairtariff.bilevel.local import stationarity_of
from fairtariff.bilevel.relaxation import relax
from fairtariff.bilevel.solving import solve_game
from fairtariff.bilevel.starts import try_start
from fairtariff.bilevel.task import Candidate, Task
from fairtariff.cases import Case
from fairtariff.design.answer import describe, versions
from fairtariff.design.check import faults
from fairtariff.design.evaluation import tariff_of
from fairtariff.design.grid_check import TOLERANCE
from fairtariff.design.infeasibility import LowestBurden, explain, find_lowest_burden
from fairtariff.design.instance import TariffGame, Weights
from fairtariff.design.monitor import Monitor, MonitoredRun, Progress
from fairtariff.design.result import Proof, Provenance, Result
from fairtariff.mpcc.isolation import Death, isolated
from fairtariff.mpcc.methods import DEFAULT_METHOD, METHODS
from fairtariff.mpcc.records import Seconds, Stationarity, Step
from fairtariff.mpcc.run import Run, deadline_after
from fairtariff.mpcc.solvers import SOLVERS
from fairtariff.mpcc.solvers.ipopt_options import FIXED_OPTIONS

GAP = 5e-6  # of the larger of revenue and the objective


@dataclass(frozen=True)
class Approach:
    method: str = DEFAULT_METHOD
    solver: str = "ipopt"
    search_globally: bool = False
    time_limit_s: float | None = None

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
    def __init__(self, case: Case, tariff: str, approach: Approach, monitor: Monitor | None = None) -> None:
        began = perf_counter()
        self.instance, self._approach, self._monitor = (
            TariffGame(case, tariff),
            approach,
            monitor or Monitor(),
        )
        self._solver = SOLVERS.load(approach.solver)
        self._proofs: dict[float, Proof] = {}
        self._unreported_build_seconds = perf_counter() - began

    def new_run(self) -> Run:
        deadline = deadline_after(self._approach.time_limit_s, self._approach.search_globally)
        return MonitoredRun(self._solver, deadline, monitor=self._monitor)

    def new_task(self, burden: float, weights: Weights) -> Task:
        instance, size = self.instance, self.instance.objective_size(weights)

        def scale(state: State | None) -> float:
            return (
                instance.accounts(state).scale(weights) if state else instance.model.sizes.revenue_usd
            ) / size

        def report(task: Task, found: Candidate | None) -> None:
            if show := self._monitor.on_progress:
                best = found if found and found.beats(task.best) else task.best
                gap = (best.objective - task.bound) / scale(best.state) if best else math.inf
                show(
                    Progress(
                        task.stage,
                        best.objective * size if best else None,
                        max(gap, 0) if gap < math.inf else None,
                    )
                )

        instance.game.forget()
        return Task(
            instance.game, instance.goal(burden, weights), self.new_run(), lambda x: GAP * scale(x), report
        )

    def optimum(self, burden: float, weights: Weights) -> State | None:
        """The best point, if one passes the check."""
        self._search(task := self.new_task(burden, weights))
        return (
            None
            if task.best is None or faults(self.instance, burden, self.instance.exact(task.best.state))
            else task.best.state
        )

    @cached_property
    def lowest_burden(self) -> LowestBurden:
        return find_lowest_burden(self.instance, self.new_run())

    def solve(self, burden: float, weights: Weights) -> Result:
        """The solvers run in a process of their own, so that one that dies gives a failure."""
        decision = isolated(lambda: self.decide(burden, weights))
        return self.write(
            burden, weights, Decision(reason=decision.reason) if isinstance(decision, Death) else decision
        )

    def decide(self, burden: float, weights: Weights, neighbour: Result | None = None) -> Decision:
        """`neighbour` is the answer to a nearby instance: one more place for the default method to start."""
        began, instance, task = perf_counter(), self.instance, self.new_task(burden, weights)
        if burden in self._proofs:  # weights have no say in feasibility, so one proof serves them all
            task.raise_bound(math.inf)
        else:
            has_tariff = neighbour is not None and neighbour.status == "solved"
            self._search(
                task,
                instance.leader_at(tariff_of(instance, neighbour.tariffs))
                if neighbour and has_tariff
                else None,
            )
        solved = perf_counter()
        task.begin("checking")
        decision, run = self._judge(burden, weights, task), task.run
        decision.steps, decision.binding = (
            run.steps,
            run.binding if run.steps or run.other_binding else "clarabel",
        )
        decision.seconds = Seconds(solve=solved - began, certify=perf_counter() - solved)
        return decision

    def write(self, burden: float, weights: Weights, decision: Decision) -> Result:
        instance, approach, state = self.instance, self._approach, decision.state
        decision.seconds.build, self._unreported_build_seconds = self._unreported_build_seconds, 0.0
        options: dict[str, JsonValue] = vars(approach) | {
            "check_tolerance": TOLERANCE,
            "gap": GAP,
            "ipopt": {**FIXED_OPTIONS},
        }
        options |= {"interrupted": True} if self._monitor.is_stopped else {}
        result = Result(
            case=instance.case.settings.name,
            tariff=instance.tariff,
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
        return result.model_copy(
            update=describe(instance, weights, state, decision.bound_usd) if state else {}
        )

    def _search(self, task: Task, warm: Floats | None = None) -> None:
        game, approach = task.game, self._approach
        if approach.method == DEFAULT_METHOD:
            self._structured(task, warm)
        else:
            task.begin("bounding")
            task.raise_bound(relax(task, task.goal, game.leader.start).bound)
            if task.bound == math.inf:
                return
            task.begin(f"running {approach.method}")
            problem = game.whole.mpcc(task.goal)
            x = METHODS.load(approach.method)(problem, task.run)
            if approach.search_globally:
                self._structured(task, x if np.isfinite(x).all() else None)
            else:
                task.best = Candidate(game.whole.state(x), problem.objective(x))
        if approach.search_globally:
            from fairtariff.bilevel.exhaustive import search_globally  # SCIP takes a moment to load

            search_globally(task)

    def _structured(self, task: Task, warm: Floats | None = None) -> None:
        """Near the lowest feasible burden the starts may find nothing, and the relaxation prove nothing."""
        solve_game(task, warm)
        if task.best or not task.is_open:
            return
        task.begin("deciding whether any tariff is feasible")
        thrifty = (
            find_lowest_burden(self.instance, task.run).state
            if self._approach.time_limit_s
            else self.lowest_burden.state
        )
        if not try_start(task, thrifty and task.game.respond(thrifty.leader)):
            from fairtariff.bilevel.exhaustive import decide_feasibility  # SCIP takes a moment to load

            decide_feasibility(task)

    def _judge(self, burden: float, weights: Weights, task: Task) -> Decision:
        instance, found = (
            self.instance,
            ["the method found no feasible point" + ("" if task.has_time else " in time")],
        )
        if (best := task.best) and not (
            found := faults(instance, burden, state := instance.exact(best.state))
        ):
            stationarity = best.stationarity or stationarity_of(task.game, task.goal, best.state)
            return Decision(state, stationarity, task.bound * instance.objective_size(weights))
        if task.bound < math.inf and self._approach.method != DEFAULT_METHOD:
            self._structured(task := self.new_task(burden, weights))
        if task.bound < math.inf:
            return Decision(reason="; ".join(found[:3]) + ". Infeasibility is not proven.")
        if burden not in self._proofs:
            self._proofs[burden] = explain(instance, burden, self.lowest_burden, self.new_run())
        return Decision(proof=self._proofs[burden], reason=self._proofs[burden].explanation)
