"""Refining a method's last point until the checker certifies it, or the problem proves unbounded."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.certificate.checker import Checker, Finding
from fairtariff.mpcc.certificate.no_solution import Divergence, detect_divergence, is_relatively_feasible
from fairtariff.mpcc.certificate.polishing import DAMPING, polished_points
from fairtariff.mpcc.methods.descent import descend_from
from fairtariff.mpcc.methods.scholtes import scholtes
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.run import Run
from fairtariff.mpcc.scaling import propagate_to_rows, relative_violation, rescale, tolerances_at

_MAX_ROUNDS = 8
_REACH = 0.1  # of a variable's scale: a solver stops far from a minimum as flat as that of x ** 4


def finish(checker: Checker, x: Floats, run: Run, deadline: float, may_solve: bool) -> Finding:
    """Polish and judge `x`. While it is not certified and `may_solve`, rescale the problem and solve again.

    A solver's tolerances are absolute, so in poor units it stops early.
    """
    problem, best, divergence = checker.stated.standard, None, None
    with np.errstate(all="ignore"):
        for count in range(_MAX_ROUNDS):
            found = best_near(checker, x, deadline)
            best = found if best is None or _improves(problem, found, best) else best
            if best.is_certified or not np.isfinite(found.objective):
                break
            if (divergence := detect_divergence(problem, found.x, run) or divergence) is Divergence.UNBOUNDED:
                return replace(found, fault=Divergence.UNBOUNDED.value, is_unbounded=True, verdict=None)
            if not may_solve or run.seconds_left <= 0 or (found.fault is None and found.verdict is None):
                break
            x = _solve_rescaled(problem, found.x, run, from_start=count == 1)
            if count > 0 and not _has_moved(problem, found.x, x):
                break
    assert best is not None
    return best if best.is_certified else replace(best, doubt=divergence.value if divergence else best.doubt)


def best_near(checker: Checker, x: Floats, deadline: float) -> Finding:
    """The checker's best finding among `x` and the points that polishing it gives."""
    problem, best = checker.stated.standard, checker.examine(x, deadline)
    if best.is_certified or not np.isfinite(best.objective) or not _is_nearly_feasible(problem, best):
        return best
    for point in _polished(problem, best.x, deadline):
        found = checker.examine(point, deadline)
        if _improves(problem, found, best):
            best = found
        if best.is_certified:
            break
    return best


def _is_nearly_feasible(problem: Mpcc, found: Finding) -> bool:
    atol = tolerances_at(problem, found.x).atol
    return found.violation <= 1e-3 or relative_violation(problem, found.x, atol) <= 1e3


def _polished(problem: Mpcc, x: Floats, deadline: float) -> Iterator[Floats]:
    """Polish `x` with several guesses at its active set, as interior-point solvers stop short of bounds."""
    tolerances = tolerances_at(problem, x)
    stated_units = np.maximum(propagate_to_rows(problem, x, np.ones(len(x))), 1)
    reach = np.maximum(_REACH * tolerances.scales, 1e-2)
    attempts = (
        (tolerances.atol, DAMPING),
        (1e-7 * stated_units, DAMPING),
        (1e3 * tolerances.atol, DAMPING),
        (1e-4 * stated_units, DAMPING),
        (tolerances.atol, 1e-6 * DAMPING),  # to follow the floor of a steep valley
    )
    return polished_points(problem, x, tolerances.scales, attempts, reach, deadline)


def _improves(problem: Mpcc, found: Finding, known: Finding) -> bool:
    """Whether `found` beats `known`: by feasibility, then by a certificate at no real cost, then by value."""
    if found.fault or known.fault:
        return found.fault is None or (known.fault is not None and found.violation < known.violation / 2)
    if not found.is_certified:
        return found.objective < known.objective
    # The known point may owe its lower objective to the misses that it is allowed.
    gradient = np.nan_to_num(problem.equations.nlp.gradient_at(known.x, problem.weights))
    slack = 10 * np.abs(gradient) @ tolerances_at(problem, known.x).of_variables
    return bool(found.objective <= known.objective + slack + 1e-12 * abs(known.objective))


def _solve_rescaled(problem: Mpcc, x: Floats, run: Run, from_start: bool) -> Floats:
    """Descend again in units fitted to `x`, after Scholtes if it is infeasible. The point is unscaled."""
    rescaled = rescale(problem, x)
    restated, y = rescaled.problem, rescaled.problem.start
    if not restated.is_feasible(y):
        y = scholtes(replace(restated, start=problem.start / rescaled.units) if from_start else restated, run)
    point = descend_from(restated, y, run)
    return (point.x if point else y) * rescaled.units


def _has_moved(problem: Mpcc, before: Floats, after: Floats) -> bool:
    """Whether a solve moved the point by more than its tolerances, and ended nearly feasible."""
    moved = np.abs(after - before) > 10 * tolerances_at(problem, before).of_variables
    return bool(moved.any()) and is_relatively_feasible(problem, after, tol.NEAR_FEASIBILITY)
