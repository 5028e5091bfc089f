"""Publishers' archives and workbooks."""

import gzip
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from fairtariff.errors import InputError, some
from fairtariff.files import limits
from fairtariff.files.notes import note
from fairtariff.files.tables import Header, filled_rows, split_rows
from fairtariff.files.text import decode, read_bytes

_Rows = list[tuple[object, ...]]

ZIP_MARK = b"PK\x03\x04"
_GZIP_MARK = b"\x1f\x8b"
_DIRECTORY_ENTRY_MARK = b"PK\x01\x02"
_DOCTYPES = [b"<!DOCTYPE", "<!DOCTYPE".encode("utf-16-le")[:-1]]  # the second fits both byte orders


class Sheet(NamedTuple):
    name: str  # for errors
    title: str
    delimiter: str
    rows: dict[int, list[str]]  # by line, without the empty ones


def unpack(path: Path, suffixes: tuple[str, ...]) -> dict[str, bytes]:
    """The bytes, by name, of a zip archive's members with these suffixes, or of the file if it is no zip."""
    data = read_bytes(path)
    if not data.startswith(ZIP_MARK):
        return {str(path): data}
    with _damage_refused(path), _open_archive(data, path, limits.UNPACKED_BYTES) as archive:
        if "xl/workbook.xml" in archive.namelist():
            raise InputError.at(path, None, "is a workbook; save its sheet as CSV")
        members = {
            f"{path}, {name}": _member(archive, name, path)
            for name in sorted(set(archive.namelist()))
            if name.lower().endswith(suffixes) and not PurePosixPath(name).name.startswith(".")
        }
    if not members:
        raise InputError.at(path, None, f"holds no {' or '.join(suffixes)} file")
    return members


