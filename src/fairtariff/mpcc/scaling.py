"""Scaling: a typical magnitude for each variable, what counts as feasible, and a rescaled problem.

A variable's *scale* changes with its own unit and with no other. A value near zero does not reveal it: 1e-9
may be a solver's noise, or a length in the wrong unit. So scales are propagated along the rows from the
problem's constants.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from fairtariff.arrays import Flags, Floats
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.problem import Equations, Mpcc, Pairs

_SCALE_WITHOUT_CONSTANTS = 1e-6


@dataclass(frozen=True, eq=False)
class Tolerances:
    """The scale of each variable, and the absolute tolerance of each variable and then each row."""

    scales: Floats
    atol: Floats

    @property
    def of_variables(self) -> Floats:
        return self.atol[: len(self.scales)]


def tolerances_at(problem: Mpcc, x: Floats) -> Tolerances:
    """The variables' scales at `x`, and from them each variable's and row's absolute tolerance."""
    return _cached_tolerances_at(problem, np.asarray(x, dtype=float).tobytes())


@lru_cache(maxsize=4)  # a method and then the checker ask about the same point many times
@np.errstate(all="ignore")
def _cached_tolerances_at(problem: Mpcc, point: bytes) -> Tolerances:
    x = np.frombuffer(point)
    scales = variable_scales(problem, x)
    atol = tol.FEASIBILITY * np.minimum(scales, 1) + tol.LAST_DIGITS * np.abs(x)
    return Tolerances(scales, propagate_to_rows(problem, x, atol))


def propagate_to_rows(problem: Mpcc, x: Floats, atol: Floats) -> Floats:
    """Append to the variables' tolerances those of the rows, |Jacobian| @ atol. Fixed ones only round."""
    fixed = (problem.lower == problem.upper)[: len(x)]
    return np.append(atol, abs(finite_jacobian(problem, x)) @ np.where(fixed, tol.ROUNDING * np.abs(x), atol))


def variable_scales(problem: Mpcc, x: Floats) -> Floats:
    """Each variable's typical size: |x| or, if larger, the least change that rivals the rest of some row."""
    n, slopes, curvature = len(x), abs(finite_jacobian(problem, x)), abs(finite_hessian(problem, x))
    extent = np.maximum(np.abs(problem.lower), np.abs(problem.upper))[:n]
    gradient = np.abs(_finite_or_zero(problem.equations.nlp.gradient_at(x, problem.weights)))

    bounds = np.abs(_finite_or_zero(np.array([problem.lower[:n], problem.upper[:n]]))).max(axis=0)
    scales = np.zeros(n)

    def spread(found: Floats, least: float = 0.0) -> None:
        """Give unscaled variables the scales `found`, and pass those on through the rows to others."""
        while (new := (scales == 0) & (extent > least) & (found > 0) & np.isfinite(found)).any():
            scales[new] = np.maximum(np.abs(x), np.minimum(found, extent))[new]
            found = _least_ratio(slopes @ scales, slopes)

    # A constant may itself be noise, such as a state of 1e-12 left by an earlier solve. Those come last.
    for least in (tol.NOISE, 0.0):
        spread(_scales_from_constants(problem, x, slopes, curvature, least), least)
        spread(np.where(bounds > least, bounds, np.inf), least)
        if (scales > 0)[extent > 0].all():
            break
    effects = scales * (gradient + curvature @ scales)
    effect = effects[effects > 0].min(initial=np.inf)
    with np.errstate(divide="ignore", over="ignore"):
        spread(np.minimum(effect / gradient, np.sqrt(effect / curvature.diagonal())))
    limited = np.maximum(np.abs(x), np.minimum(scales, 10 * _scales_from_linear_rows(problem, x, scales)))
    return np.where(scales > 0, limited, np.maximum(np.abs(x), _SCALE_WITHOUT_CONSTANTS))


