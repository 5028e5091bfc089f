"""US Census Bureau tables, as data.census.gov, its API, American FactFinder and Census Reporter give them."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fairtariff.errors import InputError, some
from fairtariff.files import limits
from fairtariff.files.json_text import parse_json
from fairtariff.files.notes import note
from fairtariff.files.tables import TextTable, column_key, read_table, table_from_rows
from fairtariff.files.text import decode, read_text
from fairtariff.sources.columns import EMPTY, find_column, padded, without_total
from fairtariff.sources.packed import unpack

# Where each bracket starts, in thousands of dollars. A table's line 1 is its total.
_BRACKET_STARTS = {
    "b19001": (0, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200),
    "s1901_?c01": (0, 10, 15, 25, 35, 50, 75, 100, 150, 200),
}
BRACKET_COLUMNS = ["geoid", "income_from_usd", "income_to_usd", "share"]

_METADATA = re.compile(r"metadata[^/]*$", re.IGNORECASE)

# The names that the Census Bureau, Census Reporter and New York City give an area's code, best first.
_OUTLINE_CODES = (r"area", r"geo_?id\d*", r"(mod)?zcta(5(ce)?)?\d*", r"zip_?(code)?|postal_?code")


def estimate_column(table: str, line: int = 1) -> str:
    """A regular expression for the header of a table's estimate: B19013_001E, b19013001 or B19013_E001.

    B19013E001 is no match: a letter straight after the table's number makes it one race's table.
    """
    return rf"(acs_)?{table}(_e?)?0*{line}_?e?"


# For each figure, the columns that hold it, best first.
_FIGURES = {
    "income_usd": (
        estimate_column("b19013"),
        estimate_column("s1903_?c03"),
        estimate_column("s1901_?c01", 12),
        estimate_column("dp03", 62),
        estimate_column("dp03", 63),
        r"household_median_income|median_household_income|income_usd",
    ),
    "population": (*map(estimate_column, ("b01003", "b01001", "b02001")), r"(total_)?population"),
    "households": (*map(estimate_column, ("b11001", "b19001", "s1901_?c01", "s1903_?c01")), r"households"),
    "household_size": (estimate_column("b25010"), r"(average_)?household_size"),
}
_ANY_FIGURE = re.compile("|".join(pattern for patterns in _FIGURES.values() for pattern in patterns))
# Codes whose meaning depends on the table or the year: FactFinder's, and S1903's second column.
_REUSED_CODE = re.compile(rf"h[cd]\d\d_(est_)?v[cd]\d+|{estimate_column('s1903_?c02')}")
_INCOME_LABEL = re.compile(
    r"(estimate_)?median_household_income_in_the_past_12_months_in_\d{4}_inflation_adjusted_dollars"
    r"|(estimate_|households_)*median_income_dollars(_estimate|_households)*"
    r"|estimate_income_and_benefits_.*_median_household_income_dollars"
)
# The lines of subject tables and profiles move between years, so a label overrules their codes.
_MOVING_CODE = re.compile(r"(acs_)?(s\d{4}_?c\d\d|dp\d\d)_?e?\d+_?e?")
_ANY_CODE = re.compile(r"(acs_)?([bcs]\d{4}|dp\d\d|h[cd]\d\d).*")
ZIP_LEVEL, COUNTY_LEVEL = "860", "050"  # the Census Bureau's summary levels
_ONE_RACE_ONLY = re.compile(r"b19013[a-i](?![a-z])", re.IGNORECASE)  # labelled as B19013 itself is
_ZIP_CODE = r"zip|zip_?code|(mod)?zcta(5(ce)?)?(\d\d)?|zip_code_tabulation_area"
_GEOID = r"geo_?id(10|20)?|ucgid"
_OTHER_ID = r"fips(_code)?|geography|id"
# The API gives an area in parts, from the largest down. A part's code has this many digits.
_AREA_PARTS = {
    "us": 1,
    "region": 1,
    "division": 1,
    "state": 2,
    "county": 3,
    "county_subdivision": 5,
    "place": 5,
    "tract": 6,
    "block_group": 1,
    "block": 4,
    "state_legislative_district_upper_chamber": 3,
    "state_legislative_district_lower_chamber": 3,
    "school_district_elementary": 5,
    "school_district_secondary": 5,
    "school_district_unified": 5,
    "combined_statistical_area": 3,
    "urban_area": 5,
    "congressional_district": 2,
    "public_use_microdata_area": 5,
    "metropolitan_statistical_area_micropolitan_statistical_area": 5,
    "metropolitan_division": 5,
}
# For each length of code (state, ZIP or county, place, tract, block group), the zeros that it can lose.
_LEADING_ZEROS = {2: 1, 5: 2, 7: 1, 11: 1, 12: 1}
_NO_DATA = (*EMPTY, "-", "\u2013", "\u2014", "N", "(X)", "(x)", ".", "*", "**", "***", "*****")
_NO_DATA_CODES = [-111111111 * digit for digit in (2, 3, 5, 6, 8, 9)]


def read_areas(path: Path) -> pd.DataFrame:
    """A row for each area, with whichever of income, population, households and their size the table has.

    `geoid` is the publisher's own. Census Reporter's first row is the parent of the other areas.
    """
    return read_areas_with_levels(path).drop(columns="level")


def read_areas_with_levels(path: Path) -> pd.DataFrame:
    """As `read_areas`, with each area's summary `level`, or "" where the table does not show it."""
    table, labels = read_form(path)
    areas = pd.DataFrame({"geoid": read_geoids(table)})
    if "name" in table:
        areas["name"] = table.text("name")
    columns = {figure: find_column(table, *patterns) for figure, patterns in _FIGURES.items()}
    columns["income_usd"] = _income_column(table, labels)
    for figure, column in columns.items():
        if column:
            areas[figure] = read_figures(table, column)
    if "income_usd" in areas:
        areas["income_usd"] = areas["income_usd"].mask(areas["income_usd"] == 0)  # no median is below 2,499
    if not any(columns.values()):
        _report_no_figure(table)
    return areas.assign(level=_levels(table, areas["geoid"])).reset_index(drop=True)


