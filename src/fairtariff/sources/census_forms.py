"""The layouts in which census tables come, each brought to a row for each area."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from fairtariff.errors import InputError, some
from fairtariff.files import limits
from fairtariff.files.json_text import parse_json
from fairtariff.files.notes import note
from fairtariff.files.rows import Header
from fairtariff.files.tables import TextTable, column_key, read_table, table_from_rows
from fairtariff.files.text import decode
from fairtariff.sources.columns import find_column, without_total
from fairtariff.sources.packed import unpack

_METADATA = re.compile(r"metadata[^/]*$", re.IGNORECASE)


def read_form(path: Path, header: Header) -> tuple[TextTable, dict[str, str]]:
    """The table, and each column's label where a second header row gives one."""
    members = unpack(path, (".csv", ".json", ".geojson"))
    if len(members) > 1:
        members = {n: data for n, data in members.items() if not _METADATA.search(n.removeprefix(str(path)))}
    if len(members) != 1:
        raise InputError.at(path, None, f"holds {len(members)} data tables; unpack it and read one of them")
    name, data = members.popitem()
    text = decode(data, name).lstrip()
    if re.match(r'\[\s*[\[\]{]|\{\s*["}]', text):
        table = table_from_rows(_json_rows(parse_json(text, name), name), header, name=name)
    elif re.match(r'"?Label \(Grouping\)', text):
        cause = "is data.census.gov's table view, which has no area codes; download the table as ZIP instead"
        raise InputError.at(name, None, cause)
    else:
        table = read_table(data, header, name=name)
    table, labels = _without_labels(_without_repeats(without_total(table)))
    if table.cells.empty:
        raise InputError.at(name, None, "lists no areas")
    return _widened(table), labels


def _json_rows(content: Any, name: str) -> list[list[object]]:
    try:
        if isinstance(content, list) and all(isinstance(row, list) for row in content):
            return content
        records = content if isinstance(content, list) else [f["properties"] for f in content["features"]]
        keys = list(dict.fromkeys(key for record in records for key in record))
        limits.TABLE_CELLS.check(len(keys) * len(records), name)
        return [keys, *([record.get(key) for key in keys] for record in records)]
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError.at(name, None, "is neither the census API's list of rows nor GeoJSON") from error


def _without_repeats(table: TextTable) -> TextTable:
    """The API repeats a column that was asked for twice. Columns that differ are refused when used."""
    cells = table.cells
    if cells.columns.is_unique:
        return table
    first = {(key, *cells.iloc[:, index]): index for index, key in enumerate(cells.columns)}
    return replace(table, cells=cells.iloc[:, sorted(first.values())])


def _without_labels(table: TextTable) -> tuple[TextTable, dict[str, str]]:
    cells, column = table.cells, find_column(table, r"geo_?id|ucgid")
    if not (column and len(cells) and table.text(column).iloc[0].lower() in ("id", "geography")):
        return table, {}
    labels = dict(zip(cells.columns, map(column_key, cells.iloc[0]), strict=True))
    return replace(table, cells=cells.iloc[1:]), labels


def _widened(table: TextTable) -> TextTable:
    """R's tidycensus gives a row for each area and variable."""
    if not all(column in table for column in ("geoid", "variable", "estimate")):
        return table
    geoids, variables = table.text("geoid"), table.text("variable").map(column_key)
    if len(twice := geoids.index[geoids.to_frame().assign(variable=variables).duplicated()]):
        raise table.error(dict.fromkeys(twice, "this area and variable are listed twice"))
    limits.TABLE_CELLS.check(geoids.nunique() * variables.nunique(), table.name)
    long = geoids.to_frame().assign(variable=variables, estimate=table.text("estimate"))
    wide = long.pivot(index="geoid", columns="variable", values="estimate").fillna("")
    areas = table.cells.loc[~geoids.duplicated(), [key for key in ("geoid", "name") if key in table]]
    if renamed := [key for key in wide.columns if not re.search(r"\d{3}", key)]:
        note(
            table.name,
            f"variables without a census code count only if their names are known: {some(renamed)}",
        )
    return replace(table, cells=areas.join(wide.drop(columns=areas.columns, errors="ignore"), on="geoid"))