def _scales_from_linear_rows(problem: Mpcc, x: Floats, scales: Floats) -> Floats:
    """The least change in each variable whose term equals the others of a linear row, as in z <= 1e9 y."""
    slopes, elsewhere = (
        finite_jacobian(problem, x),
        finite_jacobian(problem, x + scales * generic_weights(len(x))),
    )
    entries, count, n = slopes.tocoo(), slopes.shape[0], len(x)
    is_linear = np.bincount(entries.row, slopes.data != elsewhere.data, count) == 0
    # A scale may itself have come through the large coefficient. A value that is plainly not noise limits it.
    scales = np.where(np.abs(x) > 1e-3, np.minimum(scales, 100 * np.abs(x)), scales)
    scales[(problem.lower == problem.upper)[:n] & (scales <= tol.NOISE)] = 0
    effects = np.abs(entries.data) * scales[entries.col]
    bounds = np.abs(_finite_or_zero(np.array([problem.lower[n:], problem.upper[n:]]))).max(axis=0)
    constants = bounds + np.abs(_finite_or_zero(problem.quantities(x)[n:] - slopes @ x))
    totals = np.bincount(entries.row, effects, count)[entries.row]
    # Only a row with another variable of known scale has a say. Rounding may have swallowed that one's share.
    others = np.maximum(totals - effects, 1e-16 * totals) + constants[entries.row]
    informative = (
        is_linear[entries.row]
        & (effects > 0)
        & (np.bincount(entries.row, effects > 0, count) > 1)[entries.row]
    )
    least = np.full(n, np.inf)
    np.minimum.at(least, entries.col[informative], others[informative] / np.abs(entries.data[informative]))
    return least


def gradient_error(problem: Mpcc, x: Floats, scales: Floats, atol: Floats) -> Floats:
    """The error in the objective's gradient that errors of `atol` in x explain: |Hessian| @ atol.

    In a steep valley that would exceed the gradient itself, so a share of the gradient at x = 0 caps it.
    """
    noise, free = abs(finite_hessian(problem, x)) @ atol, (problem.lower < problem.upper)[: len(x)]
    at_origin = problem.equations.nlp.gradient_at(_with_free_variables_zero(problem, x), problem.weights)
    constants = free * scales * np.abs(_finite_or_zero(at_origin))
    if constants[noise > 0].any():
        constants = constants[noise > 0]
    least = constants[constants > tol.NOISE * constants.max(initial=0)].min(initial=np.inf)
    return np.minimum(noise, 1e-3 * least / scales)


def finite_jacobian(problem: Mpcc, x: Floats) -> sparse.csr_array:
    """The Jacobian, with zero where it has no value."""
    jacobian = problem.equations.nlp.jacobian_at.matrix(x, problem.weights)
    jacobian.data = _finite_or_zero(jacobian.data)
    return jacobian


def finite_hessian(
    problem: Mpcc, x: Floats, multipliers: Floats | None = None, of_objective: float = 1.0
) -> sparse.csr_array:
    """The Lagrangian's symmetric Hessian, by default the objective's alone, with 0 where not finite."""
    nlp = problem.equations.nlp
    multipliers = np.zeros(nlp.n_rows) if multipliers is None else multipliers
    triangle = nlp.hessian_at.matrix(x, problem.weights, of_objective, multipliers)
    triangle.data = _finite_or_zero(triangle.data)
    return sparse.csr_array(triangle + sparse.tril(triangle, -1).T)


def generic_weights(count: int) -> Floats:
    """Fixed pseudo-random weights between 1/2 and 1, so that terms so weighted do not cancel."""
    return np.random.default_rng(0).uniform(0.5, 1, count)


