"""Solving and judging any MPCC, from a file or from Pyomo."""

import math
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ValidationError

from fairtariff.arrays import Floats
from fairtariff.errors import InputError
from fairtariff.files.text import read_text
from fairtariff.mpcc.descent import Point, descend_from
from fairtariff.mpcc.formats.files import read_mpcc
from fairtariff.mpcc.formats.mixed import MixedMpcc
from fairtariff.mpcc.isolation import Death, isolated
from fairtariff.mpcc.methods import DEFAULT_METHOD, METHODS, Method
from fairtariff.mpcc.problem import FEASIBILITY_TOLERANCE
from fairtariff.mpcc.records import Seconds, Stationarity, Step
from fairtariff.mpcc.run import Run, deadline_after
from fairtariff.mpcc.solvers import SOLVERS
from fairtariff.mpcc.stationarity import classify


class MpccResult(BaseModel):
    """`x` holds the problem's own variables in their order. A maximum has an `upper_bound`."""

    format: Literal[1] = 1
    status: Literal["solved", "infeasible", "failed"]
    reason: str | None = None
    objective: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    violation: float | None = None
    stationarity: Stationarity = Stationarity()
    method: str | None = None
    solver: str | None = None
    binding: str | None = None
    seconds: Seconds = Seconds()
    steps: list[Step] = []
    x: list[float] = []


def solve_mpcc(
    problem: Any,
    *,
    method: str = DEFAULT_METHOD,
    solver: str = "ipopt",
    search_globally: bool = False,
    time_limit_s: float | None = None,
) -> MpccResult:
    """Solve a Pyomo model, or the file at a path: AMPL .nl, or CasADi JSON that you trust."""
    began = perf_counter()
    solve, run = (
        METHODS.load(method),
        Run(SOLVERS.load(solver), deadline_after(time_limit_s, search_globally)),
    )
    stated = _load(problem)
    result = isolated(lambda: _solve(stated, solve, run, search_globally, began))
    if isinstance(result, Death):
        result = MpccResult(status="failed", reason=result.reason, binding=run.binding)
    result.method, result.solver = method, solver
    return result


def _solve(stated: MixedMpcc, solve: Method, run: Run, search_globally: bool, began: float) -> MpccResult:
    standard, built = stated.standard, perf_counter()
    if (standard.lower > standard.upper).any():
        return MpccResult(status="infeasible", reason="a lower bound lies above its upper bound")

    x, bound = solve(standard, run), -math.inf
    best = Point(x, standard.objective(x))
    if search_globally:
        from fairtariff.mpcc.multistart import search_widely  # SCIP takes a moment to load

        found, bound = search_widely(standard, run, descend_from(standard, x, run))
        best = found or best
    solved = perf_counter()

    result = _judge(stated, best.x[: len(stated.start)])
    if math.isfinite(bound):
        bound = min(bound, best.objective) if result.status == "solved" else bound
        result.lower_bound, result.upper_bound = (None, -bound) if stated.maximise else (bound, None)
    result.binding, result.steps = run.binding, run.steps
    result.seconds = Seconds(build=built - began, solve=solved - built, certify=perf_counter() - solved)
    return result


def judge_point(problem: Any, x: Sequence[float]) -> MpccResult:
    """The feasibility, objective and stationarity of any solver's point, from the point alone."""
    stated = _load(problem)
    if len(x) != len(stated.start):
        raise InputError(f"the problem has {len(stated.start)} variables, and the point {len(x)}")
    return _judge(stated, np.array(x, dtype=float))


def read_point(path: Path) -> list[float]:
    """The list `x` of a JSON file, such as a result."""
    try:
        return _StoredPoint.model_validate_json(read_text(path)).x
    except ValidationError as error:
        raise InputError.at(path, "x", error.errors()[0]["msg"]) from error


class _StoredPoint(BaseModel):
    x: list[float]


def _load(problem: Any) -> MixedMpcc:
    if isinstance(problem, MixedMpcc):
        return problem
    if isinstance(problem, str | Path):
        return read_mpcc(problem)
    from fairtariff.mpcc.formats.pyomo_model import from_pyomo  # files need no Pyomo

    return from_pyomo(problem)


def _judge(stated: MixedMpcc, x: Floats) -> MpccResult:
    violation, lifted = stated.violation(x), stated.lift(x)
    objective = stated.standard.objective(lifted)
    if not (math.isfinite(violation) and math.isfinite(objective)):
        return MpccResult(status="failed", reason="the problem is not defined at the point")
    if violation > FEASIBILITY_TOLERANCE:
        reason = f"the point misses a bound, a row or a pair by {violation:.3g}"
        return MpccResult(status="failed", reason=reason, violation=violation, x=x.tolist())
    return MpccResult(
        status="solved",
        objective=-objective if stated.maximise else objective,
        violation=violation,
        stationarity=classify(stated.standard, lifted),
        x=x.tolist(),
    )
