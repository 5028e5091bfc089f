"""Load or prices from a file, an archive or a folder, whose header tells the publisher."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError, some
from fairtariff.files import limits
from fairtariff.files.notes import note
from fairtariff.files.rows import MAX_TITLE_ROWS, NoHeaderError
from fairtariff.files.tables import TextTable, column_key, read_table, table_from_rows
from fairtariff.files.text import decode
from fairtariff.files.times import check_time_zone
from fairtariff.sources.columns import without_total
from fairtariff.sources.markets import caiso, ercot, nyiso, pjm, plain
from fairtariff.sources.markets.layout import LOAD, PRICE, Layout, OtherReportError, Request
from fairtariff.sources.packed import ZIP_MARK, downloads, large_worksheets

_LAYOUTS = (pjm.LAYOUT, caiso.LAYOUT, ercot.LAYOUT, nyiso.LAYOUT, plain.LAYOUT)
_MAX_REPEATS_LISTED = 10
_PIECE_BYTES = 8 * 2**20
_LINE_AT_ANOTHER_HOUR = re.compile(rb"\n(?![^\n]*[ T,]0?[12]:\d\d)[^\n]*\n")


def read_load(path: Path, time_zone: str | None = None) -> pd.DataFrame:
    """Each zone's load. A publisher's total, such as PJM's RTO, is a zone beside the others."""
    return _tidy(path, LOAD, time_zone)


def read_prices(path: Path, time_zone: str | None = None) -> pd.DataFrame:
    """Each zone's or node's whole price."""
    return _tidy(path, PRICE, time_zone)


def read_nyiso_load(path: Path) -> pd.DataFrame:
    """Each internal zone's load and letter, at NYISO's own stamps."""
    return nyiso.with_letters(_joined(path, Request(LOAD, str(path)), [nyiso.AS_STAMPED]), LOAD)


def read_nyiso_prices(path: Path) -> pd.DataFrame:
    """Each internal zone's price and letter, at NYISO's own stamps."""
    return nyiso.with_letters(_joined(path, Request(PRICE, str(path)), [nyiso.AS_STAMPED]), PRICE)


def read_nyiso_fuel_mix(path: Path) -> pd.DataFrame:
    """New York's generation by fuel, about every five minutes."""
    days = (
        nyiso.fuel_mix(_text_table(data, name, [nyiso.AS_STAMPED]))
        for name, data in downloads(path, (".csv",))
    )
    return pd.concat(days, ignore_index=True)


def read_readings(path: Path, figure: str, time_zone: str | None = None) -> pd.DataFrame:
    """The columns of `layout.readings`, in order of time, with one row for each zone and time.

    A plain table may not show UTC. Then `second_pass` marks the rows of autumn's repeated hour.
    """
    return _joined(path, Request(figure, str(path), time_zone and check_time_zone(time_zone)), _LAYOUTS)


def _tidy(path: Path, figure: str, time_zone: str | None) -> pd.DataFrame:
    rows = read_readings(path, figure, time_zone).rename(columns={"value": figure})
    if rows["time_utc"].isna().any():
        note(path, "time_utc is empty, as the times have no offset from UTC; --time-zone gives it")
    return rows[["time_utc", "zone", figure, "time_local"]]


def _joined(path: Path, request: Request, layouts: Sequence[Layout]) -> pd.DataFrame:
    parts, names, count = list[pd.DataFrame](), list[str](), 0
    publishers, others = dict[str, str](), dict[str, InputError]()
    for name, table in _tables(path, layouts):
        try:
            if isinstance(table, InputError):
                raise table
            layout = next(each for each in layouts if each.fits(set(table.cells.columns)))
            if table.cells.empty:
                raise OtherReportError(f"{name}: has no rows")
            rows = layout.read(table, request)
        except (OtherReportError, NoHeaderError) as error:
            others[name] = error
            continue
        publishers.setdefault(layout.publisher, name)
        limits.READINGS.check(count := count + len(rows), path)
        if name not in names[-1:]:
            names.append(name)
        parts.append(rows.assign(file=len(names) - 1))
    if len(publishers) > 1:
        found = " and ".join(f"{publisher} ({name})" for publisher, name in publishers.items())
        raise InputError.at(path, None, f"mixes {found}; give each a folder of its own")
    if not count:
        causes = [str(error) for error in others.values()][:_MAX_REPEATS_LISTED]
        raise InputError("\n".join(causes) or f"{path}: has no rows in force")
    if others:
        skipped = [name.removeprefix(str(path)).lstrip("/\\, ") for name in others]
        note(path, f"left out tables that hold no {request.figure}: {some(skipped, 3)}")
    rows = pd.concat(parts).rename_axis("row").reset_index()
    del parts
    rows = rows.assign(
        **{key: value for key, value in (("part", ""), ("second_pass", False)) if key not in rows}
    )
    rows = _sum_of_parts(_without_repeats(rows, names, path), path)
    order = ["time_utc"] if rows["time_utc"].notna().all() else ["hour", "second_pass", "time_local"]
    rows = rows.assign(hour=rows["time_local"].dt.floor("h")).sort_values([*order, "zone"], ignore_index=True)
    return rows[["time_utc", "time_local", "second_pass", "zone", "value"]]


