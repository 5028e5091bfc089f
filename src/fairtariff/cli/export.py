"""fairtariff export"""

from pathlib import Path
from typing import Annotated

import typer

from fairtariff.cli import options
from fairtariff.cli.progress import progress

Suite = Annotated[
    int | None, typer.Option(metavar="VERSION", help="The version of the suite.  [default: the latest]")
]
Manhattan = Annotated[
    Path | None, typer.Option(metavar="CASE", help="Another case folder for the Manhattan instances.")
]


def export(
    names: Annotated[
        list[str], typer.Argument(metavar="NAME...", help="Instances of the suite, or a tier: quick or full.")
    ],
    output: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the files go.")],
    suite: Suite = None,
    product_bound: Annotated[
        float, typer.Option(metavar="NUMBER", help="The bound on each pair's product in NAME.nlp.nl.")
    ] = 1e-8,
    manhattan: Manhattan = None,
) -> None:
    """Write benchmark instances as AMPL .nl and CasADi JSON, with their best known points."""
    options.check_writable(output / "index.csv")

    from fairtariff.bench.export import export_instances
    from fairtariff.bench.suite import MANHATTAN, VERSION, instances_named

    version = VERSION if suite is None else suite
    instances = instances_named(names, version)
    with progress("Exporting", len(instances)) as advance:
        warnings = export_instances(
            instances,
            output,
            manhattan or MANHATTAN,
            version=version,
            product_bound=product_bound,
            on_each=advance,
        )
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo(f"{output / 'index.csv'} lists what was written.")
