"""The linear program with complementarity constraints (LPCC) that linearises an MPCC at a point.

It minimises the directional derivative over the *linearised cone*, which is the steps that keep the
constraints to first order. By duality, multipliers of given signs exist exactly when no direction descends
under the matching bounds on the biactive pairs' steps. So this one program decides every class of
stationarity.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import perf_counter

import highspy
import numpy as np
from scipy import sparse

from fairtariff.arrays import Flags, Floats
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.scaling import (
    Tolerances,
    equilibrate,
    finite_jacobian,
    generic_weights,
    gradient_error,
    propagate_to_rows,
    row_maxima,
    scaled,
)
from fairtariff.mpcc.solvers.highs import add_rows, load_program, solve_to_optimality


@dataclass(frozen=True, eq=False)
class Cone:
    """`lower` and `upper` bound the step and then `rows`. `side_rows` has two for each biactive pair."""

    gradient: Floats
    rows: sparse.csr_array
    lower: Floats
    upper: Floats
    side_rows: sparse.csr_array
    biactive: Flags
    branch: Flags
    tolerance: float = tol.POLISHED_DESCENT  # on the rate of descent
    is_resolved: bool = True  # whether every slope is large enough for HiGHS to see
    imbalance: float = tol.POLISHED_DESCENT  # if not, the relative residual allowed of the multipliers

    @property
    def is_smooth(self) -> bool:
        """Whether every derivative in the cone is finite."""
        return all(np.isfinite(part).all() for part in (self.gradient, self.rows.data, self.side_rows.data))


@dataclass(frozen=True)
class Direction:
    """The steepest step in the unit box, with a row in each array for each biactive pair."""

    descent_rate: float  # minus the directional derivative
    side_steps: Floats
    side_multipliers: Floats
    is_stationary: bool  # multipliers show that no step descends


class Lpcc:
    def __init__(self, cone: Cone, deadline: float = math.inf) -> None:
        """Past the `deadline`, on the clock of perf_counter, no question is decided."""
        self.biactive, self.branch, self.tolerance = cone.biactive, cone.branch, cone.tolerance
        self.is_resolved, self._imbalance, self._deadline = cone.is_resolved, cone.imbalance, deadline
        n_rows, n_sides = cone.rows.shape[0], cone.side_rows.shape[0]
        self._gradient, self._side_rows = cone.gradient, cone.side_rows
        self._side_numbers = np.arange(n_rows, n_rows + n_sides, dtype=np.int32)
        self._rows = sparse.vstack([cone.rows, cone.side_rows], format="csr")
        self._lower = np.append(cone.lower, np.zeros(n_sides))
        self._upper = np.append(cone.upper, np.full(n_sides, np.inf))
        self._highs = self._as_highs_program() if cone.is_smooth else None

    @property
    def seconds_left(self) -> float:
        return self._deadline - perf_counter()

    def steepest(self, side_lower: Floats | float, side_upper: Floats | float) -> Direction | None:
        """Solve the LP for the steepest descent, with biactive sides' steps so bounded. None: undecided."""
        if self._highs is None or self.seconds_left <= 0:
            return None
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + self.seconds_left)
        shape, numbers = (len(self._side_numbers) // 2, 2), self._side_numbers
        lower, upper = (
            np.broadcast_to(bound, shape).astype(float).ravel() for bound in (side_lower, side_upper)
        )
        self._highs.changeRowsBounds(len(numbers), numbers, lower, upper)
        if not solve_to_optimality(self._highs):
            return None
        solution = self._highs.getSolution()
        steps, multipliers = (
            np.array(each)[numbers].reshape(shape) for each in (solution.row_value, solution.row_dual)
        )
        descent_rate = max(0.0, -self._highs.getObjectiveValue())
        is_stationary = descent_rate <= self.tolerance and (
            self.is_resolved or self._multipliers_balance(solution.row_dual, lower, upper)
        )
        return Direction(descent_rate, steps, multipliers, is_stationary)

    def _multipliers_balance(self, duals: list[float], side_lower: Floats, side_upper: Floats) -> bool:
        """Whether the multipliers cancel each entry of the gradient, relative to its own terms."""
        n, count = len(self._gradient), len(self._lower) - len(side_lower)
        lower, upper = np.append(self._lower[:count], side_lower), np.append(self._upper[:count], side_upper)
        signed = np.clip(duals, np.where(upper[n:] == 0, -np.inf, 0), np.where(lower[n:] == 0, np.inf, 0))
        # Any multipliers will do, and one that is only noise would leave its whole row uncancelled.
        tried = np.array(
            [signed, np.where(np.abs(signed) > 1e-13 * np.abs(signed).max(initial=0), signed, 0)]
        )
        rest = self._gradient - tried @ self._rows
        terms = np.abs(self._gradient) + np.abs(tried) @ abs(self._rows)
        unblocked = np.maximum(np.where(lower[:n] < 0, rest, 0), np.where(upper[:n] > 0, -rest, 0))
        return bool((unblocked <= self._imbalance * terms).all(axis=1).any())

    def steepest_on(self, second_active: Flags) -> Direction | None:
        """The steepest descent with each biactive pair's second side held at 0 if flagged, else its first."""
        if self._highs is not None:
            self._highs.clearSolver()  # so many rows change that presolving afresh beats the old basis
        return self.steepest(0, np.where(np.column_stack([~second_active, second_active]), 0, np.inf))

    def steepest_branch(self, max_nodes: int, seconds: float) -> tuple[Flags | None, float]:
        """Solve the LPCC as a mixed-integer program: the best branch found, and a bound on any's descent."""
        highs, n_pairs = self._as_highs_program(), len(self._side_numbers) // 2
        binaries = np.arange(len(self._gradient), len(self._gradient) + n_pairs, dtype=np.int32)
        highs.addVars(n_pairs, np.zeros(n_pairs), np.ones(n_pairs))
        highs.changeColsIntegrality(n_pairs, binaries, np.ones(n_pairs, dtype=np.uint8))
        # A side's step is at most its row's 1-norm, so these constants cut off no direction.
        reach, first = abs(self._side_rows).sum(axis=1), np.tile([True, False], n_pairs)
        switches = sparse.diags_array(np.where(first, -reach, reach)) @ sparse.kron(
            sparse.eye_array(n_pairs), [[1], [1]]
        )
        rows = sparse.hstack([self._side_rows, switches], format="csr")
        add_rows(highs, rows, np.full(2 * n_pairs, -np.inf), np.where(first, 0, reach))
        limits = {"mip_max_nodes": max_nodes, "time_limit": max(seconds, 0.01), "mip_rel_gap": 0.5}
        for name, value in (limits | {"mip_abs_gap": self.tolerance / 10}).items():
            highs.setOptionValue(name, value)
        highs.run()
        solution = highs.getSolution()
        if not solution.value_valid:
            return None, np.inf
        return np.array(solution.col_value)[binaries] > 0.5, -highs.getInfo().mip_dual_bound

    def _as_highs_program(self) -> highspy.Highs:
        return load_program(self._gradient, self._rows, self._lower, self._upper)


def cone_in_stated_units(problem: Mpcc, x: Floats) -> Cone:
    """The linearised cone at `x` with absolute tolerances, for a well scaled problem or to guide a search."""
    nlp, n = problem.equations.nlp, len(x)
    free = problem.lower[:n] < problem.upper[:n]
    step_scales = np.maximum(1, np.abs(x))
    # A fixed variable cannot move, so its slopes must not set any scale.
    gradient = np.where(free, nlp.gradient_at(x, problem.weights) * step_scales, 0)
    jacobian = nlp.jacobian_at.matrix(x, problem.weights)
    jacobian.data = np.where(free[jacobian.indices], jacobian.data * step_scales[jacobian.indices], 0)
    row_scales = abs(jacobian).max(axis=1).toarray() if nlp.n_rows else np.empty(0)
    scales = np.concatenate([step_scales, np.where(row_scales > 1e-8, row_scales, 1)])
    quantities = problem.quantities(x)

    def step_allowed_by(distance: Floats) -> Floats:
        return np.where(distance / scales <= tol.ACTIVE, 0, distance / scales / tol.TRUST_RADIUS)

    cone = _linearised_cone(
        problem,
        gradient,
        jacobian / scales[n:, None],
        (-step_allowed_by(quantities - problem.lower), step_allowed_by(problem.upper - quantities)),
        problem.pairs.relative_slacks(quantities, tol.ACTIVE * scales),
    )
    return replace(cone, tolerance=tol.DESCENT * max(1.0, np.abs(gradient).max() / 100))


def unit_free_cones(
    problem: Mpcc, x: Floats, tolerances: Tolerances, biactive_within: Floats
) -> Iterator[Cone]:
    """Yield the linearised cone at `x` twice, free of units: equilibrated, then scaled by variable.

    The second serves if the first decides nothing. Sides within `biactive_within` also count as zero.
    """
    atol = tolerances.of_variables
    nlp, quantities = problem.equations.nlp, problem.quantities(x)
    near, equal = propagate_to_rows(problem, x, tol.POLISHED_ACTIVE * atol), problem.lower == problem.upper
    above, below = quantities - problem.lower, problem.upper - quantities
    # Of two bounds that are both near, the far one leaves room.
    at_lower, at_upper = (above <= near) & (above <= below), (below <= near) & (below <= above)

    rounding = np.where(equal[: len(x)], 0, tol.NOISE * len(x) * atol + 4 * np.spacing(np.abs(x)))
    gradient = nlp.gradient_at(x, problem.weights)
    noise = gradient_error(problem, x, tolerances.scales, rounding)
    cone = _linearised_cone(
        problem,
        gradient,
        _denoised_jacobian(problem, x, rounding),
        (np.where(at_lower | equal, 0, -np.inf), np.where(at_upper | equal, 0, np.inf)),
        problem.pairs.relative_slacks(quantities, np.maximum(near, biactive_within)),
    )
    yield _equilibrated(cone, noise)
    yield _equilibrated(cone, noise, tolerances.scales)


def _denoised_jacobian(problem: Mpcc, x: Floats, rounding: Floats) -> sparse.csr_array:
    """The Jacobian less the entries that rounding of x explains. Scaled up, they would block a real step."""
    jacobian = problem.equations.nlp.jacobian_at.matrix(x, problem.weights)
    change = (
        finite_jacobian(problem, x + rounding * generic_weights(len(x))).data
        - finite_jacobian(problem, x).data
    )
    jacobian.data[np.abs(jacobian.data) < np.abs(change)] = 0
    return jacobian


def _linearised_cone(
    problem: Mpcc, gradient: Floats, jacobian: sparse.sparray, room: tuple[Floats, Floats], slacks: Floats
) -> Cone:
    """Build the cone from the bounds on a step, `room`, and the pairs' slacks over their tolerances."""
    pairs, n, (lower, upper) = problem.pairs, len(gradient), room
    normals = sparse.vstack([sparse.eye_array(n), jacobian], format="csr")
    biactive, branch = slacks.max(axis=1) <= 1, slacks[:, 1] < slacks[:, 0]
    sides, signs = pairs.quantity[biactive].ravel(), pairs.sign[biactive].ravel()
    # Biactive sides get rows of their own, whose bounds each question sets.
    movable = problem.lower[sides] < problem.upper[sides]
    lower[sides[movable & (signs > 0)]], upper[sides[movable & (signs < 0)]] = -np.inf, np.inf
    held = pairs.quantity[~biactive, branch[~biactive].astype(int)]
    lower[held] = upper[held] = 0
    lower[:n], upper[:n] = np.maximum(lower[:n], -1), np.minimum(upper[:n], 1)
    side_rows = sparse.csr_array(sparse.diags_array(signs) @ normals[sides])
    return Cone(gradient, normals[n:], lower, upper, side_rows, biactive, branch)


def _equilibrated(cone: Cone, noise: Floats, scales: Floats | None = None) -> Cone:
    """Drop fixed variables and inactive rows, scale the rest, and add `noise` @ |step| to the objective."""
    n = len(cone.gradient)
    columns = np.flatnonzero(_movable(cone))
    rows = np.flatnonzero((cone.lower[n:] == 0) | (cone.upper[n:] == 0))
    gradient, noise = cone.gradient[columns], noise[columns]
    matrix = sparse.vstack([cone.rows[rows], cone.side_rows], format="csr")[:, columns]
    if not (np.isfinite(gradient).all() and np.isfinite(matrix.data).all()):
        return replace(cone, gradient=np.full(n, np.nan))
    gradient = np.where(np.abs(gradient) > noise, gradient, 0)
    if scales is None:
        row_factors, factors = equilibrate(sparse.vstack([sparse.csr_array(gradient[None]), matrix]))
        cost_factor = row_factors[0]
    else:
        factors = scales[columns]
        cost_factor = 1e3 / (np.abs(factors * gradient).max(initial=0) or 1)
    matrix = scaled(matrix, np.ones(matrix.shape[0]), factors)
    matrix = scaled(matrix, 1 / row_maxima(matrix), np.ones(len(columns)))
    if scales is not None:  # over the whole scale of its variable, such an entry only rounds its row
        matrix.data[np.abs(matrix.data) < tol.SMALLEST_ENTRY] = 0
    gradient, noise = (cost_factor * factors * part for part in (gradient, noise))
    noise = np.minimum(noise, np.maximum(np.abs(gradient), 1)) + tol.LAST_DIGITS * np.abs(gradient)

    # A charge on a step's length needs a column for each way. HiGHS needs one at least, hence the last.
    lower, upper, charged = cone.lower[columns], cone.upper[columns], np.flatnonzero(noise)
    backward, lower[charged] = -lower[charged], 0
    matrix = sparse.hstack(
        [matrix, -matrix[:, charged], sparse.csr_array((matrix.shape[0], 1))], format="csr"
    )
    return replace(
        cone,
        gradient=np.concatenate([gradient + noise, (noise - gradient)[charged], [0]]),
        rows=matrix[: len(rows)],
        lower=np.concatenate([lower, np.zeros(len(charged) + 1), cone.lower[n + rows]]),
        upper=np.concatenate([upper, backward, [0], cone.upper[n + rows]]),
        side_rows=matrix[len(rows) :],
        is_resolved=_least_nonzero_magnitude(gradient) >= tol.SMALLEST_COST
        and _least_nonzero_magnitude(matrix.data) >= tol.SMALLEST_ENTRY,
    )


def _movable(cone: Cone) -> Flags:
    """Which variables can move: those not fixed by bounds, or by an equality row with no other free one."""
    n, equal = len(cone.gradient), cone.lower == cone.upper
    movable, rows = ~equal[:n], cone.rows[np.flatnonzero(equal[n:])]
    pattern = sparse.csr_array(rows != 0, dtype=float)
    while np.isfinite(rows.data).all() and (alone := pattern @ movable == 1).any():
        movable &= alone @ pattern == 0
    return movable


def _least_nonzero_magnitude(values: Floats) -> float:
    return float(np.abs(values[values != 0]).min(initial=np.inf))
