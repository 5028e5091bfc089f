"""The default method's attempts, each put to the checker until one is certified."""

import math
from collections.abc import Callable

from fairtariff.arrays import Floats
from fairtariff.mpcc.certificate import Finding
from fairtariff.mpcc.finish import UNBOUNDED
from fairtariff.mpcc.methods.structured import attempts, is_small
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.run import Run

_NEARLY_FEASIBLE = 1e-4


def pursue(
    problem: Mpcc, run: Run, finish: Callable[[Floats, bool], Finding], feasible_is_enough: bool
) -> Finding:
    """The first certified point, or else the best. `finish` judges a point, and is told if it may solve."""
    findings = []
    for x in attempts(problem, run):
        # Far from feasible, a large problem's time is better spent on the next attempt.
        may_solve = is_small(problem) or max(problem.residuals(x)) <= _NEARLY_FEASIBLE
        found = finish(x, may_solve)
        if found.is_certified or found.fault == UNBOUNDED:
            return found
        findings.append(found)
        if found.doubt or (feasible_is_enough and not found.fault):
            break  # a minimum at a kink is never certified, and a worse point that is would be no gain
    best = min(findings, key=_rank)
    if best.fault and not is_small(problem) and run.seconds_left > 0:
        return min(best, finish(best.x, True), key=_rank)
    return best


def _rank(found: Finding) -> tuple[bool, float]:
    if found.fault == UNBOUNDED:
        return False, -math.inf
    return (True, found.violation) if found.fault else (False, found.objective)
