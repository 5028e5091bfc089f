"""An OpenDSS script, rewritten so that it can only define a circuit.

The engine obeys whatever it is given, so it never sees the user's text. Each line is taken apart here, its
words are looked up in dss_words.yaml, and a new line is made from the allowed ones, spelled in full.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

import yaml

from fairtariff.errors import InputError, some
from fairtariff.files import limits
from fairtariff.files.text import decode, read_bytes

_WORDS = yaml.safe_load(files(__package__).joinpath("dss_words.yaml").read_text(encoding="utf-8"))
_QUOTES = {"(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}
_TOKEN = re.compile(
    r"""(\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|"[^"]*"?|'[^']*'?|(?:[^ \t,=!/]|/(?!/))*)[ \t]*([,=]?)[ \t]*"""
)
_VARIABLE = re.compile(r"@\w+")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_LONGEST_VARIABLE = 1000

Parameter = tuple[str, str]  # a name, which may be empty, and a value with its quotes


@dataclass(frozen=True)
class Script:
    """A circuit's allowed commands. `places` has the file and line of each."""

    path: Path
    commands: list[str]
    places: list[tuple[Path, int]]
    notes: list[str]


class _Refused(Exception):
    """The cause, to which the reader adds the file and line."""


def read_script(path: Path) -> Script:
    """An OpenDSS script and the files that it names, rewritten as allowed commands. Nothing is run."""
    reader = _Reader(path.parent)
    reader.read(path)
    if not any(command.startswith("new circuit.") for command in reader.commands):
        raise InputError.at(path, None, "has no line New Circuit; give the circuit's master file")
    notes = [f"OpenDSS {what} skipped: {some(sorted(words), 30)}" for what, words in reader.skipped.items()]
    return Script(path, reader.commands, reader.places, notes)


