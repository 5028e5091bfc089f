"""An MPCC in SCIP: each pair is a special ordered set, and nonconvex rows are branched on."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import casadi as ca
import numpy as np
import pyscipopt as scip

from fairtariff.arrays import Floats
from fairtariff.errors import InputError
from fairtariff.mpcc import tolerances as tol
from fairtariff.mpcc.interpret import interpret
from fairtariff.mpcc.methods.descent import Point
from fairtariff.mpcc.problem import Mpcc

_FUNCTIONS = {"exp": scip.exp, "log": scip.log, "sqrt": scip.sqrt, "sin": scip.sin, "cos": scip.cos}
_ENDED_SOUNDLY = (
    "optimal",
    "infeasible",
    "timelimit",
    "userinterrupt",
    "gaplimit",
    "duallimit",
    "nodelimit",
    "totalnodelimit",
)


@dataclass(frozen=True)
class ScipAnswer:
    """`points` are feasible to SCIP's tolerances only, best first."""

    bound: float
    points: list[Floats]


class _RelaxationCallback(scip.Eventhdlr):
    """Hands the nodes' LP solutions to `receiver`, for a fixed share of the time, until it returns False."""

    def __init__(self, x: list[scip.Variable], receiver: Callable[[Floats], bool]) -> None:
        self._x, self._receiver, self._next_at = x, receiver, perf_counter() + 1

    def eventinit(self) -> None:
        """Ask SCIP to call `eventexec` after each LP that it solves."""
        self.model.catchEvent(scip.SCIP_EVENTTYPE.LPSOLVED, self)

    def eventexec(self, _event: scip.scip.Event) -> None:
        """Pass the LP's solution to the receiver if it is due, and stop SCIP if that returns False."""
        model, began = self.model, perf_counter()
        if began >= self._next_at and model.getLPSolstat() == scip.SCIP_LPSOLSTAT.OPTIMAL:
            if not self._receiver(np.array([model.getSolVal(None, variable) for variable in self._x])):
                model.interruptSolve()
            self._next_at = perf_counter() + 3 * (perf_counter() - began)


def bound_with_scip(
    problem: Mpcc,
    best: Point | None,
    improve: Callable[[Point | None, Floats], Point | None],
    seconds: float,
    gap: float,
    max_nodes: int = -1,
    is_wanted: Callable[[], bool] = lambda: True,
) -> tuple[Point | None, float]:
    """Branch and bound from the incumbent `best`: the new incumbent, and a lower bound or else -inf.

    `improve` takes the incumbent and one of SCIP's points, and gives the better after a local search.
    """
    # The cutoff lies above the best point, so a search that wrongly loses that point gives itself away.
    cutoff, enough = (best.objective + 20 * gap, best.objective - gap) if best else (math.inf, math.inf)

    def improve_and_say_if_wanted(x: Floats) -> bool:
        nonlocal best
        best = improve(best, x)
        return is_wanted()

    try:
        # SCIP rarely finds a feasible point itself. A search by node count must not depend on the clock.
        answer = solve_with_scip(
            problem,
            seconds,
            cutoff,
            gap,
            enough,
            max_nodes,
            improve_and_say_if_wanted if max_nodes < 0 else None,
        )
    except InputError:  # an operation that SCIP lacks
        return best, -math.inf
    for x in answer.points:
        best = improve(best, x)
    if best is None:
        return None, -math.inf  # with nothing to test it on, SCIP's claim of infeasibility is ignored
    return best, min(answer.bound, best.objective) if answer.bound <= best.objective + 10 * gap else -math.inf


def solve_with_scip(
    problem: Mpcc,
    seconds: float,
    cutoff: float = math.inf,
    gap: float = 0.0,
    enough: float = math.inf,
    max_nodes: int = -1,
    on_relaxed: Callable[[Floats], bool] | None = None,
) -> ScipAnswer:
    """SCIP's lower bound, at most `cutoff`, and its best few points. It stops once the bound is `enough`."""
    nlp, model = problem.equations.nlp, scip.Model()
    model.hideOutput()
    n = nlp.n_variables
    ranges = list(zip(map(_finite_or_none, problem.lower), map(_finite_or_none, problem.upper), strict=True))
    x = [model.addVar(lb=least, ub=most) for least, most in ranges[:n]]
    objective = ca.dot(ca.DM(problem.weights), problem.equations.objectives)
    try:
        cost, *rows = (
            scip.Expr() + row for row in interpret(nlp.x, ca.vertcat(objective, nlp.rows), x, _FUNCTIONS)
        )
    except (TypeError, ValueError, ArithmeticError, NotImplementedError) as error:  # x ** y, for one
        raise InputError(f"SCIP cannot state one of the problem's expressions: {error}") from error
    for row, (least, most) in zip(rows, ranges[n:], strict=True):
        if least is not None or most is not None:
            model.addCons(scip.ExprCons(row, lhs=least, rhs=most))

    quantities = x + rows
    for pair in zip(problem.pairs.quantity, problem.pairs.sign, problem.pairs.bound, strict=True):
        if ((problem.lower[pair[0]] == pair[2]) & (problem.upper[pair[0]] == pair[2])).any():
            continue  # one side is always active
        slacks = [model.addVar(lb=0), model.addVar(lb=0)]
        for slack, side, sign, bound in zip(slacks, *pair, strict=True):
            model.addCons(slack == float(sign) * (quantities[side] - float(bound)))
        model.addConsSOS1(slacks)

    epigraph = model.addVar(lb=None)
    model.addCons(cost <= epigraph)
    model.setObjective(epigraph)
    if math.isfinite(cutoff):
        model.setObjlimit(cutoff)
    model.setParams(
        {
            "limits/time": min(max(seconds, 0.01), 1e9),
            "limits/absgap": gap,
            "limits/dual": min(enough, tol.INFINITE),
            "limits/totalnodes": max_nodes,
            "misc/catchctrlc": False,
            "display/verblevel": 0,
            "constraints/nonlinear/tightenlpfeastol": False,
        }
    )
    # Aggregation gives far tighter bounds, but has called a feasible problem infeasible. So it is used only
    # where a known point would expose that, and never in the counted search that decides feasibility.
    if not (math.isfinite(cutoff) and max_nodes < 0):
        model.setParams({"presolving/donotaggr": True, "presolving/donotmultaggr": True})
    if on_relaxed:
        model.includeEventhdlr(
            _RelaxationCallback(x, on_relaxed), "relay", "passes on points of the linear relaxation"
        )
    try:
        model.optimize()
    except Exception:  # PySCIPOpt raises nothing narrower on numerical trouble
        return ScipAnswer(-math.inf, [])

    points = [
        np.array([model.getSolVal(solution, variable) for variable in x]) for solution in model.getSols()[:3]
    ]
    bound = model.getDualbound() if model.getStatus() in _ENDED_SOUNDLY else -math.inf
    if model.isInfinity(abs(bound)):
        bound = math.copysign(math.inf, bound)
    return ScipAnswer(min(bound, cutoff), points)


def _finite_or_none(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
