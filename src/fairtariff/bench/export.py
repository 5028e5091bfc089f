"""The suite's instances as files that need none of our code."""

from collections.abc import Sequence
from pathlib import Path

from fairtariff.bench.suite import MANHATTAN, VERSION, WEIGHTS, Instance, as_frame
from fairtariff.design.instance import TariffGame
from fairtariff.files.tables import write_csv
from fairtariff.mpcc.formats.casadi_json import write_casadi_json
from fairtariff.mpcc.formats.nl_writer import write_nl
from fairtariff.mpcc.formats.textbook import textbook_form


def export_instances(instances: Sequence[Instance], folder: Path, manhattan: Path = MANHATTAN) -> None:
    """Write NAME.nl, NAME.col and NAME.json for each, and index.csv with what is known of them."""
    units_usd = []
    for instance in instances:
        game = TariffGame(instance.case(manhattan), instance.tariff)
        problem = game.game.whole.mpcc(game.goal(instance.burden, WEIGHTS))
        write_nl(problem, folder / f"{instance.name}.nl")
        write_casadi_json(textbook_form(problem), folder / f"{instance.name}.json")
        units_usd.append(game.objective_size(WEIGHTS))
    index = as_frame(instances).assign(usd_per_objective_unit=units_usd, suite_version=VERSION)
    write_csv(index, folder / "index.csv")
