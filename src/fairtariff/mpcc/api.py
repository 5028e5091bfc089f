"""Solving and judging any MPCC, from a file or from Pyomo."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ValidationError

from fairtariff.arrays import Floats
from fairtariff.errors import InputError
from fairtariff.files.text import read_text
from fairtariff.mpcc.certificate import Checker, Finding
from fairtariff.mpcc.finish import UNBOUNDED, finish, preferred
from fairtariff.mpcc.formats.files import read_mpcc
from fairtariff.mpcc.formats.mixed import MixedMpcc
from fairtariff.mpcc.isolation import Death, isolated
from fairtariff.mpcc.methods import DEFAULT_METHOD, METHODS, Method
from fairtariff.mpcc.pursuit import pursue
from fairtariff.mpcc.records import Seconds, Stationarity, Step
from fairtariff.mpcc.run import Run, deadline_after
from fairtariff.mpcc.runaway import is_at_infinity
from fairtariff.mpcc.solvers import SOLVERS

_SHARE_TO_CERTIFY, _LEAST_SECONDS_TO_CERTIFY = 0.07, 1.0
_SECONDS_OVER = 3.0  # past the time limit, whatever still runs is killed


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
    result = isolated(
        lambda: _solve(stated, solve, run, search_globally, began), max(run.seconds_left, 0) + _SECONDS_OVER
    )
    if isinstance(result, Death):
        result = MpccResult(status="failed", reason=result.reason, binding=run.binding)
    result.method, result.solver = method, solver
    return result


def _solve(stated: MixedMpcc, solve: Method, run: Run, search_globally: bool, began: float) -> MpccResult:
    standard, built = stated.standard, perf_counter()
    if (standard.lower > standard.upper).any():
        return MpccResult(status="infeasible", reason="a lower bound lies above its upper bound")

    # Solving ends early enough to judge its last point, which is judged even if it is late.
    reserve = _SHARE_TO_CERTIFY * max(run.seconds_left, 0) if run.deadline < math.inf else 0
    checker, grace = Checker(stated), max(_LEAST_SECONDS_TO_CERTIFY, reserve)
    run.deadline -= reserve
    certifying, bound, mishap = 0.0, -math.inf, None

    def finished(x: Floats, may_solve: bool = True) -> Finding:
        nonlocal certifying
        solved = perf_counter()
        found = finish(checker, x, run, max(run.deadline, solved) + grace, may_solve)
        certifying += perf_counter() - solved
        return found

    if solve is METHODS.load(DEFAULT_METHOD):
        best = pursue(standard, run, finished, feasible_is_enough=search_globally)
    else:
        best = finished(solve(standard, run), may_solve=search_globally)  # any other answers for itself
    if search_globally and best.fault != UNBOUNDED:
        from fairtariff.mpcc.multistart import search_widely  # SCIP takes a moment to load

        # A search that dies or overruns must not cost the local answer.
        start, seconds = (
            standard.start if best.fault else best.x,
            max(run.seconds_left, 0) + _SECONDS_OVER / 2,
        )
        wider = isolated(lambda: (*search_widely(standard, run, start), run.steps), seconds)
        if isinstance(wider, Death):
            mishap = f"in the global search, {wider.reason}"
        else:
            found, bound, run.steps = wider
            best = best if found is None else preferred(standard, best, finished(found))

    result = _result(checker, best)
    # A bound stands only beside a feasible point that does not contradict it.
    if best.fault is None and -math.inf < bound <= best.objective:
        result.lower_bound, result.upper_bound = (None, -bound) if stated.maximise else (bound, None)
    result.reason = "; ".join(filter(None, (result.reason, mishap))) or None
    result.binding, result.steps = run.binding, run.steps
    result.seconds = Seconds(
        build=built - began, solve=perf_counter() - built - certifying, certify=certifying
    )
    return result


def judge_point(problem: Any, x: Sequence[float]) -> MpccResult:
    """The feasibility, objective and stationarity of any solver's point, from the point alone."""
    stated = _load(problem)
    if len(x) != len(stated.start):
        raise InputError(f"the problem has {len(stated.start)} variables, and the point {len(x)}")
    checker = Checker(stated)
    found = checker.examine(np.array(x, dtype=float))
    with np.errstate(all="ignore"):
        if (
            not found.is_certified
            and math.isfinite(found.objective)
            and is_at_infinity(stated.standard, found.x)
        ):
            found = replace(found, fault=UNBOUNDED)
    return _result(checker, found)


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


def _result(checker: Checker, found: Finding) -> MpccResult:
    if not math.isfinite(found.violation):
        return MpccResult(status="failed", reason=found.fault)
    x = found.x[: len(checker.stated.start)].tolist()
    if found.fault:
        return MpccResult(status="failed", reason=found.fault, violation=found.violation, x=x)
    return MpccResult(
        status="solved",
        reason=found.doubt and f"stationarity is not decided: {found.doubt}",
        objective=-found.objective if checker.stated.maximise else found.objective,
        violation=found.violation,
        stationarity=checker.stationarity(found),
        x=x,
    )
