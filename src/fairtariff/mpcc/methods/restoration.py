"""Restoring feasibility where a homotopy has stalled.

One price for all pairs leaves a few broken at a local minimum of the penalty. Raising the prices of those
alone moves that minimum, until the point falls into a feasible one.
"""

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc.methods.penalty import penalised
from fairtariff.mpcc.nlp import Request
from fairtariff.mpcc.problem import FEASIBILITY_TOLERANCE, Mpcc
from fairtariff.mpcc.run import Run

_OBJECTIVE_SHARE = 1e-2
_GROWTH, _HIGHEST_PRICE = 10, 1e4
_NEAR_A_BRANCH = 1e-4
_ITERATIONS, _FAILURES_IN_A_ROW = 150, 3


def restore(problem: Mpcc, run: Run, x: Floats, rounds: int) -> Floats:
    """A feasible point found from `x`, or else the least infeasible."""
    nlp, prices, failures = problem.equations.reformulated(penalised), np.ones(len(problem.pairs)), 0
    x = np.where(np.isfinite(x), x, problem.start)
    slopes = np.nan_to_num(problem.equations.nlp.gradient_at(x, problem.weights), posinf=0, neginf=0)
    weights, reached = problem.weights * _OBJECTIVE_SHARE / np.abs(slopes).max(initial=1), [x]
    for _ in range(rounds):
        parameters = np.append(weights, prices)
        parameters *= min(1, _HIGHEST_PRICE / prices.max(initial=1))
        # Each solve starts cold: a warm one would stay in the minimum that it is meant to leave.
        request = Request(
            problem.lower, problem.upper, parameters, x, tolerance=1e-7, max_iterations=_ITERATIONS
        )
        answer = run.step("restoration", problem, nlp, request)
        gave_up = not answer.converged and answer.iterations < _ITERATIONS
        x, failures = answer.x, failures + 1 if gave_up else 0
        reached.append(x)
        worst = max(problem.residuals(x))
        on_branch = (
            run.solve_branch(problem, problem.nearest_branch(x), x) if worst <= _NEAR_A_BRANCH else None
        )
        if on_branch is not None:
            return on_branch
        if worst <= FEASIBILITY_TOLERANCE or failures == _FAILURES_IN_A_ROW or run.seconds_left <= 0:
            break
        apart = problem.pairs.slacks(problem.quantities(x)).min(axis=1)
        prices[apart > max(FEASIBILITY_TOLERANCE, 1e-3 * apart.max(initial=0))] *= _GROWTH
    return min(reversed(reached), key=lambda point: max(problem.residuals(point)))
