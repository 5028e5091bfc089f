"""What the harness is asked to run, and what it records of each run and of the machine that ran it."""

import os
import platform
import re
import resource
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, PositiveInt, TypeAdapter, ValidationError

from fairtariff.bench.suite import MANHATTAN, VERSION, Instance
from fairtariff.design.designer import versions
from fairtariff.errors import InputError
from fairtariff.files.text import read_bytes, write_text
from fairtariff.mpcc.records import StationarityClass

PEERS = ("mpecss", "pympcc", "unopy", "gurobipy", "xpress")
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1"
)


class Limits(BaseModel):
    """For one attempt. Processor time covers building and solving; memory is the process's address space."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    seconds: PositiveFloat
    memory_mb: PositiveFloat | None = None


class Tier(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limits: Limits
    contenders: list[str] = Field(min_length=1)
    repeats: PositiveInt = 1


class Scaling(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limits: Limits
    instances: list[str] = Field(min_length=1)


class BenchmarkSettings(BaseModel):
    """The keys of workflow/benchmark.yaml."""

    model_config = ConfigDict(extra="forbid")

    suite: int = Field(default=VERSION, ge=1, le=VERSION)
    quick: Tier
    full: Tier
    hard: Tier | None = None
    fresh: Tier | None = None
    scaling: Scaling

    def tier(self, name: str) -> Tier:
        """The named tier's settings, or the quick tier's if the file leaves it out."""
        return getattr(self, name) or self.quick


class Job(BaseModel):
    """A *contender* is `METHOD`, or `METHOD@SOLVER` for another NLP solver than Ipopt."""

    instance: Instance
    contender: str
    limits: Limits
    repeats: PositiveInt = 1
    manhattan: Path = MANHATTAN


class Record(BaseModel):
    """One run. Only the checker makes it `checked`; `infeasible` needs a proof, which only we give.

    An outside solver's word that there is no point is only `claimed`. Times are processor time.
    """

    job: Job
    outcome: Literal[
        "checked",
        "infeasible",
        "claimed",
        "rejected",
        "timeout",
        "memory",
        "crash",
        "missing",
        "malformed",
        "unavailable",
    ]
    detail: str = ""
    case_sha256: str | None = None

    objective_usd: float | None = None
    revenue_usd: float | None = None
    bound_usd: float | None = None
    movable_usd: float | None = None
    prices: list[float] = []
    stationarity: StationarityClass | None = None
    b_stationary: bool | None = None
    biactive_pairs: int | None = None
    is_copy: bool = False  # the point is the one that `export` publishes

    build_seconds: float | None = None
    solve_seconds: float | None = None
    repeat_seconds: list[float] = []  # of each attempt; the two times above are the median attempt's
    certify_seconds: float | None = None  # the judge's, outside the limit
    iterations: int | None = None
    start_memory_mb: float | None = None  # with the libraries and the judge loaded
    peak_memory_mb: float | None = None

    binding: str | None = None
    versions: dict[str, str] = {}
    hardware: str = ""
    load_average: float | None = None

    @property
    def seconds(self) -> float:
        return (self.build_seconds or 0) + (self.solve_seconds or 0)


_RECORDS = TypeAdapter(list[Record])


def write_records(records: Iterable[Record], path: Path | str) -> None:
    write_text(path, _RECORDS.dump_json(list(records), indent=1).decode() + "\n")


def read_records(*paths: Path | str) -> list[Record]:
    records = []
    for path in paths:
        try:
            records += _RECORDS.validate_json(read_bytes(path))
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise InputError.at(path, place, f"is not a list of benchmark records: {first['msg']}") from error
    return records


def hardware() -> str:
    processor = _system_fact("cpuinfo", r"model name\s*: (.+)") or platform.machine()
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return f"{processor}, {os.cpu_count()} cores, {memory_gb:.0f} GB, {platform.system()}"


def package_versions() -> dict[str, str]:
    found = dict(versions())
    for peer in PEERS:
        with suppress(PackageNotFoundError):
            found[peer] = version(peer)
    return found


def peak_memory_mb() -> float:
    """This process's peak resident memory. On Linux, getrusage would start from its parent's."""
    if kibibytes := _system_fact("self/status", r"VmHWM:\s*(\d+)"):
        return int(kibibytes) * 1024 / 1e6
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def _system_fact(file: str, pattern: str) -> str | None:
    """The first group that the pattern matches in a file of /proc, if any."""
    path = Path("/proc", file)
    match = re.search(pattern, path.read_text()) if path.is_file() else None
    return match[1] if match else None
