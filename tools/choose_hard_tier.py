"""The rule that chose the hard tier. It runs the plain baselines, Gurobi and SCIP, and not our methods.

`python tools/choose_hard_tier.py FOLDER` applies it again, and writes the tier's table and prices there.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from typing import Any

from fairtariff.arrays import Floats
from fairtariff.bench import baselines, contenders
from fairtariff.bench.judge import Judge
from fairtariff.bench.ledger import with_findings
from fairtariff.bench.peer_solvers import LicenceRefusal, gurobi
from fairtariff.bench.points import PRICES, prices_at, read_prices, write_prices
from fairtariff.bench.record import Job, Limits, Record
from fairtariff.bench.scores import TOLERANCE
from fairtariff.bench.suite import WEIGHTS, Instance, as_frame, table_name
from fairtariff.errors import InputError
from fairtariff.files.tables import write_csv
from fairtariff.mpcc.formats.mixed import textbook_form
from fairtariff.mpcc.solvers.scip import solve_with_scip

KINDS = (  # family, buses, hours, tariff and burden cap; Gurobi's free licence covers each
    ("congested", 4, 2, "locational-tou", 0.05),
    ("congested", 3, 3, "locational-hourly", 0.2),
    ("ordinary", 4, 2, "locational-tou", 0.2),
    ("ordinary", 3, 3, "locational-hourly", 0.05),
    ("ridge", 4, 2, "locational-tou", 0.2),
    ("ridge", 3, 3, "locational-hourly", 0.2),
)
SIZE, _MOST_OF_A_KIND = 30, 8
_MISS = 5 * TOLERANCE  # so that a miss is another optimum or no point, and never a matter of accuracy
_NODES_TO_FIND, _SECONDS_TO_PROVE = 30, 20.0


def hard_instances() -> Iterator[tuple[Instance, list[float]]]:
    """Yield the instances that `if_hard` accepts, in the order of their seeds, and few of any one kind."""
    taken = Counter[tuple]()
    for seed in count(1):
        for kind in KINDS:
            if taken[kind] < _MOST_OF_A_KIND and (found := if_hard(candidate(*kind, seed))):
                taken[kind] += 1
                yield found


def candidate(family: str, buses: int, hours: int, tariff: str, burden: float, seed: int) -> Instance:
    name = f"{family}-{buses}x{hours}h-{tariff}-{seed}"
    size: dict[str, Any] = {"family": family, "buses": buses, "days": 1, "hours": hours}
    return Instance(name=name, tier="hard", suite=3, seed=seed, tariff=tariff, burden=burden, **size)


def if_hard(instance: Instance) -> tuple[Instance, list[float]] | None:
    """The instance with its optimum, and the optimal prices, or None.

    Gurobi must find a checked point that each plain baseline misses, and SCIP must then prove the optimum.
    """
    judge = Judge(instance)
    game, problem, stated = judge.game, judge.problem, textbook_form(judge.problem)
    instance, unit_usd = instance.sized(game.case, problem), game.objective_size(WEIGHTS)
    job = Job(instance=instance, contender="any", limits=Limits(seconds=_SECONDS_TO_PROVE))

    def judged(x: Floats) -> Record:
        record = Record(job=job, outcome="rejected", case_sha256=instance.case_sha256)
        judge.assess(record, x)
        return record

    if (x := gurobi(stated, _SECONDS_TO_PROVE, _NODES_TO_FIND)) is None:
        return None
    ends = []
    for baseline in (baselines.penalty, baselines.scholtes, baselines.one_solve):
        ends.append(end := baseline(stated))
        if problem.is_feasible(end) and problem.objective(end) < problem.objective(x) + TOLERANCE:
            return None  # most candidates end here, before the slower judge
    if (witness := judged(x)).objective_usd is None or witness.movable_usd is None:
        return None
    missed_usd = witness.objective_usd + _MISS * witness.movable_usd
    if any(usd is not None and usd <= missed_usd for usd in (judged(end).objective_usd for end in ends)):
        return None

    # The cutoff lies above the known point, so a search that wrongly loses that point gives itself away.
    gap_usd = TOLERANCE / 2 * witness.movable_usd
    proof = solve_with_scip(problem, _SECONDS_TO_PROVE, missed_usd / unit_usd, gap_usd / 2 / unit_usd)
    if proof.points and problem.objective(proof.points[0]) < problem.objective(x) - gap_usd / 2 / unit_usd:
        witness.prices = prices_at(game, game.game.whole.state(proof.points[0]))
    if not abs(bound_usd := proof.bound * unit_usd) < float("inf"):
        return None
    instance, prices = with_findings(instance, [], [witness.model_copy(update={"bound_usd": bound_usd})])
    is_proven = instance.best_usd is not None and abs(instance.best_usd - bound_usd) <= gap_usd
    return (instance, prices) if is_proven else None


def main(folder: Path) -> None:
    contenders.load("gurobi")
    instances, prices = [], read_prices()
    for instance, optimal in islice(hard_instances(), SIZE):
        instances.append(instance)
        prices[instance.name] = optimal
        print(f"Chose {instance.name}.", file=sys.stderr, flush=True)
        write_csv(as_frame(instances), folder / table_name(instance.suite))
        write_prices(prices, folder / PRICES.name)


if __name__ == "__main__":
    try:
        main(Path(*sys.argv[1:2]))
    except (InputError, LicenceRefusal) as error:
        sys.exit(f"Error: {error}")
