"""Bound tightening: a box that holds every feasible point whose objective is under a cutoff."""

import math
from collections.abc import Iterator
from time import perf_counter

import casadi as ca
import numpy as np
from scipy import sparse

from fairtariff.arrays import Flags, Floats
from fairtariff.mpcc.interpret import Tape, record
from fairtariff.mpcc.intervals import Interval, apply, enclose, enclose_steps
from fairtariff.mpcc.nlp import Nlp
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.solvers.highs import load_program, solve_to_optimality

Box = tuple[Floats, Floats]
_MAX_SWEEPS = 20
_FENCE = 1e7  # far outside any box that is of use, in units that suit the problem


def tighten_bounds(problem: Mpcc, cutoff: float, deadline: float = math.inf) -> Box | None:
    """Bounds on x at all feasible points with objective <= `cutoff`. None if x or a function is unbounded."""
    equations, n = problem.equations, len(problem.start)
    functions = ca.densify(ca.vertcat(ca.dot(ca.DM(problem.weights), equations.objectives), equations.rows))
    ranges = np.append(-np.inf, problem.lower[n:]), np.append(cutoff, problem.upper[n:])
    tape = record(equations.x, functions)
    box = _propagate_intervals(tape, ranges, (problem.lower[:n], problem.upper[:n]), deadline)
    if not np.isfinite(box).all():
        is_linear, slopes, constants = linear_rows(problem, functions)
        least, most = ((end - constants)[is_linear] for end in ranges)
        box = _by_linear_rows(slopes[is_linear], (least, most), box, deadline)
        box = _propagate_intervals(tape, ranges, box, deadline)
    if not np.isfinite(box).all():
        return None
    # Near a pole the functions run off although the variables do not, and SCIP cuts that part away.
    return box if np.isfinite(enclose(tape, *box)[:2]).all() else None


def linear_rows(problem: Mpcc, rows: ca.SX) -> tuple[Flags, sparse.csr_array, Floats]:
    """Which of `rows` are linear, and their slopes and constants. Those of the others are zero."""
    x, origin = problem.equations.x, np.zeros(len(problem.start))
    # To CasADi a step is linear, since it has no slope.
    has_steps = enclose(record(x, rows), origin - np.inf, origin + np.inf)[2]
    is_linear = ~(has_steps | np.array(ca.which_depends(rows, x, 2, True), dtype=bool))
    linear = Nlp(x, ca.SX(0, 1), ca.SX(0), ca.sparsify(ca.DM(1.0 * is_linear)) * rows)
    return is_linear, linear.jacobian_at.matrix(origin, 0), linear.rows_at(origin, 0)


def _propagate_intervals(tape: Tape, ranges: Box, box: Box, deadline: float) -> Box:
    """Feasibility-based tightening: intervals pass up each expression, and its bounds back down."""
    lower, upper = box[0].copy(), box[1].copy()
    for _ in range(_MAX_SWEEPS):
        values, before = enclose_steps(tape, lower, upper), upper - lower
        for step, least, most in zip(tape.results, *ranges, strict=True):
            values[step] = _overlap(values[step], Interval(float(least), float(most)))
        for step, (name, arguments, constant) in reversed(list(enumerate(tape.steps))):
            if name == "input":
                lower[int(constant)], upper[int(constant)], _ = values[step]
            implied = _arguments_for(name, values[step], *(values[each] for each in arguments))
            for argument, interval in zip(arguments, implied, strict=False):
                values[argument] = _overlap(values[argument], interval)
        if (
            not (upper - lower < before / 2).any()
            and np.isfinite(box).sum() == np.isfinite([lower, upper]).sum()
        ):
            break
        if perf_counter() > deadline:
            break
        box = lower.copy(), upper.copy()
    return lower, upper


def _overlap(known: Interval, implied: Interval) -> Interval:
    """The intersection, or `known` if that is empty, since no claim of infeasibility is wanted here."""
    low, high = max(known.low, implied.low), min(known.high, implied.high)
    return Interval(low, high) if low <= high else known


def _arguments_for(name: str, result: Interval, *given: Interval) -> Iterator[Interval]:
    """Yield, for each argument in turn, a range that the operation's result implies, if any is known."""
    if name == "add":
        yield from (apply("sub", result, other) for other in reversed(given))
    elif name == "sub":
        yield from (apply("add", result, given[1]), apply("sub", given[0], result))
    elif name == "mul":
        yield from (apply("div", result, other) for other in reversed(given))
    elif name == "div":
        yield from (apply("mul", result, given[1]), apply("div", given[0], result))
    elif name == "twice":
        yield apply("mul", result, Interval(0.5, 0.5))
    elif name in _INVERSES:
        yield apply(_INVERSES[name], result)
    elif name in ("sq", "fabs"):
        most = (apply("sqrt", result) if name == "sq" else result).high
        yield Interval(-most, most)


_INVERSES = {"neg": "neg", "inv": "inv", "exp": "log", "log": "exp", "sqrt": "sq"}


def _by_linear_rows(slopes: sparse.csr_array, ranges: Box, box: Box, deadline: float) -> Box:
    """Optimisation-based tightening: minimise and maximise each unbounded variable over the linear rows.

    Inside a large artificial box, weak duality bounds each variable whatever the error in the duals. If all
    those bounds lie well inside the box, the polyhedron, being convex, has no point beyond it either.
    """
    in_rows, proven = abs(slopes).sum(axis=0) > 0, (box[0].copy(), box[1].copy())
    fence = np.where(np.isinf(box[0]), -_FENCE, box[0]), np.where(np.isinf(box[1]), _FENCE, box[1])
    highs = load_program(np.zeros(len(in_rows)), slopes, *map(np.append, fence, ranges))
    for side, sign in enumerate((1.0, -1.0)):
        for column in np.flatnonzero(np.isinf(box[side]) & in_rows):
            highs.changeColCost(column, sign)
            if perf_counter() > deadline or not solve_to_optimality(highs):
                return box
            duals = np.array(highs.getSolution().row_dual)
            limits = np.where(duals > 0, *ranges)
            duals, limits = (np.where(np.isfinite(limits), each, 0) for each in (duals, limits))
            rest = sign * (np.arange(len(in_rows)) == column) - duals @ slopes
            terms = np.append(duals * limits, rest * np.where(rest > 0, *fence))
            least = terms.sum() - 1e-6 * (1 + np.abs(terms).sum())  # far more than the sums can round
            if least < -_FENCE / 2:
                return box
            proven[side][column] = sign * least
            highs.changeColCost(column, 0)
    return proven
