"""fairtariff evaluate"""

from pathlib import Path
from typing import Annotated

import typer

from fairtariff.cli import options
from fairtariff.cli.report import TARIFF_HELP, Cap
from fairtariff.cli.startup import load_solvers


def evaluate(
    case: options.CaseFolder,
    tariffs: Annotated[list[str], typer.Argument(metavar="TARIFF...", help=TARIFF_HELP)],
    burden: Cap = "6%",
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Bills by bus and income bracket as CSV; - is standard output."),
    ] = None,
) -> None:
    """Show the bills, burdens, revenue and health damage under given tariffs."""
    cap = options.parse_burden(burden, "--burden")
    options.check_writable(output)

    from fairtariff.cases import read_case
    from fairtariff.cases.extras import read_extras

    checked_case = read_case(case)
    extras = read_extras(case, checked_case.buses["bus"].tolist())
    load_solvers()

    from fairtariff.files.tables import csv_text, write_csv
    from fairtariff.impacts.comparison import assessor_for, impact_table
    from fairtariff.impacts.given import read_tariff
    from fairtariff.impacts.summary import describe_outcome

    assessor = assessor_for(checked_case, extras, cap)
    given = [read_tariff(assessor.homes, tariff) for tariff in tariffs]
    names = [tariff.name for tariff in given]
    labels = [name if names.count(name) == 1 else source for name, source in zip(names, tariffs, strict=True)]
    outcomes = list(map(assessor.given, labels, given))
    for source, tariff in zip(tariffs, given, strict=True):
        for warning in tariff.warnings:
            typer.echo(f"Warning: {source}: {warning}", err=True)
    piped = options.is_standard_output(output)
    if piped:
        typer.echo(csv_text(impact_table(outcomes)), nl=False)
    elif output:
        write_csv(impact_table(outcomes), output)
    typer.echo("\n\n".join(describe_outcome(assessor, outcome) for outcome in outcomes), err=piped)
