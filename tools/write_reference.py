"""Write the manual's reference to commands, Python, keys, columns and limits from the code.

`python tools/write_reference.py` rewrites each part of docs/reference that stands between
`<!-- generated: NAME -->` and `<!-- end -->`. NAME is a key of PARTS.
"""

import inspect
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from importlib import import_module
from itertools import groupby
from pathlib import Path
from textwrap import fill
from typing import Any, Literal, get_args, get_origin

import typer
from list_promises import EXTENSION_POINTS
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import fairtariff
from fairtariff.builder.settings import CensusStudy, TerritoryStudy, TodaysTier
from fairtariff.cases import CaseSettings
from fairtariff.cases.columns import FORMATS, Column
from fairtariff.cases.plans import Block, ClassPlan, Period, Tier
from fairtariff.cli import app
from fairtariff.files import limits
from fairtariff.sources import READERS
from fairtariff.terms import TERMS

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
_PART = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_SHARED_BY = 3  # an option that so many commands have is described once
_WIDTH = 120
_HUGE = 1e6  # a column's bound beyond this only guards against overflow
_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [re.sub(" +", " ", f"| {' | '.join(row)} |") for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def sentence(text: str | None, of: str) -> str:
    """The first paragraph of a description as a sentence. A missing one is an error."""
    if not text:
        raise ValueError(f"{of} has no description in the code")
    text = " ".join(text.split("\n\n")[0].split())
    first = text[0] if text[1].isupper() else text[0].upper()  # eGRID keeps its case
    return first + text[1:].removesuffix(".") + "."


def _usage(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar or parameter.name.upper()).strip("[]")
    return f"{parameter.opts[0]} {parameter.metavar or ''}".strip()


def _parameter_line(parameter: Any) -> str:
    text, _, default = parameter.help.removesuffix("]").partition("  [default: ")
    if not default and parameter.default not in (None, False):
        default = f"`{parameter.default}`"
    return f"- `{_usage(parameter)}`: {text}" + (f" Default: {default}." if default else "")


def commands() -> str:
    """Each command with its usage and its own options, and then the options that several share."""
    every = typer.main.get_command(app).commands
    uses = Counter(_parameter_line(each) for command in every.values() for each in command.params)
    parts = []
    for name, command in every.items():
        lines = {_parameter_line(each): each for each in command.params}
        words = [
            _usage(each) if each.required else f"[{_usage(each)}]"
            for line, each in lines.items()
            if each.required or each.param_type_name == "argument"
        ]
        own = [line for line in lines if uses[line] < _SHARED_BY]
        shared = [
            f"`{each.opts[0]}`"
            for line, each in lines.items()
            if line not in own and each.param_type_name == "option"
        ]
        own += [f"- [Shared](#shared-options): {', '.join(shared)}."] if shared else []
        usage = f"`fairtariff {' '.join([name, *words])}`"
        parts += [f"## {name}", usage, sentence(command.help, name), "\n".join(own)]
    parts += ["## Shared options", "\n".join(line for line in uses if uses[line] >= _SHARED_BY)]
    return "\n\n".join(filter(None, parts))


def kinds() -> str:
    """What `fairtariff read` takes."""
    return "\n".join(f"- `{kind}`: {sentence(READERS.load(kind).__doc__, kind)}" for kind in READERS.names())


def _call(name: str, value: Any) -> str:
    """A function's name and its parameters without annotations, or a class's name."""
    if inspect.isclass(value):
        return name
    parameters = inspect.signature(value).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return name + re.sub(r"<(?:function|class) [^=]*?>(?=[,)])", "...", str(bare))


def _name_line(name: str, value: Any) -> str:
    whole = " ".join((value.__doc__ or "").split())
    return f"- `{_call(name, value)}`<br>\n" + fill(
        sentence(whole, name), _WIDTH, initial_indent="  ", subsequent_indent="  "
    )


def python() -> str:
    """The package's public names, in the order of their modules."""
    names = (name for names in fairtariff._HOMES.values() for name in names)
    return "\n".join(_name_line(name, getattr(fairtariff, name)) for name in names)


def python_elsewhere() -> str:
    """The public names of submodules."""
    lines = []
    for module, name in (place.split(":") for place in EXTENSION_POINTS):
        value = getattr(import_module(f"fairtariff.{module}"), name)
        lines.append(f"- `fairtariff.{module}.{name}`: {sentence(value.__doc__, name)}")
    for module in ("fairtariff.studies", "fairtariff.replication", "fairtariff.report"):
        lines.append(f"- `{module}`: {', '.join(f'`{name}`' for name in import_module(module).__all__)}.")
    return "\n".join(lines)


@cache
def _comments(kind: type) -> dict[str, str]:
    """The comment that ends the line of each field that a class declares."""
    return dict(re.findall(r"^    (\w+): .*  # (.*)", inspect.getsource(kind), re.MULTILINE))


def _meaning(model: type[BaseModel], key: str) -> str:
    """The docstring of a key's term, or the comment that ends its line, or else its description."""
    for term in TERMS if model in (fairtariff.Plan, ClassPlan, Tier) else ():
        if key == term.key:
            return sentence(term.__doc__, key)
        if key in term.settings:
            return f"Goes with `{term.key}`, as that row says. It takes no range."
    owners = (each for each in model.__mro__ if key in inspect.get_annotations(each))
    comment = next(filter(None, (_comments(each).get(key) for each in owners)), None)
    return sentence(comment or model.model_fields[key].description, f"{model.__name__}.{key}")


def _rules(annotation: Any) -> Iterator[str]:
    """The choices and bounds that a type or a field states, at its top level."""
    if isinstance(annotation, FieldInfo):
        for each in (annotation.annotation, *annotation.metadata):
            yield from _rules(each)
    elif get_origin(annotation) is Literal:
        yield ", ".join(f"`{choice}`" for choice in get_args(annotation))
    elif get_origin(annotation) not in (None, dict, list, tuple):
        for each in get_args(annotation):
            yield from _rules(each)
    else:
        yield from (
            f"{sign} {getattr(annotation, key):g}" for key, sign in _SIGNS.items() if hasattr(annotation, key)
        )


def _default(value: object) -> str:
    if isinstance(value, dict) and value:
        return "; ".join(f"`{key}`: {each}" for key, each in value.items())
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, int | float):
        return "" if math.isnan(value) else f"{value:g}"
    return f"`{value}`" if value else ""


