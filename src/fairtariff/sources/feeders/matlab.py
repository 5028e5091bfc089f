"""The little of MATLAB that MATPOWER's case files use. Text is parsed and never executed.

A file may assign numbers and matrices, and rescale columns by arithmetic. Any other statement is refused
if it could change a field that is read, since to pass over it could leave kilowatts read as megawatts.
"""

import ast
import operator
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from reprlib import repr as brief
from typing import Any

import numpy as np

from fairtariff.arrays import Floats
from fairtariff.errors import InputError, some
from fairtariff.files.notes import note

_MAX_STATEMENTS = 1000
_MAX_FORMULA_LENGTH = 300
_TOKEN = re.compile(r"""(?<![\w)\]}.])(?:'[^'\n]*')+|"[^"\n]*"|%[^\n]*|\.\.\.[^\n]*\n|[][(){};,\n]""")
_INDEX = r"\s*(:|\w+(?:\s*:\s*\w+)?|\[[\w\s,:]*\])\s*"
_PART = re.compile(rf"mpc\.(\w+)\s*\({_INDEX},{_INDEX}\)")
_REPEATED_ROW = re.compile(r"ones\(\s*(\w+)\s*,\s*1\s*\)\s*\*\s*\[([^][;\n]*)\]")
_MAX_REPEATED_CELLS = 1_000_000
_ASSIGNMENT = re.compile(r"(?<![=<>~!])=(?!=)")
_TEXT = re.compile(r"""'[^']*'|"[^"]*\"""")
_ONLY_PRINTS = re.compile(r"(disp|display|fprintf|warning|assert|format|clc|tic|toc)\b.*", re.DOTALL)
_RUNS_CODE = re.compile(r"\b(eval\w*|feval|assignin)\b")
_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[Ii]nf|NaN|nan)", re.ASCII)
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
# What MATPOWER's index functions return, in order.
_INDICES = {
    "idx_bus": (1, 2, 3, 4, *range(1, 18)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
    "idx_cost": (1, 2, 1, 2, 3, 4, 5),
}
# The names that define_constants gives to the columns that are read, and to those before them.
_CONSTANTS = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
    "ANGMIN ANGMAX",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "idx_cost": "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST",
}

Values = dict[str, Floats]


def read_fields(text: str, file: Path | str, needed: Collection[str]) -> Values:
    """The numeric fields of `mpc` after the last statement, each as a matrix.

    A statement that cannot be followed is refused if it may change a `needed` field. Otherwise the names
    that it sets lose their values, so that nothing needed can come to depend on it.
    """
    values: Values = {"pi": np.array([[np.pi]]), "Inf": np.array([[np.inf]])}
    blocks: list[int] = []  # the lines of the ifs and loops that are open
    passed_over = []
    for count, (line, statement) in enumerate(_statements(text, file)):
        if count >= _MAX_STATEMENTS:
            raise InputError.at(file, None, f"has more than the limit of {_MAX_STATEMENTS} statements")
        word = re.split(r"\W", statement, maxsplit=1)[0]
        if not blocks and (statement == "return" or (word == "function" and count)):
            break
        if word == "function" and re.fullmatch(r"function\W+mpc\W*=\s*\w+\s*(\(\s*\))?", statement):
            continue
        if statement in ("end", "endif", "endfor", "endwhile", "endfunction"):
            del blocks[-1:]
            continue
        rest = statement
        if word in ("if", "for", "while", "elseif", "else"):
            blocks += [] if word.startswith("else") else [line]
            rest = statement.removeprefix(word).strip()
            if not (_ASSIGNMENT.search(rest) or "return" in rest or (word == "else" and rest)):
                continue
        try:
            if blocks:
                raise ValueError("it is inside an if or a loop")
            with np.errstate(all="ignore"):  # whoever uses a column checks that it is finite
                _apply(statement, values)
        except (ValueError, SyntaxError, RecursionError) as error:
            names = _names_set(rest)
            if names is not None and not {"mpc", *(f"mpc.{field}" for field in needed)} & set(names):
                values = {name: value for name, value in values.items() if name not in names}
                passed_over.append(str(line))
                continue
            cause = error if isinstance(error, ValueError) else "it is not plain arithmetic"
            shown = brief(" ".join(statement[:200].split()))
            raise InputError.at(file, f"line {line}", f"cannot account for {shown}: {cause}") from error
    if blocks:
        raise InputError.at(file, f"line {blocks[-1]}", "an if or a loop has no end")
    if passed_over:
        note(file, f"passed over statements that change no bus, branch or unit, on lines {some(passed_over)}")
    return {name.removeprefix("mpc."): value for name, value in values.items() if name.startswith("mpc.")}


