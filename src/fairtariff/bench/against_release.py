"""`fairtariff solve` against the first release, and as cases grow, in processor time for the whole process.

Run it in a git checkout: `python -m fairtariff.bench.against_release [ratios | growth] [SEED]`.
"""

import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable
from compileall import compile_dir
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

from fairtariff.bench.feeders import ordinary_feeder, random_feeder
from fairtariff.bench.machine import hardware
from fairtariff.cases import write_case
from fairtariff.mpcc.isolation import Death, Value, isolated
from fairtariff.report.table import Table

FIRST_RELEASE = "73e0868"
_BURDEN = "0.06"
_SOURCE = Path(__file__).parents[2]

Size = tuple[int, int, str]  # buses, days and structure
COMPARED: dict[str, list[Size]] = {
    "ordinary": [(130, 4, "flat"), (130, 4, "tou"), (400, 2, "locational-tou")],
    "congested": [(30, 8, "tou"), (200, 1, "flat"), (75, 4, "locational-tou")],
}
GROWN: dict[str, list[Size]] = {
    "ordinary": [(123, 36, "tou"), (123, 365, "tou"), (228, 365, "tou"), (300, 12, "tou"), (3000, 12, "tou")],
    "congested": [(30, 4, "tou"), (30, 40, "tou"), (300, 4, "tou")],
}


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_mb: float
    objective_usd: float
    scale_usd: float
    gap: float
    is_certified: bool


def ratios(folder: Path, seed: int) -> Table:
    command = ["git", "-C", str(_SOURCE.parent), "archive", FIRST_RELEASE, "src"]
    with tarfile.open(
        fileobj=BytesIO(subprocess.run(command, capture_output=True, check=True).stdout)
    ) as archive:
        archive.extractall(folder, filter="data")
    for source in (folder / "src", _SOURCE):  # as an install does
        compile_dir(source, quiet=1)
    groups = []
    for kind, sizes in COMPARED.items():
        rows, speed_ups = [], []
        for size in sizes:
            case = _written(folder, kind, size, seed)
            then, now = (_solve(source, case, size[2]) for source in (folder / "src", _SOURCE))
            speed_ups.append(then.seconds / now.seconds)
            change = f"{(now.objective_usd - then.objective_usd) / then.scale_usd:+.0e}"
            times = [f"{figure:.1f}" for figure in (then.seconds, now.seconds, speed_ups[-1])]
            rows.append([_name(kind, size), *times, change, f"{then.gap:.0e}", f"{now.gap:.0e}"])
        groups.append(
            [*rows, [f"{kind}, geometric mean", "", "", f"{geometric_mean(speed_ups):.1f}", "", "", ""]]
        )
    header = ["Feeder", "Then (s)", "Now (s)", "Ratio", "Objective", "Gap then", "Gap now"]
    note = "Objective: its change, as a share of the larger of revenue and the objective. Lower is better."
    return Table(
        f"Against commit {FIRST_RELEASE}",
        "against-release",
        "lrrrrrr",
        [header],
        groups,
        f"{note} {_conditions(seed)}",
    )


def growth(folder: Path, seed: int) -> Table:
    def row(kind: str, size: Size) -> list[str]:
        # A child inherits its parent's peak memory, so this process must never hold a case or a result.
        _apart(lambda: _written(folder, kind, size, seed))
        used = _apart(lambda: _solve(_SOURCE, folder / "case", size[2]))
        figures = (
            f"{24 * size[0] * size[1]:,}",
            f"{used.seconds:.1f}",
            f"{used.peak_mb:,.0f}",
            f"{used.gap:.0e}",
        )
        return [_name(kind, size), *figures, "yes" if used.is_certified else "no"]

    header = ["Feeder", "Bus-hours", "Seconds", "Peak MB", "Gap", "B-stationary"]
    groups = [[row(kind, size) for size in sizes] for kind, sizes in GROWN.items()]
    return Table("As cases grow", "growth", "lrrrrl", [header], groups, _conditions(seed))


def _apart(work: Callable[[], Value]) -> Value:
    if isinstance(done := isolated(work), Death):
        raise SystemExit(done.reason)
    return done


def _conditions(seed: int) -> str:
    return f"Seed {seed}. {hardware()}; load {os.getloadavg()[1]:.1f}."


def _name(kind: str, size: Size) -> str:
    return f"{kind} {size[0]} x {size[1]}, {size[2]}"


def _written(folder: Path, kind: str, size: Size, seed: int) -> Path:
    buses, days, _ = size
    case = (
        ordinary_feeder(seed, buses, days)
        if kind == "ordinary"
        else random_feeder(seed, buses, days, buses_a_unit=5)
    )
    write_case(case, folder / "case")
    return folder / "case"


def _solve(source: Path, case: Path, tariff: str) -> Usage:
    output = case.with_name("result.json")
    command = [sys.executable, "-c", "from fairtariff.cli import main; main()", "solve", str(case)]
    command += ["--tariff", tariff, "--burden", _BURDEN, "--output", str(output)]
    environment, nowhere = os.environ | {"PYTHONPATH": str(source)}, subprocess.DEVNULL
    with subprocess.Popen(command, env=environment, stdout=nowhere, stderr=nowhere) as process:
        _, status, used = os.wait4(process.pid, 0)  # it counts the process's own children too
    result = json.loads(output.read_text(encoding="utf-8")) if status == 0 else {}
    if result.get("status") != "solved":
        raise SystemExit(f"{' '.join(command[3:])} gave no tariff under {source}")
    scale_usd = max(result["revenue"], abs(result["objective"]))
    is_certified = result["stationarity"]["b_stationary"]
    return Usage(
        used.ru_utime + used.ru_stime,
        used.ru_maxrss / 1000,
        result["objective"],
        scale_usd,
        result["gap"],
        bool(is_certified),
    )


def main(table: str = "ratios", seed: str = "1") -> None:
    with TemporaryDirectory() as folder:
        print({"ratios": ratios, "growth": growth}[table](Path(folder), int(seed)).to_markdown())


if __name__ == "__main__":
    main(*sys.argv[1:])
