"""fairtariff build"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from fairtariff.errors import InputError


def build(
    study: Annotated[
        Path,
        typer.Argument(metavar="STUDY", help="A YAML file that names the inputs, or a folder of downloads."),
    ],
    output: Annotated[Path, typer.Option(metavar="CASE", help="The folder to write the case to.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of the study; may be repeated."),
    ] = None,
) -> None:
    """Build a case from your downloads. For a folder, also write a commented study file and two plans."""
    given = dict(map(_key_and_value, settings or []))
    tell = partial(typer.echo, err=True)

    from fairtariff.builder import build_study
    from fairtariff.builder.inspection import describe_case

    built = build_study(study, output, settings=given, on_step=tell)
    for note in built.notes:
        tell(f"Note: {note}")
    typer.echo(describe_case(built.case))


def _key_and_value(text: str) -> tuple[str, object]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise InputError(f"--set is {text!r}, but must be KEY=VALUE, such as utility=15270")
    import yaml

    try:
        return key, yaml.load(value, yaml.BaseLoader) if value[0] in "[{" else value  # all of it as text
    except (yaml.YAMLError, RecursionError):
        raise InputError(
            f"--set {key} must be a list such as [1, 2], or pairs such as {{co2: 0.4}}"
        ) from None
