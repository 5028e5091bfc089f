"""fairtariff export-tariff"""

import json
from pathlib import Path
from typing import Annotated

import typer

from fairtariff.cli import options
from fairtariff.cli.report import TARIFF_HELP
from fairtariff.errors import InputError


def export_tariff(
    case: options.CaseFolder,
    tariff: Annotated[str, typer.Argument(metavar="TARIFF", help=TARIFF_HELP)],
    output: Annotated[Path, typer.Option(metavar="FILE", help="A .json file for OpenEI's layout, or .csv.")],
) -> None:
    """Write a tariff in the layout of OpenEI's rate database, or as CSV."""
    if output.suffix.lower() not in (".json", ".csv"):
        raise InputError.at(output, None, "must end in .json, for OpenEI's layout, or in .csv")
    options.check_writable(output)

    from fairtariff.cases import read_case
    from fairtariff.files.atomic import write_text
    from fairtariff.files.tables import write_csv
    from fairtariff.impacts.export import openei_rates, price_table
    from fairtariff.impacts.given import read_tariff
    from fairtariff.impacts.households import Households

    homes = Households(read_case(case))
    given = read_tariff(homes, tariff)
    warnings = given.warnings
    if output.suffix.lower() == ".csv":
        write_csv(price_table(homes, given), output)
        warnings += ["The CSV holds prices alone, without the fixed and minimum charges."] * bool(
            given.charges
        )
    else:
        content, notes = openei_rates(homes, given)
        write_text(output, json.dumps(content) + "\n")
        warnings += notes
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo(f"Wrote {output}")
