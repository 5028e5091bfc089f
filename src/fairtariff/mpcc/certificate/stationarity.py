"""The test of B-stationarity, and the classes S, M, C and W (Scheel and Scholtes, 2000).

A feasible point is B-stationary if no branch through it has a direction of first-order descent.
"""

import math
from dataclasses import dataclass

import numpy as np

from fairtariff.arrays import Flags, Floats
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.certificate.lpcc import Direction, Lpcc, cone_in_stated_units
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.records import Stationarity, StationarityClass

_MAX_NODES, _FEW_NODES = 5000, 20

# Bounds on a biactive pair's two steps, as (lower, upper), that give its multipliers each sign.
_ANY_SIGNS = ((0, 0), (0, 0))
_BOTH_NONNEGATIVE = ((0, 0), (np.inf, np.inf))
_BOTH_NONPOSITIVE = ((-np.inf, -np.inf), (0, 0))
_FIRST_ZERO = ((-np.inf, 0), (np.inf, 0))
_SECOND_ZERO = ((0, -np.inf), (0, np.inf))
_SIGNS_ALLOWED: dict[StationarityClass, Floats] = {
    "M": np.array([_BOTH_NONNEGATIVE, _FIRST_ZERO, _SECOND_ZERO], dtype=float),
    "C": np.array([_BOTH_NONNEGATIVE, _BOTH_NONPOSITIVE], dtype=float),
}


@dataclass(frozen=True)
class Verdict:
    """The outcome of the test. `strong` is S-stationarity, and None means not decided."""

    lpcc: Lpcc
    strong: bool
    b_stationary: bool | None
    descent_rate: float | None  # the steepest found if not B-stationary; a bound on it if so
    descent_branch: Flags | None = None


def decide_b_stationarity(problem: Mpcc, x: Floats, seconds: float = math.inf) -> Verdict:
    """Show that no branch through the feasible point `x` descends, or find one that does.

    The problem's own units set the tolerances. `checker.certify` decides without them.
    """
    return solve_lpcc(Lpcc(cone_in_stated_units(problem, x)), seconds)


def suggest_branch(problem: Mpcc, x: Floats, seconds: float = math.inf) -> Verdict:
    """A branch that may descend steeply, from a short mixed-integer search. It decides nothing."""
    lpcc, branch = Lpcc(cone_in_stated_units(problem, x)), None
    steepest, bound = lpcc.steepest_branch(_FEW_NODES, seconds) if lpcc.biactive.any() else (None, 0)
    if steepest is not None and bound > lpcc.tolerance:
        branch = lpcc.branch.copy()
        branch[lpcc.biactive] = steepest
    return Verdict(lpcc, False, None, None, branch)


def solve_lpcc(lpcc: Lpcc, seconds: float) -> Verdict:
    """Look for descent with the biactive pairs relaxed, then on the nearest branch, then on all branches."""
    relaxed = lpcc.steepest(0, np.inf)
    if relaxed is None:
        return Verdict(lpcc, False, None, None)
    if relaxed.is_stationary:
        return Verdict(lpcc, True, True, relaxed.descent_rate)

    def descent_on_branch(second_active: Flags) -> Verdict | None:
        direction = lpcc.steepest_on(second_active)
        if direction is None or direction.descent_rate <= lpcc.tolerance:
            return None
        branch = lpcc.branch.copy()
        branch[lpcc.biactive] = second_active
        return Verdict(lpcc, False, False, direction.descent_rate, branch)

    first, second = relaxed.side_steps.T
    rounded = np.where(np.abs(first - second) <= tol.NOISE, lpcc.branch[lpcc.biactive], second < first)
    if verdict := descent_on_branch(rounded):
        return verdict
    if not lpcc.biactive.any():
        return Verdict(lpcc, False, None, None)
    steepest, bound = lpcc.steepest_branch(_MAX_NODES, seconds)
    if steepest is not None and (verdict := descent_on_branch(steepest)):
        return verdict
    if bound <= lpcc.tolerance and (lpcc.is_resolved or no_branch_descends(lpcc)):
        return Verdict(lpcc, False, True, max(bound, 0.0))
    return Verdict(lpcc, False, None, None)


