"""fairtariff mpcc, export and score: solving any MPCC, and the benchmark's instances and answers."""

import math
from pathlib import Path
from typing import Annotated

import typer

from fairtariff.cli import options
from fairtariff.cli.progress import progress
from fairtariff.errors import InputError

Suite = Annotated[
    int | None, typer.Option(metavar="VERSION", help="The version of the suite.  [default: the latest]")
]
Manhattan = Annotated[
    Path | None, typer.Option(metavar="CASE", help="Another case folder for the Manhattan instances.")
]


def mpcc(
    problem: Annotated[
        Path,
        typer.Argument(metavar="PROBLEM", help="AMPL .nl, or CasADi .json. Loading JSON can run its code."),
    ],
    method: options.Method = "structured",
    solver: options.Solver = "ipopt",
    search_globally: options.Global = False,
    time_limit: options.TimeLimit = None,
    point: Annotated[
        Path | None, typer.Option(metavar="FILE", help='Do not solve: judge the point "x" in this JSON file.')
    ] = None,
    output: options.ResultFile = None,
) -> None:
    """Solve any problem with complementarity constraints, and certify the answer."""
    options.check_writable(output)

    from fairtariff.cli.summaries import describe_mpcc
    from fairtariff.mpcc.api import judge_point, read_point, solve_mpcc

    with progress("Solving"):
        if point:
            result = judge_point(problem, read_point(point))
        else:
            result = solve_mpcc(
                problem,
                method=method,
                solver=solver,
                search_globally=search_globally,
                time_limit_s=time_limit,
            )
    options.deliver(result, describe_mpcc(result), output)


def export(
    names: Annotated[
        list[str],
        typer.Argument(metavar="NAME...", help="Instances, or a tier: quick, full, hard, plans or fresh."),
    ],
    output: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the files go.")],
    suite: Suite = None,
    product_bound: Annotated[
        float, typer.Option(metavar="NUMBER", help="The bound on each pair's product in NAME.nlp.nl.")
    ] = 1e-8,
    manhattan: Manhattan = None,
    seed: Annotated[int | None, typer.Option(metavar="NUMBER", help="The fresh tier's seed.")] = None,
    count: Annotated[
        int | None, typer.Option(metavar="NUMBER", help="How many fresh instances.  [default: 100]")
    ] = None,
) -> None:
    """Write benchmark instances as AMPL .nl and CasADi JSON, with their best known points."""
    options.check_writable(output / "index.csv")
    if "fresh" in names and seed is None:
        raise InputError.at("--seed", None, "is missing; the fresh tier is drawn from it")
    if "fresh" not in names and (seed, count) != (None, None):
        raise InputError.at("--count" if seed is None else "--seed", None, "is only for the tier fresh")

    from fairtariff.bench.export import export_instances
    from fairtariff.bench.suite import COUNT, MANHATTAN, VERSION, fresh_tier, instances_named

    version = VERSION if suite is None else suite
    fresh = [] if seed is None else fresh_tier(seed, COUNT if count is None else count)
    if fresh and version < fresh[0].suite:
        raise InputError(f"suite {version} has no fresh tier")
    instances = instances_named([name for name in names if name != "fresh"], version)
    instances += [instance for instance in fresh if instance not in instances]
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


def score(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="FOLDER...", help="A solver's answers, as .sol or JSON. Its name is the folder's."
        ),
    ],
    output: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where the tables go.  [default: FOLDER/score]")
    ] = None,
    instances: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES",
            help="Instances, tiers or an export's folder.  [default: FOLDER/index.csv's, else whole tiers]",
        ),
    ] = None,
    against: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Our own runs to rank with: results/benchmark/quick."),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="What a miss counts as.  [default: that of the race]"),
    ] = None,
    suite: Suite = None,
    manhattan: Manhattan = None,
    alone: Annotated[
        bool, typer.Option("--alone", help="Rank with neither the stored race nor our default method.")
    ] = False,
) -> None:
    """Recheck any solver's answers to the benchmark, and write its tables and profile."""
    for folder in folders:
        if not folder.is_dir():
            raise InputError.at(folder, None, "is not a folder")
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError.at(
            "--time-limit", None, f"must be a number of seconds above zero; got {time_limit:g}"
        )
    output = output or folders[0] / "score"
    options.check_writable(output / "tables.md")

    from fairtariff.bench.outside import (
        default_runs,
        instances_asked,
        names_exported,
        our_records,
        ranked_with_reference,
        records_in,
    )
    from fairtariff.bench.record import Limits
    from fairtariff.bench.report import write_report
    from fairtariff.bench.suite import MANHATTAN, VERSION, instances_named, time_limit_s
    from fairtariff.bench.tables import failure_table, headline_table, summary_table

    version = VERSION if suite is None else suite
    chosen = (
        instances_asked(folders, version)
        if instances is None
        else instances_named(
            names_exported(Path(instances)) or options.parse_list(instances, "--instances"), version
        )
    )
    records = our_records(against, chosen) if against else []
    limits = Limits(
        seconds=time_limit or (records[0].job.limits.seconds if records else time_limit_s(chosen))
    )
    needs_rivals = not (against or alone)
    has_fresh = any(instance.tier == "fresh" for instance in chosen)
    with progress("Scoring", (len(folders) + (needs_rivals and has_fresh)) * len(chosen)) as advance:
        for record in default_runs(chosen, limits) if needs_rivals else ():
            records.append(record)
            advance()
        for folder in folders:
            name = folder.resolve().name
            if any(record.job.contender == name for record in records):
                raise InputError.at(folder, None, "has the name of another contender; rename the folder")
            for record in records_in(folder, name, chosen, limits, manhattan or MANHATTAN):
                records.append(record)
                advance()
    write_report(records, output)
    headline = headline_table(records) if against or has_fresh else None
    for table in filter(None, (headline, summary_table(records), failure_table(records))):
        typer.echo(table.to_markdown())
    # The stored race was run on the published cases.
    ranked, caveat = ranked_with_reference(records, limits) if needs_rivals and not manhattan else ([], "")
    if ranked:
        write_report(ranked, output / "reference", caveat)
        typer.echo(headline_table(ranked, caveat).to_markdown())
        typer.echo(f"{output / 'reference'} holds that ranking against the stored race.")
    typer.echo(f"{output} holds the tables, the profile and every run.")
