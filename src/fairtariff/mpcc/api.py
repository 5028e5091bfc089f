"""Solving and judging any MPCC, from a file or from Pyomo."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ValidationError

from fairtariff.arrays import Floats
from fairtariff.errors import InputError
from fairtariff.files.text import read_text
from fairtariff.mpcc.certificate.checker import Checker, Finding
from fairtariff.mpcc.certificate.no_solution import Divergence, is_infeasible, is_unbounded_at_infinity
from fairtariff.mpcc.formats import read_mpcc
from fairtariff.mpcc.formats.mixed import MixedMpcc
from fairtariff.mpcc.isolation import SolverCrash, isolated
from fairtariff.mpcc.methods import DEFAULT_METHOD, METHODS, Method
from fairtariff.mpcc.methods.finish import best_near, finish
from fairtariff.mpcc.methods.start import start_in_domain
from fairtariff.mpcc.methods.structured import solve_by_portfolio
from fairtariff.mpcc.records import Seconds, Stationarity, Step
from fairtariff.mpcc.run import Run, deadline_after, processor_seconds
from fairtariff.mpcc.solvers import SOLVERS
from fairtariff.mpcc.tolerances import FEASIBILITY

_SHARE_TO_CERTIFY, _LEAST_SECONDS_TO_CERTIFY = 0.07, 1.0
_SECONDS_OVER = 3.0  # past the time limit, whatever still runs is killed
_CERTIFICATES = (False, None, True)  # values of b_stationary, the weakest first
_NO_BRANCH = "the bounds and the linear rows leave no point on any branch"


class MpccResult(BaseModel):
    """The verdict on any MPCC, or on a point of it."""

    format: Literal[1] = 1
    status: Literal["solved", "infeasible", "failed"]
    reason: str | None = None
    objective: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None  # in place of `lower_bound`, for a maximum
    violation: float | None = None  # the most by which the point misses a bound, a row or a pair
    stationarity: Stationarity = Stationarity()
    method: str | None = None
    solver: str | None = None
    binding: str | None = None
    seconds: Seconds = Seconds()
    steps: list[Step] = []
    x: list[float] = []  # the problem's own variables, in their order
    uncertified_x: list[float] = []  # a better point than x, from a search that could not certify it


class _Outcome(NamedTuple):
    result: MpccResult
    is_unbounded: bool = False


def solve_mpcc(
    problem: Any,
    *,
    method: str = DEFAULT_METHOD,
    solver: str = "ipopt",
    search_globally: bool = False,
    time_limit_s: float | None = None,
) -> MpccResult:
    """Solve a Pyomo model, or the file at a path: AMPL .nl, or CasADi JSON that you trust."""
    began, solve = processor_seconds(), METHODS.load(method)
    # The first stage is the plain command itself, so not even its time limit knows of the search.
    run = Run(SOLVERS.load(solver), deadline_after(time_limit_s, search_globally=False))
    search = Run(run.solver, deadline_after(time_limit_s, search_globally))
    stated, built = _as_mixed_mpcc(problem), processor_seconds()

    def solve_in_child_process(run: Run, plain: MpccResult | None = None) -> _Outcome:
        ended = isolated(lambda: _solve(stated, solve, run, plain), max(run.seconds_left, 0) + _SECONDS_OVER)
        if isinstance(ended, SolverCrash):
            return _Outcome(MpccResult(status="failed", reason=ended.reason))
        return ended

    result, is_unbounded = solve_in_child_process(run)
    is_settled = result.status == "infeasible" or is_unbounded
    if search_globally and not is_settled and search.seconds_left > 0:
        result = _merge_global_search(
            result, solve_in_child_process(search, result), -1 if stated.maximise else 1
        )
    result.method, result.solver, result.binding = method, solver, result.binding or run.binding
    result.seconds.build = built - began
    result.seconds.solve = max(processor_seconds() - built - result.seconds.certify, 0)
    return result


def _solve(stated: MixedMpcc, solve: Method, run: Run, plain: MpccResult | None) -> _Outcome:
    """Solve and certify or, given the result of that as `plain`, search globally from its point."""
    if (stated.standard.lower > stated.standard.upper).any():
        return _Outcome(MpccResult(status="infeasible", reason="a lower bound lies above its upper bound"))
    stated = start_in_domain(stated, run)

    # Solving ends early enough to judge its last point, which is judged even if it is late.
    reserve = _SHARE_TO_CERTIFY * max(run.seconds_left, 0) if run.deadline < math.inf else 0
    standard, checker, grace = stated.standard, Checker(stated), max(_LEAST_SECONDS_TO_CERTIFY, reserve)
    run.deadline -= reserve
    seconds, bound = Seconds(), -math.inf

    def refined_and_checked(x: Floats, may_solve: bool = True) -> Finding:
        began = processor_seconds()
        found = finish(checker, x, run, max(run.deadline, perf_counter()) + grace, may_solve)
        seconds.certify += processor_seconds() - began
        return found

    if plain:
        from fairtariff.mpcc.methods.global_search import multistart_and_bound  # SCIP takes a moment to load

        best = refined_and_checked(np.array(plain.x or stated.start))
        if not best.is_unbounded:
            x, bound = multistart_and_bound(standard, run, standard.start if best.fault else best.x)
            later = best if x is None else refined_and_checked(x)
            best = later if best.fault or not later.fault or later.is_unbounded else best
    elif solve is METHODS.load(DEFAULT_METHOD):
        best = solve_by_portfolio(standard, run, refined_and_checked)
    else:
        best = refined_and_checked(
            solve(standard, run), may_solve=False
        )  # any other method answers for itself

    result = _result_of_finding(checker, best)
    if best.fault and not best.is_unbounded and is_infeasible(standard, run.deadline + grace):
        result = MpccResult(status="infeasible", reason=_NO_BRANCH)
    if best.fault is None and -math.inf < bound <= best.objective:
        result.lower_bound, result.upper_bound = (None, -bound) if stated.maximise else (bound, None)
    result.binding, result.steps, result.seconds = run.binding, run.steps, seconds
    return _Outcome(result, best.is_unbounded)


def _merge_global_search(plain: MpccResult, outcome: _Outcome, sign: int) -> MpccResult:
    """The global search's result if its status, objective and certificate are as good, else `plain`.

    `sign` is -1 for a maximum. A plain result gains the search's bound, and a remark on what else it found.
    """
    searched = outcome.result
    result, remark = plain, searched.reason
    if plain.objective is None:
        result = plain if searched.status == "failed" and not outcome.is_unbounded else searched
    elif searched.objective is not None:
        old, new = (_CERTIFICATES.index(each.stationarity.b_stationary) for each in (plain, searched))
        is_as_low, remark = sign * searched.objective <= sign * plain.objective, None
        if is_as_low and new >= old:
            result = searched
        elif is_as_low and not math.isclose(searched.objective, plain.objective, rel_tol=1e-6, abs_tol=1e-9):
            remark = f"a point with the objective {searched.objective:.10g} is feasible, but not certified"
            plain.uncertified_x = searched.x
        # A bound stands only if neither point contradicts it.
        bound = searched.lower_bound if sign > 0 else searched.upper_bound
        if bound is not None and sign * bound <= sign * plain.objective:
            result.lower_bound, result.upper_bound = searched.lower_bound, searched.upper_bound
    if result is plain and remark and remark != plain.reason:
        result.reason = "; ".join(filter(None, (plain.reason, f"in the global search, {remark}")))
    result.steps = plain.steps + searched.steps
    result.seconds.certify = plain.seconds.certify + searched.seconds.certify
    return result


def judge_point(problem: Any, x: Sequence[float]) -> MpccResult:
    """The feasibility, objective and stationarity of any solver's point, from the point alone."""
    stated = _as_mixed_mpcc(problem)
    if len(x) != len(stated.start):
        raise InputError(f"the problem has {len(stated.start)} variables, and the point {len(x)}")
    checker = Checker(stated)
    found = checker.examine(np.array(x, dtype=float))
    with np.errstate(all="ignore"):
        if not found.is_certified and is_unbounded_at_infinity(stated.standard, found.x):
            found = replace(found, fault=Divergence.UNBOUNDED.value)
        elif found.fault and found.violation <= FEASIBILITY:  # as interior-point solvers leave their points
            found = replace(found, fault=found.fault + _remark_on_polishing(checker, found))
    return _result_of_finding(checker, found)


