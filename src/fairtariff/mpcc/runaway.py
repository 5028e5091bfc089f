"""Evidence that the objective keeps falling as the point runs off to infinity."""

import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats
from fairtariff.mpcc.certificate import relative_violation
from fairtariff.mpcc.equilibration import equilibrate, scaled
from fairtariff.mpcc.highs import load_program, solve_to_optimality
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.sizes import curvature_at, slopes_at, tolerances_at, variable_sizes, with_rows

INFINITE = 1e19  # as Ipopt and SCIP take it
_STRETCHES = 2.0 ** np.arange(-14, 67)  # up to 1e20


def holds_to_its_size(problem: Mpcc, x: Floats, share: float = 1e-6) -> bool:
    """Feasibility for a point so large that no absolute tolerance can be met."""
    moves = share * np.abs(x) + tolerances_at(problem, x).of_variables
    return relative_violation(problem, x, with_rows(problem, x, moves)) <= 1


def is_at_infinity(problem: Mpcc, x: Floats) -> bool:
    """Whether a variable with no bound that way has passed what solvers take for infinity."""
    n = len(x)
    beyond = ((x >= INFINITE) & (problem.upper[:n] >= INFINITE)) | (
        (x <= -INFINITE) & (problem.lower[:n] <= -INFINITE)
    )
    return bool(beyond.any()) and holds_to_its_size(problem, x)


def falls_into_a_pole(problem: Mpcc, x: Floats) -> bool:
    """Whether the objective is minus infinity on bounds that `x` all but touches, as log(x) is at 0."""
    n, pole = len(x), x
    near = 1e3 * tolerances_at(problem, x).of_variables
    for bound in (problem.lower[:n], problem.upper[:n]):
        pole = np.where(np.abs(x - bound) <= near, bound, pole)
    at_pole, between, here = (problem.objective(point) for point in (pole, (pole + x) / 2, x))
    return at_pole == -np.inf and between < here and holds_to_its_size(problem, pole)


def falls_along_a_ray(problem: Mpcc, x: Floats) -> bool:
    """Whether a straight line from `x` stays feasible, and the objective falls all along it."""
    sizes, gradient = variable_sizes(problem, x), problem.equations.nlp.gradient_at(x, problem.weights)
    if not np.isfinite(gradient).all():
        return False
    # The ray keeps to the floor of a valley, or leaves variables at the bottom of their curves, or neither.
    curvature = curvature_at(problem, x)
    settled = np.abs(gradient) < 1e-4 * (abs(curvature) @ np.minimum(sizes, np.maximum(np.abs(x), 1)))
    identity = sparse.eye_array(len(x), format="csr")
    for level in (curvature, identity[np.flatnonzero(settled)], identity[:0]):
        ray = _receding_direction(problem, x, gradient, level)
        if ray is not None and _falls_along(problem, x, ray / np.abs(ray / sizes).max()):
            return True
    return False


def _receding_direction(problem: Mpcc, x: Floats, gradient: Floats, level: sparse.csr_array) -> Floats | None:
    """A descent on the point's branch that nears no bound, however far. `level` times it is 0."""
    n, pairs = len(x), problem.pairs
    slacks = pairs.relative_slacks(problem.quantities(x), tolerances_at(problem, x).moves)
    lower, upper = problem.branch_bounds(slacks[:, 1] < slacks[:, 0])
    lower, upper = np.where(lower > -INFINITE, 0.0, -np.inf), np.where(upper < INFINITE, 0.0, np.inf)
    lower[:n], upper[:n] = np.maximum(lower[:n], -1), np.minimum(upper[:n], 1)
    movable = sparse.diags_array(1.0 * (lower < upper)[:n])
    lower, upper = (np.append(side, np.zeros(level.shape[0])) for side in (lower, upper))
    matrix = sparse.vstack([sparse.csr_array(gradient[None]), slopes_at(problem, x), level]) @ movable
    row_factors, factors = equilibrate(matrix)
    matrix = scaled(matrix, row_factors, factors)
    highs = load_program(matrix[:1].toarray()[0], matrix[1:], lower, upper)
    if not solve_to_optimality(highs) or highs.getObjectiveValue() > -1e-8:
        return None
    return np.array(highs.getSolution().col_value) * factors


def _falls_along(problem: Mpcc, x: Floats, ray: Floats) -> bool:
    points = x + _STRETCHES[:, None] * ray
    values = np.array([problem.objective(point) for point in (x, *points)])
    if not ((values[1:] <= values[:-1]).all() and values[-1] < values[0]):
        return False
    # exp(-x) fades into its floor by rounding, whereas max(0, 1 - x) lands on a true minimum.
    falls = -np.diff(values[np.isfinite(values)])
    if np.isfinite(values[-1]) and falls[-1] == 0 and falls[falls > 0][-1] > 1e-6 * np.abs(values).max():
        return False
    return all(holds_to_its_size(problem, point, 1e-12) for point in points[np.isfinite(values[1:])][::4])
