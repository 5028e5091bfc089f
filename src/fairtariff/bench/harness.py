"""Runs contenders on an instance, each attempt in its own process. Whatever happens there is a record."""

import gc
import math
import os
import re
import resource
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from fairtariff.bench import contenders
from fairtariff.bench.contenders import Attempt
from fairtariff.bench.judge import Judge
from fairtariff.bench.record import (
    Job,
    Limits,
    Record,
    Tier,
    hardware,
    package_versions,
    peak_memory_mb,
    read_records,
    write_records,
)
from fairtariff.bench.suite import Instance
from fairtariff.cases import Case
from fairtariff.errors import InputError
from fairtariff.mpcc.isolation import SolverCrash, isolated
from fairtariff.mpcc.methods import DEFAULT_METHOD
from fairtariff.mpcc.run import processor_seconds

_CLOCK_ALLOWANCE = 20  # times the limit: only a run that sleeps or hangs gets this far
_IMPORT_SECONDS = 20  # a contender's own process loads its libraries before it starts its timer
# Compiled libraries report it in words alone. It only labels a run that has failed in any case.
_OUT_OF_MEMORY = re.compile(r"MemoryError|bad_alloc|memory allocation|allocate memory|failed to map segment")


def race(instance: Instance, tier: Tier, earlier: Sequence[Record] = ()) -> list[Record]:
    """Run each of the tier's contenders on the instance, unless `earlier` has that run's record.

    Giving up is no proof, so an infeasible instance is left to the contenders that can give one.
    """
    judge, done = Judge(instance), [record for record in earlier if record.outcome != "unavailable"]
    jobs = [
        Job(instance=instance, contender=name, limits=tier.limits, repeats=tier.repeats)
        for name in tier.contenders
        if contenders.can_prove_infeasibility(name) or instance.known != "infeasible"
    ]
    return [next((each for each in done if each.job == job), None) or run_job(job, judge) for job in jobs]


def race_all(instances: Sequence[Instance], tier: Tier, folder: Path) -> list[Record]:
    """Race on each instance in turn, and keep its records in folder/runs/, so that a race can be resumed."""
    records = []
    for instance in instances:
        path = folder / "runs" / f"{instance.name}.json"
        write_records(own := race(instance, tier, read_records(path) if path.is_file() else []), path)
        records += own
    return records


def run_job(job: Job, judge: Judge | None = None) -> Record:
    """Run a contender on an instance and judge its point. An answer is timed `job.repeats` times in all."""
    if sys.platform != "linux":
        raise InputError("the benchmark's harness needs Linux, where an attempt can be a process of its own")
    record = Record(job=job, outcome="rejected", versions=package_versions(), hardware=hardware())
    record.load_average = os.getloadavg()[0]
    try:
        contenders.load(job.contender)
    except InputError as error:
        record.outcome, record.detail = "unavailable", str(error)
        return record
    _warm_up()
    judge = judge or Judge(job.instance, job.manhattan)
    record.case_sha256, first = judge.case_sha256, _attempt_in_child_process(job, judge.game.case)
    if isinstance(first, SolverCrash):
        is_memory, record.detail = _OUT_OF_MEMORY.search(first.reason), first.reason
        record.outcome = "timeout" if first.timed_out else "memory" if is_memory else "crash"
        return record
    if first.is_unlicensed:
        record.outcome, record.detail = "unavailable", first.reason
        return record

    began = processor_seconds()
    if first.point is None:
        record.outcome, record.detail = "infeasible" if first.is_proof else "rejected", first.reason
    else:
        judge.assess(record, first.point)
    record.certify_seconds = processor_seconds() - began
    record.bound_usd = first.bound_usd if record.outcome == "checked" else None
    record.iterations, record.binding = first.iterations, first.binding
    record.start_memory_mb, record.peak_memory_mb = first.start_memory_mb, first.peak_memory_mb
    n_more = job.repeats - 1 if record.outcome in ("checked", "infeasible") else 0
    _note_times(record, [first, *(_attempt_in_child_process(job, judge.game.case) for _ in range(n_more))])
    return record


def _note_times(record: Record, attempts: Sequence[Attempt | SolverCrash]) -> None:
    """Record the median attempt's times. A repeat that does not finish counts as the limit."""
    timed = [
        Attempt(0, record.job.limits.seconds) if isinstance(each, SolverCrash) else each for each in attempts
    ]
    middle = sorted(timed, key=lambda each: each.seconds)[len(timed) // 2]
    record.build_seconds, record.solve_seconds = middle.build_seconds, middle.solve_seconds
    record.repeat_seconds = [each.seconds for each in timed]


@cache
def _warm_up() -> None:
    """Solve a tiny instance, so that no timed attempt pays for what libraries load at first use."""
    tiny = Instance(name="tiny", tier="quick", buses=2, days=1, seed=0, tariff="tou", burden=1, family="kink")
    for contender in (DEFAULT_METHOD, "scholtes", "plain-ipopt"):
        contenders.attempt(Job(instance=tiny, contender=contender, limits=Limits(seconds=1)), tiny.case())


def _attempt_in_child_process(job: Job, case: Case) -> Attempt | SolverCrash:
    limit = job.limits.seconds
    ended = isolated(lambda: _limited(job, case), _CLOCK_ALLOWANCE * limit)
    is_late = (
        ended.signal_number == signal.SIGPROF if isinstance(ended, SolverCrash) else ended.seconds > limit
    )
    return SolverCrash(f"not finished in {limit:g} s of processor time", timed_out=True) if is_late else ended


def _limited(job: Job, case: Case) -> Attempt:
    """Make the attempt in this process, silenced and under the job's limits on time and memory."""
    gc.freeze()  # or a collection would walk, and so copy, all of the parent's memory
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    if job.limits.memory_mb:
        with suppress(ValueError):  # a lower limit is already in force
            resource.setrlimit(resource.RLIMIT_AS, (int(job.limits.memory_mb * 1e6),) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # the timer below does not reach a process that the contender starts
        resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(job.limits.seconds) + _IMPORT_SECONDS,) * 2)
    start_memory_mb = peak_memory_mb()
    signal.signal(signal.SIGPROF, signal.SIG_DFL)  # it ends the process even inside compiled code
    signal.setitimer(signal.ITIMER_PROF, job.limits.seconds)
    try:
        done = contenders.attempt(job, case)
    except InputError as error:  # a contender's refusal is its failure, and must not end the race
        raise RuntimeError(str(error)) from error
    signal.setitimer(signal.ITIMER_PROF, 0)
    done.start_memory_mb, done.peak_memory_mb = start_memory_mb, peak_memory_mb()
    return done
