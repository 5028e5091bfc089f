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
from fairtariff.cases.case import PAPER_DEMAND_KEYS, Case, CaseSettings, default_demand
from fairtariff.cases.checks import TIME, check_customers, check_shapes, restore_zeros, shape_keys
from fairtariff.cases.columns import (
    COLUMNS,
    FORMATS,
    TODAYS_COLUMNS,
    Column,
    Layout,
    layout_of,
    read_columns,
    required_columns,
)
from fairtariff.cases.extras import FEEDER_FILES
from fairtariff.cases.plan_fit import check_today
from fairtariff.cases.plans import Plan, load_plan
from fairtariff.errors import InputError, Problems
from fairtariff.files import limits
from fairtariff.files.settings import read_settings, validate
from fairtariff.files.tables import TextTable, csv_text, read_table, table_from_rows
from fairtariff.files.text import replacing

_SETTINGS_FILE, _TODAY_FILE = "case.yaml", "today.yaml"
_OF_A_NETWORK = ("lines", "generators")


def read_case(folder: Path | str) -> Case:
    """Read and check a case folder. An InputError lists every problem, one a line."""
    folder = Path(folder)
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError.at(folder, None, f"is not a folder; a case is a folder with {_SETTINGS_FILE} in it")

    def read_part(part: str, layout: Layout) -> TextTable | None:
        path = folder / f"{part}.csv"
        limit = limits.TABLE_LINES if part in ("loads", "customers") else limits.CASE_ROWS
        if "customers" in layout and part in _OF_A_NETWORK and not path.exists():
            return None
        return read_table(path, required_columns(part, layout), literal=True, row_limit=limit)

    present = [part for part in ("loads", "customers") if (folder / f"{part}.csv").exists()]
    settings_file, today_file = folder / _SETTINGS_FILE, folder / _TODAY_FILE
    get_today = (lambda: load_plan(today_file)) if os.path.lexists(today_file) else None
    return _checked_case(
        settings_file, lambda: read_settings(CaseSettings, settings_file), read_part, present, get_today
    )


def make_case(
    settings: CaseSettings | Mapping[str, Any],
    buses: pd.DataFrame,
    lines: pd.DataFrame,
    generators: pd.DataFrame,
    hours: pd.DataFrame,
    loads: pd.DataFrame | None = None,
    *,
    customers: pd.DataFrame | None = None,
    shapes: pd.DataFrame | None = None,
    today: Plan | None = None,
) -> Case:
    """Check tables as if they were a folder's files, and fill in defaults. The header is row 1.

    Format 1 takes `loads`, and later ones `customers` and `shapes`. Format 3 may take `today`, today's rate.
    """
    frames = {"buses": buses, "lines": lines, "generators": generators, "hours": hours}
    demand = {"loads": loads, "customers": customers, "shapes": shapes}
    frames |= {part: pd.DataFrame() if frame is None else frame for part, frame in demand.items()}
    return _checked_case(
        Path(_SETTINGS_FILE),
        lambda: validate(CaseSettings, dict(settings), _SETTINGS_FILE),
        lambda part, layout: _as_text_table(part, frames[part], layout),
        [part for part in ("loads", "customers") if len(frames[part])],
        None if today is None else lambda: today,
    )


def write_case(case: Case, folder: Path | str) -> None:
    """Write files that read back exactly, replacing none until all are written. Stale tables are deleted."""
    with ExitStack() as stack:
        for name, text in (texts := _file_texts(case)).items():
            scratch = stack.enter_context(replacing(Path(folder) / name))
            scratch.write_text(text, encoding="utf-8", newline="\n")
    # An earlier case of another format would leave two accounts of the demand or the rate.
    for name in {"loads.csv", "customers.csv", "shapes.csv", _TODAY_FILE} - texts.keys():
        (Path(folder) / name).unlink(missing_ok=True)


def case_hash(case: Case) -> str:
    """The SHA-256 of a case's content, whatever the spelling of the files that it came from."""
    texts = (f"{name}\0{text}\0" for name, text in _file_texts(case).items())
    return hashlib.sha256("".join(texts).encode()).hexdigest()


def _file_texts(case: Case) -> dict[str, str]:
    """The text of each file of the case's folder, by its name."""
    unused = set(PAPER_DEMAND_KEYS if case.settings.format > 1 else ())
    if case.settings.dispatcher == "utility":  # so that cases older than this key keep their hashes
        unused.add("dispatcher")
    if case.settings.demand == default_demand(case.settings.format):
        unused.add("demand")
    settings = yaml.safe_dump(case.settings.model_dump(exclude=unused), sort_keys=False, allow_unicode=True)
    tables = {
        f"{part}.csv": csv_text(getattr(case, part), literal=True) for part in FORMATS[case.settings.format]
    }
    return {_SETTINGS_FILE: settings} | tables | (_todays_texts(case.today) if case.today else {})


