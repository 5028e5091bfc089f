"""Showing that a problem has no solution.

Infeasibility is proven from the bounds and the linear rows alone. For an objective that has no lower bound,
or never attains it, there is only evidence.
"""

from dataclasses import replace
from enum import Enum

import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.bound_tightening import linear_rows
from fairtariff.mpcc.certificate.lpcc import Cone, Lpcc
from fairtariff.mpcc.certificate.stationarity import no_branch_descends
from fairtariff.mpcc.methods.scholtes import scholtes
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.run import Run
from fairtariff.mpcc.scaling import (
    crossing_by_rounding,
    equilibrate,
    finite_hessian,
    finite_jacobian,
    propagate_to_rows,
    relative_violation,
    rescale,
    scaled,
    tolerances_at,
    variable_scales,
)
from fairtariff.mpcc.solvers.highs import load_program, solve_to_optimality

_STRETCHES = 2.0 ** np.arange(-14, 67)  # up to 1e20


def is_infeasible(problem: Mpcc, deadline: float) -> bool:
    """Whether Farkas multipliers prove every branch empty, from the bounds and the linear rows alone.

    A x + b >= 0 has no solution exactly when A x + b t >= 0 allows no t > 0. That is to say that no direction
    of a cone lowers -t, which the test of stationarity shows by checked multipliers.
    """
    n, pairs, unit = len(problem.start), problem.pairs, sparse.eye_array(len(problem.start))
    is_linear, slopes, constants = linear_rows(problem, problem.equations.rows)
    is_linear, constants = np.append(np.ones(n, bool), is_linear), np.append(np.zeros(n), constants)
    normals = sparse.vstack([unit, slopes], format="csr")

    # A row for each finite bound, and then one for each side, which is active if its slack is at most 0.
    bounds = np.array([problem.lower, problem.upper])
    end, bounded = np.nonzero(np.isfinite(bounds))
    quantity, sign = np.append(bounded, pairs.quantity), np.append(np.where(end, -1.0, 1.0), pairs.sign)
    bound, is_side = np.append(bounds[end, bounded], pairs.bound), np.arange(len(sign)) >= len(end)
    room = tolerances_at(problem, problem.start).atol[quantity] + crossing_by_rounding(bound)
    offsets = sign * (constants[quantity] - bound)
    matrix = sparse.hstack([scaled(normals[quantity], sign, np.ones(n)), offsets[:, None]])
    row_factors, factors = equilibrate(matrix)
    matrix += sparse.hstack([0 * normals[quantity], np.where(is_side, -room, room)[:, None]])
    matrix = scaled(matrix, row_factors * is_linear[quantity], factors)
    # The cone's sides cannot be negative, so each has a variable that makes up a slack under 0.
    matrix = sparse.hstack([matrix, sparse.eye_array(len(sign), format="csc")[:, is_side]], format="csr")

    columns, every_pair = np.arange(matrix.shape[1]), np.ones(len(pairs), bool)
    lower = np.append(np.where(columns < n, -1.0, 0.0), np.zeros(len(end)))
    upper = np.append(np.ones(len(columns)), np.full(len(end), np.inf))
    cone = Cone(
        -1.0 * (columns == n),
        matrix[~is_side],
        lower,
        upper,
        matrix[is_side],
        every_pair,
        every_pair,
        is_resolved=False,
        imbalance=tol.FARKAS_RESIDUAL,
    )
    return no_branch_descends(Lpcc(cone, deadline))


class Divergence(Enum):
    """How the objective keeps decreasing. Each value is the reason that a result gives."""

    UNBOUNDED = "the problem is unbounded: the objective falls without limit over feasible points"
    NO_MINIMUM = "the objective keeps falling along a feasible line, ever more slowly: it may have no minimum"


def detect_divergence(problem: Mpcc, x: Floats, run: Run) -> Divergence | None:
    """Evidence, from `x` or its branch, that the objective is unbounded or has no minimum; or None."""
    if is_unbounded_at_infinity(problem, x) or _is_unbounded_at_a_pole(problem, x):
        return Divergence.UNBOUNDED
    if divergence := diverges_along_a_ray(problem, x):
        return divergence
    scales = variable_scales(problem, problem.start)
    if not (np.abs(x) > tol.DIVERGED * np.maximum(scales, 1)).any() or run.seconds_left <= 0:
        return None
    # Far out, rounding spoils feasibility and slopes, so the ray starts from a plain point of the branch.
    rescaled = rescale(problem, problem.start, scales)
    restated = replace(rescaled.problem, weights=0 * problem.weights)
    for branch in (restated.nearest_branch(x / rescaled.units), None):
        y = scholtes(restated, run) if branch is None else run.solve_branch(restated, branch, restated.start)
        if y is not None and (divergence := diverges_along_a_ray(problem, y * rescaled.units)):
            return divergence
    return None


def is_relatively_feasible(problem: Mpcc, x: Floats, share: float = tol.FEASIBILITY) -> bool:
    """Feasibility to within a `share` of |x|, for a point too large to meet an absolute tolerance."""
    atol = share * np.abs(x) + tolerances_at(problem, x).of_variables
    return relative_violation(problem, x, propagate_to_rows(problem, x, atol)) <= 1


