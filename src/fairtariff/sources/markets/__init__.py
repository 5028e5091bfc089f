"""Load or prices from a file, an archive or a folder, whose header tells the publisher."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError, some
from fairtariff.files import limits
from fairtariff.files.notes import collecting_notes, note
from fairtariff.files.tables import (
    MAX_TITLE_ROWS,
    NoHeaderError,
    TextTable,
    column_key,
    read_table,
    table_from_rows,
)
from fairtariff.files.text import decode
from fairtariff.files.times import check_time_zone, shows_day_first
from fairtariff.sources.columns import without_total
from fairtariff.sources.markets import caiso, eia930, ercot, isone, miso, nyiso, pjm, plain, spp
from fairtariff.sources.markets.layout import (
    ACTUAL,
    DAY_AHEAD,
    LOAD,
    PRICE,
    Layout,
    OtherReportError,
    Request,
)
from fairtariff.sources.packed import ZIP_MARK, downloads, worksheets

_LAYOUTS = tuple(each.LAYOUT for each in (pjm, caiso, miso, isone, ercot, nyiso, spp, eia930, plain))
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_MAX_REPEATS_LISTED = 10
_PIECE_BYTES = 8 * 2**20
_LINE_AT_ANOTHER_HOUR = re.compile(rb"\n(?![^\n]*[ T,]0?[12]:\d\d)[^\n]*\n")


def read_load(path: Path, time_zone: str | None = None) -> pd.DataFrame:
    """Each zone's load. A publisher's total, such as PJM's RTO, is a zone beside the others."""
    return _read_tidy_table(path, LOAD, time_zone)


def read_prices(path: Path, time_zone: str | None = None) -> pd.DataFrame:
    """Each zone's or node's whole price in $/MWh: energy, congestion and losses together."""
    return _read_tidy_table(path, PRICE, time_zone)


def read_nyiso_load(path: Path) -> pd.DataFrame:
    """Each internal zone's load and letter, at NYISO's own stamps."""
    return nyiso.with_letters(_read_all([path], Request(LOAD, str(path)), [nyiso.AS_STAMPED])[0], LOAD)


def read_nyiso_prices(path: Path) -> pd.DataFrame:
    """Each internal zone's price and letter, at NYISO's own stamps."""
    return nyiso.with_letters(_read_all([path], Request(PRICE, str(path)), [nyiso.AS_STAMPED])[0], PRICE)


def read_nyiso_fuel_mix(path: Path) -> pd.DataFrame:
    """New York's generation by fuel, about every five minutes."""
    days = (
        nyiso.fuel_mix(_text_table(data, name, [nyiso.AS_STAMPED]))
        for name, data in downloads(path, (".csv",))
    )
    return pd.concat(days, ignore_index=True)


