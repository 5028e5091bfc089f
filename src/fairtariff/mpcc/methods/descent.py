"""Active-set search: move from branch to branch until none descends, as in MPECopt (arXiv 2501.13835)."""

from dataclasses import dataclass

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.certificate.stationarity import Verdict, decide_b_stationarity
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.run import Run

_MAX_BRANCHES = 200
_MAX_WORK = 1_000_000  # branches times variables
_MAX_FLIPS = 50


@dataclass(frozen=True, eq=False)
class Point:
    x: Floats
    objective: float
    verdict: Verdict | None = None

    @property
    def is_certified(self) -> bool:
        return self.verdict is not None and self.verdict.b_stationary is True


def better(known: Point | None, found: Point | None) -> Point | None:
    """The point with the lower objective. In a tie, a certified one, and else `known`."""
    if known is None or found is None:
        return known or found
    if abs(found.objective - known.objective) <= tol.SAME_OBJECTIVE * max(1, abs(known.objective) / 100):
        return found if found.is_certified and not known.is_certified else known
    return found if found.objective < known.objective else known


def descend(problem: Mpcc, x: Floats, run: Run) -> Point:
    """Move from the feasible `x` along descending branches: a point no worse, with its B-stationarity."""
    point = _follow_descents(problem, x, run)
    return point if point.is_certified else _descend_after_pinning(problem, point, run)


def _descend_after_pinning(problem: Mpcc, point: Point, run: Run) -> Point:
    """Fix the nearly active bounds, solve again and descend from there, if that is no worse than `point`."""
    x = run.sharpen(problem, point.x) if run.seconds_left > 0 and len(point.x) <= _MAX_WORK / 20 else None
    if x is None or problem.objective(x) > point.objective + tol.SAME_OBJECTIVE:
        return point
    return better(_follow_descents(problem, x, run), point) or point


def _follow_descents(problem: Mpcc, x: Floats, run: Run) -> Point:
    """Alternate the test of B-stationarity with a solve on the branch that it finds to descend."""
    tried: set[bytes] = set()
    max_branches = min(_MAX_BRANCHES, 1 + _MAX_WORK // len(x))
    while True:
        verdict = decide_b_stationarity(problem, x, run.seconds_left)
        point, branch = Point(x, problem.objective(x), verdict), verdict.descent_branch
        if branch is None or branch.tobytes() in tried or len(tried) >= max_branches or run.seconds_left <= 0:
            return point
        tried.add(branch.tobytes())
        moved = run.solve_branch(problem, branch, x)
        # Solver noise may cost a little at the same point, which is then reached more exactly.
        if moved is None or problem.objective(moved) > point.objective + verdict.lpcc.tolerance:
            return point
        x = moved


def descend_from(problem: Mpcc, x: Floats, run: Run) -> Point | None:
    """Solve on the branch nearest to any `x`, and descend from there. None if no point is feasible."""
    on_branch = run.solve_branch(problem, problem.nearest_branch(x), x)
    if on_branch is not None and (
        not problem.is_feasible(x) or problem.objective(on_branch) < problem.objective(x)
    ):
        x = on_branch
    return (
        _descend_after_pinning(problem, _follow_descents(problem, x, run), run)
        if problem.is_feasible(x)
        else None
    )


def flip_pairs(problem: Mpcc, run: Run, best: Point) -> Point:
    """The best point after trying branches that differ in one pair, those nearest to biactive first."""
    distances = problem.pairs.slacks(problem.quantities(best.x)).max(axis=1)
    for pair in np.argsort(distances)[:_MAX_FLIPS]:
        if run.seconds_left <= 0:
            break
        branch = problem.nearest_branch(best.x)
        branch[pair] ^= True
        x = run.solve_branch(problem, branch, best.x)
        to_beat = best.objective - tol.OBJECTIVE_GAP * max(abs(best.objective), 1)
        if x is not None and problem.objective(x) < to_beat:
            best = better(best, descend_from(problem, x, run)) or best
    return best


def perturbed_start(problem: Mpcc, centre: Floats, random: np.random.Generator) -> Floats:
    """`centre` plus Gaussian noise, clipped to the variables' bounds."""
    n = len(centre)
    spread = random.choice([0.1, 1, 3]) * np.maximum(np.abs(centre), 1)
    return np.clip(centre + spread * random.standard_normal(n), problem.lower[:n], problem.upper[:n])