def _tables(path: Path, layouts: Sequence[Layout]) -> Iterator[tuple[str, TextTable | NoHeaderError]]:
    for name, data in downloads(path, (".csv", ".tsv", ".txt", ".xlsx")):
        if not data.startswith(ZIP_MARK):
            try:
                for table in _text_pieces(data, name, layouts):
                    yield name, table
            except NoHeaderError as error:
                yield name, error
            continue
        for title, rows in large_worksheets(data, name):
            sheet = f"{name}, sheet {title}"
            top = ([column_key(str(cell)) for cell in row] for row in rows[:MAX_TITLE_ROWS])
            if any(_fits(keys, layouts) for keys in top):
                yield (
                    sheet,
                    table_from_rows(rows, lambda keys: _fits(keys, layouts), name=sheet, decimal=None),
                )
            else:
                yield sheet, NoHeaderError(f"{sheet}: has no header{_expected(layouts)}")


def _fits(keys: list[str], layouts: Sequence[Layout]) -> bool:
    return any(layout.fits(set(keys)) for layout in layouts)


def _expected(layouts: Sequence[Layout]) -> str:
    own = f"; a plain table has the columns time, and {LOAD} or {PRICE}" * (plain.LAYOUT in layouts)
    return f" of {', '.join(layout.publisher for layout in layouts)}{own}"


def _text_pieces(data: bytes, name: str, layouts: Sequence[Layout]) -> Iterator[TextTable]:
    """A long file a piece at a time, since its cells take many times the memory of its readings."""
    header = data[: data.find(b"\n", 0, _PIECE_BYTES) + 1]
    keys = [column_key(cell) for cell in re.split(r"[,;\t|]", header.decode(errors="ignore"))]
    if len(data) <= _PIECE_BYTES or not _fits(keys, layouts):
        limits.FILE_BYTES.check(len(data), name)
        yield _text_table(data, name, layouts)
        return
    limits.MARKET_LINES.check(data.count(b"\n"), name)
    start, lines_before = len(header), 0
    while start < len(data):
        # Only their order tells the passes of autumn's 01:00 apart, so no piece ends within them.
        cut = _LINE_AT_ANOTHER_HOUR.search(data, start + _PIECE_BYTES, start + 2 * _PIECE_BYTES)
        end = cut.end() if cut else data.find(b"\n", start + _PIECE_BYTES) + 1 or len(data)
        limits.FILE_BYTES.check(end - start, name, f"row {lines_before + 2}")
        piece = f"{name}, counting line {lines_before + 2} as row 2" if lines_before else name
        table = _text_table(header + data[start:end], piece, layouts)
        if len(table.cells) or not lines_before:
            yield replace(table, name=name, cells=table.cells.set_axis(table.cells.index + lines_before))
        start, lines_before = end, lines_before + data.count(b"\n", start, end)


def _text_table(data: bytes, name: str, layouts: Sequence[Layout]) -> TextTable:
    header, end, rows = decode(data, name).partition("\n")
    if header.count('"') % 2 and "stamp" in header.lower():  # NYISO cuts some headers off inside their quotes
        data = f'{header}"{end}{rows}'.encode()
    del rows
    try:
        table = read_table(data, lambda keys: _fits(keys, layouts), name=name)
    except NoHeaderError as error:
        raise NoHeaderError(f"{error}, which is no header{_expected(layouts)}") from error
    # Downloads that were pasted together repeat their header.
    first = table.cells.iloc[:, 0]
    spellings = [text for text in first.unique() if text[:1].isalpha() and column_key(text) == first.name]
    return without_total(Request("", name).keep(table, ~first.isin(spellings), "rows that repeat the header"))


def _without_repeats(rows: pd.DataFrame, names: list[str], path: Path) -> pd.DataFrame:
    """Downloads often overlap. Two values for one time are refused, since either may be the right one."""
    key = ["time_utc", "time_local", "second_pass", "zone", "part"]
    if not (repeated := rows.duplicated(key, keep=False)).any():
        return rows
    distinct = rows[repeated].drop_duplicates([*key, "value"])
    if len(clashes := distinct[distinct.duplicated(key, keep=False)]):
        groups, lines = clashes.groupby(key, dropna=False, sort=False).ngroup(), []
        for _, same in clashes[groups < _MAX_REPEATS_LISTED].groupby(groups):
            first, second = same.iloc[0], same.iloc[1]
            other = "" if first["file"] == second["file"] else f"{names[first['file']]}, "
            lines.append(
                f"{names[second['file']]}, row {second['row']}: {second['zone'] or 'the time'} is listed "
                f"twice at {second['time_local']:%Y-%m-%d %H:%M}, with {second['value']:g} here and "
                f"{first['value']:g} in {other}row {first['row']}; keep one, or give each its zone"
            )
        if (more := groups.nunique() - len(lines)) > 0:
            lines.append(f"{path}: and {more} more like these")
        raise InputError("\n".join(lines))
    note(path, f"left out rows that repeat an earlier one exactly: {repeated.sum() - len(distinct)}")
    return rows.drop_duplicates(key)


def _sum_of_parts(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    """A zone's load areas add up. Where one lacks an hour that lies within its dates, so does the zone."""
    spans = rows.groupby(["zone", "part"])["time_utc"].agg(["min", "max"]).reset_index()
    if not spans["zone"].duplicated().any():
        return rows
    note(path, f"added up the load areas of {some(spans.loc[spans['zone'].duplicated(), 'zone'].unique())}")
    sums = rows.groupby(["zone", "time_utc", "time_local"])["value"].agg(["sum", "count"]).reset_index()
    expected = pd.Series(0, sums.index)
    for zone, own in spans.groupby("zone"):
        times = sums.loc[sums["zone"] == zone, "time_utc"]
        begun = own["min"].sort_values().searchsorted(times, side="right")
        expected[times.index] = begun - own["max"].sort_values().searchsorted(times, side="left")
    return sums.assign(value=sums["sum"].round(9).where(sums["count"] == expected), second_pass=False)
