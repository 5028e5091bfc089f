"""An outside solver's answers, in JSON or AMPL's .sol format, as the records that our own runs give."""

import math
import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_high
from typing import Any

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.bench.harness import run_job
from fairtariff.bench.judge import Judge
from fairtariff.bench.ledger import reference_runs
from fairtariff.bench.points import fingerprint
from fairtariff.bench.record import Job, Limits, Record, read_records
from fairtariff.bench.suite import Instance, fresh_named, read_suite, stored_instances
from fairtariff.errors import InputError, some
from fairtariff.files.json_text import parse_json
from fairtariff.files.tables import read_table
from fairtariff.files.text import read_bytes, read_text
from fairtariff.mpcc.formats.nl_writer import nl_columns
from fairtariff.mpcc.methods import DEFAULT_METHOD
from fairtariff.mpcc.problem import Mpcc

_INFEASIBLE, _AT_A_LIMIT = range(200, 300), range(400, 500)  # AMPL's result codes
_HAS_TOLERANCE = 3  # as the second option: one more number follows the counts
_ENDINGS = (".nlp.sol", ".sol", ".json", ".point.json")  # the first that an instance has is its answer


@dataclass(frozen=True)
class Answer:
    """`values` are in the order of the file that the solver read. `is_exported`: `export` wrote the file."""

    path: Path
    values: list[float]
    says_infeasible: bool = False
    hit_a_limit: bool = False
    is_exported: bool = False
    seconds: list[float] = field(default_factory=list)

    def point(self, problem: Mpcc) -> Floats:
        """The answer's values in the order of the problem's own variables."""
        n, count = len(problem.start), len(self.values)
        if self.path.suffix != ".sol":
            if count != n:
                raise InputError.at(self.path, "x", f"has {count} values, but the instance has {n} variables")
            return np.array(self.values)
        listing = self.path.with_suffix(".col")
        names = read_text(listing).split() if listing.is_file() else nl_columns(problem, plain=count <= n)
        if count != len(names):
            raise InputError.at(
                self.path, None, f"has {count} values, but its .nl file has {len(names)} variables"
            )
        x = problem.start.copy()  # the format leaves out a variable that nothing uses
        for line, (name, value) in enumerate(zip(names, self.values, strict=True), start=1):
            if (own := re.fullmatch(r"x\[([0-9]{1,9})\]", name)) and int(own[1]) < n:
                x[int(own[1])] = value
            elif not name.startswith("pair["):
                raise InputError.at(listing, f"line {line}", "names no variable of the instance")
        return x


def read_json_answer(path: Path) -> Answer | None:
    """The answer in a JSON file, or None if the file is the exported problem itself."""
    content = parse_json(read_text(path), path)
    if not isinstance(content, dict):
        raise InputError.at(path, None, 'must hold one JSON object, with a list "x"')
    if "G_fun" in content:
        return None
    status, x, seconds = content.get("status"), content.get("x"), content.get("seconds")
    if x is None and status not in ("infeasible", "failed"):
        raise InputError.at(path, "x", 'is missing; with no point, "status" must be "infeasible" or "failed"')
    if isinstance(seconds, dict):  # a result of `fairtariff mpcc`
        seconds = sum(_checked_floats(list(seconds.values()), path, "seconds"))
    times = _checked_floats(
        [] if seconds is None else seconds if isinstance(seconds, list) else [seconds], path, "seconds"
    )
    if not all(0 <= each < math.inf for each in times):
        raise InputError.at(path, "seconds", "must be a length of time, or a list of them")
    values = [] if x is None or status == "infeasible" else _checked_floats(x, path, "x")
    # A solver may load our file and put its own point or time in it. Early exports have no fingerprint.
    is_unchanged = seconds is None and content.get("x_sha256") in (None, fingerprint(values))
    return Answer(
        path,
        values,
        says_infeasible=status == "infeasible",
        is_exported=content.get("published") is True and is_unchanged,
        seconds=times,
    )