class _Reader:
    def __init__(self, folder: Path) -> None:
        self.commands: list[str] = []
        self.places: list[tuple[Path, int]] = []
        self.skipped: dict[str, set[str]] = {}
        self._folder, self._place = folder, (folder, 0)
        self._open: list[Path] = []
        self._files = self._bytes = self._lines = 0
        self._variables: dict[str, str] = {}
        self._class = self._name = ""  # of the object that a line starting with ~ goes on with

    def read(self, path: Path) -> None:
        """Rewrite each line of one file, within the limits on a circuit's size."""
        data = read_bytes(path)
        text = _decoded_without_nulls(data, path)
        self._files, self._bytes = self._files + 1, self._bytes + len(data)
        self._lines += text.count("\n")
        self._open.append(path.resolve())
        limits.NESTING.check(len(self._open), path)
        limits.CIRCUIT_FILES.check(self._files, self._open[0])
        limits.CIRCUIT_BYTES.check(self._bytes, self._open[0])
        limits.TABLE_LINES.check(self._lines, self._open[0])
        for number, line in _lines(text):
            self._place = path, number
            try:
                if parameters := self._parameters(line):
                    self._obey(parameters)
            except _Refused as refusal:
                raise InputError.at(path, f"line {number}", str(refusal)) from None
        self._open.pop()

    def _parameters(self, line: str) -> list[Parameter]:
        """A line as pairs of a name, which may be empty, and a value, with variables filled in."""
        found, name, at = [], "", 0
        while at < len(line) and not line.startswith(("!", "//"), at):
            token = _TOKEN.match(line, at)
            assert token is not None  # the pattern matches the empty string
            at = token.end()
            if token[2] == "=" and not name:
                name = _unquoted(token[1]).lower()
            elif token[2] == "=":
                raise _Refused(f"{name} has no value")
            else:
                found.append((name, _VARIABLE.sub(self._variable_value, token[1])))
                name = ""
        while found and not _unquoted(found[-1][1]):
            found.pop()
        return found

    def _variable_value(self, variable: re.Match[str]) -> str:
        value = self._variables.get(variable[0].lower(), variable[0])
        self._bytes += len(value)
        limits.CIRCUIT_BYTES.check(self._bytes, self._open[0])
        return value if variable[0] == variable.string else _unquoted(value)

    def _obey(self, parameters: list[Parameter]) -> None:
        """Handle one line: rewrite it as an allowed command, follow it to a file, or skip it."""
        (name, first), *rest = parameters
        if name and name != "command":  # as in Line.a.length=2
            target, _, key = name.rpartition(".")
            if target:
                self._select(target)
            self._define("edit", [(key, first), *rest])
            return
        command = self._allowed(_unquoted(first), _WORDS["commands"], "commands")
        if command in ("more", "m", "~"):
            self._define("edit", rest)
        elif command in ("set", "solve"):
            self._set_options(rest)
            if command == "solve":
                self._add_command("solve")
        elif command == "var":
            if any(len(value) > _LONGEST_VARIABLE for _, value in rest):
                raise _Refused(f"a variable holds more than {_LONGEST_VARIABLE} characters")
            self._variables |= dict(rest)
        elif command == "setkvbase":
            self._add_command(command, *self._allowed_properties(rest, "bus kvll kvln"))
        elif command in ("redirect", "compile", "cd"):
            self._follow(command, _unquoted(rest[0][1]) if rest else "")
        elif command in ("new", "edit", "batchedit", "select", "open", "close", "enable", "disable"):
            self._on_object(command, rest)
        elif command:
            self._add_command(command)

    def _on_object(self, command: str, parameters: list[Parameter]) -> None:
        """Handle a command that names an object, such as new, edit or open."""
        if not parameters:
            raise _Refused(f"{command} names no object")
        (_, target), *rest = parameters
        self._select(_unquoted(target))
        if command in ("new", "edit", "batchedit"):
            self._define(command, rest)
        elif command != "select" and self._class in _WORDS["classes"]:
            self._add_command(
                command, self._active_object_name(), *(_checked(value) for _, value in rest[:2])
            )

    def _select(self, target: str) -> None:
        """Make `class.name` the active object. A class that is not allowed is refused or skipped."""
        kind, dot, name = target.partition(".")
        self._class, self._name = (kind.lower(), name) if dot else (self._class, kind)
        if self._class in _WORDS["skipped_classes"].split():
            self.skipped.setdefault("classes", set()).add(self._class)
        elif self._class != "circuit" and self._class not in _WORDS["classes"]:
            raise _Refused(f"{target[:60]} is not of a class that fairtariff reads")

    def _active_object_name(self) -> str:
        name = f"{self._class}.{self._name}"
        if '"' in name:
            raise _Refused("a name holds a quotation mark")
        return _checked(name if re.fullmatch(r"[\w.*-]+", name) else f'"{name}"')

    def _define(self, command: str, parameters: list[Parameter]) -> None:
        """Emit a new or edit command for the active object, with its allowed properties only."""
        if not self._class:
            raise _Refused("sets a property before any object is named")
        if self._class == "circuit":
            if command == "new":
                self._add_command("new circuit.feeder")
            command, self._class, self._name = "edit", "vsource", "source"
        if words := _WORDS["classes"].get(self._class):
            named = list(
                (self._load_shape_properties if self._class == "loadshape" else self._allowed_properties)(
                    parameters, words
                )
            )
            if named or command == "new":
                self._add_command(command, self._active_object_name(), *named)

    def _load_shape_properties(self, parameters: list[Parameter], words: str) -> Iterator[str]:
        """Yield a load shape's allowed properties. Values kept in another file become NaN, unread."""
        is_in_a_file = False
        for name, value in _with_full_names(parameters, words):
            if name.endswith("file") or (name.endswith("mult") and "=" in value):
                is_in_a_file = True
                yield "npts=1 mult=[nan]"
            elif name == "action" and _unquoted(value).lower().startswith("n"):  # the others write files
                yield "action=normalize"
            elif not (is_in_a_file and name.endswith(("npts", "mult"))):
                yield from self._allowed_properties([(name, value)], words)

    def _allowed_properties(self, parameters: list[Parameter], words: str) -> Iterator[str]:
        for name, value in _with_full_names(parameters, words):
            if self._allowed(name, words, "properties"):
                yield f"{name}={_checked(value)}"

    def _set_options(self, parameters: list[Parameter]) -> None:
        for name, value in _with_full_names(parameters, _WORDS["options"]):
            if name in ("object", "element"):
                self._select(_unquoted(value))
            elif name == "datapath":
                self._follow("cd", _unquoted(value))
            elif self._allowed(name, _WORDS["options"], "options"):
                self._add_command(f"set {name}={_checked(value)}")

    def _allowed(self, word: str, words: str, what: str) -> str | None:
        """An abbreviated word in full, as listed in `words`. None if it is skipped; a banned one raises."""
        if (number := _find(word.lower(), words)) is None:
            # The line is not quoted, as a redirect may name any file.
            raise _Refused("does not start with an OpenDSS command")
        entry = words.split()[number]
        if entry.startswith("!"):
            does = "rebuilds the circuit" if what == "commands" else "loads a library or another file"
            raise _Refused(f"{entry[1:]} is not allowed, as it {does}; take it out")
        if entry.startswith("-"):
            self.skipped.setdefault(what, set()).add(entry[1:])
            return None
        return entry

    def _follow(self, command: str, name: str) -> None:
        """Handle redirect, compile or cd: read the file that it names, or change the folder."""
        path = _locate(self._folder, name) or _locate(self._folder, f"{name}.dss")
        if command == "cd":
            if path and path.is_dir():
                self._folder = path
            else:  # most often a folder on the author's own computer
                self.skipped.setdefault("folders that are absent", set()).add(name)
            return
        if not path or not path.is_file():
            raise _Refused(f"{name!r} is not a file in {self._folder}; give its path from that folder")
        if path.resolve() in self._open:
            raise _Refused(f"redirects to {path.name}, which is already being read, and so would never end")
        before, self._folder = self._folder, path.parent
        self.read(path)
        self._folder = path.parent if command == "compile" else before

    def _add_command(self, *words: str) -> None:
        self.commands.append(" ".join(words))
        self.places.append(self._place)


