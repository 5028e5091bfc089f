"""Quadratic rows as arrays, and a nonlinear program of them whose derivatives take no time to build."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse

from fairtariff.arrays import Floats, Ints
from fairtariff.mpcc.nlp import Compiled, Nlp
from fairtariff.mpcc.problem import Equations, Pairs

_NO_PAIRS = Pairs(np.empty((0, 2), np.intp), np.empty((0, 2)), np.empty((0, 2)))


class SmoothRows:
    """Smooth functions of the variables in `columns`, given in blocks. Derivatives are built on first use."""

    def __init__(self, x: ca.MX, columns: Ints, blocks: list[ca.MX]) -> None:
        self._x, self.columns, self._blocks = x, columns, blocks
        self.value_at = Compiled([x], ca.densify(ca.vertcat(*blocks)))
        self.count = sum(block.numel() for block in blocks)

    @cached_property
    def jacobian_at(self) -> Compiled:
        """The rows' Jacobian, as a function of x."""
        # Each block is differentiated apart, so that a dense row does not cost a sweep for each variable.
        return Compiled([self._x], ca.vertcat(*(ca.jacobian(block, self._x) for block in self._blocks)))

    @cached_property
    def hessian_at(self) -> Compiled:
        """The lower triangle of the Hessian of `multipliers @ rows`, as a function of (x, multipliers)."""
        rows, multipliers = ca.vertcat(*self._blocks), ca.MX.sym("multipliers", self.count)
        return Compiled([self._x, multipliers], ca.tril(ca.hessian(ca.dot(multipliers, rows), self._x)[0]))


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A vector: constant + linear @ x + products of two variables. `smooth` adds to the first entries."""

    constant: Floats
    linear: sparse.csr_array
    product_rows: Ints
    product_columns: Ints  # two for each product
    product_factors: Floats
    smooth: SmoothRows | None = None

    def at(self, x: Floats) -> Floats:
        first, second = x[self.product_columns.T]
        products = np.bincount(self.product_rows, self.product_factors * first * second, len(self.constant))
        values = self.constant + self.linear @ x + products
        if self.smooth:
            added = self.smooth.value_at(x[self.smooth.columns])
            values[: len(added)] += added
        return values

    def symbolic(self, x: ca.SX) -> ca.SX:
        """The vector as a CasADi expression of `x`."""
        first, second = (x[columns.tolist(), 0] for columns in self.product_columns.T)
        places = self.product_rows, np.arange(len(self.product_rows))
        products = sparse.csr_array((self.product_factors, places), shape=(len(self.constant), first.numel()))
        values = ca.densify(times(self.linear, x) + times(products, first * second) + ca.DM(self.constant))
        if self.smooth:
            added = self.smooth.value_at.function(x[self.smooth.columns.tolist(), 0])
            values[: added.numel()] += added
        return values


def times(matrix: sparse.sparray, vector: ca.SX | ca.MX) -> ca.SX | ca.MX:
    """The product of a SciPy sparse matrix and a CasADi vector."""
    columns = sparse.csc_array(matrix)
    columns.sum_duplicates()
    pattern = ca.Sparsity(*columns.shape, columns.indptr.tolist(), columns.indices.tolist())
    return ca.mtimes(ca.DM(pattern, columns.data.tolist()), vector)


class Curve:
    """A smooth convex function of a problem's first variables."""

    def __init__(self, x: ca.MX, value: ca.MX) -> None:
        hessian, gradient = ca.hessian(value, x)
        self.size = x.numel()
        self.value_at, self.gradient_at = (Compiled([x], ca.densify(part)) for part in (value, gradient))
        self.hessian_at = Compiled([x], ca.tril(hessian))


@dataclass(frozen=True, eq=False)
class Objectives:
    """A vector: constants + slopes @ x + shares * curve(x)."""

    constants: Floats
    slopes: Floats
    shares: Floats
    curve: Curve

    def at(self, x: Floats) -> Floats:
        curved = self.shares * self.curve.value_at(x[: self.curve.size])
        return self.constants + self.slopes @ x[: self.slopes.shape[1]] + curved

    def gradient(self, x: Floats, weights: Floats) -> Floats:
        """The gradient at `x` of the objectives' weighted sum."""
        gradient, size = np.zeros(len(x)), self.curve.size
        gradient[: self.slopes.shape[1]] = weights @ self.slopes
        gradient[:size] += weights @ self.shares * self.curve.gradient_at(x[:size])
        return gradient

    def summed(self, weights: Floats, slopes: Floats) -> "Objectives":
        """One objective: the weighted sum, with these slopes added."""
        row = weights[None]
        return Objectives(row @ self.constants, row @ self.slopes + slopes, row @ self.shares, self.curve)

    def curvature(self, x: Floats, weights: Floats) -> Floats:
        """The nonzeros of the lower triangle of the weighted sum's Hessian, in the curve's pattern."""
        return weights @ self.shares * self.curve.hessian_at(x[: self.curve.size])

    def quadratic_model(self, x: Floats, weights: Floats) -> tuple[Floats, sparse.csr_array]:
        """The linear term and the Hessian's lower triangle of the second-order expansion about `x`."""
        triangle = sparse.csr_array(
            (self.curvature(x, weights), self.curve.hessian_at.pattern), (len(x),) * 2
        )
        return self.gradient(x, weights) - triangle @ x - x @ triangle + triangle.diagonal() * x, triangle

    def symbolic(self, x: ca.SX) -> ca.SX:
        """The vector as a CasADi expression of `x`."""
        curved = times(
            sparse.csr_array(self.shares[:, None]), self.curve.value_at.function(x[: self.curve.size])
        )
        return (
            ca.DM(self.constants) + times(sparse.csr_array(self.slopes), x[: self.slopes.shape[1]]) + curved
        )


