"""The checker: whether a point of an MPCC is feasible and stationary, whatever units it is stated in."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter

import casadi as ca
import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.certificate.lpcc import Lpcc, unit_free_cones
from fairtariff.mpcc.certificate.polishing import DAMPING, polished_points
from fairtariff.mpcc.certificate.stationarity import Verdict, describe, solve_lpcc
from fairtariff.mpcc.formats.mixed import MixedMpcc
from fairtariff.mpcc.interpret import Tape, record
from fairtariff.mpcc.intervals import enclose
from fairtariff.mpcc.methods.descent import Point
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.records import Stationarity
from fairtariff.mpcc.scaling import (
    Tolerances,
    gradient_error,
    propagate_to_rows,
    relative_violation,
    tolerances_at,
)

# A bound within the tolerance may or may not be active at the stationary point nearby.
_ACTIVE_SHARES = (1, 1e-3)
_MISSES = "the point misses a bound, a row or a pair"


@dataclass(frozen=True, eq=False)
class Finding(Point):
    """What is known of the standard form's point `x`. It is feasible if there is no `fault`."""

    violation: float = math.inf
    fault: str | None = None
    doubt: str | None = None  # why a feasible point may never be certified
    is_unbounded: bool = False


@dataclass(frozen=True, eq=False)
class Checker:
    stated: MixedMpcc

    def examine(self, x: Floats, deadline: float = math.inf) -> Finding:
        """Test feasibility and then B-stationarity. Entries of `x` past the stated variables are ignored."""
        own, problem = x[: len(self.stated.start)], self.stated.standard
        with np.errstate(all="ignore"):
            x, violation = self.stated.lift(own), self.stated.violation(own)
            objective = problem.objective(x)
            if not (math.isfinite(violation) and math.isfinite(objective) and np.isfinite(x).all()):
                return Finding(x, math.nan, fault="the problem is not defined at the point")
            if violation > tol.FEASIBILITY:
                return Finding(x, objective, None, violation, f"{_MISSES} by {violation:.3g}")
            tolerances = tolerances_at(problem, x)
            if (share := relative_violation(problem, x, tolerances.atol)) > 1:
                fault = f"{_MISSES} by {share:.3g} times what the size of its terms allows"
                return Finding(x, objective, None, violation, fault)
            if (at_most := self.stated.violation_at_most(own)) > tol.FEASIBILITY:
                fault = f"feasibility is not decided: rounding may hide a miss of up to {at_most:.3g}"
                return Finding(x, objective, None, violation, fault)
            if error := self._rounding_of_objective(x, objective):
                fault = f"the objective is not known: rounding may move it by up to {error:.3g}"
                return Finding(x, objective, None, violation, fault)
            if doubt := self._nonsmoothness(x, tolerances):
                return Finding(x, objective, None, violation, doubt=f"stationarity is not decided: {doubt}")
            return Finding(x, objective, certify(problem, x, tolerances, deadline), violation)

    def stationarity(self, finding: Finding) -> Stationarity:
        """The finding's class, B-stationarity and residuals, for a result. An infeasible point has none."""
        if finding.fault:
            return Stationarity()
        return describe(self.stated.standard, finding.x, finding.verdict)

    def _rounding_of_objective(self, x: Floats, objective: float) -> float:
        """The width of the objective's rounding interval if it is too wide to trust the value, and else 0."""
        problem, (low, high, nonsmooth) = self.stated.standard, enclose(self._tape_of_values, x, x)
        size = np.fmax(max(abs(objective), 1), abs(problem.objective(problem.start)))
        error = float(high[0] - low[0])
        return error if error > tol.OBJECTIVE_GAP * size and not nonsmooth[0] else 0.0

    def _nonsmoothness(self, x: Floats, tolerances: Tolerances) -> str | None:
        """Why a first-order test is invalid at `x`, if so: a kink nearby, or a slope lost to rounding."""
        problem, n = self.stated.standard, len(x)
        free = problem.lower[:n] < problem.upper[:n]
        atol = np.where(free, tolerances.of_variables, 0)
        low, high, nonsmooth = enclose(self._tape_of_values, x - atol, x + atol)
        binding = (low[1:] <= problem.lower[n:]) | (high[1:] >= problem.upper[n:])
        if nonsmooth[0] or (nonsmooth[1:] & binding).any():
            return "the problem has a kink, a jump or a pole at the point"
        low, high, _ = enclose(self._tape_of_gradient, x, x)
        allowed = tol.FEASIBILITY * np.minimum(np.abs(low), np.abs(high))
        if (free & (high - low > allowed + gradient_error(problem, x, tolerances.scales, atol))).any():
            return "a slope of the objective is lost to rounding"
        return None

    @cached_property
    def _tape_of_values(self) -> Tape:
        equations = self.stated.standard.equations
        return record(equations.x, ca.vertcat(equations.objectives, equations.rows))

    @cached_property
    def _tape_of_gradient(self) -> Tape:
        equations = self.stated.standard.equations
        return record(equations.x, ca.gradient(ca.densify(equations.objectives), equations.x))


def certify(problem: Mpcc, x: Floats, tolerances: Tolerances, deadline: float = math.inf) -> Verdict:
    """Test B-stationarity at points polished from `x`, then at `x`. If none passes, the first counts."""
    verdicts, seen = list[Verdict](), list[Floats]()
    for point in _polished_candidates(problem, x, tolerances, deadline):
        if any((np.abs(point - other) <= tol.NOISE * tolerances.of_variables).all() for other in seen):
            continue
        seen.append(point)
        verdicts.append(_decide_at(problem, point, tolerances, deadline))
        if verdicts[-1].b_stationary:
            return verdicts[-1]
    return verdicts[0]


def _polished_candidates(
    problem: Mpcc, x: Floats, tolerances: Tolerances, deadline: float
) -> Iterator[Floats]:
    """Yield each feasible point that polishing x onto its nearly active constraints gives, then x itself."""
    objective, atol = problem.objective(x), tolerances.atol
    attempts = [(share * atol, DAMPING) for share in _ACTIVE_SHARES]
    for near in polished_points(problem, x, tolerances.scales, attempts, tolerances.of_variables, deadline):
        gain = (objective - problem.objective(near)) / max(abs(objective), 1)
        if relative_violation(problem, near, 1e-3 * atol) <= 1 and gain <= tol.OBJECTIVE_GAP:
            yield near
    yield x


def _decide_at(problem: Mpcc, x: Floats, tolerances: Tolerances, deadline: float) -> Verdict:
    """Solve the LPCC at `x`, and again if pairs whose sides are both mere noise did not count as biactive."""

    def solve_lpcc_with(biactive_within: Floats) -> Verdict:
        for cone in unit_free_cones(problem, x, tolerances, biactive_within):
            verdict = solve_lpcc(Lpcc(cone, deadline), deadline - perf_counter())
            if verdict.b_stationary is not None:
                break
        return verdict

    verdict = solve_lpcc_with(np.zeros_like(tolerances.atol))
    # In large units a side that is only noise passes every absolute tolerance, and hides the other branch.
    biactive_within = propagate_to_rows(problem, x, tol.NOISE * tolerances.scales)
    hidden = (problem.pairs.relative_slacks(problem.quantities(x), biactive_within) <= 1).all(axis=1)
    if verdict.b_stationary and (hidden & ~verdict.lpcc.biactive).any():
        return solve_lpcc_with(biactive_within)
    return verdict
