"""The default for an MPCC with no known structure: one homotopy after another, until a point is certified."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc.descent import Point, better, descend_from, flip_pairs, shaken
from fairtariff.mpcc.methods.elastic import elastic
from fairtariff.mpcc.methods.penalty import RHOS, penalty
from fairtariff.mpcc.methods.restoration import restore
from fairtariff.mpcc.methods.scholtes import scholtes
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.run import Run

_FEW_VARIABLES, _FEW_PAIRS = 200, 8
_ROUNDS, _RESTARTS = 20, 6


def structured(problem: Mpcc, run: Run) -> Floats:
    """For callers that want one point. `solve_mpcc` puts each of the `attempts` to its stricter checker."""
    best: Point | None = None
    for x in attempts(problem, run):
        best = better(best, descend_from(problem, x, run))
        if best and best.is_certified:
            break
    return best.x if best else x


def is_small(problem: Mpcc) -> bool:
    """Whether thoroughness is cheap."""
    return len(problem.start) <= _FEW_VARIABLES


def attempts(problem: Mpcc, run: Run) -> Iterator[Floats]:
    """Points to judge, at least one, for as long as the caller asks and there is time."""
    for x in _attempts(problem, run):
        yield x
        if run.seconds_left <= 0:
            return


def _attempts(problem: Mpcc, run: Run) -> Iterator[Floats]:
    for x in _homotopies(problem, run):
        yield x
        if not problem.is_feasible(x):
            yield (x := restore(problem, run, x, _ROUNDS))
        if problem.is_feasible(x):
            # It is not certified, so it is often degenerate. Leaving it a little may lead to a plainer one.
            yield elastic(replace(problem, start=x), run, RHOS[3:], hasty=True)


def _homotopies(problem: Mpcc, run: Run) -> Iterator[Floats]:
    # Scholtes tends to the better minimum, but on a large problem its shrinking feasible set often stalls it.
    if is_small(problem):
        yield _thoroughly(problem, run)
    yield elastic(problem, run, hasty=True)
    yield penalty(problem, run, hasty=True)
    if not is_small(problem):
        yield scholtes(problem, run, hasty=True)
    if run.deadline < math.inf:  # with no limit to end them, restarts would only delay a failure
        random = np.random.default_rng(0)
        for count in range(_RESTARTS):
            elsewhere = replace(problem, start=shaken(problem, problem.start, random))
            yield (penalty, elastic)[count % 2](elsewhere, run, RHOS[count % 3 :], hasty=True)


def _thoroughly(problem: Mpcc, run: Run) -> Floats:
    x = scholtes(problem, run)
    point = descend_from(problem, x, run)
    if point and len(problem.pairs) <= _FEW_PAIRS:
        point = flip_pairs(problem, run, point)
    return point.x if point else x
