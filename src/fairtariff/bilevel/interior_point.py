"""Mehrotra's predictor-corrector interior-point method, for the smooth programs of a game.

Each price is replaced by one over its reciprocal, so every iterate lies on the hyperbolas. The Newton matrix
is regularised, so it is factored in one fixed order with no pivoting, which on a tree is several times faster
than Ipopt's linear solver. There is no line search, so the method may fail, and its caller checks the point.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
import qdldl
from scipy import sparse

from fairtariff.arrays import Floats
from fairtariff.bilevel.tolerances import BROKEN, FEASIBILITY
from fairtariff.mpcc.nlp import Answer, Nlp, Request, Solver

_PRIMAL_REGULARISER, _DUAL_REGULARISER = 1e-7, 1e-9  # on the Newton matrix's diagonal, so no pivot is zero
_PIVOT_ROUNDING = 1e-15  # the relative error of a pivot
_LEAST_SHIFT = 2.0**-10  # a *shift* is the share of the rows' concave curvature that is cancelled
_LEAST_BARRIER = 1e-15
_TO_BOUNDARY = 0.9, 0.9999  # the share of the way to a bound that a step may go, at first and at last
# Near a degenerate optimum progress is slow, so then a doubling proximal term settles on a feasible point.
_FREE_ITERATIONS, _MAX_ITERATIONS, _DAMPING = 70, 120, 1e-3
_NEARLY_ALL = 0.9  # of a full step, or of the last violation
_LARGEST_DUAL = 1e5  # times the objective's steepest slope: duals grow so where no feasible point is near


@dataclass
class InteriorPoint:
    """An NLP solver for a game with this many prices. Where it breaks down, `fallback` takes over."""

    n_prices: int
    fallback: Solver | None = None
    barrier: float = 1e-3  # the first one; the smaller it is, the nearer the method keeps to its start
    binding: str = "qdldl"

    def solve(self, nlp: Nlp, request: Request) -> Answer:
        """Iterate until the duality gap, the objective's change and the violation are within tolerance."""
        program, deadline = _WithoutPrices(nlp, request, self.n_prices), perf_counter() + request.seconds
        iterate, tolerance = _Iterate(program, self.barrier), 10 * request.tolerance
        objective, violation, damping, has_ended, iterations = np.inf, np.inf, 0.0, False, 0
        while iterations < min(request.max_iterations, _MAX_ITERATIONS) and not has_ended:
            try:
                with np.errstate(over="raise", divide="raise", invalid="raise"):
                    length = iterate.advance(damping)
            except (FloatingPointError, RuntimeError):  # the latter is a pivot of zero
                break
            iterations, last_objective, last_violation = iterations + 1, objective, violation
            objective, violation = program.objective(iterate.values), np.abs(iterate.misses).max(initial=0)
            change = max(abs(objective - last_objective), iterate.duality_gap)
            is_steady = change <= tolerance and length > _NEARLY_ALL
            is_stuck = damping > 0 and violation > _NEARLY_ALL * last_violation
            has_ended = is_steady and (violation <= tolerance or is_stuck)
            has_ended |= iterate.is_diverging or perf_counter() > deadline
            if is_steady or iterations >= _FREE_ITERATIONS:
                damping = max(_DAMPING, 2 * damping)
        is_feasible = bool(violation <= FEASIBILITY)
        if self.fallback and not (has_ended or is_feasible):
            return self.fallback.solve(nlp, replace(request, seconds=deadline - perf_counter()))
        return Answer(program.point(iterate.values), bool(has_ended) and is_feasible, iterations)


