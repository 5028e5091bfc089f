"""The default method's attempts, each put to the checker until one is certified."""

import math
from collections.abc import Callable
from operator import itemgetter

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.mpcc.certificate import Finding
from fairtariff.mpcc.finish import UNBOUNDED
from fairtariff.mpcc.methods.structured import NEARLY_FEASIBLE, attempts, is_small
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.run import Run

_FAR_OUT = 1e6


def pursue(
    problem: Mpcc, run: Run, finish: Callable[[Floats, bool], Finding], feasible_is_enough: bool
) -> Finding:
    """The first certified point, or else the best. `finish` judges a point, and is told if it may solve."""
    findings, stalled = [], []
    for count, attempt in enumerate(attempts(problem, run)):
        x, is_first_of_small = attempt.x, count == 0 and is_small(problem)
        miss = max(problem.residuals(x))
        # Time is better spent on the next attempt than far from feasible, unless the point has run off.
        if miss > NEARLY_FEASIBLE and not np.abs(x).max() > _FAR_OUT and not is_first_of_small:
            stalled.append((miss, x))
            continue
        found = finish(x, attempt.last)
        if found.is_certified or found.fault == UNBOUNDED:
            return found
        findings.append(found)
        if attempt.last and (found.doubt or (feasible_is_enough and not found.fault)):
            break  # a minimum at a kink is never certified, and a worse point that is would be no gain
    if stalled and all(found.fault for found in findings):
        findings.append(finish(min(stalled, key=itemgetter(0))[1], True))  # its units may be to blame
    return min(findings, key=_rank)


def _rank(found: Finding) -> tuple[bool, float]:
    if found.fault == UNBOUNDED:
        return False, -math.inf
    return (True, found.violation) if found.fault else (False, found.objective)