def no_branch_descends(lpcc: Lpcc) -> bool:
    """Whether branching over the biactive pairs proves that no direction descends. False if undecided."""
    pending = [np.full((lpcc.biactive.sum(), 2), np.inf)]
    for _ in range(_MAX_NODES):
        if not pending:
            break
        upper = pending.pop()
        direction = lpcc.steepest(0, upper)
        if direction is not None and direction.is_stationary:
            continue
        if direction is None or not (is_open := upper.all(axis=1)).any():
            return False
        pair = np.where(is_open, direction.side_steps.min(axis=1), -1).argmax()
        for side in (0, 1):
            pending.append(upper.copy())
            pending[-1][pair, side] = 0
    return not pending


def classify(problem: Mpcc, x: Floats, verdict: Verdict | None = None) -> Stationarity:
    """The point's strongest class (S, M, C or W), B-stationarity and residuals. Infeasible: no class."""
    is_feasible = problem.is_feasible(x)
    return describe(problem, x, (verdict or decide_b_stationarity(problem, x)) if is_feasible else None)


def describe(problem: Mpcc, x: Floats, verdict: Verdict | None) -> Stationarity:
    """The record of a verdict for a result: its class, its biactive pairs and the point's residuals."""
    infeasibility, complementarity = problem.residuals(x)
    residuals = {"infeasibility": infeasibility, "complementarity": complementarity}
    if verdict is None:
        return Stationarity(residuals=residuals if math.isfinite(infeasibility) else {})
    if verdict.descent_rate is not None:
        residuals = residuals | {"descent": verdict.descent_rate, "descent_tolerance": verdict.lpcc.tolerance}
    return Stationarity(
        strongest=_strongest_class(verdict),
        b_stationary=verdict.b_stationary,
        biactive_pairs=int(verdict.lpcc.biactive.sum()),
        residuals=residuals,
    )


def _strongest_class(verdict: Verdict) -> StationarityClass:
    if verdict.strong:
        return "S"
    # No descent on any linearised branch implies M-multipliers (Flegel and Kanzow, 2005).
    if verdict.b_stationary:
        return "M"
    weak = verdict.lpcc.steepest(0, 0)
    if weak is None or not weak.is_stationary:
        return "none"
    return next(
        (name for name, signs in _SIGNS_ALLOWED.items() if _multipliers_exist(verdict.lpcc, signs)), "W"
    )


def _multipliers_exist(lpcc: Lpcc, allowed: Floats) -> bool:
    """Whether multipliers with the `allowed` signs exist, by depth-first search over the biactive pairs."""
    pending = [np.tile(np.array(_ANY_SIGNS, dtype=float), (lpcc.biactive.sum(), 1, 1))]
    for _ in range(_MAX_NODES):
        if not pending:
            break
        bounds = pending.pop()
        direction = lpcc.steepest(bounds[:, 0], bounds[:, 1])
        if direction is None or not direction.is_stationary:
            continue
        misses = _sign_misses(direction, allowed)
        misses[bounds.any(axis=(1, 2))] = 0  # a pair already restricted has its signs
        worst = misses.min(axis=1).argmax()
        if misses[worst].min() <= tol.NOISE:
            return True
        for choice in np.argsort(-misses[worst]):
            child = bounds.copy()
            child[worst] = allowed[choice]
            pending.append(child)
    return False


def _sign_misses(direction: Direction, allowed: Floats) -> Floats:
    """How far each pair's multipliers are from each allowed pattern of signs."""
    multipliers = direction.side_multipliers[:, None, :]
    too_high = np.where(np.isinf(allowed[:, 0]), np.maximum(multipliers, 0), 0)
    too_low = np.where(np.isinf(allowed[:, 1]), np.maximum(-multipliers, 0), 0)
    misses: Floats = (too_high + too_low).sum(axis=2)
    return misses
