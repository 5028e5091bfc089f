"""The global search of any MPCC: other starts, neighbouring branches, and SCIP for points and a bound."""

import math
from dataclasses import replace
from time import perf_counter

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.bound_tightening import tighten_bounds
from fairtariff.mpcc.methods.descent import Point, better, descend_from, flip_pairs, perturbed_start
from fairtariff.mpcc.methods.scholtes import RHOS, scholtes
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.run import Run
from fairtariff.mpcc.scaling import Rescaled, generic_weights, rescale, variable_scales
from fairtariff.mpcc.solvers.scip import bound_with_scip

_STARTS_WITHOUT_GAIN = 24
_WIDEST_BOX = 1e6  # in scales of a variable: beyond it, a whole feature fits within SCIP's tolerance
_SMALLEST_SLOPE = 1e-7  # SCIP takes 1e-9 for zero


def multistart_and_bound(problem: Mpcc, run: Run, x: Floats) -> tuple[Floats | None, float]:
    """The best point that SCIP and perturbed starts find from `x`, or None, and a lower bound or -inf."""
    rescaled = rescale(problem, x)
    problem = replace(rescaled.problem, start=problem.start / rescaled.units)
    best, bound = _search_with_scip(
        problem, run, descend_from(problem, x / rescaled.units, run), run.seconds_left / 10
    )
    if not _is_proven_optimal(best, bound):
        before = best
        best = _multistart(problem, replace(run, deadline=run.deadline - run.seconds_left / 3), best)
        if bound > -math.inf or best is not before:  # a better point may also close the box
            best, later_bound = _search_with_scip(problem, run, best, 0.8 * run.seconds_left)
            bound = max(bound, later_bound)
    return best.x * rescaled.units if best else None, bound * rescaled.objective_unit


def _is_proven_optimal(best: Point | None, bound: float) -> bool:
    return (
        best is not None and best.is_certified and abs(best.objective - bound) <= 10 * _allowed_gap_at(best)
    )


def _multistart(problem: Mpcc, run: Run, best: Point | None) -> Point | None:
    """Solve from perturbed starts, and try neighbouring branches, until the best point stops improving."""
    random, idle = np.random.default_rng(0), 0
    while idle < _STARTS_WITHOUT_GAIN and run.seconds_left > 0:
        centre = best.x if best and idle % 2 else problem.start
        start = perturbed_start(problem, centre, random)
        found = descend_from(problem, scholtes(replace(problem, start=start), run, RHOS[idle % 3 :]), run)
        found = better(best, found)
        if found and (found is not best or idle == 0):
            found = flip_pairs(problem, run, found)
        best, idle = found, idle + 1 if found is best else 0
    return best


def _allowed_gap_at(point: Point | None) -> float:
    return tol.OBJECTIVE_GAP * max(abs(point.objective) if point else 0, 1)


def _search_with_scip(
    problem: Mpcc, run: Run, best: Point | None, seconds: float
) -> tuple[Point | None, float]:
    """The best point once SCIP's have been tried, and a bound, which is -inf if there is none."""
    deadline = perf_counter() + seconds
    boxed = _within_a_box(problem, best, deadline) if best else None
    stated = boxed or Rescaled(problem, np.ones(len(problem.start)), 1.0)

    def in_scip_units(point: Point | None) -> Point | None:
        return point and Point(point.x / stated.units, point.objective / stated.objective_unit)

    def descend_from_point(_known: Point | None, y: Floats) -> Point | None:
        nonlocal best
        best = better(best, descend_from(problem, y * stated.units, run))
        return in_scip_units(best)

    gap = _allowed_gap_at(in_scip_units(best))
    _, bound = bound_with_scip(
        stated.problem, in_scip_units(best), descend_from_point, deadline - perf_counter(), gap
    )
    # One gap more allows for SCIP's own tolerances.
    return best, (bound - gap) * stated.objective_unit if boxed else -math.inf


def _within_a_box(problem: Mpcc, best: Point, deadline: float) -> Rescaled | None:
    """The problem, rescaled, in a box around all that could beat `best`. None if it is unfit for SCIP."""
    n = len(best.x)
    box = tighten_bounds(problem, best.objective + 1e3 * _allowed_gap_at(best), deadline)
    if box is None:
        return None
    # Room around the box keeps bounds that the rows imply from meeting those rows by rounding.
    room = (box[1] - box[0]) / 100 + 1e-4 * np.maximum(np.abs(best.x), 1)
    room = np.where([box[0] > 0, box[1] < 0], np.minimum(room, np.abs(box) / 2), room)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[:n], upper[:n] = np.maximum(lower[:n], box[0] - room[0]), np.minimum(upper[:n], box[1] + room[1])
    boxed, extent = replace(problem, lower=lower, upper=upper), np.maximum(-lower, upper)[:n]
    scales = variable_scales(boxed, best.x)
    if (extent > _WIDEST_BOX * scales).any():
        return None
    rescaled = rescale(boxed, best.x, np.maximum(scales, extent / 1e3))
    return rescaled if _has_moderate_slopes(rescaled.problem) else None


def _has_moderate_slopes(problem: Mpcc) -> bool:
    """Whether the first derivatives at a generic point of the box are of sizes that SCIP resolves."""
    nlp, n = problem.equations.nlp, len(problem.start)
    x = problem.lower[:n] + generic_weights(n) * (problem.upper - problem.lower)[:n]
    free = problem.lower[:n] < problem.upper[:n]
    slopes = np.append(
        nlp.gradient_at(x, problem.weights)[free],
        nlp.jacobian_at(x, problem.weights)[free[nlp.jacobian_at.pattern[1]]],
    )
    scales = np.abs(slopes[slopes != 0])
    return bool(((scales > _SMALLEST_SLOPE) & (scales < 1 / _SMALLEST_SLOPE)).all())
