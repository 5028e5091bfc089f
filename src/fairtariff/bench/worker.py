"""One run, in a process of its own: `python -m fairtariff.bench.worker JOB RECORD`."""

import resource
import signal
import sys
from contextlib import suppress
from pathlib import Path
from time import perf_counter, process_time

import numpy as np

from fairtariff.bench.machine import peak_memory_mb
from fairtariff.bench.record import Job, Record
from fairtariff.bench.suite import WEIGHTS, short_hash
from fairtariff.cases import Case
from fairtariff.design.answer import describe
from fairtariff.design.api import solve, verify
from fairtariff.design.instance import TariffGame
from fairtariff.design.result import Result
from fairtariff.errors import InputError
from fairtariff.mpcc.methods import DEFAULT_METHOD, METHODS
from fairtariff.mpcc.records import Seconds
from fairtariff.mpcc.run import Run
from fairtariff.mpcc.solvers import SOLVERS

_ANNOUNCED_SHARE = 0.9  # a method is told of less time than it has, so that it can hand in its best point


def attempt(job: Job) -> Record:
    method, _, solver = job.contender.partition("@")
    solver = solver or "ipopt"
    try:
        METHODS.load(method), SOLVERS.load(solver)  # imports are off the clock for all
    except InputError as error:
        return Record(job=job, outcome="unavailable", detail=str(error))
    case = job.instance.case(job.manhattan)
    record = Record(job=job, outcome="rejected", case_sha256=short_hash(case))
    record.start_memory_mb = peak_memory_mb()

    # Unhandled, the alarm ends the process even inside compiled code.
    signal.setitimer(signal.ITIMER_REAL, job.limits.seconds)
    began, cpu_began = perf_counter(), process_time()
    result = (_by_default if method == DEFAULT_METHOD else _by_method)(job, case, method, solver)
    solved = perf_counter()
    signal.setitimer(signal.ITIMER_REAL, 0)

    record.cpu_seconds, record.peak_memory_mb = process_time() - cpu_began, peak_memory_mb()
    record.build_seconds, record.solve_seconds = result.seconds.build, solved - began - result.seconds.build
    record.iterations, record.binding = sum(step.iterations for step in result.steps), result.binding
    _judge(record, case, result)
    record.certify_seconds = perf_counter() - solved
    return record


def _by_default(job: Job, case: Case, method: str, solver: str) -> Result:
    """The whole call counts, with its own check and certificate."""
    instance, seconds = job.instance, _ANNOUNCED_SHARE * job.limits.seconds
    return solve(
        case, instance.tariff, instance.burden, WEIGHTS, method=method, solver=solver, time_limit_s=seconds
    )


def _by_method(job: Job, case: Case, method: str, solver: str) -> Result:
    """The bare method on the scaled MPCC. `solve` would lend it our relaxation and our proofs."""
    instance, began = job.instance, perf_counter()
    run = Run(SOLVERS.load(solver), began + _ANNOUNCED_SHARE * job.limits.seconds)
    game = TariffGame(case, instance.tariff)
    problem = game.game.whole.mpcc(game.goal(instance.burden, WEIGHTS))
    seconds = Seconds(build=perf_counter() - began)
    x = METHODS.load(method)(problem, run)
    point = (
        describe(game, WEIGHTS, game.exact(game.game.whole.state(x)), -np.inf)
        if np.isfinite(x).all()
        else {"status": "failed"}
    )
    effort = {"seconds": seconds, "steps": run.steps, "binding": run.binding}
    return Result.model_validate({"tariff": instance.tariff, "burden": instance.burden} | effort | point)


def _judge(record: Record, case: Case, result: Result) -> None:
    """Only the tariff and the dispatch reach the checker, which builds the model afresh."""
    if result.status == "infeasible":
        record.outcome, record.detail = "infeasible", result.reason or ""
        return
    faults = [result.reason or "the point is not finite"]
    if result.status == "solved":
        point = {
            name: getattr(result, name) for name in ("tariff", "burden", "tariffs", "dispatch", "revenue")
        }
        verdict = verify(case, Result(weights=WEIGHTS, **point))
        faults = verdict.faults
        if not faults:
            record.outcome, record.b_stationary = "checked", verdict.stationarity.b_stationary
            record.objective_usd, record.revenue_usd = verdict.objective, result.revenue
            record.bound_usd = result.lower_bound
    record.detail = "; ".join(faults[:2])
    if faults and record.seconds >= _ANNOUNCED_SHARE * record.job.limits.seconds:
        record.outcome = "timeout"


def main(job_file: str, record_file: str) -> None:
    job = Job.model_validate_json(Path(job_file).read_bytes())
    with suppress(ValueError):  # a lower limit is already in force, or the system has none
        resource.setrlimit(resource.RLIMIT_AS, (int(job.limits.memory_mb * 1e6),) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    Path(record_file).write_text(attempt(job).model_dump_json(), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