def _names_set(statement: str) -> list[str] | None:
    """The names that a statement may change. None if there is no telling, as with a call of a script."""
    code = _TEXT.sub("''", statement)
    if _RUNS_CODE.search(code):
        return None
    target, *sources = _ASSIGNMENT.split(code)
    if not sources:
        return [] if _ONLY_PRINTS.fullmatch(code) else None
    # A statement that lost its line break may hide another, and mpc.('bus') names its field in text.
    if len(sources) > 1 or re.search(r"mpc\s*\.\s*\(", target):
        return None
    if single := re.fullmatch(r"(mpc\.\w+|[A-Za-z]\w*)(\.\w+)*\s*(\(.*\)|\{.*\})?\s*", target, re.DOTALL):
        return None if re.search(r"\)\s+mpc", target) else [single[1]]
    return re.findall(r"mpc\.\w+|\w+", target) if re.fullmatch(r"\[[\w\s,.~]*\]\s*", target) else None


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines) + "\n"


def _statements(text: str, file: Path | str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    text = _without_block_comments(text)
    pieces: list[str] = []
    depth, position, line, first_line = 0, 0, 1, 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        pieces.append(text[position : match.start()])
        position, line = match.end(), line + token.endswith("\n")
        depth += (token in "[({") - (token in "])}")
        if token in ";,\n" and depth <= 0:
            if statement := "".join(pieces).strip():
                yield first_line, statement
            pieces, first_line, depth = [], line, 0
        else:
            pieces.append(" " if token.startswith(("%", "...")) else token)
    if depth:
        raise InputError.at(file, f"line {first_line}", "a bracket is not closed")


def _apply(statement: str, values: Values) -> None:
    """Carry out one assignment on `values`, or raise ValueError if it is beyond what is read."""
    target, _, source = (side.strip() for side in statement.partition("="))
    if statement.removesuffix("()") == "define_constants":
        for function, names in _CONSTANTS.items():
            _apply(f"[{names}] = {function}", values)
    elif source in _INDICES and re.fullmatch(r"\[[\w\s,]*\]", target):
        for name, index in zip(re.findall(r"\w+", target), _INDICES[source], strict=False):
            values[name] = np.array([[float(index)]])
    elif part := _PART.fullmatch(target):
        matrix, place = _locate(part, values)
        value = _evaluate(source, values)
        if value.size > 1 and value.shape != matrix[place].shape:
            raise ValueError("its two sides differ in shape")
        matrix[place] = value
    elif not source or not re.fullmatch(r"(mpc\.)?[A-Za-z]\w*", target) or target == "mpc":
        raise ValueError("only numbers, matrices and arithmetic on their columns are read")
    elif _REPEATED_ROW.fullmatch(source):
        values[target] = _matrix(source, values)
    elif source[0] + source[-1] in ("''", '""', "{}"):  # the format's version, or names
        values.pop(target, None)
    elif source[0] + source[-1] == "[]":
        values[target] = _matrix(source[1:-1], values)
    elif (value := _evaluate(source, values)).size == 1:
        values[target] = value.copy()
    else:
        raise ValueError("a name can hold one number, or a matrix that is written out")


def _matrix(body: str, values: Values) -> Floats:
    """The matrix that the text between MATLAB's square brackets stands for."""
    room: float = _MAX_REPEATED_CELLS

    def expand_repeated_row(row: re.Match[str]) -> str:
        nonlocal room
        count = _evaluate(row[1], values).item()
        if not (count >= 0 and count % 1 == 0 and (room := room - count * (len(row[2]) + 1)) >= 0):
            raise ValueError(f"it cannot repeat a row {count:g} times")
        return f"{row[2]};" * int(count)

    body = _REPEATED_ROW.sub(expand_repeated_row, body)
    rows = [cells for row in re.split(r"[;\n]", body) if (cells := row.replace(",", " ").split())]
    known: dict[str, float] = {}
    for number, row in enumerate(rows, start=1):
        if len(row) != len(rows[0]):
            raise ValueError(f"its row {number} has {len(row)} cells, but its first has {len(rows[0])}")
        for cell in set(row).difference(known):
            try:
                known[cell] = float(cell) if _NUMBER.fullmatch(cell) else _evaluate(cell, values).item()
            except (ValueError, SyntaxError):
                raise ValueError(f"{brief(cell)} in its row {number} is not a number") from None
    return np.array([[known[cell] for cell in row] for row in rows], ndmin=2)


def _locate(part: re.Match[str], values: Values) -> tuple[Floats, tuple[Any, ...]]:
    """The matrix and the cells that `mpc.bus(:, [PD QD])` stands for."""
    matrix = _variable(f"mpc.{part[1]}", values)

    def indices(text: str, size: int) -> list[int]:
        """The positions from 0 that a MATLAB subscript such as `:` or `[1 3:end]` stands for."""
        if text == ":":
            return list(range(size))
        found: list[int] = []
        for span in re.findall(r"[\w:]+", re.sub(r"\s*:\s*", ":", text)):
            ends = [size if end == "end" else _evaluate(end, values).item() for end in span.split(":")]
            if (
                len(ends) > 2
                or len(found) > size
                or not all(1 <= end <= size and end % 1 == 0 for end in ends)
            ):
                raise ValueError(f"{brief(text)} lies outside mpc.{part[1]}")
            found += range(int(ends[0]) - 1, int(ends[-1]))
        if not 0 < len(found) <= size:
            raise ValueError(f"{brief(text)} lies outside mpc.{part[1]}")
        return found

    return matrix, np.ix_(*map(indices, (part[2], part[3]), matrix.shape))


def _variable(name: str, values: Values) -> Floats:
    """The value of a MATLAB name, or a ValueError if it has none."""
    if name not in values:
        raise ValueError(f"{brief(name)} has no value that can be followed")
    return values[name]


def _evaluate(formula: str, values: Values) -> Floats:
    """The value of a MATLAB formula of numbers, names and parts of matrices, as a matrix."""
    if len(formula) > _MAX_FORMULA_LENGTH:
        raise ValueError(f"it is longer than the limit of {_MAX_FORMULA_LENGTH} characters")
    parts: Values = {}

    def set_aside(part: re.Match[str]) -> str:
        """Store a part such as mpc.bus(:, PD) under a new name, which takes its place in the formula."""
        matrix, place = _locate(part, values)
        parts[name := f"_{len(parts)}"] = matrix[place]
        return name

    # Arithmetic is spelt alike in both languages, so Python's parser can give the tree that we walk.
    plain = re.sub(r"\.(?=[*/^])", "", _PART.sub(set_aside, formula))
    if re.search(r"[^\w\s.()+*/^-]|\*\*", plain, re.ASCII):
        raise SyntaxError
    with warnings.catch_warnings(action="error"):  # Python would only warn of a word run into a number
        tree = ast.parse(plain.replace("^", "**"), mode="eval")
    return _walk(tree.body, values | parts)


def _walk(node: ast.expr, values: Values) -> Floats:
    """Evaluate a parsed formula of numbers, names, arithmetic and a few functions."""
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return np.array([[float(number)]])
        case ast.Name(id=name):
            return _variable(name, values)
        case ast.Attribute(value=ast.Name(id="mpc"), attr=name):
            return _variable(f"mpc.{name}", values)
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_walk(argument, values))
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_walk(operand, values))
        case ast.BinOp(op=ast.Pow(), right=ast.BinOp(op=ast.Pow()) | ast.UnaryOp(operand=ast.BinOp())):
            raise SyntaxError  # the two languages group a^b^c differently
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            first, second = _walk(left, values), _walk(right, values)
            if min(first.size, second.size) > 1:
                raise ValueError("it combines two matrices")
            return _OPERATORS[type(sign)](first, second)
    raise SyntaxError