def _decoded_without_nulls(data: bytes, path: Path) -> str:
    # Published circuits hold a few stray zero bytes. In UTF-16 nearly every other byte is one.
    return decode(data.replace(b"\0", b"") if data.count(0) < len(data) / 5 else data, path)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each numbered line that is outside block comments."""
    in_comment = False
    for number, whole in enumerate(text.replace("\xa0", " ").split("\n"), start=1):
        line = whole.strip()
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        else:
            yield number, f"~ {line[1:].lstrip()}" if line.startswith("~") else line


def _unquoted(value: str) -> str:
    return value[1:].removesuffix(_QUOTES[value[0]]) if value[:1] in _QUOTES else value


def _checked(value: str) -> str:
    """The value, refused unless the engine reads it as one token that names no file."""
    inside = _unquoted(value)
    if not inside.strip():
        raise _Refused("has an empty value, past which OpenDSS ignores the line")
    if re.search(r"=|(?<![\w.])@", inside) or _CONTROL.search(inside):
        raise _Refused(f"the value {value[:60]!r} names a file or an unknown variable; write it out")
    opening, closing = (value[0], _QUOTES[value[0]]) if value[0] in _QUOTES else ("", "")
    if closing in inside if closing else re.search(r"[\s,!]|//", inside):
        raise _Refused(f"{value[:60]!r} is not one value")
    return opening + inside + closing


@cache
def _names(words: str) -> list[str]:
    """The words of an entry of dss_words.yaml, less the marks for skipped (-) and refused (!)."""
    return [word.lstrip("-!") for word in words.split()]


@cache
def _find(word: str, words: str) -> int | None:
    """The position of a word in `words`. As in the engine, an abbreviation means the first that fits."""
    names = _names(words)
    if word in names:
        return names.index(word)
    return next((number for number, name in enumerate(names) if word and name.startswith(word)), None)


def _with_full_names(parameters: list[Parameter], words: str) -> Iterator[Parameter]:
    """Yield each (full property name, value). An unnamed value is for the next property in `words`."""
    number = -1
    for name, value in parameters:
        found = _find(name, words) if name else number + 1
        if found is None or found >= len(_names(words)):
            raise _Refused(f"{(name or value)[:60]} is not a property or option that fairtariff knows")
        number = found
        yield _names(words)[number], value


def _locate(folder: Path, name: str) -> Path | None:
    """The file that a script names, perhaps with Windows' backslashes and in another letter case."""
    path = folder
    try:
        for part in Path(name.replace("\\", "/")).parts:
            if (path / part).exists():
                path /= part
                continue
            alike = [other for other in path.iterdir() if other.name.lower() == part.lower()]
            if len(alike) > 1:
                raise _Refused(f"{part} could be {some(sorted(other.name for other in alike))}")
            if not alike:
                return None
            path = alike[0]
    except (OSError, ValueError):
        return None
    return path