def level_of(code: str) -> str:
    """The summary level that a code such as 0500000US10001 starts with, or "" for bare digits."""
    level = found[1] if (found := re.match(r"(\d{3})\w{2,4}US", code.upper())) else ""
    return ZIP_LEVEL if level == "871" else level  # a ZIP area within its state


def _levels(table: TextTable, geoids: pd.Series) -> pd.Series:
    """Each area's summary level. Bare ZIP and county codes are told apart by headers and names."""
    levels = geoids.map(level_of)
    names = table.text("name") if "name" in table else pd.Series("", geoids.index, str)
    is_zip = names.str.match("ZCTA5 ") | bool(find_column(table, _ZIP_CODE))
    is_county = names.str.match(r"[^,;]* (County|Parish|Borough|Municipio)\b") | ("county" in table)
    is_bare = (levels == "") & geoids.str.fullmatch(r"\d{3,5}")
    return levels.mask(is_bare & is_county, COUNTY_LEVEL).mask(is_bare & is_zip, ZIP_LEVEL)


def _report_no_figure(table: TextTable) -> None:
    """For a table with no known figure: refuse it if its columns are no census codes, and else note it."""
    known = "|".join(("name", _GEOID, _ZIP_CODE, _OTHER_ID, *_AREA_PARTS))
    others = [key for key in table.cells.columns if not re.fullmatch(known, key)]
    cause = "has no income, population, households or household size of all races"
    if others and not any(map(_ANY_CODE.fullmatch, others)):
        cause = f"{some(others, 5)} is no variable that is known; name it by its code, such as B19013_001"
        raise InputError.at(table.name, None, cause)
    note(table.name, cause)


def _income_column(table: TextTable, labels: dict[str, str]) -> str | None:
    """The column of median household income, checked against its label where codes move by year."""
    for pattern in _FIGURES["income_usd"]:
        if not (column := find_column(table, pattern)):
            continue
        if not (_MOVING_CODE.fullmatch(column) and labels.get(column)):
            if "dp03" not in column:
                return column
            return _dp03_median_column(table) or _income_by_label(table, labels)
        if "median" in labels[column] and not re.search("famil|earning", labels[column]):
            return column
    return _income_by_label(table, labels)


def _dp03_median_column(table: TextTable) -> str | None:
    """The column of median income in a DP03 table without labels: line 62 from 2010, and 63 before.

    It follows the count of households and the ten brackets that add up to it, which shows the layout.
    """
    is_checked = False
    for median in (62, 63):
        lines = [find_column(table, estimate_column("dp03", line)) for line in range(median - 11, median)]
        if all(lines):
            counts = pd.concat([read_figures(table, line) for line in lines if line], axis=1).dropna()
            total, brackets = counts.iloc[:, 0], counts.iloc[:, 1:].sum(axis=1)
            if total.any() and (total == brackets).all():
                return find_column(table, estimate_column("dp03", median))
            is_checked |= bool(total.any())
    if is_checked:
        cause = "has no labels, and its brackets do not add up to its households in any known layout of DP03"
        raise InputError.at(table.name, None, f"{cause}; download it with its row of labels")
    if column := find_column(table, estimate_column("dp03", 62)):
        note(table.name, f"has no labels, so {column} is taken as median income, as it is from 2010")
    return column


