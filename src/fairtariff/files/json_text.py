"""JSON, measured before it is parsed, and written strictly."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from fairtariff.errors import InputError
from fairtariff.files import limits

_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_TEXT_OR_CONSTANT = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|Infinity|NaN')
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def check_json(text: str, name: Path | str, most_values: limits.Limit = limits.JSON_VALUES) -> None:
    """Refuse text that would parse into too many values, or too deep a tree."""
    most_values.check(sum(map(text.count, ",[{")), name)
    marks = np.frombuffer(_ESCAPE.sub(b"", text.encode()).translate(None, _NOT_STRUCTURE), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(is_quote | np.logical_xor.accumulate(is_quote))]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    limits.NESTING.check(int(steps.cumsum(dtype=np.int32).max(initial=0)), name)


def parse_json(text: str, name: Path | str) -> Any:
    check_json(text, name)
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError.at(name, None, f"is not valid JSON: {error}") from error


def strict_json(content: Any) -> str:
    """The content as standard JSON text: NaN becomes null, and infinity 1e999, which reads back as it."""
    spellings = {"Infinity": "1e999", "NaN": "null"}
    return _TEXT_OR_CONSTANT.sub(lambda found: spellings.get(found[0], found[0]), json.dumps(content))
