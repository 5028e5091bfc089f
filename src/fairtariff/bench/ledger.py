"""What the suite keeps from races: the best known values and prices, and one reference race.

A calibration job carries the reference race's times over to another machine.
"""

import json
import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from statistics import geometric_mean, median_high

from fairtariff.bench import baselines
from fairtariff.bench.judge import Judge
from fairtariff.bench.points import (
    PRICES,
    count_biactive,
    movable_usd,
    point_from_prices,
    prices_at,
    read_prices,
    write_prices,
)
from fairtariff.bench.record import Job, Limits, Record, hardware, package_versions
from fairtariff.bench.suite import MANHATTAN, WEIGHTS, Instance, as_frame, stored_instances, table_name
from fairtariff.design.designer import Approach, Designer
from fairtariff.files.tables import write_csv
from fairtariff.files.text import write_text
from fairtariff.mpcc.formats.mixed import textbook_form
from fairtariff.mpcc.run import processor_seconds

_WORTH_STORING = 1e-5  # of what the tariff can move; a smaller gain only uses the checker's tolerance
REFERENCE = Path(__file__).with_name("reference.json")
# Plain baselines, since their work stays the same when our methods change.
_CALIBRATION = {
    "ridge-2x1-flat": baselines.scholtes,
    "kink-4x1-locational-hourly": baselines.penalty,
    "7x1-flat": baselines.penalty,
}
_REPEATS = 3
_KEPT = {
    *("outcome", "detail", "case_sha256", "objective_usd", "bound_usd", "movable_usd"),
    *("stationarity", "b_stationary", "biactive_pairs", "load_average"),
}


def with_size(instance: Instance, manhattan: Path = MANHATTAN) -> Instance:
    """The instance with its case's hash and its MPCC's size."""
    judge = Judge(instance, manhattan)
    return instance.sized(judge.game.case, judge.problem)


def with_findings(
    instance: Instance, prices: list[float], records: Sequence[Record]
) -> tuple[Instance, list[float]]:
    """The instance and its stored prices, updated with the best point and bound of these runs."""
    own = [
        record
        for record in records
        if (record.job.instance.name, record.case_sha256) == (instance.name, instance.case_sha256)
    ]
    lowest = min(
        (each for each in own if each.prices), key=lambda each: each.objective_usd or 0, default=None
    )
    if lowest and not (prices and _is_no_better_than_stored(lowest.objective_usd, instance)):
        rebuilt = _at_prices(instance, lowest.prices)
        if rebuilt and not (prices and _is_no_better_than_stored(rebuilt[0].best_usd, instance)):
            instance, prices = rebuilt
    if instance.best_usd is None:
        is_proven = any(record.outcome == "infeasible" for record in own)
        return instance.model_copy(update={"known": "infeasible"} if is_proven else {}), prices
    scale = 10 ** _digits(instance.movable_usd or 0)
    bounds = [math.floor(scale * record.bound_usd) / scale for record in own if record.bound_usd is not None]
    bounds += [] if instance.bound_usd is None else [instance.bound_usd]
    # A checked point may use the checker's tolerance to fall a hair under the bound.
    bound_usd = min(max(bounds), instance.best_usd) if bounds else None
    return instance.model_copy(update={"bound_usd": bound_usd}), prices


def _digits(movable_usd: float) -> int:
    """The decimals to store money to: 2, or 4 if a cent is large beside the tolerance on the best value."""
    return 2 if _WORTH_STORING * movable_usd >= 0.01 else 4


def _is_no_better_than_stored(objective_usd: float | None, instance: Instance) -> bool:
    if objective_usd is None or instance.best_usd is None:
        return objective_usd is None
    return objective_usd > instance.best_usd - max(0.01, _WORTH_STORING * (instance.movable_usd or 0))


