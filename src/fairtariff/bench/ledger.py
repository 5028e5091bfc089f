"""Bringing the suite's table up to date with what runs have shown."""

from collections.abc import Sequence
from pathlib import Path

from fairtariff.bench.record import Record
from fairtariff.bench.suite import MANHATTAN, WEIGHTS, Instance, as_frame, read_suite, short_hash
from fairtariff.design.instance import TariffGame
from fairtariff.files.tables import write_csv


def with_size(instance: Instance, manhattan: Path = MANHATTAN) -> Instance:
    """The instance with its case's hash and its MPCC's size."""
    game = TariffGame(instance.case(manhattan), instance.tariff)
    problem = game.game.whole.mpcc(game.goal(instance.burden, WEIGHTS))
    size = {
        "variables": len(problem.start),
        "rows": problem.equations.rows.numel(),
        "pairs": len(problem.pairs),
    }
    return instance.model_copy(update=size | {"case_sha256": short_hash(game.case)})


def with_findings(instance: Instance, records: Sequence[Record]) -> Instance:
    """The lowest checked objective and the highest bound, to the cent, of the runs on this very case."""
    own = [
        record
        for record in records
        if (record.job.instance.name, record.case_sha256) == (instance.name, instance.case_sha256)
    ]
    values = [v for v in (instance.best_usd, *(record.objective_usd for record in own)) if v is not None]
    bounds = [v for v in (instance.bound_usd, *(record.bound_usd for record in own)) if v is not None]
    if values:
        best_usd = round(min(values), 2)
        # A checked point may use the checker's tolerance to fall a hair under the bound.
        bound_usd = min(round(max(bounds), 2), best_usd) if bounds else None
        return instance.model_copy(update={"known": "feasible", "best_usd": best_usd, "bound_usd": bound_usd})
    if any(record.outcome == "infeasible" for record in own):
        return instance.model_copy(update={"known": "infeasible"})
    return instance


def write_updated_suite(records: Sequence[Record], path: Path | str) -> None:
    suite = (each if each.case_sha256 else with_size(each) for each in read_suite().values())
    write_csv(as_frame(with_findings(each, records) for each in suite), path)