def read_centroids(path: Path) -> pd.DataFrame:
    """A point inside each area of a Gazetteer file."""
    table = without_total(read_table(path, ("geoid", "intptlat", "intptlong")))
    points = {"latitude": table.numbers("intptlat", EMPTY), "longitude": table.numbers("intptlong", EMPTY)}
    return pd.DataFrame({"geoid": read_geoids(table), **points}).reset_index(drop=True)


def header_score(keys: list[str]) -> float:
    """How like a census header a row is: 1 with a GEOID or a code and a figure, 0.5 with a code, else 0."""
    if any(re.fullmatch(_GEOID, key) for key in keys):
        return 1
    if not any(key in _AREA_PARTS or re.fullmatch(f"{_ZIP_CODE}|{_OTHER_ID}", key) for key in keys):
        return 0
    return 1 if any(map(_ANY_FIGURE.fullmatch, keys)) else 0.5


def _income_by_label(table: TextTable, labels: dict[str, str]) -> str | None:
    """The column of median income, found by its label where codes do not tell or were deleted."""
    file = Path(table.name).name
    if _ONE_RACE_ONLY.search(file):
        return None
    for key in table.cells.columns:
        by_label = _REUSED_CODE.fullmatch(key) or _MOVING_CODE.fullmatch(key)
        if _INCOME_LABEL.fullmatch(labels.get(key, "") if by_label else key):
            return key
    older = find_column(table, estimate_column("s1903_?c02"))
    if older and "median_income" in labels.get(older, ""):
        return older
    return "hd01_vd01" if "hd01_vd01" in table and not labels and "B19013" in file.upper() else None


def read_geoids(table: TextTable) -> pd.Series:
    """Each row's area code, from its own column or joined from the API's parts, with leading zeros."""
    parts = [part for part in _AREA_PARTS if part in table]
    if column := find_column(table, _GEOID):
        geoids = _with_zeros(table, column)
    elif column := find_column(table, _ZIP_CODE):
        geoids = padded(table.text(column))
    elif column := find_column(table, r"fips(_code)?" if parts else _OTHER_ID):
        geoids = _with_zeros(table, column)
    else:
        geoids = pd.Series("", table.cells.index, str)
        for part in parts:
            geoids += padded(table.text(part), _AREA_PARTS[part])
    for wrong, cause in (
        (geoids.isin(_NO_DATA), "the area has no identifier"),
        (geoids.str.fullmatch(r"\d([.,]\d+)?[eE]\+\d+"), "a spreadsheet has rounded the area's code {}"),
        (geoids.duplicated(), "area {} is listed twice"),
    ):
        table.refuse(wrong, cause, geoids)
    return geoids


def _with_zeros(table: TextTable, column: str) -> pd.Series:
    """A column of area codes with leading zeros restored, where other codes or names show the length."""
    codes = padded(table.text(column), 0)
    if codes.empty or not codes.str.isdigit().all():
        return codes
    if "name" in table and table.text("name").str.match("ZCTA5 ").all():
        codes = codes.str[-5:]  # some years put the state's code first
    lengths = codes.str.len()
    digits = int(lengths.max())
    if "name" in table:
        for kind, length in (
            (r"ZCTA5 |[^,;]* (County|Parish)\b", 5),
            ("Census Tract", 11),
            ("Block Group", 12),
        ):
            if table.text("name").str.match(kind).all():
                digits = length
    return codes.mask(lengths >= digits - _LEADING_ZEROS.get(digits, 0), padded(codes, digits))


def read_figures(table: TextTable, column: str) -> pd.Series:
    """A column as numbers. `250,000+` and `2,500-` give their bound, and a code for no data NaN."""
    cells = table.text(column).str.replace(r"^\$?(\d{1,3})[,.\s']?(\d{3}) ?[+-]$", r"\1\2", regex=True)
    unmarked = replace(table, cells=table.cells.assign(**{column: cells}))
    values = unmarked.numbers(column, missing=_NO_DATA)
    values = values.mask(values.isin(_NO_DATA_CODES))
    table.refuse(values < 0, f"{column} is {{}}, but must not be negative", cells)
    return values


def read_brackets(path: Path) -> pd.DataFrame:
    """The share of an area's households in each bracket. The top one has no `income_to_usd`."""
    if (brackets := find_brackets(path)) is None:
        raise InputError.at(path, None, "has no income brackets; they are in tables B19001 and S1901")
    return brackets