def downloads(path: Path, suffixes: tuple[str, ...]) -> Iterator[tuple[str, bytes]]:
    """One at a time, each file with these suffixes in a folder, its subfolders and its archives, or the file.

    A workbook counts as a file, not as an archive. Whatever else is there goes into a note.
    """
    wanted, skipped = (*suffixes, ".zip", ".gz"), list[str]()
    count = size = found = 0

    def count_against_limits(files: int, more_bytes: int) -> None:
        nonlocal count, size
        limits.DOWNLOADS.check(count := count + files, path)
        limits.DOWNLOAD_BYTES.check(size := size + more_bytes, path)

    def limit(depth: int) -> limits.Limit:
        """The size limit of a file this deep in archives: lower inside, as outer levels stay in memory."""
        return limits.MARKET_FILE_BYTES if depth < 2 else limits.FILE_BYTES

    def is_wanted(name: str) -> bool:
        parts = PurePosixPath(name).parts
        if any(part.startswith((".", "~$", "__MACOSX")) for part in parts):  # what systems leave behind
            return False
        if not name.lower().endswith(wanted):
            skipped.append(name)
        return name.lower().endswith(wanted)

    def opened(name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        """Yield the file or, if it is an archive, each wanted file within it, at any depth."""
        if not data.startswith((ZIP_MARK, _GZIP_MARK)) or is_workbook(data, name):
            yield name, data
            return
        limits.ARCHIVE_DEPTH.check(depth, name)
        if data.startswith(_GZIP_MARK):
            count_against_limits(0, len(data := _gunzipped(data, name, limit(depth))))
            yield from opened(name, data, depth + 1)
            return
        with _damage_refused(name), _open_archive(data, name, limits.DOWNLOAD_BYTES) as archive:
            members = {m.filename: m for m in archive.infolist() if not m.is_dir() and is_wanted(m.filename)}
            count_against_limits(len(members), sum(member.file_size for member in members.values()))
            for member in sorted(members):
                yield from opened(
                    f"{name}, {member}", _member(archive, member, name, limit(depth)), depth + 1
                )

    files = [path]
    if path.is_dir():
        count_against_limits(len(files := list(islice(path.rglob("*"), limits.DOWNLOADS.most + 1))), 0)
        skipped += [file.name for file in files if file.is_symlink() and file.is_dir()]
        files = sorted(f for f in files if not f.is_dir() and is_wanted(f.relative_to(path).as_posix()))
        count_against_limits(0, sum(file.stat().st_size for file in files if file.is_file()))
    for file in files:
        for name, data in opened(str(file), read_bytes(file, limit(0)), 1):
            found += 1
            yield name, data
    if not found:
        others = f", only {some(skipped, 3)}" if skipped else ""
        raise InputError.at(path, None, f"holds no {' or '.join(suffixes)} file{others}")
    if skipped:
        note(path, f"left out files of other kinds: {some(sorted(skipped), 3)}")


def _gunzipped(data: bytes, name: str, limit: limits.Limit) -> bytes:
    with _damage_refused(name), gzip.open(io.BytesIO(data)) as file:
        limit.check(len(data := file.read(limit.most + 1)), name)
    return data


@contextmanager
def _damage_refused(name: Path | str) -> Iterator[None]:
    """Turn any error of the decompressor inside the block into an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the decompressor has errors of its own
        raise InputError.at(name, None, f"is a damaged archive: {error}") from error


def is_workbook(data: bytes, name: Path | str) -> bool:
    if not data.startswith(ZIP_MARK):
        return False
    with _damage_refused(name), _open_archive(data, name, limits.DOWNLOAD_BYTES) as archive:
        return "xl/workbook.xml" in archive.namelist()


def sheets(data: bytes, path: Path | str, header: Header) -> Iterator[Sheet]:
    """Each sheet of a workbook, or the one of a text file, whose delimiter is told by `header`."""
    if data.startswith(ZIP_MARK):
        for title, rows in worksheets(data, path):
            yield Sheet(f"{path}, sheet {title.strip()}", title, ",", dict(filled_rows(rows)))
    else:
        delimiter, lines = split_rows(decode(data, path), header, str(path))
        yield Sheet(str(path), "", delimiter, dict(lines))


def worksheets(
    data: bytes, path: Path | str, *, large: bool = False, prefer: Callable[[str], bool] = lambda title: False
) -> Iterator[tuple[str, _Rows]]:
    """Each title and rows of an .xlsx workbook, with values for formulas. `large` takes a market's limits.

    If `prefer` holds for some titles, only those sheets are read.
    """
    import openpyxl  # slow to load

    cells, limit = 0, limits.MARKET_WORKBOOK_CELLS if large else limits.WORKBOOK_ITEMS
    try:
        with warnings.catch_warnings(action="ignore"):  # about print areas and styles
            book = openpyxl.load_workbook(_measured_copy(data, path, large), read_only=True, data_only=True)
        preferred = [sheet for sheet in book.worksheets if prefer(sheet.title)]
        if 0 < len(preferred) < len(book.worksheets):
            note(path, f"only these sheets are read: {some([sheet.title for sheet in preferred])}")
        for sheet in preferred or book.worksheets:
            sheet.reset_dimensions()  # a sheet may claim any size
            rows = []
            with warnings.catch_warnings(action="ignore"):
                for row in sheet.iter_rows(values_only=True):
                    limit.check(cells := cells + max(len(row), 1), path)
                    rows.append(row)
            yield sheet.title, rows
    except InputError:
        raise
    except Exception as error:  # openpyxl lets out whatever its parsers raise
        cause = str(error).partition("\n")[0]
        raise InputError.at(path, None, f"is not a readable .xlsx workbook: {cause}") from error


def _measured_copy(data: bytes, path: Path | str, large: bool) -> io.BytesIO:
    """An uncompressed copy of the workbook, checked against the limits before openpyxl parses it."""
    copy, tags, cells = io.BytesIO(), 0, 0
    size = limits.MARKET_WORKBOOK_BYTES if large else limits.WORKBOOK_BYTES
    with _open_archive(data, path, size) as archive, zipfile.ZipFile(copy, "w") as plain:
        for name in set(archive.namelist()):
            part = _member(archive, name, path)
            if large and name.startswith("xl/worksheets/"):
                limits.SHEET_TAGS.check(part.count(b"<"), path, name)
                limits.MARKET_WORKBOOK_CELLS.check(cells := cells + part.count(b"<c"), path)
            else:
                limits.WORKBOOK_ITEMS.check(tags := tags + part.count(b"<"), path)
            if name.endswith((".xml", ".rels")) and any(mark in part for mark in _DOCTYPES):
                raise InputError.at(path, name, "declares XML entities, which no spreadsheet writes")
            plain.writestr(name, part)
    return copy


def _open_archive(data: bytes, path: Path | str, limit: limits.Limit) -> zipfile.ZipFile:
    limits.ARCHIVE_MEMBERS.check(data.count(_DIRECTORY_ENTRY_MARK), path)
    archive = zipfile.ZipFile(io.BytesIO(data))
    limit.check(sum(member.file_size for member in archive.infolist()), path)
    return archive


def _member(
    archive: zipfile.ZipFile, name: str, path: Path | str, limit: limits.Limit = limits.FILE_BYTES
) -> bytes:
    """One member's bytes, up to the size that the archive declares, as that size may be false."""
    member = archive.getinfo(name)
    limit.check(member.file_size, path, name)
    require_deflate(member, path)
    with archive.open(member) as file:
        return file.read(member.file_size)


def require_deflate(member: zipfile.ZipInfo, path: Path | str) -> None:
    """Refuse other methods of packing, whose output Python cannot cap."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError.at(path, member.filename, "is not packed with Deflate; unpack the archive first")