def _at_prices(instance: Instance, prices: list[float]) -> tuple[Instance, list[float]] | None:
    """The instance with the values of the point rebuilt from these prices, and its prices; or None."""
    designer = Designer(instance.case(), instance.designed, Approach())
    if (state := point_from_prices(designer, instance.burden, prices)) is None:
        return None
    game, whole = designer.instance, designer.instance.game.whole
    moved_usd = movable_usd(game, state)
    figures = {
        "known": "feasible",
        "best_usd": round(game.accounts(state).objective(WEIGHTS), _digits(moved_usd)),
        "biactive_pairs": count_biactive(whole.mpcc(game.goal(instance.burden, WEIGHTS)), whole.point(state)),
        "movable_usd": round(moved_usd, 2),
    }
    return instance.model_copy(update=figures), prices_at(game, state)


def write_updated_suite(records: Sequence[Record], folder: Path | str) -> list[Instance]:
    """Write the suite's files under their own names, so that they can be copied over the package's."""
    stored, instances = read_prices(), []
    for name, each in stored_instances().items():
        instance, stored[name] = with_findings(
            each if each.case_sha256 else with_size(each), stored.get(name, []), records
        )
        instances.append(instance)
    for version, rows in as_frame(instances).groupby("suite"):
        write_csv(rows, Path(folder, table_name(int(str(version)))))
    write_prices({name: prices for name, prices in stored.items() if prices}, Path(folder, PRICES.name))
    return instances


def calibrate() -> dict[str, list[float]]:
    """Time a few short solves on this machine: the processor seconds of each repeat, by instance."""
    suite, seconds = stored_instances(), dict[str, list[float]]()
    for name, baseline in _CALIBRATION.items():
        problem, clock = textbook_form(Judge(suite[name]).problem), []
        for _ in range(1 + _REPEATS):  # the first loads the libraries, and is not timed
            baseline(problem)
            clock.append(processor_seconds())
        seconds[name] = [round(end - start, 5) for start, end in pairwise(clock)]
    return seconds


def write_reference(records: Sequence[Record], path: Path | str) -> None:
    """Store a race that has just run on this machine, a run a line, with this machine's calibration."""
    runs = (
        {"instance": record.job.instance.name, "contender": record.job.contender}
        | record.model_dump(include=_KEPT, exclude_defaults=True)
        | {"repeat_seconds": [round(seconds, 4) for seconds in record.repeat_seconds]}
        for record in records
    )
    head = {"hardware": hardware(), "versions": package_versions(), "calibration_seconds": calibrate()}
    listed = ",\n".join(map(json.dumps, runs))
    write_text(path, f'{json.dumps(head).removesuffix("}")}, "runs": [\n{listed}\n]}}\n')


def reference_runs(instances: Sequence[Instance], limits: Limits) -> tuple[list[Record], str]:
    """The stored runs on these instances, with times rescaled by a calibration run now, and a caveat."""
    stored = json.loads(REFERENCE.read_text(encoding="utf-8")) if REFERENCE.is_file() else {"runs": []}
    named = {instance.name: instance for instance in instances}
    if not (runs := [run for run in stored["runs"] if run["instance"] in named]):
        return [], ""
    here, there = calibrate(), stored["calibration_seconds"]
    factor = geometric_mean(median_high(here[name]) / median_high(there[name]) for name in here)
    ratios = [ours / theirs for name in here for ours in here[name] for theirs in there[name]]
    records = []
    for run in runs:
        job = Job(instance=named[run.pop("instance")], contender=run.pop("contender"), limits=limits)
        record = Record(job=job, hardware=stored["hardware"], versions=stored["versions"], **run)
        record.repeat_seconds = [factor * seconds for seconds in record.repeat_seconds]
        record.solve_seconds = median_high(record.repeat_seconds) if record.repeat_seconds else None
        records.append(record if record.seconds <= limits.seconds else Record(job=job, outcome="timeout"))
    return records, (
        f"The other contenders' runs are stored ones, from {stored['hardware']}. Their times are multiplied "
        f"by {factor:.2f}, which is how much longer a calibration job takes here. Its single solves give "
        f"{min(ratios):.2f} to {max(ratios):.2f}, so take times within a factor of "
        f"{max(ratios) / min(ratios):.1f} as tied. The job times only Ipopt, and assumes that your solver "
        "ran on this machine. A stored time-out stays one. To settle a close result, use --against."
    )