def read_readings(
    paths: Sequence[Path], figure: str, time_zone: str | None = None, zones: Collection[str] | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """A reading for each zone and time, in order of time; and the names of the zones that were passed over.

    Only the `zones` are kept, or the first zone if that list is empty: a year of every node would not fit.
    A plain table may not show UTC. Then `second_pass` marks the rows of autumn's repeated hour.
    """
    request = Request(figure, name_of(paths), time_zone and check_time_zone(time_zone))
    return _read_all(paths, request, _LAYOUTS, None if zones is None else set(map(zone_key, zones)))


def name_of(paths: Sequence[Path]) -> str:
    """The first path and a count of the others, for messages."""
    return some(list(map(str, paths)), 1)


def zone_key(name: str) -> str:
    """A zone's name in capitals without punctuation, so that its spellings compare equal."""
    return re.sub(r"[\W_]", "", name).upper()


def _read_tidy_table(path: Path, figure: str, time_zone: str | None) -> pd.DataFrame:
    rows = read_readings([path], figure, time_zone)[0].rename(columns={"value": figure})
    if rows["time_utc"].isna().any():
        note(path, "time_utc is empty, as the times have no offset from UTC; --time-zone gives it")
    return rows[["time_utc", "zone", figure, "time_local"]]


def _read_all(
    paths: Sequence[Path], request: Request, layouts: Sequence[Layout], wanted: set[str] | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The `wanted` zones' readings from every table in `paths`, and the other zones' names."""
    parts, names, count, source = list[pd.DataFrame](), list[str](), 0, request.source
    series, others, passed_over = dict[tuple[str, str], str](), dict[str, InputError](), set[str]()
    texts = (data for path in paths for _, data in downloads(path, _SUFFIXES) if data[:4] != ZIP_MARK)
    with collecting_notes():  # the reading below makes the same notes
        day_first = shows_day_first(texts)
    if day_first:
        note(source, "dates are read with the day first")
    asked = set(wanted or ())
    for name, table in (each for path in paths for each in _tables(path, layouts, asked)):
        try:
            if isinstance(table, InputError):
                raise table
            publisher, rows = _read_table(replace(table, day_first=day_first), request, layouts)
        except (OtherReportError, NoHeaderError) as error:
            others[name] = error
            continue
        for market in rows.pop("market").unique():
            series.setdefault((publisher, market), name)
        if wanted is not None and len(rows):
            wanted = wanted or {zone_key(rows["zone"].iloc[0])}
            labels = rows.filter(["zone", "part"])
            kept = [each for each in pd.unique(labels.to_numpy().ravel()) if zone_key(each) in {"", *wanted}]
            is_kept = labels.isin(kept).any(axis=1)
            passed_over.update(rows.loc[~is_kept, "zone"].unique())
            rows = rows[is_kept]
        limits.READINGS.check(count := count + len(rows), source)
        if name not in names[-1:]:
            names.append(name)
        parts.append(rows.assign(file=len(names) - 1))
    if not series:
        causes = [str(error) for error in others.values()][:_MAX_REPEATS_LISTED]
        raise InputError("\n".join(causes) or f"{source}: has no rows in force")
    _check_one_series(series, source)
    if others:
        skipped = [name.removeprefix(source).lstrip("/\\, ") for name in others]
        note(source, f"left out tables that hold no {request.figure}: {some(skipped, 3)}")
        if report := next((error for error in others.values() if isinstance(error, OtherReportError)), None):
            note(str(report))
    rows = pd.concat(parts).rename_axis("row").reset_index()
    del parts
    has_areas = "part" in rows and count
    rows = rows.assign(
        **{key: value for key, value in (("part", ""), ("second_pass", False)) if key not in rows}
    )
    rows = _without_repeats(rows, names, source)
    rows = pjm.zone_loads(rows, source) if has_areas else rows
    order = ["time_utc"] if rows["time_utc"].notna().all() else ["hour", "second_pass", "time_local"]
    rows = rows.assign(hour=rows["time_local"].dt.floor("h")).sort_values([*order, "zone"], ignore_index=True)
    return rows[["time_utc", "time_local", "second_pass", "zone", "value"]], sorted(passed_over)


def _read_table(table: TextTable, request: Request, layouts: Sequence[Layout]) -> tuple[str, pd.DataFrame]:
    """The table's publisher and readings. A refusal lists the publisher's reports that are read."""
    if table.cells.empty:
        raise OtherReportError(f"{table.name}: has no rows")
    keys = list(table.cells.columns)
    if refusal := _foreign_header(keys, table.name, layouts):
        raise refusal
    layout = next(each for each in layouts if each.fits(set(keys)))
    try:
        return layout.publisher, layout.read(table, request)
    except OtherReportError as error:
        raise OtherReportError(f"{error}{_hint_of_reports_read(layout)}") from error


def _foreign_header(keys: list[str], name: str, layouts: Sequence[Layout]) -> NoHeaderError | None:
    """An error for a plain table that has a publisher's column, as its stamps may follow other rules."""
    publishers = [layout for layout in layouts if layout is not plain.LAYOUT]
    for layout, key in () if _is_known_header(keys, publishers) else product(publishers, keys):
        if re.fullmatch(layout.own_columns, key):
            cause = f"has {layout.publisher}'s column {key}, so it is no plain table"
            return NoHeaderError(
                f"{name}: {cause}; if it is yours, delete that column{_hint_of_reports_read(layout)}"
            )
    return None


def _hint_of_reports_read(layout: Layout) -> str:
    return f". Of {layout.publisher}'s reports, these are read: {layout.reports}" * bool(layout.reports)


def _check_one_series(series: dict[tuple[str, str], str], source: str) -> None:
    """Refuse files that mix publishers or markets. `series` maps (publisher, market) to its first file."""
    publishers = {publisher: name for (publisher, _), name in series.items()}
    markets = {market: name for (_, market), name in series.items() if market}
    for kinds in (publishers, markets):
        if len(kinds) > 1:
            found = " and ".join(f"{kind} ({name})" for kind, name in kinds.items())
            raise InputError.at(source, None, f"mixes {found}; keep one of them")
    for market in markets.keys() - {DAY_AHEAD, ACTUAL}:
        note(source, f"the figures are the {market}")


def _tables(
    path: Path, layouts: Sequence[Layout], zones: set[str]
) -> Iterator[tuple[str, TextTable | NoHeaderError]]:
    """Each table of a download with its name, or the error of one that has no known header.

    A workbook with a sheet for each zone is slow to read, so only the sheets of `zones` are.
    """
    for name, data in downloads(path, _SUFFIXES):
        if not data.startswith(ZIP_MARK):
            try:
                for table in _text_pieces(data, name, layouts):
                    yield name, table
            except NoHeaderError as error:
                yield name, error
            continue
        for title, rows in worksheets(data, name, large=True, prefer=lambda title: zone_key(title) in zones):
            sheet = f"{name}, sheet {title}"
            top = ([column_key(str(cell)) for cell in row] for row in rows[:MAX_TITLE_ROWS])
            if not (header := next((keys for keys in top if _is_known_header(keys, layouts)), None)):
                yield sheet, NoHeaderError(f"{sheet}: has no header{_hint_of_headers(layouts)}")
            elif refusal := _foreign_header(header, sheet, layouts):
                yield sheet, refusal
            else:
                found = table_from_rows(
                    rows, lambda keys: _is_known_header(keys, layouts), name=sheet, decimal=None
                )
                yield sheet, replace(found, sheet=title)


def _is_known_header(keys: list[str], layouts: Sequence[Layout]) -> bool:
    return any(layout.fits(set(keys)) for layout in layouts)


def _hint_of_headers(layouts: Sequence[Layout]) -> str:
    own = f"; a plain table has the columns time, and {LOAD} or {PRICE}" * (plain.LAYOUT in layouts)
    return f" of {', '.join(layout.publisher for layout in layouts)}{own}"


def _text_pieces(data: bytes, name: str, layouts: Sequence[Layout]) -> Iterator[TextTable]:
    """Yield a long file as several tables, since its cells take many times the memory of its readings."""
    header = data[: data.find(b"\n", 0, _PIECE_BYTES) + 1]
    keys = [column_key(cell) for cell in re.split(r"[,;\t|]", header.decode(errors="ignore"))]
    if len(data) <= _PIECE_BYTES or not _is_known_header(keys, layouts):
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
    """One CSV file as a table, less repeated headers and a total. A header's unclosed quote is mended."""
    header, end, rows = decode(data, name).partition("\n")
    if header.count('"') % 2 and "stamp" in header.lower():  # NYISO cuts some headers off inside their quotes
        data = f'{header}"{end}{rows}'.encode()
    del rows
    try:
        table = read_table(data, lambda keys: _is_known_header(keys, layouts), name=name)
    except NoHeaderError as error:
        raise NoHeaderError(f"{error}, which is no header{_hint_of_headers(layouts)}") from error
    # Downloads that were pasted together repeat their header.
    first = table.cells.iloc[:, 0]
    spellings = [text for text in first.unique() if text[:1].isalpha() and column_key(text) == first.name]
    return without_total(Request("", name).keep(table, ~first.isin(spellings), "rows that repeat the header"))


def _without_repeats(rows: pd.DataFrame, names: list[str], path: str) -> pd.DataFrame:
    """The readings less exact repeats, as downloads overlap. Two values for one time are refused."""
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
