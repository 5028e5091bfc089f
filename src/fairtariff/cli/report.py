"""fairtariff report"""

from pathlib import Path
from typing import Annotated

import typer

from fairtariff.cli import options
from fairtariff.cli.progress import progress
from fairtariff.cli.startup import load_solvers

TARIFF_HELP = "A price in $/MWh, PEAK,OFF-PEAK prices, or a file: an OpenEI rate, a result or a CSV."
Cap = Annotated[str, typer.Option(metavar="SHARE", help="The cap on energy burden: 0.06 or 6%.")]


def report(
    case: options.CaseFolder,
    burden: Cap = "6%",
    current: Annotated[str | None, typer.Option(metavar="TARIFF", help=f"Today's. {TARIFF_HELP}")] = None,
    tariffs: Annotated[str, typer.Option(metavar="A,B", help="The structures to design.")] = options.TARIFFS,
    weights: Annotated[str, typer.Option(metavar="W,H,C", help=options.WEIGHTS_HELP)] = "1,1,1",
    output: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file.")] = Path("report.html"),
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write bills by bus and income bracket as CSV.")
    ] = None,
) -> None:
    """Design tariffs for a case, and write who wins and who loses as one HTML file."""
    cap, weighting = options.parse_burden(burden, "--burden"), options.parse_weights(weights)
    structures = options.parse_list(tariffs, "--tariffs")
    options.check_writable(output)
    options.check_writable(table)

    from fairtariff.cases import read_case
    from fairtariff.cases.extras import read_extras

    checked_case = read_case(case)
    extras = read_extras(case, checked_case.buses["bus"].tolist())
    load_solvers()

    from fairtariff.files.tables import write_csv
    from fairtariff.impacts.comparison import compare_tariffs, impact_table
    from fairtariff.impacts.findings import findings
    from fairtariff.impacts.page import report_html, write_report

    with progress("Designing", len(set(structures))) as advance:
        comparison = compare_tariffs(
            checked_case, extras, cap, current, tariffs=structures, weights=weighting, on_design=advance
        )
    if table:
        write_csv(impact_table(comparison.outcomes, comparison.rescaled), table)
    if options.is_standard_output(output):
        typer.echo(report_html(comparison), nl=False)
    else:
        write_report(comparison, output)
        typer.echo("\n".join(finding.headline for finding in findings(comparison)) + f"\nWrote {output}")
    if comparison.current:
        for warning in comparison.current.tariff.warnings:
            typer.echo(f"Warning: {current}: {warning}", err=True)
    failed = [design.verdict for design in comparison.designs if design.verdict.status == "failed"]
    for result in failed:
        typer.echo(f"No answer for {result.tariff}: {result.reason}", err=True)
    if failed:
        raise typer.Exit(1)
