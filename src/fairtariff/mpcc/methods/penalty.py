"""Penalty methods, which price G * H in the objective at 1 / rho: its sum (l1), or its maximum (elastic)."""

from dataclasses import replace

import casadi as ca
import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.methods.homotopy import Homotopy
from fairtariff.mpcc.nlp import Nlp, Request
from fairtariff.mpcc.problem import Equations, Mpcc
from fairtariff.mpcc.run import Run

RHOS = tuple(10.0**-power for power in range(9))
_OBJECTIVE_SHARE = 1e-2
_GROWTH, _HIGHEST_PRICE = 10, 1e4
_ITERATIONS, _FAILURES_IN_A_ROW = 150, 3
_MOST_SLACK = 1e3  # or a low price could leave the program unbounded


def penalty(problem: Mpcc, run: Run) -> Floats:
    """The l1 penalty method: add sum(G * H) / rho for falling rho, and restart the barrier each time.

    Each side that is a variable is also a row, as in the textbook form. That doubles its barrier, which keeps
    the pairs undecided for longer.
    """
    plain, sides = penalty_homotopy(problem), np.unique(problem.pairs.quantity)
    sides, nlp = sides[sides < len(problem.start)], plain.nlp

    def request_at(rho: float) -> Request:
        request = plain.request_at(rho)
        lower, upper = (np.append(bounds, bounds[sides]) for bounds in (request.lower, request.upper))
        return replace(request, lower=lower, upper=upper)

    doubled = Nlp(nlp.x, nlp.parameters, nlp.objective, ca.vertcat(nlp.rows, nlp.x[sides.tolist(), 0]))
    return Homotopy("penalty", problem, doubled, request_at, is_warm=False).follow(run, RHOS)


def penalty_homotopy(problem: Mpcc) -> Homotopy:
    """The programs with sum(G * H) / rho added to the objective."""

    def request_at(rho: float) -> Request:
        prices = np.full(len(problem.pairs), 1 / rho)
        return Request(problem.lower, problem.upper, np.append(problem.weights, prices), problem.start)

    return Homotopy("penalty", problem, problem.equations.reformulated(penalised), request_at)


def penalised(equations: Equations) -> Nlp:
    """The NLP with prices @ (G * H) added to the objective. Its parameters are the weights, then those."""
    nlp, (first, second), prices = equations.nlp, equations.sides, ca.SX.sym("prices", len(equations.pairs))
    objective = nlp.objective + ca.dot(prices, first * second)
    return Nlp(nlp.x, ca.vertcat(nlp.parameters, prices), objective, nlp.rows)


def restore_feasibility(problem: Mpcc, run: Run, x: Floats, rounds: int) -> Floats:
    """Where a homotopy has stalled at `x`, find a feasible point, or else the least infeasible.

    One price for all pairs leaves a few violated at a local minimum of the penalty. Each round raises the
    prices of those alone, which moves that minimum.
    """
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
            run.solve_branch(problem, problem.nearest_branch(x), x) if worst <= tol.NEAR_FEASIBILITY else None
        )
        if on_branch is not None:
            return on_branch
        if worst <= tol.FEASIBILITY or failures == _FAILURES_IN_A_ROW or run.seconds_left <= 0:
            break
        apart = problem.pairs.slacks(problem.quantities(x)).min(axis=1)
        prices[apart > max(tol.FEASIBILITY, 1e-3 * apart.max(initial=0))] *= _GROWTH
    return min(reversed(reached), key=lambda point: max(problem.residuals(point)))


def elastic_homotopy(problem: Mpcc) -> Homotopy:
    """The elastic mode: G * H <= s, with s / rho in the objective. All its programs share a feasible set."""
    n, zeros = len(problem.start), np.zeros(len(problem.pairs))
    lower = np.append(np.insert(problem.lower, n, 0), zeros - np.inf)
    upper = np.append(np.insert(problem.upper, n, _MOST_SLACK), zeros)

    def request_at(rho: float) -> Request:
        return Request(lower, upper, np.append(problem.weights, 1 / rho), np.append(problem.start, rho))

    return Homotopy("elastic", problem, problem.equations.reformulated(_with_slack), request_at)


def _with_slack(equations: Equations) -> Nlp:
    """The program with G * H <= s for every pair, and price * s added to the objective."""
    nlp, (first, second), slack, price = equations.nlp, equations.sides, ca.SX.sym("s"), ca.SX.sym("price")
    x, rows = ca.vertcat(nlp.x, slack), ca.vertcat(nlp.rows, first * second - slack)
    return Nlp(x, ca.vertcat(nlp.parameters, price), nlp.objective + price * slack, rows)
