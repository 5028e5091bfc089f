"""What a method works with: a solver, a deadline and the record of its steps."""

import math
import os
from dataclasses import dataclass, field, replace
from time import perf_counter, process_time

import numpy as np

from fairtariff.arrays import Flags, Floats
from fairtariff.errors import InputError
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.nlp import Answer, Nlp, Request, Solver
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.records import Step

_GLOBAL_SECONDS = 60
_WORTH_SHRINKING, _SOLVABLE_WHOLE = 400, 50_000  # variables
_LARGEST_RECORDED = 1e300  # JSON has no infinity
_SMALLEST_PIVOT = 1e-4


def deadline_after(time_limit_s: float | None, search_globally: bool) -> float:
    """When a solve must end. By default only a global search has a limit, so other answers repeat exactly."""
    if time_limit_s is None:
        return perf_counter() + _GLOBAL_SECONDS if search_globally else math.inf
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit must be a number of seconds above zero; got {time_limit_s:g}")
    return perf_counter() + time_limit_s


def processor_seconds() -> float:
    """The processor time of this process, and of the children that it has waited for."""
    return process_time() + os.times().children_user + os.times().children_system


@dataclass
class Run:
    """What a method is given: its solver, its deadline, and the record of its steps."""

    solver: Solver
    deadline: float = math.inf  # on the clock of perf_counter
    steps: list[Step] = field(default_factory=list)
    other_binding: str | None = None  # set by a method that brings its own solver

    @property
    def binding(self) -> str:
        """The name of the Python package that drove the solver, such as cyipopt or casadi."""
        return self.other_binding or self.solver.binding

    @property
    def seconds_left(self) -> float:
        return self.deadline - perf_counter()

    def step(self, kind: str, problem: Mpcc, nlp: Nlp, request: Request, rho: float | None = None) -> Answer:
        """Solve an NLP that stands for `problem` and starts with its variables, and record it as a step."""
        began = processor_seconds()
        if (request.lower == request.upper)[: nlp.n_variables].all():
            answer = Answer(request.lower[: nlp.n_variables], converged=True, iterations=0)
        else:
            answer = self.solver.solve(
                nlp, replace(_widen_equalities(nlp, request), seconds=self.seconds_left)
            )
        self.record(kind, problem, answer, began, rho)
        return answer

    def record(
        self, kind: str, problem: Mpcc, answer: Answer, began: float, rho: float | None = None
    ) -> None:
        """Add a solve to the steps. `began` is on the clock of `processor_seconds`."""
        infeasibility, complementarity = problem.residuals(answer.x[: len(problem.start)])
        self.steps.append(
            Step(
                kind=kind,
                rho=rho,
                iterations=answer.iterations,
                seconds=processor_seconds() - began,
                converged=answer.converged,
                infeasibility=min(infeasibility, _LARGEST_RECORDED),
                complementarity=min(complementarity, _LARGEST_RECORDED),
            )
        )

    def solve_branch(self, problem: Mpcc, branch: Flags, start: Floats) -> Floats | None:
        """Solve the NLP with one side of each pair fixed: its last point if feasible, or else None."""
        return self._solve_within(problem, *problem.branch_bounds(branch), start)

    def sharpen(self, problem: Mpcc, x: Floats) -> Floats | None:
        """Solve on the nearest branch with nearly active bounds pinned. None if none is, or if it fails.

        An interior-point solver stops about the square root of its tolerance from a bound that has no
        multiplier, which is too far to tell which pairs are biactive.
        """
        quantities, (lower, upper) = problem.quantities(x), problem.branch_bounds(problem.nearest_branch(x))
        above, below = quantities - lower, upper - quantities
        nearest = np.minimum(above, below)
        if not ((nearest > tol.SOLVED_EXACTLY) & (nearest < tol.NEARLY_ACTIVE)).any():
            return None
        pinned = np.where(above < below, lower, upper)
        lower, upper = (np.where(nearest < tol.NEARLY_ACTIVE, pinned, bound) for bound in (lower, upper))
        return self._solve_within(problem, lower, upper, x)

    def _solve_within(self, problem: Mpcc, lower: Floats, upper: Floats, start: Floats) -> Floats | None:
        """A feasible local optimum within these bounds, or None. A large problem is presolved first."""
        if (lower > upper).any():
            return None
        if len(start) >= _WORTH_SHRINKING:
            x = self._solve_without_presolve(problem, *pin_determined(problem, lower, upper, start), start)
            if x is not None or len(start) > _SOLVABLE_WHOLE:
                return x
        return self._solve_without_presolve(problem, lower, upper, start)

    def _solve_without_presolve(
        self, problem: Mpcc, lower: Floats, upper: Floats, start: Floats
    ) -> Floats | None:
        request = Request(
            lower, upper, problem.weights, start, barrier=1e-4, tolerance=1e-10, max_iterations=200
        )
        x = self.step("branch", problem, problem.equations.nlp, request).x
        return x if problem.is_feasible(x) else None


def _widen_equalities(nlp: Nlp, request: Request) -> Request:
    """Relax the equality rows slightly if, with the fixed variables, they are as many as the variables.

    On a branch many are redundant. Ipopt would ignore the objective of a square problem, and can crash on an
    overdetermined one.
    """
    equal = request.lower == request.upper
    if equal.sum() < nlp.n_variables:
        return request
    equal[: nlp.n_variables] = False
    margin = np.where(equal, tol.NOISE + 1e-13 * np.abs(request.lower), 0)
    return replace(request, lower=request.lower - margin, upper=request.upper + margin)


def pin_determined(problem: Mpcc, lower: Floats, upper: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Presolved bounds: fix each variable that is alone in an equality, and free the rows that then hold.

    Only bounds change. On a branch, most multipliers of a lower level follow from one row each.
    """
    nlp, n = problem.equations.nlp, len(start)
    x, free = np.clip(start, lower[:n], upper[:n]), lower[:n] < upper[:n]
    equal, targets = lower[n:] == upper[n:], np.where(lower[n:] == upper[n:], lower[n:], 0)
    rows, columns = nlp.jacobian_at.pattern
    # A slope can vanish by chance, so a second point tells which ones really are zero.
    nudged = x + 1e-3 * free * np.cos(np.arange(n))
    present = equal[rows] & (nlp.jacobian_at(nudged, problem.weights) != 0)
    rows, columns, slopes = rows[present], columns[present], nlp.jacobian_at(x, problem.weights)[present]
    while True:
        misses = nlp.rows_at(x, problem.weights) - targets
        unknowns = np.bincount(rows, free[columns], len(equal))
        sole = np.flatnonzero((unknowns[rows] == 1) & free[columns] & (np.abs(slopes) > _SMALLEST_PIVOT))
        values = x[columns[sole]] - misses[rows[sole]] / slopes[sole]
        allowed = (lower[columns[sole]] - tol.NOISE <= values) & (values <= upper[columns[sole]] + tol.NOISE)
        if not allowed.any():
            break
        pinned = columns[sole[allowed]]
        x[pinned], free[pinned] = np.clip(values[allowed], lower[pinned], upper[pinned]), False
    settled = equal & (unknowns == 0) & (np.abs(misses) <= 10 * tol.NOISE)
    return (
        np.append(np.where(free, lower[:n], x), np.where(settled, -np.inf, lower[n:])),
        np.append(np.where(free, upper[:n], x), np.where(settled, np.inf, upper[n:])),
    )
