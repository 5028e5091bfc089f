"""The default method for a general MPCC: a portfolio of homotopies, tried until a point is certified."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.certificate.checker import Checker, Finding
from fairtariff.mpcc.formats.mixed import textbook_form
from fairtariff.mpcc.methods.descent import descend_from, flip_pairs, perturbed_start
from fairtariff.mpcc.methods.finish import finish
from fairtariff.mpcc.methods.penalty import RHOS, elastic_homotopy, penalty_homotopy, restore_feasibility
from fairtariff.mpcc.methods.scholtes import scholtes, scholtes_homotopy
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.run import Run

_FEW_VARIABLES, _FEW_PAIRS = 300, 8
_ROUNDS, _RESTARTS = 20, 6


@dataclass(frozen=True, eq=False)
class Attempt:
    """A point to judge. If it is not the `last` of its homotopy, a nearer one follows."""

    x: Floats
    last: bool = True


def structured(problem: Mpcc, run: Run) -> Floats:
    """Solve by the portfolio of homotopies, and give the first certified point or else the best."""
    checker = Checker(textbook_form(problem))
    return solve_by_portfolio(
        problem, run, lambda x, may_solve: finish(checker, x, run, run.deadline, may_solve)
    ).x


def solve_by_portfolio(problem: Mpcc, run: Run, judge: Callable[[Floats, bool], Finding]) -> Finding:
    """The first certified point of `attempts`, or else the best. `judge(x, may_solve)` refines and checks."""
    findings, stalled = [], []
    for count, attempt in enumerate(attempts(problem, run)):
        x, is_first_of_small = attempt.x, count == 0 and _is_small(problem)
        miss = max(problem.residuals(x))
        # Time is better spent on the next attempt than far from feasible, unless the point has run off.
        if miss > tol.NEAR_FEASIBILITY and not np.abs(x).max() > tol.DIVERGED and not is_first_of_small:
            stalled.append((miss, x))
            continue
        found = judge(x, attempt.last)
        if found.is_certified or found.is_unbounded:
            return found
        findings.append(found)
        if attempt.last and found.doubt and not found.fault:
            break  # a minimum at a kink is never certified, and a worse point that is would be no gain
    if stalled and all(found.fault for found in findings):
        findings.append(judge(min(stalled, key=itemgetter(0))[1], True))  # its units may be to blame
        if findings[-1].is_unbounded:
            return findings[-1]
    return min(findings, key=lambda found: (1, found.violation) if found.fault else (0, found.objective))


def _is_small(problem: Mpcc) -> bool:
    """Whether the problem is small enough for exact solves and a search over branches to be cheap."""
    return len(problem.start) <= _FEW_VARIABLES


def attempts(problem: Mpcc, run: Run) -> Iterator[Attempt]:
    """Yield the points that each homotopy in turn reaches: one at least, and more while there is time."""
    for path in _paths(problem, run):
        for x in path:
            # Near a degenerate point, which answer shows the active bounds best is a matter of chance.
            if not _is_small(problem) and max(problem.residuals(x)) <= tol.NEAR_FEASIBILITY:
                yield Attempt(x, last=False)
        yield Attempt(x)
        if run.seconds_left > 0 and not problem.is_feasible(x):
            yield Attempt(restore_feasibility(problem, run, x, _ROUNDS))
        if run.seconds_left <= 0:
            return


def _paths(problem: Mpcc, run: Run) -> Iterator[Iterator[Floats]]:
    """Yield the portfolio's homotopies in order, each as an iterator over its points."""
    # Scholtes tends to the better minimum, but on a large problem its shrinking feasible set often stalls it.
    if _is_small(problem):
        yield _scholtes_then_descent(problem, run)
    yield _elastic_then_penalty(problem, run)
    yield penalty_homotopy(problem).follow_inexactly(run, RHOS)
    if not _is_small(problem):
        yield scholtes_homotopy(problem).follow_inexactly(run, RHOS)
    if run.deadline < math.inf:  # with no limit to end them, restarts would only delay a failure
        random = np.random.default_rng(0)
        for _ in range(_RESTARTS):
            yield _elastic_then_penalty(
                replace(problem, start=perturbed_start(problem, problem.start, random)), run
            )


def _scholtes_then_descent(problem: Mpcc, run: Run) -> Iterator[Floats]:
    """Yield one point: Scholtes's, improved by descents and, if pairs are few, by flipping each."""
    x = scholtes(problem, run)
    point = descend_from(problem, x, run)
    if point and len(problem.pairs) <= _FEW_PAIRS:
        point = flip_pairs(problem, run, point)
    yield point.x if point else x


def _elastic_then_penalty(problem: Mpcc, run: Run) -> Iterator[Floats]:
    """Come near by the elastic mode, then close the small violations that it leaves by the penalty method."""
    *_, x = elastic_homotopy(problem).follow_inexactly(run, RHOS[:4])
    yield x
    if not problem.is_feasible(x) and np.isfinite(x).all() and run.seconds_left > 0:
        yield from penalty_homotopy(replace(problem, start=x)).follow_inexactly(run, RHOS[2:], barrier=1e-3)
