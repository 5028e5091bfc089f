"""The default method against an earlier commit, and as cases grow, in processor time without imports.

Run it in a git checkout: `python tools/against_release.py [ratios | growth] [SEED]`.
"""

from __future__ import annotations

import argparse
import json
import os
import resource
import subprocess
import sys
import tarfile
from io import BytesIO
from math import isnan, nan
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from time import process_time
from typing import NamedTuple

# Each solve runs this file again on one commit's source, so both commits must have these names.
from fairtariff.bench.feeders import ordinary_feeder, random_feeder
from fairtariff.design.designer import Approach, Designer

if sys.argv[1:2] != ["--measure"]:
    from fairtariff.bench.record import ONE_THREAD, hardware
    from fairtariff.typeset import Table

RELEASE = "3efdd19"
ROOT = Path(__file__).resolve().parents[1]
_BURDEN, _WEIGHTS = 0.06, (1.0, 1.0, 1.0)

Size = tuple[int, int, str]  # buses, days and structure
COMPARED: dict[str, list[Size]] = {
    "ordinary": [(130, 4, "flat"), (130, 4, "tou"), (400, 2, "locational-tou")],
    "congested": [
        (60, 16, "tou"),
        (75, 4, "locational-tou"),
        (500, 1, "locational-tou"),
        (40, 2, "locational-hourly"),
    ],
}
GROWN: list[tuple[str, list[Size]]] = [
    ("congested", [(buses, 1, "locational-tou") for buses in (100, 300, 1000)]),
    ("congested", [(30, 4, "tou"), (30, 40, "tou"), (300, 4, "tou")]),
    ("ordinary", [(123, 36, "tou"), (123, 365, "tou"), (228, 365, "tou")]),
    ("ordinary", [(300, 12, "tou"), (3000, 12, "tou")]),
]


class Usage(NamedTuple):
    seconds: float
    peak_mb: float
    objective_usd: float
    scale_usd: float
    gap: float
    is_certified: bool


def ratios(seed: int) -> Table:
    archived = subprocess.run(["git", "-C", ROOT, "archive", RELEASE, "src"], capture_output=True)
    if archived.returncode:
        raise SystemExit(f"{ROOT}: git cannot read commit {RELEASE}; a shallow clone lacks it")
    groups = []
    with TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archived.stdout)) as archive:
        archive.extractall(folder, filter="data")
        for kind, sizes in COMPARED.items():
            rows, speed_ups = [], []
            for size in sizes:
                then, now = (_measure_apart(root, kind, size, seed) for root in (Path(folder), ROOT))
                usages = {"then": then, "now": now}
                if none := [when for when, used in usages.items() if isnan(used.objective_usd)]:
                    rows.append([_name(kind, size), "", "", "", f"none {' or '.join(none)}", "", ""])
                    continue
                speed_ups.append(then.seconds / now.seconds)
                change = f"{(now.objective_usd - then.objective_usd) / then.scale_usd:+.0e}"
                times = [f"{figure:.1f}" for figure in (then.seconds, now.seconds, speed_ups[-1])]
                rows.append([_name(kind, size), *times, change, f"{then.gap:.0e}", f"{now.gap:.0e}"])
            mean = [f"{kind}, geometric mean", "", "", f"{geometric_mean(speed_ups):.1f}", "", "", ""]
            groups.append([*rows, mean])
    header = ["Feeder", "Then (s)", "Now (s)", "Ratio", "Objective", "Gap then", "Gap now"]
    note = "Objective: its change, as a share of the larger of revenue and the objective. Lower is better. "
    note += f"A feeder with no answer is left out of the mean. {_conditions(seed)}"
    return Table(f"Against commit {RELEASE}", "against-release", "lrrrrrr", [header], groups, note)


def growth(seed: int) -> Table:
    groups = []
    for kind, sizes in GROWN:
        usages = [_measure_apart(ROOT, kind, size, seed) for size in sizes]
        groups.append(
            [
                [
                    *(_name(kind, size), f"{24 * size[0] * size[1]:,}", f"{used.seconds:.1f}"),
                    *(f"{used.seconds / usages[0].seconds:.1f}", f"{used.peak_mb:,.0f}", f"{used.gap:.0e}"),
                    "yes" if used.is_certified else "no",
                ]
                for size, used in zip(sizes, usages, strict=True)
            ]
        )
    header = ["Feeder", "Bus-hours", "Seconds", "Ratio", "Peak MB", "Gap", "B-stationary"]
    note = f"Ratio: of the time to that of the first feeder of its series. {_conditions(seed)}"
    return Table("As cases grow", "growth", "lrrrrrl", [header], groups, note)


def measure(kind: str, size: Size, seed: int) -> Usage:
    """Build, solve, check and certify. A tiny case goes first, since libraries load parts at first use."""
    buses, days, tariff = size
    Designer(random_feeder(1, 4, 1, 4), tariff, Approach()).decide(_BURDEN, _WEIGHTS)
    case = (
        ordinary_feeder(seed, buses, days)
        if kind == "ordinary"
        else random_feeder(seed, buses, days, buses_a_unit=5)
    )
    began = process_time()
    decision = (designer := Designer(case, tariff, Approach())).decide(_BURDEN, _WEIGHTS)
    seconds, peak_mb = process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    if decision.state is None:
        return Usage(seconds, peak_mb, nan, nan, nan, False)
    accounts = designer.instance.accounts(decision.state)
    objective_usd = accounts.objective(_WEIGHTS)
    scale_usd = max(accounts.revenue, abs(objective_usd))
    gap = max(objective_usd - decision.bound_usd, 0) / scale_usd
    return Usage(seconds, peak_mb, objective_usd, scale_usd, gap, bool(decision.stationarity.b_stationary))


def _measure_apart(root: Path, kind: str, size: Size, seed: int) -> Usage:
    """`measure`, in a new process that imports the package from `root`."""
    command = [sys.executable, __file__, "--measure", json.dumps([kind, size, seed])]
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(root / "src")}
    ended = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True)
    if ended.returncode:
        raise SystemExit(f"{_name(kind, size)} failed under {root}")
    used = Usage(*json.loads(ended.stdout.splitlines()[-1]))
    print(f"{_name(kind, size)}: {used.seconds:.1f} s", file=sys.stderr)
    return used


def _conditions(seed: int) -> str:
    return f"Seed {seed}. {hardware()}; load {os.getloadavg()[1]:.1f}."


def _name(kind: str, size: Size) -> str:
    return f"{kind} {size[0]} x {size[1]}, {size[2]}"


def main() -> None:
    parser, tables = argparse.ArgumentParser(description=__doc__), {"ratios": ratios, "growth": growth}
    parser.add_argument("table", nargs="?", choices=tables, default="ratios")
    parser.add_argument("seed", nargs="?", type=int, default=1)
    parser.add_argument("--measure", type=json.loads, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        print(json.dumps(measure(*given.measure)))
    else:
        print(tables[given.table](given.seed).to_markdown())


if __name__ == "__main__":
    main()