def _scales_from_constants(
    problem: Mpcc, x: Floats, slopes: sparse.csr_array, curvature: sparse.csr_array, least: float
) -> Floats:
    """Scales from the rows, and the entries of the objective's gradient, that have a constant term."""
    nlp, n = problem.equations.nlp, len(x)
    origin = _with_free_variables_zero(problem, x)
    bounds, at_origin = np.array([problem.lower[n:], problem.upper[n:]]), nlp.rows_at(origin, problem.weights)
    with np.errstate(invalid="ignore"):
        has_constant = (np.isfinite(bounds) & (bounds != at_origin)).any(axis=0)
        nearest = _finite_or_zero(np.abs(bounds - nlp.rows_at(x, problem.weights)).min(axis=0))
    constants = _finite_or_zero(np.where(bounds == at_origin, np.inf, np.abs(bounds - at_origin)).min(axis=0))
    terms = np.where(has_constant, np.maximum(slopes @ np.abs(x) + nearest, constants), 0)
    terms[_are_negligible(terms, slopes, least)] = 0
    # Where a row is flat in a variable, its curvature still limits the variable.
    weights = np.divide(generic_weights(len(terms)), terms, out=np.zeros_like(terms), where=terms > 1e-150)
    with np.errstate(divide="ignore"):
        by_curvature = np.abs(finite_hessian(problem, x, weights, 0).diagonal()) ** -0.5

    slope_terms = curvature @ np.abs(x) + np.abs(_finite_or_zero(nlp.gradient_at(x, problem.weights)))
    slope_terms[nlp.gradient_at(origin, problem.weights) == 0] = 0
    slope_terms[_are_negligible(slope_terms, curvature, least)] = 0
    return np.minimum.reduce(
        [_least_ratio(terms, slopes), by_curvature, _least_ratio(slope_terms, curvature)]
    )


def _with_free_variables_zero(problem: Mpcc, x: Floats) -> Floats:
    return np.where((problem.lower == problem.upper)[: len(x)], x, 0)


def _are_negligible(terms: Floats, slopes: sparse.csr_array, least: float) -> Flags:
    """Which rows have `terms` / slope under `least` for every variable. `slopes` are absolute values."""
    entries = slopes.tocoo()
    informative = (entries.data > 0) & (terms[entries.row] >= least * entries.data)
    return np.bincount(entries.row[informative], minlength=len(terms)) == 0


def _least_ratio(terms: Floats, slopes: sparse.csr_array) -> Floats:
    """For each column, the least of terms / slope over the rows that have both."""
    entries, least = slopes.tocoo(), np.full(slopes.shape[1], np.inf)
    present = (entries.data > 0) & (terms[entries.row] > 0)
    with np.errstate(over="ignore"):
        np.minimum.at(least, entries.col[present], terms[entries.row[present]] / entries.data[present])
    return least


def _finite_or_zero(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0)


@dataclass(frozen=True, eq=False)
class Rescaled:
    """The original's point is `units` times this problem's, and its objective `objective_unit` times."""

    problem: Mpcc
    units: Floats
    objective_unit: float


def rescale(problem: Mpcc, x: Floats, scales: Floats | None = None) -> Rescaled:
    """Restate the problem so that at `x` the variables, rows and objective all have terms near 1."""
    equations, pairs, n = problem.equations, problem.pairs, len(x)
    units = _power_of_two(variable_scales(problem, x) if scales is None else scales)
    steps = np.where(problem.lower[:n] < problem.upper[:n], units, 0)
    # A slope may vanish at the point by chance, so a second point has a say.
    other = np.clip(x + steps * np.cos(np.arange(n)), problem.lower[:n], problem.upper[:n])
    slopes = abs(finite_jacobian(problem, x)) + 1e-3 * abs(finite_jacobian(problem, other))
    row_units = _power_of_two(row_maxima(scaled(slopes, np.ones(slopes.shape[0]), steps)))
    gradient = np.nan_to_num(equations.nlp.gradient_at(x, problem.weights), posinf=0, neginf=0)
    effects = steps * (np.abs(gradient) + abs(finite_hessian(problem, x)) @ steps)
    objective_unit = float(_power_of_two(np.median(effects[effects > 0]) if effects.any() else np.ones(())))

    y, every = ca.SX.sym("y", n), np.append(units, row_units)
    objectives, rows = ca.substitute(
        [equations.objectives, equations.rows], [equations.x], [y * ca.DM(units)]
    )
    restated = Equations(
        y,
        objectives / objective_unit,
        rows / ca.DM(row_units) if len(row_units) else rows,
        Pairs(pairs.quantity, pairs.sign, pairs.bound / every[pairs.quantity]),
    )
    lower, upper = problem.lower / every, problem.upper / every
    rescaled = replace(problem, equations=restated, lower=lower, upper=upper, start=x / units)
    return Rescaled(rescaled, units, objective_unit)