class ArrayEquations(Equations):
    """An MPCC's equations as arrays. CasADi expressions are built only if a solver asks for them."""

    def __init__(self, objectives: Objectives, rows: Quadratic, pairs: Pairs = _NO_PAIRS) -> None:
        vars(self).update(pairs=pairs, _reformulations={}, _objectives=objectives, _rows=rows)

    _objectives: Objectives
    _rows: Quadratic

    @cached_property
    def symbolic(self) -> Equations:
        x = ca.SX.sym("x", self._rows.linear.shape[1])
        return Equations(x, self._objectives.symbolic(x), self._rows.symbolic(x), self.pairs)

    def __getattr__(self, name: str) -> ca.SX:
        return getattr(self.symbolic, name)

    @cached_property
    def nlp(self) -> Nlp:
        return _ArrayNlp(self._objectives, self._rows, lambda: self.symbolic.nlp)


class _Evaluated(Compiled):
    """A function computed in NumPy that stands in for a compiled one, which is built only on demand."""

    def __init__(
        self,
        values: Callable[..., Floats],
        symbolic: Callable[[], Compiled],
        places: Ints | None = None,
        shape: tuple[int, int] = (0, 0),
    ) -> None:
        self._values, self._symbolic, self._shape = values, symbolic, shape
        if places is not None:
            self.pattern = places[0], places[1]

    def __call__(self, *arguments: Floats | float) -> Floats:
        return self._values(*map(np.asarray, arguments))

    def matrix(self, *arguments: Floats | float) -> sparse.csr_array:
        return sparse.csr_array((self(*arguments), self.pattern), shape=self._shape)

    def __getattr__(self, name: str) -> ca.Function:
        return getattr(self._symbolic(), name)


class _ArrayNlp(Nlp):
    def __init__(self, objectives: Objectives, rows: Quadratic, symbolic: Callable[[], Nlp]) -> None:
        (m, n), self._symbolic, self.compiled = rows.linear.shape, symbolic, {}
        self.n_rows, self.n_variables = m, n
        linear, (first, second), factors = rows.linear.tocoo(), rows.product_columns.T, rows.product_factors
        bends = factors * (1 + (first == second))

        def jacobian_entries(x: Floats, _: Floats) -> Floats:
            added = smooth.jacobian_at(x[smooth.columns]) if smooth else ()
            return np.concatenate([linear.data, factors * x[second], factors * x[first], added])

        def hessian_entries(x: Floats, weights: Floats, factor: Floats, multipliers: Floats) -> Floats:
            parts = [factor * objectives.curvature(x, weights), bends * multipliers[rows.product_rows]]
            if smooth:
                parts.append(smooth.hessian_at(x[smooth.columns], multipliers[: smooth.count]))
            return np.concatenate(parts)

        # An entry may be listed twice, and then stands for the sum.
        sloped = np.hstack([linear.coords, (rows.product_rows, first), (rows.product_rows, second)])
        bent = np.hstack([objectives.curve.hessian_at.pattern, np.sort(rows.product_columns).T[::-1]])
        self.objective_at = _Evaluated(
            lambda x, weights: np.array([weights @ objectives.at(x)]), lambda: symbolic().objective_at
        )
        self.gradient_at = _Evaluated(objectives.gradient, lambda: symbolic().gradient_at)
        self.rows_at = _Evaluated(lambda x, _: rows.at(x), lambda: symbolic().rows_at)
        if smooth := rows.smooth:
            own_rows, own_columns = smooth.jacobian_at.pattern
            sloped = np.hstack([sloped, (own_rows, smooth.columns[own_columns])])
        self.jacobian_at = _Evaluated(jacobian_entries, lambda: symbolic().jacobian_at, sloped, (m, n))
        self._curvature, self._bent, self._smooth = hessian_entries, bent, smooth

    @cached_property
    def hessian_at(self) -> Compiled:
        """The lower triangle of the Lagrangian's Hessian."""
        # A test of stationarity needs no Hessian, so that of the smooth rows waits until here.
        bent, smooth, n = self._bent, self._smooth, self.n_variables
        if smooth:
            bent = np.hstack([bent, smooth.columns[np.array(smooth.hessian_at.pattern)]])
        return _Evaluated(self._curvature, lambda: self._symbolic().hessian_at, bent, (n, n))

    def __getattr__(self, name: str) -> ca.SX:
        return getattr(self._symbolic(), name)
