"""Housing records of the American Community Survey's microdata (PUMS)."""

import csv
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import partial
from itertools import islice
from operator import itemgetter
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np
import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files import limits
from fairtariff.files.json_text import parse_json
from fairtariff.files.notes import note
from fairtariff.files.tables import TextTable, column_key, read_table, table_from_rows
from fairtariff.files.text import decode
from fairtariff.sources.columns import EMPTY, without_point, without_total
from fairtariff.sources.packed import require_deflate

_REQUIRED = ("wgtp", "np", "hincp", "adjinc")
_MAPS = {"puma20": 2020, "puma10": 2010, "puma00": 2000}  # a survey that spans two maps has a column for each
_AREAS = ("puma", *_MAPS)
_NUMBERS = (*_REQUIRED, "elep", "elefp", "adjhsg", "hfl", "ten", "bld", "st", "sporder", *_AREAS)
_OF_A_PERSON = ("pwgtp", "agep", "sex", "rac1p", "schl", "pincp", "wagp", "relshipp", "relp")
_WANTED = {*_NUMBERS, *_OF_A_PERSON, "serialno", "state"}
_PAYMENTS = {1: "in rent", 2: "no charge", 3: "billed"}
_BLANK = (*EMPTY, *("b" * width for width in range(1, 10)))  # the data dictionary's "not applicable"
_NO_INCOME = -60000  # the API's code for a blank
_ROWS_AT_ONCE = 50_000
_LONGEST_LINE = 2**16
_SMALL_BYTES = 30 * 2**20  # a file this small may be in any form that a spreadsheet saves

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def read_households(path: Path) -> pd.DataFrame:
    """A row for each surveyed home, which stands for `count` homes. Dollars are of the survey's last year."""
    parts, records = [], 0
    try:
        for name, size, opener in _members(path):
            for part in _occupied_in_chunks(name, size, opener):
                records += len(part)
                limits.MICRODATA_LINES.check(records, path)
                parts.append(part)
    except OSError as error:
        raise InputError.at(path, None, f"cannot be read: {error.strerror or error}") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError.at(path, None, f"is a damaged archive: {error}") from error
    if not records:
        raise InputError.at(path, None, "has no occupied housing unit")
    homes = _one_row_per_household(pd.concat(parts), path).reset_index(drop=True)
    return homes.assign(survey_year=_survey_year(homes["serial"], homes.pop("is_adjusted"), path))


def _survey_year(serials: pd.Series, is_adjusted: pd.Series, path: Path) -> float:
    """The year whose dollars the survey is in, or NaN. Only that year's records have an ADJHSG of 1."""
    # A serial number starts with its year since 2017, and in every five-year file.
    years = serials.str.extract(r"^(20\d\d)\w{9}$")[0].astype(float)
    first, last = years.min(), years.max()
    if not (last < first + 4 and is_adjusted[years == last].any()):
        return float(last)
    cause = f"its records end in {last:.0f}, but ADJHSG shows a later year's dollars"
    note(path, f"{cause}, so it is taken as part of the survey of {first:.0f} to {first + 4:.0f}")
    return float(first + 4)


def _members(path: Path) -> Iterator[tuple[str, int, Opener]]:
    """Yield the name, the size in bytes and an opener of the file, or of each CSV file in its archive."""
    if not zipfile.is_zipfile(path):
        limits.MICRODATA_BYTES.check(path.stat().st_size, path)
        yield str(path), path.stat().st_size, lambda: path.open("rb")
        return
    with zipfile.ZipFile(path) as archive:
        limits.ARCHIVE_MEMBERS.check(len(archive.infolist()), path)
        tables = [
            member
            for member in archive.infolist()
            if member.filename.lower().endswith(".csv") and PurePosixPath(member.filename).name[0] != "."
        ]
        if not tables:
            raise InputError.at(path, None, "holds no .csv file; save a workbook's sheet as CSV")
        limits.MICRODATA_BYTES.check(sum(member.file_size for member in tables), path)
        for member in tables:
            require_deflate(member, path)
            yield f"{path}, {member.filename}", member.file_size, partial(archive.open, member)


def _occupied_in_chunks(name: str, size: int, opener: Opener) -> Iterator[pd.DataFrame]:
    """One file's occupied units, a part at a time: from the API's JSON, a stream, or any saved CSV."""
    with opener() as file:
        is_json = file.read(16).lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"[")
    if size > _SMALL_BYTES and not is_json:
        with opener() as file:
            yield from map(_occupied, _streamed(file, name))
        return
    limits.FILE_BYTES.check(size, name)
    with opener() as file:
        data = file.read(limits.FILE_BYTES.most)
    if is_json:
        yield _occupied(_api_table(data, name))
        return
    if data.isascii() and b"\n" in data:
        with suppress(InputError):  # the general reader copes with more, or says better what is wrong
            yield from [_occupied(table) for table in _streamed(io.BytesIO(data), name)]
            return
    yield _occupied(without_total(read_table(data, _header_score, name=name)))


def _header_score(keys: list[str]) -> float:
    return len(_WANTED.intersection(keys)) / len(_WANTED)


def _api_table(data: bytes, name: str) -> TextTable:
    rows = parse_json(decode(data, name), name)
    if not all(isinstance(row, list) for row in rows):
        raise InputError.at(name, None, "is not the Census API's list of rows")
    return table_from_rows(rows, _header_score, name=name)