def _power_of_two(values: Floats) -> Floats:
    """The nearest powers of two, by which scaling is exact."""
    return np.exp2(np.clip(np.round(np.log2(values)), -500, 500))


def equilibrate(matrix: sparse.sparray) -> tuple[Floats, Floats]:
    """Row and column factors that bring the entries nearest to 1 in logarithm (Curtis and Reid, 1972).

    The scaled matrix is the same however the given one's rows and columns were scaled.
    """
    entries, m = sparse.coo_array(matrix), matrix.shape[0]
    present = entries.data != 0
    rows, columns, count = entries.row[present], m + entries.col[present], sum(matrix.shape)
    places = np.tile(np.arange(len(rows)), 2), np.append(rows, columns)
    incidence = sparse.csr_array((np.ones(2 * len(rows)), places), shape=(len(rows), count))
    normal = incidence.T @ incidence
    # Each connected part can trade a factor between its rows and its columns, so one of them is held at 1.
    held = np.zeros(count)
    held[np.unique(connected_components(normal)[1], return_index=True)[1]] = 1
    logarithms = spsolve(
        sparse.csc_array(normal + sparse.diags_array(held)),
        -incidence.T @ np.log(np.abs(entries.data[present])),
        permc_spec="MMD_AT_PLUS_A",
    )
    factors = np.exp(np.clip(logarithms, -300, 300))
    return factors[:m], factors[m:]


def scaled(matrix: sparse.sparray, rows: Floats, columns: Floats) -> sparse.csr_array:
    """The matrix with its rows and its columns multiplied by these factors."""
    return sparse.csr_array(sparse.diags_array(rows) @ matrix @ sparse.diags_array(columns))


def row_maxima(matrix: sparse.sparray) -> Floats:
    """The largest entry of each row in size, and 1 for an empty row."""
    entries, largest = sparse.coo_array(matrix), np.zeros(matrix.shape[0])
    np.maximum.at(largest, entries.row, np.abs(entries.data))
    return np.where(largest > 0, largest, 1)


class UnscaledMpcc(Mpcc):
    """An MPCC in its author's units, where a side of 1e-7 need not be zero."""

    def is_feasible(self, x: Floats) -> bool:
        """Whether `x` meets both the absolute tolerance and those that the variables' own scales give."""
        return super().is_feasible(x) and relative_violation(self, x, tolerances_at(self, x).atol) <= 1

    def nearest_branch(self, x: Floats) -> Flags:
        """For each pair, whether its second side is the nearer to zero, in multiples of its tolerance."""
        slacks = self.pairs.relative_slacks(self.quantities(x), tolerances_at(self, x).atol)
        return slacks[:, 1] < slacks[:, 0]


def crossing_by_rounding(bound: Floats) -> Floats:
    """How far a lower bound may exceed an upper one and still count as equal to it, as 0.1 + 0.2 does 0.3."""
    return tol.ROUNDING * np.maximum(np.abs(bound), 0.1)


@np.errstate(all="ignore")
def relative_violation(problem: Mpcc, x: Floats, atol: Floats) -> float:
    """The largest violation of a bound, a row or a pair, in multiples of its absolute tolerance `atol`."""
    quantities, bounds = problem.quantities(x), np.array([problem.lower, problem.upper])
    # A row that no free variable moves still rounds.
    atol = atol + tol.ROUNDING * np.where(np.isfinite(bounds), np.abs(bounds), np.abs(quantities)).min(axis=0)
    misses = np.maximum(problem.lower - quantities, quantities - problem.upper)
    # Such a row and its bound are two constants, which may cross by rounding as two bounds may.
    (rows, columns), n = problem.equations.nlp.jacobian_at.pattern, len(x)
    is_constant = np.bincount(rows, (problem.lower < problem.upper)[columns], len(misses) - n) == 0
    misses[n:] -= is_constant * crossing_by_rounding(quantities[n:])
    broken = misses / np.maximum(atol, tol.TINY)
    apart = problem.pairs.relative_slacks(quantities, atol).min(axis=1)
    worst = float(np.append(broken, apart).max(initial=0))
    return math.inf if math.isnan(worst) else worst
