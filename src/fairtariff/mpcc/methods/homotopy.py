"""The loop that relaxation and penalty methods share."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from fairtariff.arrays import Floats
from fairtariff.mpcc.nlp import Nlp, Request
from fairtariff.mpcc.problem import Mpcc
from fairtariff.mpcc.run import Run

_SETTLED = 1e-8
_FAILURES_IN_A_ROW = 3
_HASTY_ITERATIONS, _HASTY_TOLERANCE = 300, 1e-6
_FAR, _SMALL_RHO = 1e-2, 1e-4  # a point that is so far from feasible at so small a rho has stalled


def follow(
    kind: str,
    problem: Mpcc,
    run: Run,
    nlp: Nlp,
    rhos: Sequence[float],
    request_at: Callable[[float], Request],
    hasty: bool = False,
) -> Floats:
    """Solve for each rho in turn, each from the last answer, and end on the branch reached.

    A `hasty` homotopy is one of several: it solves roughly, and ends once it is feasible or has stalled.
    """
    start, multipliers, failures = request_at(rhos[0]).start, None, 0
    for rho in rhos:
        request = replace(request_at(rho), start=start)
        if multipliers is not None:
            request = replace(request, multipliers=multipliers, barrier=max(1e-2 * min(rho, 1), 1e-9))
        if hasty:
            tolerance = _HASTY_TOLERANCE if rho > 10 * _HASTY_TOLERANCE else request.tolerance
            request = replace(request, max_iterations=_HASTY_ITERATIONS, tolerance=tolerance)
        answer = run.step(kind, problem, nlp, request, rho)
        start, multipliers = answer.x, answer.multipliers if answer.converged else None
        x, failures = answer.x[: len(problem.start)], 0 if answer.converged else failures + 1
        if hasty and (problem.is_feasible(x) or (rho <= _SMALL_RHO and max(problem.residuals(x)) > _FAR)):
            break
        is_last = rho == rhos[-1] or failures == _FAILURES_IN_A_ROW or run.seconds_left <= 0
        # A product of 1e-8 leaves both sides of a biactive pair at 1e-4. The limit itself is on a branch.
        if is_last or min(rho, max(problem.residuals(x))) <= _SETTLED:
            limit = run.solve_branch(problem, problem.nearest_branch(x), x)
            if limit is not None:
                return limit
        if is_last or (hasty and rho <= _SETTLED):
            break
    return x