def _streamed(file: IO[bytes], name: str) -> Iterator[TextTable]:
    """The wanted columns, some rows at a time: a state's file has hundreds of columns and 500 MB."""
    lines = enumerate(iter(partial(file.readline, _LONGEST_LINE), b""), start=1)
    keys = list(map(column_key, _cells(next(lines, (1, b""))[1].decode("utf-8-sig", "replace"))))
    _require_columns(keys, name)
    places = [place for place, key in enumerate(keys) if key in _WANTED]
    pick, commas, last = itemgetter(*places), len(keys) - 1, places[-1] + 1
    while True:
        rows, count = {}, 0
        for number, line in islice(lines, _ROWS_AT_ONCE):
            count += 1
            limits.MICRODATA_LINES.check(number, name)
            if b'"' not in line and line.count(b",") == commas:
                rows[number] = pick(line.decode("latin-1").split(",", last))
            elif len(row := _cells(line.decode("latin-1"))) == len(keys):
                rows[number] = pick(row)
            elif line.strip():
                cause = f"does not have the header's {len(keys)} cells; is the download complete?"
                raise InputError.at(name, f"row {number}", cause)
        if not count:
            return
        cells = pd.DataFrame(list(rows.values()), list(rows), [keys[place] for place in places], dtype=str)
        yield TextTable(name, cells.apply(lambda column: column.str.strip('" \r\n')))


def _cells(line: str) -> list[str]:
    """A line's cells, which may hold commas inside quotes. There are none if it ends inside a quote."""
    try:
        return next(csv.reader([line], strict=True), [])
    except csv.Error:
        return []


def _require_columns(keys: list[str], name: str) -> None:
    needed = (*_REQUIRED, *(["adjhsg"] if "elep" in keys else []), *(["elep"] if "elefp" in keys else []))
    if absent := [key.upper() for key in needed if key not in keys]:
        hint = "; this is a file of persons, and the housing file is csv_h*.zip" * (
            "pwgtp" in keys and "wgtp" not in keys
        )
        raise InputError.at(name, None, f"has no column {', '.join(absent)}{hint}")


def _occupied(table: TextTable) -> pd.DataFrame:
    """The occupied units of a table of raw records, checked, with our columns and adjusted dollars."""
    _require_columns(list(table.cells.columns), table.name)
    # The API names the state twice, as ST and as its geography.
    state = "st" if "st" in table else "state"
    raw = pd.DataFrame(
        {
            key: table.numbers(column, _BLANK) if column in table else np.nan
            for key, column in (dict(zip(_NUMBERS, _NUMBERS, strict=True)) | {"st": state}).items()
        }
    )
    serial = without_point(table.text("serialno")) if "serialno" in table else ""
    if "serialno" not in table and "sporder" in table:
        raw = raw[~(raw["sporder"] > 1)]
    elif "serialno" not in table and any(key in table for key in _OF_A_PERSON):
        cause = "has a row for each person, so it needs SERIALNO or SPORDER to tell the households"
        raise InputError.at(table.name, None, cause)
    causes = dict.fromkeys(
        raw.index[~(raw[["wgtp", "np"]] >= 0).all(axis=1)], "WGTP and NP must be 0 or more"
    )
    raw = raw[(raw["wgtp"] > 0) & (raw["np"] > 0)]  # not group quarters, and not vacant

    # Before 2018, ELEP held the codes that ELEFP holds now.
    code = raw["elefp"] if "elefp" in table else raw["elep"].clip(upper=3)
    is_billed = code == 3
    income_factor, bill_factor = (
        raw[key].where(raw[key] < 100, raw[key] / 1e6) for key in ("adjinc", "adjhsg")
    )
    for wrong, cause in (
        (~(raw["hincp"] > _NO_INCOME), "an occupied unit needs an income in HINCP"),
        (~income_factor.between(0.5, 2), "ADJINC must be a factor such as 1080470 or 1.080470"),
        (is_billed & ~bill_factor.between(0.5, 2), "ADJHSG must be a factor such as 1079106 or 1.079106"),
        (is_billed & ~(raw["elep"] > 0), "ELEFP says that there is a bill, but ELEP has none"),
        (code.notna() & ~code.isin(_PAYMENTS), "ELEFP must be 1, 2 or 3, and ELEP at least 1"),
    ):
        causes |= dict.fromkeys(raw.index[wrong], cause)
    if causes:
        raise table.error(dict(sorted(causes.items())))
    is_own_house = raw["ten"].isin([1, 2]) & raw["bld"].isin([2, 3])
    return pd.DataFrame(
        {
            "serial": serial[raw.index] if isinstance(serial, pd.Series) else serial,
            "state_fips": raw["st"],
            "puma": raw[list(_AREAS)].where(lambda codes: codes > 0).max(axis=1),
            "count": raw["wgtp"],
            "people": raw["np"],
            "income_usd_per_year": raw["hincp"] * income_factor,
            "payment": code.map(_PAYMENTS).astype(pd.CategoricalDtype(list(_PAYMENTS.values()))),
            "bill_usd_per_month": (raw["elep"] * bill_factor).where(is_billed),
            "electric_heat": (raw["hfl"] == 3).astype(float).where(raw["hfl"].notna()),
            "owns_house": is_own_house.astype(float).where(raw["ten"].notna() & raw["bld"].notna()),
            "puma_map": ((raw[list(_MAPS)] > 0) * list(_MAPS.values())).max(axis=1).replace(0, np.nan),
            "is_adjusted": (bill_factor - 1).abs() > 0,
        }
    )


def _one_row_per_household(homes: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Drop a household's repeats, as in a download by person. Repeats that differ are refused."""
    if not (is_repeat := (homes["serial"] != "") & homes["serial"].duplicated()).any():
        return homes
    if len(differing := homes[is_repeat & ~homes.duplicated()]):
        cause = f"SERIALNO {differing['serial'].iloc[0]} is on an earlier row too, with other figures"
        raise InputError.at(path, f"row {differing.index[0]}", cause)
    return homes[~is_repeat]