def _remark_on_polishing(checker: Checker, found: Finding) -> str:
    """A sentence on the feasible point that polishing `found` gives, or nothing if it gives none."""
    if (near := best_near(checker, found.x, math.inf)).fault:
        return ""
    result, distance = _result_of_finding(checker, near), np.abs(near.x - found.x).max()
    verdicts = {True: " and B-stationary", False: " but not B-stationary", None: ""}
    return (
        f". A point within {distance:.1e} of it, with the objective {result.objective:.10g}, "
        f"is feasible{verdicts[result.stationarity.b_stationary]}"
    )


def read_point(path: Path) -> list[float]:
    """The list `x` of a JSON file, such as a result."""
    try:
        return _StoredPoint.model_validate_json(read_text(path)).x
    except ValidationError as error:
        raise InputError.at(path, "x", error.errors()[0]["msg"]) from error


class _StoredPoint(BaseModel):
    x: list[float]


def _as_mixed_mpcc(problem: Any) -> MixedMpcc:
    if isinstance(problem, MixedMpcc):
        return problem
    if isinstance(problem, str | Path):
        return read_mpcc(problem)
    from fairtariff.mpcc.formats.pyomo_model import from_pyomo  # files need no Pyomo

    return from_pyomo(problem)


def _result_of_finding(checker: Checker, found: Finding) -> MpccResult:
    """A solved or failed result, in the problem's own variables and with its objective's own sign."""
    if not math.isfinite(found.violation):
        return MpccResult(status="failed", reason=found.fault)
    x = found.x[: len(checker.stated.start)].tolist()
    if found.fault:
        return MpccResult(status="failed", reason=found.fault, violation=found.violation, x=x)
    return MpccResult(
        status="solved",
        reason=found.doubt,
        objective=-found.objective if checker.stated.maximise else found.objective,
        violation=found.violation,
        stationarity=checker.stationarity(found),
        x=x,
    )
