"""Small random MPCCs, and their answers from solving every branch. Nothing here uses the package's checker.

The rows are linear and the objective is convex. So a point is B-stationary exactly when it is a minimum of
every branch that it lies on.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from fairtariff.mpcc.formats.mixed import MixedMpcc


@dataclass(frozen=True, eq=False)
class Branch:
    """matrix @ x <= limits. Its `least` objective is inf if it is empty, and -inf if it is unbounded."""

    matrix: np.ndarray
    limits: np.ndarray
    least: float
    best: np.ndarray | None

    def miss(self, x):
        return (self.matrix @ x - self.limits).max()


class RandomMpcc:
    """Minimise slopes @ x + |squares @ x - centres|², with 0 <= x[k] ⊥ partners[k] @ x + offsets[k] >= 0."""

    def __init__(self, seed):
        self.dice = dice = np.random.default_rng(seed)
        n = self.n = dice.integers(2, 6)
        n_pairs, n_rows, n_squares = (
            dice.integers(1, min(n, 3) + 1),
            dice.integers(3),
            dice.choice([0, 0, 1, n]),
        )

        def small(*shape):
            return dice.integers(-3, 4, shape) * (dice.random(shape) < 0.75) * 1.0

        self.slopes, self.squares, self.centres = small(n), small(n_squares, n), small(n_squares)
        self.partners, self.offsets = small(n_pairs, n), small(n_pairs)
        self.rows, self.row_upper = small(n_rows, n), small(n_rows) + 1
        self.row_lower = self.row_upper - dice.choice([0, 2, np.inf, np.inf], n_rows)
        boxed = dice.choice([0.3, 1])
        self.lower = np.where(dice.random(n) < boxed, -dice.integers(0, 4, n), -np.inf)
        self.upper = np.where(dice.random(n) < boxed, dice.integers(1, 6, n), np.inf)
        self.lower[:n_pairs] = 0
        if dice.random() < 0.85:  # or a third would be infeasible
            inside = np.clip(small(n), self.lower, self.upper)
            self.offsets = np.where(inside[:n_pairs] > 0, 0, abs(self.offsets)) - self.partners @ inside
            shift = self.rows @ inside - np.clip(self.rows @ inside, self.row_lower, self.row_upper)
            self.row_lower, self.row_upper = self.row_lower + shift, self.row_upper + shift
        if dice.random() < 0.02:
            self.lower[-1], self.upper[-1] = 2, 1

        def units(count):
            """Each kind is left alone, takes the extremes, or takes anything between."""
            powers = np.zeros(count), dice.choice([-8.0, 0, 8], count), dice.uniform(-8, 8, count)
            return 10 ** powers[dice.choice(3, p=[0.3, 0.3, 0.4])]

        self.units, self.row_units, self.pair_units = units(n), units(n_rows), units(n_pairs)
        self.objective_unit = units(1)[0] * dice.choice([1, 1, -1])  # a negative one makes a maximum

    def objective(self, x):
        return self.slopes @ x + ((self.squares @ x - self.centres) ** 2).sum()

    @cached_property
    def rescaled(self):
        y, count = ca.SX.sym("y", int(self.n)), len(self.offsets)

        def times(matrix, row_units=1.0):
            return ca.mtimes(ca.sparsify(ca.DM(np.reshape(row_units, (-1, 1)) * matrix / self.units)), y)

        objective = times(self.slopes[None])
        if len(self.centres):
            objective += ca.sumsqr(times(self.squares) - self.centres)
        return MixedMpcc(
            x=y,
            x_bounds=(self.units * self.lower, self.units * self.upper),
            start=np.zeros(self.n),
            objective=ca.densify(self.objective_unit * objective),
            rows=ca.densify(times(self.rows, self.row_units)) if len(self.rows) else ca.SX(0, 1),
            row_bounds=(self.row_units * self.row_lower, self.row_units * self.row_upper),
            held=y[:count, 0],
            held_bounds=(np.zeros(count), np.full(count, np.inf)),
            partners=ca.densify(times(self.partners, self.pair_units) + self.pair_units * self.offsets),
            maximise=bool(self.objective_unit < 0),
        )

    @cached_property
    def branches(self):
        unit, found = np.eye(self.n), []
        shared = np.vstack([unit, -unit, self.rows, -self.rows, -self.partners])
        shared_limits = np.concatenate(
            [self.upper, -self.lower, self.row_upper, -self.row_lower, self.offsets]
        )
        for choice in map(np.array, itertools.product([False, True], repeat=len(self.offsets))):
            matrix = np.vstack([shared, np.where(choice[:, None], self.partners, unit[: len(choice)])])
            limits = np.append(shared_limits, np.where(choice, -self.offsets, 0))
            matrix, limits = matrix[np.isfinite(limits)], limits[np.isfinite(limits)]
            found.append(Branch(matrix, limits, *self._minimum(matrix, limits)))
        return found

    @property
    def least(self):
        return min(branch.least for branch in self.branches)

    def miss(self, x):
        return min(branch.miss(x) for branch in self.branches)

    def gain(self, x):
        """How much lower the objective gets on the branches through x."""
        through = max(self.miss(x), 0) + 1e-10
        return self.objective(x) - min(branch.least for branch in self.branches if branch.miss(x) <= through)

    def corner(self, branch):
        """A vertex of the branch within a box, or None."""
        return linprog(self.dice.normal(size=self.n), branch.matrix, branch.limits, bounds=(-20, 20)).x

    def _minimum(self, matrix, limits):
        if linprog(np.zeros(self.n), matrix, limits, bounds=(None, None)).status == 2:
            return np.inf, None
        flat = {"A_eq": self.squares, "b_eq": 0 * self.centres} if len(self.centres) else {}
        if linprog(self.slopes, matrix, 0 * limits, bounds=(-1, 1), **flat).fun < -1e-9:
            return -np.inf, None
        if not len(self.centres):
            x = linprog(self.slopes, matrix, limits, bounds=(None, None), options={"presolve": False}).x
            return self.objective(x), x
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        # Its steps can cycle on a degenerate program, and shorter ones then get through.
        for tolerance, step in itertools.product((1e-12, 1e-9), (0.99, 0.7)):
            settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
            settings.max_step_fraction = step
            solution = clarabel.DefaultSolver(
                sparse.triu(2 * self.squares.T @ self.squares, format="csc"),
                self.slopes - 2 * self.centres @ self.squares,
                sparse.csc_matrix(matrix),
                limits,
                [clarabel.NonnegativeConeT(len(limits))],
                settings,
            ).solve()
            if str(solution.status) == "Solved":
                return self.objective(np.array(solution.x)), np.array(solution.x)
        raise AssertionError("the oracle cannot solve a branch")
