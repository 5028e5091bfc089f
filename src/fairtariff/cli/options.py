"""Arguments that several commands share. The library checks their ranges."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fairtariff.errors import InputError
from fairtariff.files.text import write_text

if TYPE_CHECKING:
    from fairtariff.cases import Case
    from fairtariff.cases.plans import Plan

TARIFFS = "flat,tou,locational-tou,locational-hourly"
WEIGHTS_HELP = "Weights of welfare, health and climate in the objective."

CaseFolder = Annotated[Path, typer.Argument(metavar="CASE", help="A case folder.", show_default=False)]
Method = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="structured, scholtes (the paper's algorithm), direct, penalty, smoothing or sos1.",
    ),
]
Solver = Annotated[
    str, typer.Option(metavar="NAME", help="The nonlinear solver: ipopt, cyipopt, casadi or uno.")
]
Global = Annotated[bool, typer.Option("--global", help="Search for the global optimum, and a bound on it.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="For each instance's search.  [default: 60 with --global, else none]"
    ),
]
PlanFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A plan, for a case with customers.")]
ResultFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the result as JSON; - is standard output.")
]


def deliver(result: Any, summary: str, output: Path | None) -> None:
    """Print or write one result, and exit with status 1 if it is no answer."""
    if is_standard_output(output):
        typer.echo(result.model_dump_json(indent=1))
    else:
        if output:
            write_text(output, result.model_dump_json(indent=1) + "\n")
        typer.echo(summary)
    if result.status == "failed":
        typer.echo(f"No answer: {result.reason}", err=True)
        raise typer.Exit(1)


def parse_list(text: str, flag: str) -> list[str]:
    items = [item.strip() for item in text.split(",")]
    if not all(items):
        raise InputError.at(flag, None, f"{text!r} has an empty item; separate items by single commas")
    return items


def parse_burden(text: str, flag: str) -> float:
    """A share of income, written 0.09 or 9%."""
    number = text.strip()
    return _parse_number(f"{number[:-1].strip()}e-2" if number.endswith("%") else number, text, flag)


def parse_weights(text: str) -> tuple[float, float, float]:
    items = parse_list(text, "--weights")
    if len(items) != 3:
        raise InputError.at("--weights", None, f"{text!r} is not three numbers, such as 1,2,2")
    welfare, health, climate = (_parse_number(item, item, "--weights") for item in items)
    return welfare, health, climate


def _parse_number(number: str, as_typed: str, flag: str) -> float:
    try:
        value = float(number)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError.at(flag, None, f"{as_typed!r} is not a finite number with a decimal point")
    return value


def is_standard_output(path: Path | None) -> bool:
    return str(path) in ("-", "/dev/stdout")


def check_writable(path: Path | None) -> None:
    """Refuse an output path now rather than after a long solve."""
    if path is None or is_standard_output(path):
        return
    try:
        nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    except OSError as error:
        raise InputError.at(path, None, f"cannot be written: {error.strerror}") from error
    if nearest == path and path.is_dir():
        raise InputError.at(path, None, "cannot be written: it is a folder; give a file name")
    if nearest != path and not nearest.is_dir():
        raise InputError.at(path, None, f"cannot be written: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError.at(path, None, "cannot be written: Permission denied")


def read_plans(paths: list[Path], case: "Case") -> list["Plan"]:
    from fairtariff.cases.plan_fit import check_fit
    from fairtariff.design.plan_game import read_plan

    plans = [read_plan(path) for path in paths]
    for plan, path in zip(plans, paths, strict=True):
        for warning in check_fit(plan, case, path):
            typer.echo(f"Warning: {warning}", err=True)
    return plans