def _checked_floats(given: Any, path: Path, key: str) -> list[float]:
    if not isinstance(given, list) or not all(type(each) in (int, float) for each in given):
        raise InputError.at(path, key, "must be a list of numbers")
    try:
        return [float(each) for each in given]
    except OverflowError as error:
        raise InputError.at(path, key, "holds a number that is too large") from error


def read_sol_answer(path: Path) -> Answer:
    """Read AMPL's .sol text: a message, options, four counts, the duals, the values and a result code."""
    if b"binary" in read_bytes(path)[:16]:
        raise InputError.at(path, None, "is in AMPL's binary format; have the solver write text")
    lines = [line.strip() for line in read_text(path).splitlines()]
    if "Options" not in lines:
        raise InputError.at(path, None, "has no line that says Options, so it is not an AMPL .sol file")
    at = lines.index("Options") + 1

    def read_numbers(count: float, what: str) -> list[float]:
        nonlocal at
        if not (0 <= count <= len(lines) - at and count == int(count)):
            raise InputError.at(path, f"line {len(lines)}", f"ends before its {count:g} {what}")
        numbers = []
        for text in lines[at : at + int(count)]:
            at += 1
            try:
                numbers.append(float(text))
            except ValueError:
                raise InputError.at(path, f"line {at}", f"is not a number, as its {what} must be") from None
        return numbers

    (n_options,) = read_numbers(1, "count of options")
    has_tolerance = lines[at + 1 : at + 2] == [str(_HAS_TOLERANCE)] and n_options > 4
    read_numbers(n_options - 2 * has_tolerance, "options")
    _, n_duals, _, n_values = read_numbers(4, "counts")
    read_numbers(n_duals + has_tolerance, "duals")
    values = read_numbers(n_values, "values")
    result = re.fullmatch(r"objno\s+-?\d+\s+(\d{1,9})", next(filter(None, lines[at:]), ""))
    code = int(result[1]) if result else 0
    return Answer(path, values, says_infeasible=code in _INFEASIBLE, hit_a_limit=code in _AT_A_LIMIT)


def instances_asked(folders: Sequence[Path], version: int) -> list[Instance]:
    """The instances to score: those of a folder's index.csv or else a whole tier, and any with a file."""
    suite, names = stored_instances(version), set[str]()
    for folder in folders:
        names |= set(names_exported(folder) or ())
        names |= {path.name.removesuffix(ending) for ending in _ENDINGS for path in folder.glob(f"*{ending}")}
    fresh = [each for each in map(fresh_named, sorted(names)) if each and each.suite <= version]
    if not (names & suite.keys() or fresh):
        cause = f"holds no index.csv and no answer to suite {version}, such as NAME.sol or NAME.point.json"
        raise InputError.at(folders[0], None, cause)
    if not any((folder / "index.csv").is_file() for folder in folders):
        for tier in {suite[name].tier for name in names & suite.keys()}:
            names |= read_suite(tier if tier in ("hard", "plans") else "quick", version).keys()
    return [instance for name, instance in suite.items() if name in names] + fresh


def names_exported(path: Path) -> list[str] | None:
    """The instances that an export's index lists, given it or its folder. None if `path` is neither."""
    index = path if path.suffix == ".csv" else path / "index.csv"
    # Unlike Path.is_file, this takes a list of names that is too long for a path.
    return list(read_table(index, ["name"]).text("name")) if os.path.isfile(index) else None  # noqa: PTH113


def our_records(folder: Path, instances: Sequence[Instance]) -> list[Record]:
    """The stored runs on these instances. One that is missing is refused, or the ranks would mislead."""
    paths = [folder / "runs" / f"{instance.name}.json" for instance in instances]
    if absent := [path.stem for path in paths if not path.is_file()]:
        raise InputError.at(
            folder / "runs", None, f"has no runs on {some(absent)}; choose others with --instances"
        )
    return read_records(*paths)