def is_unbounded_at_infinity(problem: Mpcc, x: Floats) -> bool:
    """Whether a variable has passed 1e19, and the objective has dropped far and still drops as it grows."""
    infinite = sparse.eye_array(len(x), format="csr")[np.flatnonzero(np.abs(x) >= tol.INFINITE)]
    if not (infinite.nnz and is_relatively_feasible(problem, x)):
        return False
    ray = _recession_direction(problem, x, infinite[:0])
    if ray is None or _recession_direction(problem, x, infinite) is not None:
        return False  # the decrease does not depend on the variables that ran off
    decrease = problem.objective(problem.start) - problem.objective(x)
    # Near a floor, going as far again would gain next to nothing.
    gain = problem.equations.nlp.gradient_at(x, problem.weights) @ np.where(ray, problem.start - x, 0)
    return bool(
        decrease > tol.DIVERGED * rescale(problem, problem.start).objective_unit and gain > 1e-3 * decrease
    )


def _is_unbounded_at_a_pole(problem: Mpcc, x: Floats) -> bool:
    """Whether the objective is minus infinity on bounds very near to `x`, as log(x) is at 0."""
    n, pole = len(x), x
    near = 1e3 * tolerances_at(problem, x).of_variables
    for bound in (problem.lower[:n], problem.upper[:n]):
        pole = np.where(np.abs(x - bound) <= near, bound, pole)
    at_pole, between, here = (problem.objective(point) for point in (pole, (pole + x) / 2, x))
    return at_pole == -np.inf and between < here and is_relatively_feasible(problem, pole)


def diverges_along_a_ray(problem: Mpcc, x: Floats) -> Divergence | None:
    """How the objective diverges, if a ray from `x` stays feasible and it decreases all along that ray."""
    if not is_relatively_feasible(problem, x):
        return None
    scales, gradient = variable_scales(problem, x), problem.equations.nlp.gradient_at(x, problem.weights)
    # Try rays in the Hessian's null space, then rays that fix the variables at a minimum, then any ray.
    curvature = finite_hessian(problem, x)
    settled = np.abs(gradient) < 1e-4 * (abs(curvature) @ np.minimum(scales, np.maximum(np.abs(x), 1)))
    identity = sparse.eye_array(len(x), format="csr")
    restrictions = curvature, identity[np.flatnonzero(settled)], identity[:0]
    rays = (_recession_direction(problem, x, null_rows) for null_rows in restrictions)
    seen = {_divergence_along(problem, x, ray) for ray in rays if ray is not None}
    return next((kind for kind in Divergence if kind in seen), None)


def _recession_direction(problem: Mpcc, x: Floats, null_rows: sparse.csr_array) -> Floats | None:
    """A descent direction d in the recession cone of the linearised branch, with `null_rows` @ d = 0."""
    n, gradient = len(x), problem.equations.nlp.gradient_at(x, problem.weights)
    if not np.isfinite(gradient).all():
        return None
    lower, upper = problem.branch_bounds(problem.nearest_branch(x))
    lower, upper = np.where(lower > -tol.INFINITE, 0.0, -np.inf), np.where(upper < tol.INFINITE, 0.0, np.inf)
    lower[:n], upper[:n] = np.maximum(lower[:n], -1), np.minimum(upper[:n], 1)
    movable = sparse.diags_array(1.0 * (lower < upper)[:n])
    lower, upper = (np.append(side, np.zeros(null_rows.shape[0])) for side in (lower, upper))
    matrix = (
        sparse.vstack([sparse.csr_array(gradient[None]), finite_jacobian(problem, x), null_rows]) @ movable
    )
    row_factors, factors = equilibrate(matrix)
    matrix = scaled(matrix, row_factors, factors)
    highs = load_program(matrix[:1].toarray()[0], matrix[1:], lower, upper)
    if not solve_to_optimality(highs) or highs.getObjectiveValue() > -tol.POLISHED_DESCENT:
        return None
    ray = np.array(highs.getSolution().col_value) * factors
    return ray / np.abs(ray / variable_scales(problem, x)).max()


def _divergence_along(problem: Mpcc, x: Floats, ray: Floats) -> Divergence | None:
    """Follow `ray` in doubling steps, and tell from the objective's decreases how it diverges, if it does."""
    points = x + _STRETCHES[:, None] * ray
    values = np.array([problem.objective(point) for point in (x, *points)])
    if not ((values[1:] <= values[:-1]).all() and values[-1] < values[0]):
        return None
    # exp(-x) fades into its floor by rounding, whereas max(0, 1 - x) lands on a true minimum.
    decreases = -np.diff(values[np.isfinite(values)])
    if (
        np.isfinite(values[-1])
        and decreases[-1] == 0
        and decreases[decreases > 0][-1] > 1e-6 * np.abs(values).max()
    ):
        return None
    if not all(
        is_relatively_feasible(problem, point, 1e-12) for point in points[np.isfinite(values[1:])][::4]
    ):
        return None
    # Each step is twice as long as the last. Decreases that do not shrink, as those of -log(x), have no sum.
    is_unbounded = values[-1] == -np.inf or decreases[-1] > (1 - 1e-6) * decreases[-2]
    return Divergence.UNBOUNDED if is_unbounded else Divergence.NO_MINIMUM
