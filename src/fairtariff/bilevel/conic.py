"""Convex relaxations of a program's constraints, solved by Clarabel, with bounds that we recheck."""

from dataclasses import dataclass
from functools import cached_property

import clarabel
import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats, Ints
from fairtariff.bilevel.program import Program
from fairtariff.bilevel.tolerances import BOUND_ACCURACY, FEASIBILITY

_ROUNDING = 1e-13  # of the sum of a bound's terms, given up to floating point
_ROOM = 1e-7
_QUICK_ITERATIONS = 80
_NEAR_ENOUGH = 30  # tolerances; a solve that stalls this near is not worth a second one
_USABLE = ("Solved", "AlmostSolved", "InsufficientProgress", "MaxIterations", "NumericalError")


Rows = tuple[sparse.csr_array, Floats | float]  # a matrix and its right-hand side


@dataclass(eq=False)
class ConeProgram:
    """Constraints in Clarabel's form: right - matrix @ x is zero, nonnegative, or in cones of three rows."""

    equations: list[Rows]
    limits: list[Rows]
    cones: list[Rows]

    @classmethod
    def of(cls, rows: sparse.csr_array, lower: Floats, upper: Floats) -> "ConeProgram":
        """The constraints lower <= rows @ x <= upper, with no cones yet."""
        equal, above, below = (
            lower == upper,
            (lower != upper) & (lower > -np.inf),
            (lower != upper) & (upper < np.inf),
        )
        return cls(
            [(rows[equal], upper[equal])], [(rows[below], upper[below]), (-rows[above], -lower[above])], []
        )

    @property
    def n_equations(self) -> int:
        return sum(matrix.shape[0] for matrix, _ in self.equations)

    @property
    def n_flat(self) -> int:
        """The number of linear rows: equations and inequalities."""
        return self.n_equations + sum(matrix.shape[0] for matrix, _ in self.limits)

    def stacked(self) -> tuple[sparse.csc_array, Floats, list]:
        """Clarabel's arguments A, b and cones."""
        parts = self.equations + self.limits + self.cones
        right = np.concatenate(
            [np.broadcast_to(right, matrix.shape[0]) for matrix, right in parts], dtype=float
        )
        cones = [
            clarabel.ZeroConeT(self.n_equations),
            clarabel.NonnegativeConeT(self.n_flat - self.n_equations),
        ]
        cones += [clarabel.SecondOrderConeT(3)] * ((len(right) - self.n_flat) // 3)
        return sparse.vstack([matrix for matrix, _ in parts], format="csr").tocsc(), right, cones


@dataclass(frozen=True, eq=False)
class ConicAnswer:
    """A point if one was found, and dual values that give a valid bound whatever their accuracy."""

    x: Floats | None
    _slopes: Floats
    _offset: float
    _magnitude: float

    def bound(self, cost: Floats, box: tuple[Floats, Floats]) -> float:
        """A lower bound on `cost @ x`, by weak duality, given a box that holds every feasible point.

        Infinity proves that there is no feasible point.
        """
        if self.x is None and self._least(self._slopes, box) > 0:
            return np.inf
        return self._least(cost + self._slopes, box)

    def _least(self, slopes: Floats, box: tuple[Floats, Floats]) -> float:
        """The minimum of `slopes @ x + offset` over the box, less an allowance for rounding."""
        corner = np.where(slopes > 0, box[0], np.where(slopes < 0, box[1], 0))
        least = float(slopes @ corner) + self._offset
        least -= _ROUNDING * (float(np.abs(slopes) @ np.abs(corner)) + self._magnitude)
        return -np.inf if np.isnan(least) else least


class Conic:
    """A program as an SOCP: each price * reciprocal = 1 is relaxed to its convex hull within the bounds."""

    def __init__(self, program: Program) -> None:
        rows, n = program.rows, program.n_variables
        self._n, self.program = n, program
        self.linear = sparse.vstack([sparse.eye_array(n, format="csr"), rows.linear], format="csr")
        self.constant = np.append(np.zeros(n), rows.constant)
        self.is_linear = np.ones(len(self.constant), dtype=bool)
        self.is_linear[n + rows.product_rows] = False
        self.hyperbolas = np.column_stack(
            [program.leader.prices, program.leader.couplings[: program.leader.n_prices]]
        )

    def solve(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        cuts: Rows | None = None,
        curvature: sparse.sparray | None = None,
        tolerance: float = BOUND_ACCURACY,
    ) -> ConicAnswer:
        """Minimise cost @ x + x @ curvature @ x / 2, the latter given by its upper triangle."""
        program = ConeProgram.of(
            self.linear,
            np.where(self.is_linear, lower - self.constant, -np.inf),
            np.where(self.is_linear, upper - self.constant, np.inf),
        )
        hyperbolas = self.hyperbolas[np.not_equal(lower, upper)[self.hyperbolas].any(axis=1)]
        program.limits += [self._chords(hyperbolas, lower, upper), *([cuts] if cuts else [])]
        program.cones += [self._disc_cones, self._hyperbola_cones(hyperbolas)]
        (matrix, right, cones), n_equations, n_flat = program.stacked(), program.n_equations, program.n_flat

        # Cuts may leave no interior. The solver gets a little room; the bound uses the true limits.
        eased = right.copy()
        eased[n_flat - (cuts[0].shape[0] if cuts else 0) : n_flat] += _ROOM
        quadratic = sparse.csc_array((self._n, self._n) if curvature is None else curvature)
        found = solve_in_clarabel((quadratic, cost, matrix, eased, cones), tolerance)

        x, duals = np.array(found.x), np.nan_to_num(np.array(found.z), posinf=0, neginf=0)
        # Weak duality needs the duals inside their cones; we see to that and take no solver's word.
        duals[n_equations:n_flat] = np.maximum(duals[n_equations:n_flat], 0)
        on_cones = duals[n_flat:].reshape(-1, 3)
        on_cones[:, 0] = np.maximum(on_cones[:, 0], np.hypot(on_cones[:, 1], on_cones[:, 2]))

        usable = str(found.status) in _USABLE and found.r_prim <= FEASIBILITY and np.isfinite(x).all()
        return ConicAnswer(
            x if usable else None, duals @ matrix, -float(right @ duals), float(abs(right) @ abs(duals))
        )

    @cached_property
    def _disc_cones(self) -> Rows:
        """The discs x² + y² <= r² as second-order cones, three rows to a cone."""
        first = 3 * np.arange(len(self.program.radii))
        places = (first[:, None] + [1, 2]).ravel(), self.program.disc_columns.ravel()
        limit = np.zeros(3 * len(first))
        limit[first] = self.program.radii
        return (sparse.csr_array((np.ones(2 * len(first)), places), (len(limit), self._n)), limit)

    def _hyperbola_cones(self, columns: Ints) -> Rows:
        """The cones x y >= 1 for these pairs of columns, written as (x + y)² >= (x - y)² + 4."""
        first = 3 * np.arange(len(columns))
        places = (first[:, None] + [0, 0, 1, 1]).ravel(), np.tile(columns, 2).ravel()
        slopes = sparse.csr_array((np.tile([-1.0, -1, -1, 1], len(first)), places), (3 * len(first), self._n))
        return (slopes, np.tile([0.0, 0, 2], len(first)))

    def _chords(self, columns: Ints, lower: Floats, upper: Floats) -> Rows:
        """The inequalities that keep each y under the chord of 1 / x between the bounds on x."""
        least, most = lower[columns[:, 0]], upper[columns[:, 0]]
        slopes = np.column_stack([1 / (least + most), least * most / (least + most)])
        places = np.repeat(np.arange(len(columns)), 2), columns.ravel()
        return (sparse.csr_array((slopes.ravel(), places), (len(columns), self._n)), np.ones(len(columns)))


def solve_in_clarabel(
    program: tuple, tolerance: float, is_delicate: bool = False
) -> clarabel.DefaultSolution:
    """Solve (P, q, A, b, cones). Unless it `is_delicate`, first try without iterative refinement."""
    if not is_delicate:
        # Refining each linear solve doubles the time, and scaling a scaled program costs iterations.
        quick = _clarabel_settings(tolerance)
        quick.iterative_refinement_enable = quick.equilibrate_enable = False
        quick.max_iter, quick.reduced_tol_feas = _QUICK_ITERATIONS, _NEAR_ENOUGH * tolerance
        quick.reduced_tol_gap_abs = quick.reduced_tol_gap_rel = _NEAR_ENOUGH * tolerance
        found = clarabel.DefaultSolver(*program, quick).solve()
        if str(found.status) in ("Solved", "AlmostSolved", "PrimalInfeasible"):
            return found
    return clarabel.DefaultSolver(*program, _clarabel_settings(tolerance)).solve()


def _clarabel_settings(tolerance: float) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.direct_solve_method = "qdldl"
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    return settings