def default_runs(instances: Sequence[Instance], limits: Limits) -> Iterator[Record]:
    """Run the default method if any instance is fresh, and so has no stored value, and yield its records.

    It runs on all of them, so that the tables compare it with others on the same instances.
    """
    if sys.platform == "linux" and any(instance.tier == "fresh" for instance in instances):
        for instance in instances:
            yield run_job(Job(instance=instance, contender=DEFAULT_METHOD, limits=limits))


def ranked_with_reference(records: Sequence[Record], limits: Limits) -> tuple[list[Record], str]:
    """The stored race and then these records, on the instances that both have, and the times' caveat."""
    stored, caveat = reference_runs([record.job.instance for record in records], limits)
    raced, taken = {r.job.instance.name for r in stored}, {r.job.contender for r in stored}
    own = [record.model_copy(deep=True) for record in records if record.job.instance.name in raced]
    for record in own:
        if record.job.contender in taken:
            record.job.contender += " (yours)"
    return stored + own, caveat


def records_in(
    folder: Path, contender: str, instances: Sequence[Instance], limits: Limits, manhattan: Path
) -> Iterator[Record]:
    """Judge the folder's answers, and yield a record for each instance, even if its file is bad or absent."""
    times = _read_times(folder / "times.csv")
    for instance in instances:
        job = Job(instance=instance, contender=contender, limits=limits, manhattan=manhattan)
        yield _record(job, _first_answer(folder, instance.name), times.get(instance.name, []))


def _first_answer(folder: Path, name: str) -> Answer | InputError | None:
    """The first file that holds an answer. Our own point is none while it lies among the exported files."""
    is_export = any((folder / file).exists() for file in ("index.csv", f"{name}.nl", f"{name}.nlp.nl"))
    for ending in _ENDINGS:
        if (path := folder / f"{name}{ending}").exists():
            try:
                answer = read_sol_answer(path) if path.suffix == ".sol" else read_json_answer(path)
            except InputError as error:
                return error
            if answer is None:
                is_export = True
            elif not (answer.is_exported and is_export):
                return answer
    return None


def _record(job: Job, answer: Answer | InputError | None, seconds: list[float]) -> Record:
    """The record of an outside answer: judged if it has a point, and else missing, malformed or late."""
    record = Record(job=job, outcome="missing", detail="no .sol or .json file holds an answer")
    if isinstance(answer, Answer):
        seconds = seconds or answer.seconds
    if seconds and median_high(seconds) > 0:  # no solve takes no time
        record.solve_seconds, record.repeat_seconds = median_high(seconds), seconds
    if record.seconds > job.limits.seconds:
        record.outcome, record.detail = "timeout", f"{record.seconds:g} s is over the limit"
    elif isinstance(answer, InputError):
        record.outcome, record.detail = "malformed", str(answer)
    elif answer and answer.says_infeasible:
        record.outcome, record.detail = "claimed", "it says that the instance is infeasible"
    elif answer and not answer.values:
        record.outcome, record.detail = "rejected", "it gives no point"
    elif answer:
        judge = Judge(job.instance, job.manhattan)
        record.case_sha256, record.detail = judge.case_sha256, ""
        try:
            judge.assess(record, x := answer.point(judge.problem))
            record.is_copy = record.outcome == "checked" and judge.is_published(record.prices, x)
        except InputError as error:
            record.outcome, record.detail = "malformed", str(error)
        if record.outcome == "rejected" and answer.hit_a_limit:
            record.outcome = "timeout"
    return record


def _read_times(path: Path) -> dict[str, list[float]]:
    """Each instance's seconds in times.csv. Several rows for one instance are repeats."""
    if not path.exists():
        return {}
    table, known = read_table(path, ["name", "seconds"]), stored_instances()
    times, causes = dict[str, list[float]](), {}
    for row, name, seconds in zip(
        table.cells.index, table.text("name"), table.numbers("seconds", ()), strict=True
    ):
        if name not in known and not fresh_named(name):
            causes[row] = f"name is {name!r}, which is no instance of the suite"
        elif seconds < 0:
            causes[row] = f"seconds is {seconds:g}, which is below zero"
        times.setdefault(name, []).append(seconds)
    if causes:
        raise table.error(causes)
    return times