def find_brackets(path: Path) -> pd.DataFrame | None:
    """As `read_brackets`, or None for another table. An area with a suppressed bracket is left out."""
    table, _ = read_form(path)
    for code, starts in _BRACKET_STARTS.items():
        lines = (find_column(table, estimate_column(code, line)) for line in range(2, len(starts) + 2))
        if len(found := [column for column in lines if column]) < len(starts):
            continue
        sizes = pd.concat([read_figures(table, column) for column in found], axis=1).set_axis(
            read_geoids(table)
        )
        sizes = sizes[sizes.sum(axis=1, skipna=False) > 0]
        edges = 1000.0 * np.array([*starts, np.nan])
        columns = (
            sizes.index.repeat(sizes.shape[1]),
            np.tile(edges[:-1], len(sizes)),
            np.tile(edges[1:], len(sizes)),
            (sizes.to_numpy() / sizes.to_numpy().sum(axis=1, keepdims=True)).ravel(),
        )
        return pd.DataFrame(dict(zip(BRACKET_COLUMNS, columns, strict=True)))
    return None


def read_form(path: Path) -> tuple[TextTable, dict[str, str]]:
    """A census table in any layout as a row for each area, and the labels of a second header row."""
    members = unpack(path, (".csv", ".json", ".geojson"))
    if len(members) > 1:
        members = {n: data for n, data in members.items() if not _METADATA.search(n.removeprefix(str(path)))}
    if len(members) != 1:
        raise InputError.at(path, None, f"holds {len(members)} data tables; unpack it and read one of them")
    name, data = members.popitem()
    text = decode(data, name).lstrip()
    if re.match(r'\[\s*[\[\]{]|\{\s*["}]', text):
        table = table_from_rows(_json_rows(parse_json(text, name), name), header_score, name=name)
    elif re.match(r'"?Label \(Grouping\)', text):
        cause = "is data.census.gov's table view, which has no area codes; download the table as ZIP instead"
        raise InputError.at(name, None, cause)
    else:
        table = read_table(data, header_score, name=name)
    table, labels = _without_labels(_without_repeats(without_total(table)))
    if table.cells.empty:
        raise InputError.at(name, None, "lists no areas")
    return _pivoted_by_area(table), labels


def _json_rows(content: Any, name: str) -> list[list[object]]:
    """A header and rows from the API's JSON, a list of records or GeoJSON's features."""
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
    """Drop exact copies of a column, which the API gives for a variable that was asked for twice."""
    cells = table.cells
    if cells.columns.is_unique:
        return table
    first = {(key, *cells.iloc[:, index]): index for index, key in enumerate(cells.columns)}
    return replace(table, cells=cells.iloc[:, sorted(first.values())])


def _without_labels(table: TextTable) -> tuple[TextTable, dict[str, str]]:
    """The table less its second header row, if it has one, and that row's label for each column."""
    cells, column = table.cells, find_column(table, r"geo_?id|ucgid")
    if not (column and len(cells) and table.text(column).iloc[0].lower() in ("id", "geography")):
        return table, {}
    labels = dict(zip(cells.columns, map(column_key, cells.iloc[0]), strict=True))
    return replace(table, cells=cells.iloc[1:]), labels


def _pivoted_by_area(table: TextTable) -> TextTable:
    """Pivot R's tidycensus layout, a row for each area and variable, to a row for each area."""
    if not all(column in table for column in ("geoid", "variable", "estimate")):
        return table
    geoids, variables = table.text("geoid"), table.text("variable").map(column_key)
    is_repeat = geoids.to_frame().assign(variable=variables).duplicated()
    table.refuse(is_repeat, "this area and variable are listed twice")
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


def read_outlines(path: Path) -> list[tuple[list[str], dict[str, Any]]]:
    """For each polygon of a GeoJSON file, the properties that may be its area's code, and its geometry."""
    collection = parse_json(read_text(path), path)
    try:
        return [
            (_possible_area_codes(feature["properties"] or {}), feature["geometry"])
            for feature in collection["features"]
            if feature["geometry"] and feature["geometry"]["type"] in ("Polygon", "MultiPolygon")
        ]
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError.at(path, None, "is not GeoJSON: features with properties and geometry") from error


def _possible_area_codes(properties: dict[str, Any]) -> list[str]:
    return [
        str(properties[key])
        for code in _OUTLINE_CODES
        for key in properties
        if re.fullmatch(code, key.lower())
    ]