def _todays_texts(today: Plan) -> dict[str, str]:
    """today.yaml, and each tariff that it names, as a JSON file beside it."""
    content, texts = today.file_content(), dict[str, str]()
    for name, terms in today.classes.items():
        if terms.openei:
            text = terms.openei.model_dump_json(exclude_unset=True) + "\n"
            file = f"{Path(str(terms.tariff)).stem}.json"
            while file in FEEDER_FILES or texts.setdefault(file, text) != text:
                file = f"other-{file}"
            content["classes"][name]["tariff"] = file
    content.pop("name", None)
    return texts | {_TODAY_FILE: yaml.safe_dump(content, sort_keys=False, allow_unicode=True)}


def _as_text_table(part: str, frame: pd.DataFrame, layout: Layout) -> TextTable:
    required = required_columns(part, layout)
    if frame.empty:
        frame = pd.DataFrame(columns=required)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(bool).columns, int))
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return table_from_rows([list(frame.columns), *rows], required, name=f"{part}.csv")


def _checked_case(
    settings_file: Path,
    get_settings: Callable[[], CaseSettings],
    get_table: Callable[[str, Layout], TextTable | None],
    present: list[str],
    get_today: Callable[[], Plan] | None,
) -> Case:
    """Read a case through these getters and check it, raising one InputError with every problem.

    `present` says which of the loads and the customers the case has.
    """
    problems = Problems()
    settings = None
    with problems.gathering():
        settings = get_settings()
    case_format = settings.format if settings else 3 if get_today else 1 + (present == ["customers"])
    today, today_file = None, settings_file.with_name(_TODAY_FILE)
    if get_today and case_format < 3:
        raise InputError.at(settings_file, "key format", f"must be 3 for a case with {_TODAY_FILE}")
    with problems.gathering():
        today = get_today and get_today()
    layout = layout_of(case_format, has_today=get_today is not None)
    if case_format > 1 and "loads" in present:
        cause = f"belongs to format 1; in format {case_format}, load comes from customers.csv"
        problems.add(InputError.at(settings_file.with_name("loads.csv"), None, cause))
    if case_format == 1 and present == ["customers"]:
        raise InputError.at(settings_file, "key format", "must be 2 or 3 for a case with customers.csv")
    tables: dict[str, TextTable] = {}
    for part in layout:
        if part in ("loads", "customers"):
            _check_size(tables)
        with problems.gathering():
            table = get_table(part, layout)
            if table is None and "buses" in tables and len(tables["buses"].cells) > 1:
                raise InputError.at(
                    settings_file.with_name(f"{part}.csv"),
                    None,
                    "is missing; only a case of one bus needs none",
                )
            tables[part] = table or _as_text_table(part, pd.DataFrame(), layout)
    parts = {}
    for part, table in tables.items():
        with problems.gathering():
            parts[part] = checks.Part(table, read_columns(part, table, problems, layout))
    for name in TODAYS_COLUMNS if get_today and "customers" in tables else ():
        if name in tables["customers"]:
            cause = f"{_TODAY_FILE} gives today's rate already; keep one of the two"
            problems.add(InputError.at(tables["customers"].name, f"column {name}", cause))
    root_bus = restore_zeros(parts, settings.root_bus if settings else "")
    for error in _cross_checks(parts, root_bus, settings_file):
        problems.add(error)
    problems.raise_if_any()
    assert settings is not None
    frames = {part: _with_dtypes(columns, parts[part].values) for part, columns in layout.items()}
    if case_format > 1:
        frames["loads"] = _with_dtypes(COLUMNS["loads"], pd.DataFrame(columns=required_columns("loads")))
        frames["shapes"] = frames["hours"][TIME].merge(frames["shapes"], how="left")
        frames["customers"]["shape"] = shape_keys(frames["customers"]["shape"])
    case = Case(settings.model_copy(update={"root_bus": root_bus}), **frames, today=today)
    if today:
        check_today(today, case, today_file)
    return case


def _check_size(tables: dict[str, TextTable]) -> None:
    """Refuse a case whose buses times hours pass the limit, before its demand is read."""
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
        if "month" in hours.values:
            yield from checks.check_calendar(hours)
    if loads and buses and hours:
        yield from checks.check_loads(loads, buses, hours)
    if customers := parts.get("customers"):
        yield from check_customers(customers, buses)
        if hours and "shapes" in parts:
            yield from check_shapes(parts["shapes"], hours, customers)


def _with_dtypes(columns: tuple[Column, ...], values: pd.DataFrame) -> pd.DataFrame:
    types = {"text": str, "integer": int, "number": float}
    return values.astype({column.name: types[column.kind] for column in columns}).reset_index(drop=True)
