"""A case to and from its folder, and from tables in memory by the same checks."""

import hashlib
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from fairtariff.cases import checks
from fairtariff.cases.case import Case, CaseSettings
from fairtariff.cases.columns import COLUMNS, read_columns, required_columns
from fairtariff.cases.zip_codes import restore_zeros
from fairtariff.errors import InputError, Problems
from fairtariff.files import limits
from fairtariff.files.atomic import replacing
from fairtariff.files.settings import read_settings, validate
from fairtariff.files.tables import TextTable, csv_text, read_table, table_from_rows

_SETTINGS_FILE = "case.yaml"


def read_case(folder: Path | str) -> Case:
    """Read and check a case folder. An InputError lists every problem, one a line."""
    folder = Path(folder)
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError.at(folder, None, f"is not a folder; a case is a folder with {_SETTINGS_FILE} in it")
    return _checked_case(
        folder / _SETTINGS_FILE,
        lambda: read_settings(CaseSettings, folder / _SETTINGS_FILE),
        lambda part: read_table(
            folder / f"{part}.csv",
            required_columns(part),
            literal=True,
            row_limit=limits.TABLE_LINES if part == "loads" else limits.CASE_ROWS,
        ),
    )


def make_case(
    settings: CaseSettings | Mapping[str, Any],
    buses: pd.DataFrame,
    lines: pd.DataFrame,
    generators: pd.DataFrame,
    hours: pd.DataFrame,
    loads: pd.DataFrame,
) -> Case:
    """Check tables as if they were a folder's files, and fill in defaults. The header is row 1."""
    frames = {"buses": buses, "lines": lines, "generators": generators, "hours": hours, "loads": loads}
    return _checked_case(
        Path(_SETTINGS_FILE),
        lambda: validate(CaseSettings, dict(settings), _SETTINGS_FILE),
        lambda part: _as_table(part, frames[part]),
    )


def write_case(case: Case, folder: Path | str) -> None:
    """Write plain UTF-8 files that read back exactly. None is replaced until all six are written."""
    with ExitStack() as stack:
        for name, text in _file_texts(case).items():
            scratch = stack.enter_context(replacing(Path(folder) / name))
            scratch.write_text(text, encoding="utf-8", newline="\n")


def case_hash(case: Case) -> str:
    """The SHA-256 of a case's content, whatever the spelling of the files that it came from."""
    texts = (f"{name}\0{text}\0" for name, text in _file_texts(case).items())
    return hashlib.sha256("".join(texts).encode()).hexdigest()


def _file_texts(case: Case) -> dict[str, str]:
    settings = yaml.safe_dump(case.settings.model_dump(), sort_keys=False, allow_unicode=True)
    tables = {f"{part}.csv": csv_text(getattr(case, part), literal=True) for part in COLUMNS}
    return {_SETTINGS_FILE: settings} | tables


def _as_table(part: str, frame: pd.DataFrame) -> TextTable:
    if frame.empty:
        frame = pd.DataFrame(columns=required_columns(part))
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(bool).columns, int))
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return table_from_rows([list(frame.columns), *rows], required_columns(part), name=f"{part}.csv")


def _checked_case(
    settings_file: Path, get_settings: Callable[[], CaseSettings], get_table: Callable[[str], TextTable]
) -> Case:
    problems = Problems()
    settings = None
    with problems.gathering():
        settings = get_settings()
    tables: dict[str, TextTable] = {}
    for part in COLUMNS:
        if part == "loads":
            _check_size(tables)
        with problems.gathering():
            tables[part] = get_table(part)
    parts = {}
    for part, table in tables.items():
        with problems.gathering():
            parts[part] = checks.Part(table, read_columns(part, table, problems))
    root_bus = restore_zeros(parts, settings.root_bus if settings else "")
    for error in _cross_checks(parts, root_bus, settings_file):
        problems.add(error)
    problems.raise_if_any()
    assert settings is not None
    settings = settings.model_copy(update={"root_bus": root_bus})
    return Case(settings, **{part: _typed(part, parts[part].values) for part in COLUMNS})


def _check_size(tables: dict[str, TextTable]) -> None:
    """Stop before the loads are read, if the case is too large."""
    if "buses" in tables and "hours" in tables:
        buses, hours = len(tables["buses"].cells), len(tables["hours"].cells)
        limits.BUS_HOURS.check(buses * hours, tables["hours"].name, f"{hours:,} hours at {buses:,} buses")


def _cross_checks(parts: dict[str, checks.Part], root_bus: str, settings_file: Path) -> checks.Errors:
    """Run each check whose tables could be read."""
    buses, lines, generators, hours, loads = map(parts.get, COLUMNS)
    if buses:
        yield from checks.check_buses(buses)
        if root_bus and buses.is_whole("bus") and root_bus not in set(buses.values["bus"]):
            cause = f"unknown bus {root_bus}: it is not in buses.csv"
            yield InputError.at(settings_file, "key root_bus", cause)
    if lines and buses:
        yield from checks.check_lines(lines, buses, root_bus)
    if generators and buses:
        yield from checks.check_generators(generators, buses)
    if hours:
        yield from checks.check_hours(hours)
    if loads and buses and hours:
        yield from checks.check_loads(loads, buses, hours)


def _typed(part: str, values: pd.DataFrame) -> pd.DataFrame:
    types = {"text": str, "integer": int, "number": float}
    return values.astype({column.name: types[column.kind] for column in COLUMNS[part]}).reset_index(drop=True)
