"""Reading and writing whole files.

Text is read in the encodings that editors and spreadsheets save. Outputs appear whole or not at all.
"""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fairtariff.errors import InputError
from fairtariff.files import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UTF8_ACCENT_OR_QUOTE = re.compile(rb"\xc3[\x80-\xbf]|\xe2\x80[\x90-\xa6]")


def read_bytes(path: Path | str, limit_bytes: int | limits.Limit = limits.FILE_BYTES) -> bytes:
    limit = limits.Limit(limit_bytes, "bytes") if isinstance(limit_bytes, int) else limit_bytes
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit.most + 1)
    except OSError as error:
        raise InputError.at(path, None, f"cannot be read: {error.strerror}") from error
    limit.check(len(data), path)
    return data


def read_text(path: Path | str, limit: limits.Limit = limits.FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def decode(data: bytes, name: Path | str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252. Lines of the result end in a line feed."""
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252" and (utf8 := _UTF8_ACCENT_OR_QUOTE.search(data)):
                line = data.count(b"\n", 0, utf8.start()) + 1
                cause = "is in UTF-8, but other parts of the file are not; save it all as UTF-8"
                raise InputError.at(name, f"line {line}", cause)
            text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS tools end a file with Ctrl-Z
            text = unicodedata.normalize("NFC", text)  # macOS stores accents apart from their letters
            return text.replace("\r\n", "\n").replace("\r", "\n")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError.at(name, None, "is a workbook or an archive, not text; save it as CSV")
    raise InputError.at(name, None, "is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Unmarked UTF-16 shows in its Latin letters, every other byte of which is zero.
    head = data[:200]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:
            return (encoding,)
    return ("utf-8", "cp1252")


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """Yield a scratch path to write, which atomically replaces `path` only if the block succeeds."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file() and not target.is_dir():
            yield target  # a pipe or a device such as /dev/stdout must not be replaced
            return
        target = target.resolve()  # write through a symbolic link
        scratch = target.with_name(f".{os.getpid()}.partial.{target.name}")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError.at(path, None, f"cannot be written: {error.strerror}") from error


def write_text(path: Path | str, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