class _WithoutPrices:
    """A program without its `k` prices. Its *values* are the `n` other free variables, then a slack for each
    row that those move. The entries of its Jacobian and its Hessian are placed by the values' numbers.
    """

    def __init__(self, nlp: Nlp, request: Request, k: int) -> None:
        self._nlp, self._weights, self._k, size = nlp, request.parameters, k, nlp.n_variables
        lower, upper = request.lower.copy(), request.upper.copy()
        lower[k : 2 * k] = np.maximum(lower[k : 2 * k], 1 / upper[:k])
        upper[k : 2 * k] = np.minimum(upper[k : 2 * k], 1 / lower[:k])
        self._x, is_fixed = np.clip(request.start, lower[:size], upper[:size]), upper - lower <= 10 * BROKEN
        lower[is_fixed] = upper[is_fixed] = (lower[is_fixed] + upper[is_fixed]) / 2

        (rows, columns), hessian = nlp.jacobian_at.pattern, np.array(nlp.hessian_at.pattern)
        moved = np.where(columns < k, columns + k, columns)  # a price's slopes go to its reciprocal
        self._free = ~is_fixed[:size] & (np.arange(size) >= k)
        self._live = np.bincount(rows, self._free[moved], nlp.n_rows) > 0
        self._live &= (np.isfinite(lower) | np.isfinite(upper))[size:] & (np.arange(nlp.n_rows) >= k)
        kept = np.append(self._free, self._live)
        numbers, self.n = np.cumsum(kept) - 1, int(self._free.sum())
        self.lower, self.upper, self.start = lower[kept], upper[kept], self._x[self._free]

        self._in_jacobian = entries = np.flatnonzero(self._live[rows] & self._free[moved])
        self._columns = columns[entries]
        self.jacobian_places = numbers[[size + rows[entries], moved[entries]]]
        self._in_hessian = entries = np.flatnonzero(self._free[hessian].all(axis=0))
        self.hessian_places, self.is_of_rows = numbers[hessian[:, entries]], hessian[0, entries] >= 2 * k

    def point(self, values: Floats) -> Floats:
        """All the variables, from the values of the free ones."""
        self._x[self._free] = values[: self.n]
        self._x[: self._k] = 1 / self._x[self._k : 2 * self._k]
        return self._x

    def objective(self, values: Floats) -> float:
        return float(self._nlp.objective_at(self.point(values), self._weights)[0])

    def rows(self, values: Floats) -> Floats:
        return self._nlp.rows_at(self.point(values), self._weights)[self._live]

    def derivatives(self, values: Floats, duals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The Lagrangian's gradient, the Jacobian's and Hessian's entries, and the prices' own curvature."""
        x, k, on_rows = self.point(values), self._k, np.zeros(len(self._live))
        on_rows[self._live] = duals
        jacobian = self._nlp.jacobian_at(x, self._weights)[self._in_jacobian]
        gradient = self._nlp.gradient_at(x, self._weights)
        gradient += np.bincount(self._columns, jacobian * duals[self.jacobian_places[0] - self.n], len(x))
        chain, curvature = np.ones(len(x)), np.zeros(len(x))
        chain[:k], curvature[k : 2 * k] = -(x[:k] ** 2), 2 * x[:k] ** 3 * gradient[:k]
        gradient[k : 2 * k] += chain[:k] * gradient[:k]
        hessian = self._nlp.hessian_at(x, self._weights, 1.0, on_rows)[self._in_hessian]
        return gradient[self._free], jacobian * chain[self._columns], hessian, curvature[self._free]


class _NewtonMatrix:
    """The symmetric matrix [[H + D, J'], [J, -E]], in which D and E are diagonal, and its LDL' factors."""

    def __init__(self, program: _WithoutPrices) -> None:
        self._program, size, self._last_shift = program, len(program.lower), 1.0
        rows, columns = np.hstack([program.jacobian_places, program.hessian_places, [np.arange(size)] * 2])
        keys, self._slots = np.unique(rows * size + columns, return_inverse=True)
        starts = np.searchsorted(keys // size, np.arange(size + 1))
        self._upper = sparse.csc_matrix((np.ones(len(keys)), keys % size, starts), (size, size))
        self._factors: qdldl.Solver | None = None

    def factor(self, jacobian: Floats, hessian: Floats, curvature: Floats, d: Floats, e: Floats) -> Callable:
        """Factor it with the diagonals `d` and `e`, and give the function that solves with it.

        A step leads to a minimum only if each variable has a positive pivot, so the shift rises until then.
        """
        program, n, shift = self._program, len(d), 0.0
        (rows, columns), (first, second) = program.jacobian_places, program.hessian_places
        # A row's regulariser must outweigh the rounding of what elimination adds to its pivot.
        e = e + _DUAL_REGULARISER + _PIVOT_ROUNDING * np.bincount(rows - n, jacobian**2 / d[columns], len(e))
        exact = np.bincount(self._slots, np.concatenate([jacobian, hessian, d, -e]))
        # By Gershgorin's theorem, a shift of 1 makes the rows' curvature convex.
        concave = np.where(first == second, np.maximum(-hessian, 0) / 2, np.abs(hessian)) * program.is_of_rows
        concave = np.bincount(first, concave, n) + np.bincount(second, concave, n)
        while True:
            added = np.maximum(curvature, 0) + shift * concave if shift else curvature
            self._upper.data[:] = exact
            self._upper.data[self._slots[-n - len(e) :][:n]] += added
            if self._factors is None:
                self._factors = qdldl.Solver(self._upper, upper=True)
            else:
                self._factors.update(self._upper, upper=True)
            if shift == 1 or (self._factors.factors()[1] > 0).sum() == n:
                self._last_shift = shift or self._last_shift
                return self._factors.solve
            shift = min(4 * shift, 1) or max(self._last_shift / 2, _LEAST_SHIFT)


class _Iterate:
    """The values and the rows' duals, with each finite bound's *gap* to its value, and its multiplier.

    A row's *miss* is its value less its slack's.
    """

    def __init__(self, program: _WithoutPrices, barrier: float) -> None:
        self._program, self._matrix, n = program, _NewtonMatrix(program), program.n
        lower, upper = bounds = np.array([program.lower, program.upper])
        side, self._bounded = np.nonzero(np.isfinite(bounds) & (lower < upper))
        self._signs, push = 1.0 - 2 * side, np.sqrt(barrier / 10) * np.minimum(upper - lower, 1)
        start = np.clip(program.start, (lower + push)[:n], (upper - push)[:n])
        self.values = np.clip(np.append(start, program.rows(start)), lower + push, upper - push)
        self.misses = program.rows(start) - self.values[n:]
        self._gaps = self._signs * (self.values[self._bounded] - bounds[side, self._bounded])
        gradient = np.pad(program.derivatives(start, 0 * self.misses)[0], (0, len(self.misses)))
        self._multipliers = np.maximum(barrier / self._gaps, self._signs * gradient[self._bounded])
        self._duals = -self._by_value(self._signs * self._multipliers)[n:]
        self._largest_dual = _LARGEST_DUAL * np.abs(gradient).max(initial=1)

    @property
    def duality_gap(self) -> float:
        return float(self._gaps @ self._multipliers)

    @property
    def is_diverging(self) -> bool:
        return bool(np.abs(self._duals).max(initial=0) > self._largest_dual)

    def advance(self, damping: float) -> float:
        """Take a step, and give its length. The predictor sets the barrier and shows the rows' curvature."""
        program, n, gaps, multipliers = self._program, self._program.n, self._gaps, self._multipliers
        gradient, jacobian, hessian, curvature = program.derivatives(self.values, self._duals)
        barrier, stiffness = self.duality_gap / max(len(gaps), 1), self._by_value(multipliers / gaps)
        compliance = np.divide(1, stiffness[n:], np.zeros(len(self._duals)), where=stiffness[n:] > 0)
        # Relative to each value, since a follower's multipliers grow without end at the edge of feasibility.
        proximal = _PRIMAL_REGULARISER / np.maximum(self.values[:n] ** 2, 1) + min(barrier, _DAMPING)
        diagonal = stiffness[:n] + proximal + damping
        solve = self._matrix.factor(jacobian, hessian, curvature, diagonal, compliance)

        def newton(products: Floats | float, misses: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            """The changes in values, duals, gaps and multipliers that aim at these gaps x multipliers."""
            pull = self._by_value(self._signs * products / gaps) - np.append(gradient, -self._duals)
            solved = solve(np.append(pull[:n], pull[n:] * compliance - misses))
            d_values = np.append(solved[:n], (pull[n:] + solved[n:]) * compliance)
            d_gaps = self._signs * d_values[self._bounded]
            return d_values, solved[n:], d_gaps, (products - multipliers * d_gaps) / gaps - multipliers

        def lengths(share: float) -> tuple[float, float]:
            """The primal and dual steps, up to 1, that go at most this share of the way to any bound."""
            primal = share / (-d_gaps / gaps).max(initial=share)
            return primal, share / (-d_multipliers / multipliers).max(initial=share)

        d_values, _, d_gaps, d_multipliers = newton(0, self.misses)
        primal, dual = lengths(_TO_BOUNDARY[1])
        fall = (gaps + primal * d_gaps) @ (multipliers + dual * d_multipliers) / (self.duality_gap or 1)
        products = (
            max(min(fall, 1) ** 3 * barrier, _LEAST_BARRIER) - min(primal, dual) * d_gaps * d_multipliers
        )
        rows, columns = program.jacobian_places
        curved = (program.rows(self.values + primal * d_values) - self.values[n:] - self.misses) / primal
        curved -= np.bincount(rows - n, jacobian * d_values[columns], len(curved))
        d_values, d_duals, d_gaps, d_multipliers = newton(products, self.misses + curved)

        primal, dual = lengths(float(np.clip(1 - barrier, *_TO_BOUNDARY)))
        self.values, self._gaps = self.values + primal * d_values, gaps + primal * d_gaps
        self._duals, self._multipliers = self._duals + dual * d_duals, multipliers + dual * d_multipliers
        self.misses = program.rows(self.values) - self.values[n:]
        return primal

    def _by_value(self, by_bound: Floats) -> Floats:
        """For each value, the sum over its bounds."""
        return np.bincount(self._bounded, by_bound, len(self._program.lower)).astype(float, copy=False)