def _allowed(rules: Iterable[str]) -> str:
    return re.sub(r"≥ (\S+), ≤ (\S+)", r"\1 to \2", ", ".join(rules))


def _key_row(model: type[BaseModel], key: str) -> list[str]:
    field = model.model_fields[key]
    default = "required" if field.is_required() else _default(field.default)
    return [f"`{key}`", _meaning(model, key), _allowed(_rules(field)), default]


def keys(model: type[BaseModel], without: Iterable[str] = ()) -> str:
    """The keys of a settings file, the required ones first."""
    rows = [_key_row(model, key) for key in model.model_fields if key not in without]
    return table(
        ["Key", "Meaning", "Allowed", "Default"], sorted(rows, key=lambda row: row[-1] != "required")
    )


def study_keys(model: type[BaseModel] | None) -> str:
    """The keys that are one kind of study's own, or with None those that are alike in both."""
    alike = {
        key
        for key in TerritoryStudy.model_fields.keys() & CensusStudy.model_fields.keys()
        if _key_row(TerritoryStudy, key) == _key_row(CensusStudy, key)
    }
    return keys(model, alike) if model else keys(CensusStudy, CensusStudy.model_fields.keys() - alike)


def result_keys(model: type[BaseModel], without: Iterable[str] = ()) -> str:
    return "\n".join(f"- `{key}`: {_meaning(model, key)}" for key in model.model_fields if key not in without)


def _column_cells(file: str, column: Column) -> list[str]:
    formats = [str(number) for number, layout in FORMATS.items() if column in layout.get(file, ())]
    rules = ["> 0"] if column.positive else [f"≥ {column.low:g}"] * (column.low > -_HUGE)
    rules += [f"≤ {column.high:g}"] * (column.high < _HUGE) + ["may be empty"] * column.may_be_empty
    if (column.kind, column.low, column.high) == ("integer", 0, 1):
        rules = ["0 or 1"]
    meaning = sentence(column.about, column.name)
    if len(formats) < sum(file in layout for layout in FORMATS.values()):
        meaning += f" Format {' or '.join(formats)} only."
    return [meaning, _allowed(rules), "required" if column.default is None else _default(column.default)]


def columns(file: str) -> str:
    """The columns of one of a case's tables, over all formats. Neighbours that are alike share a row."""
    every = {column.name: column for layout in FORMATS.values() for column in layout.get(file, ())}
    groups = groupby(every.values(), partial(_column_cells, file))
    rows = ([", ".join(f"`{column.name}`" for column in group), *cells] for cells, group in groups)
    return table(["Column", "Meaning", "Allowed", "Default"], rows)


def size_limits() -> str:
    return "\n".join(f"- {each}" for each in vars(limits).values() if isinstance(each, limits.Limit))


PARTS: dict[str, Callable[[], str]] = {
    "commands": commands,
    "kinds": kinds,
    "python": python,
    "python-elsewhere": python_elsewhere,
    "limits": size_limits,
    "case": partial(keys, CaseSettings),
    **{f"{file}.csv": partial(columns, file) for file in (*FORMATS[1], "customers")},
    "plan": partial(keys, fairtariff.Plan),
    "class": partial(keys, ClassPlan, ["openei"]),  # the content of `tariff`, which no file gives
    "period": partial(keys, Period),
    "block": partial(keys, Block),
    "tier": partial(keys, Tier),
    "any-study": partial(study_keys, None),
    "territory": partial(study_keys, TerritoryStudy),
    "census-study": partial(study_keys, CensusStudy),
    "tier-rule": partial(keys, TodaysTier),
    "result": partial(result_keys, fairtariff.Result),
    "mpcc-result": partial(result_keys, fairtariff.MpccResult, fairtariff.Result.model_fields),
}


def renewed(page: str) -> str:
    """The page with each generated part written afresh."""
    return _PART.sub(lambda found: f"{found[1]}\n{PARTS[found[2]]()}\n\n{found[3]}", page)


if __name__ == "__main__":
    for path in sorted(FOLDER.glob("*.md")):
        path.write_text(renewed(path.read_text()))
