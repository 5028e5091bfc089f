"""Utilities' yearly filings on Form EIA-861: sales to customers, and net metering."""

import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files.tables import MAX_TITLE_ROWS, TextTable, column_key
from fairtariff.files.text import read_bytes
from fairtariff.sources.columns import EMPTY, without_total
from fairtariff.sources.packed import ZIP_MARK, Sheet, is_workbook, sheets, unpack

CLASSES = ("residential", "commercial", "industrial", "transportation")
_MISSING = (*EMPTY, ".")
_UTILITY = "utility_number"
_WHO = ("year", "data_year", _UTILITY, "utility_name", "state", "part", "ownership", "type")
_MEASURES = {
    "revenue_usd": "revenue|thousand_dollars",
    "sales_mwh": "sales|megawatthours",
    "customers": "customers|count$",
}
_SOLAR_MEASURES = {"solar_mw": "capacity_mw", "customers": "(customers|installations)"}
_GROUP = re.compile("|".join((*CLASSES, "photovoltaic", "capacity_mw", "revenues")))

# A column's name from its three rows of header, or None for a column that we do not read.
Namer = Callable[[str, str, str], str | None]


def read_sales(path: Path) -> pd.DataFrame:
    """Revenue in dollars, sales in MWh and customers, for each utility, state, part and class.

    Parts A and D are bundled service. B is supply alone and C is delivery alone, to the same customers.
    """

    def our_column_name(*labels: str) -> str | None:
        text = "_".join(labels).replace("commericial", "commercial")
        sector = next((each for each in ("total", *CLASSES) if each in text), "total")
        measure = next((key for key, pattern in _MEASURES.items() if re.search(pattern, text)), None)
        return f"{sector}_{measure}" if measure and sector != "total" else None

    parts = []
    for table in _tables(
        path, "sales_ult_cust(?!_cs)|delivery_companies", our_column_name, "residential_sales_mwh"
    ):
        part = _checked_codes(table, "part", "[A-D]", "A, B, C or D")
        ownership = table.text("ownership") if "ownership" in table else ""
        parts.append(_by_class(table, list(_MEASURES), part=part, ownership=ownership))
    rows = pd.concat(parts, ignore_index=True)
    return rows.assign(revenue_usd=1000 * rows["revenue_usd"])


def read_net_metering(path: Path) -> pd.DataFrame:
    """Solar panels by utility, state and class. `current` says whether `solar_mw` is AC or DC."""

    def our_column_name(*labels: str) -> str | None:
        text = "_".join(filter(None, labels))
        for key, pattern in _SOLAR_MEASURES.items():
            if found := re.fullmatch(rf"photovoltaic_{pattern}_(?P<sector>{'|'.join(CLASSES)})", text):
                return f"{found['sector']}_{key}"
        return None

    tables = _tables(path, "(?<!non_)net_metering", our_column_name, "residential_solar_mw")
    parts = [
        _by_class(
            table,
            list(_SOLAR_MEASURES),
            current=_checked_codes(table, "type", "(AC|DC)?", "AC or DC") if "type" in table else "",
        )
        for table in tables
    ]
    return pd.concat(parts, ignore_index=True)


def _checked_codes(table: TextTable, column: str, pattern: str, meant: str) -> pd.Series:
    """A column of codes in capitals, refused unless each matches the pattern, which `meant` words."""
    codes = table.text(column).str.normalize("NFKC").str.upper().str.rstrip(".")
    table.refuse(~codes.str.fullmatch(pattern), f"{column} is {{!r}}, but must be {meant}", codes)
    return codes


def _by_class(table: TextTable, measures: list[str], **more: pd.Series | str) -> pd.DataFrame:
    """A row for each row of the table and class of customer, with that class's `measures`."""
    who = pd.DataFrame(
        {
            "year": table.numbers("data_year" if "data_year" in table else "year", ()).astype(int),
            "utility": table.numbers(_UTILITY, ()).astype(int),
            "name": table.text("utility_name").str.normalize("NFKC"),
            "state": _checked_codes(table, "state", "([A-Z]{2})?", "a postal code"),
            **more,
        }
    )
    sectors = [each for each in CLASSES if any(f"{each}_{key}" in table for key in measures)]
    figures = (
        {"class": sector} | {key: table.numbers(f"{sector}_{key}", _MISSING) for key in measures}
        for sector in sectors
    )
    return pd.concat(who.assign(**each) for each in figures).sort_index(kind="stable")


def _tables(path: Path, member: str, name: Namer, needed: str) -> list[TextTable]:
    """The tables with the column `needed`, from a workbook, CSV, or an archive's workbooks like `member`."""
    books = {str(path): (data := read_bytes(path))}
    if data.startswith(ZIP_MARK) and not is_workbook(data, path):
        books = {
            place: book
            for place, book in unpack(path, (".xlsx",)).items()
            if re.search(member, place.removeprefix(str(path)), re.IGNORECASE)
        }
    tables = [
        table
        for place, book in books.items()
        for sheet in sheets(book, place, [_UTILITY])
        if "tpo" not in sheet.title.lower()  # third parties' panels are in their utility's row too
        and (table := _with_joined_header(sheet, name))
        and needed in table
    ]
    if not tables:
        what = needed.replace("_", " ").rsplit(" ", 1)[0]
        raise InputError.at(path, None, f"has no EIA-861 table with a Utility Number and {what}")
    return tables


def _with_joined_header(sheet: Sheet, name: Namer) -> TextTable | None:
    """The sheet under one header, made from its three by `name`. None if it has no Utility Number."""
    place, _, delimiter, rows = sheet
    lines = list(rows)
    top = [[column_key(cell) for cell in rows[line]] for line in lines[:MAX_TITLE_ROWS]]
    at = next((index for index, keys in enumerate(top) if _UTILITY in keys), None)
    if at is None:
        return None
    if "month" in top[at]:
        cause = "has a row for each month, as Form EIA-861M has; take the yearly Form EIA-861"
        raise InputError.at(place, f"row {lines[at]}", f"{cause}, from www.eia.gov/electricity/data/eia861/")
    width = len(top[at])
    above = [keys for keys in top[:at] if any(map(_GROUP.fullmatch, keys))][-2:]
    # A merged cell has its text in its first column only.
    spread = [pd.Series((keys + [""] * width)[:width]).replace("", None).ffill().fillna("") for keys in above]
    labels = zip(*[[""] * width] * (2 - len(spread)), *spread, top[at], strict=True)
    keys = [each[-1] if each[-1] in _WHO else name(*each) or each[-1] for each in labels]
    body = {line: rows[line] for line in lines[at + 1 :] if any(rows[line][1:])}  # a footnote fills one cell
    table = TextTable(place, pd.DataFrame(), delimiter)
    if overlong := [line for line, cells in body.items() if any(cells[width:])]:
        raise table.error(dict.fromkeys(overlong, f"has more cells than the header's {width}"))
    cells = pd.DataFrame([(row + [""] * width)[:width] for row in body.values()], list(body), keys, dtype=str)
    return without_total(TextTable(place, cells, delimiter))
