"""The first release's records name each number by its place in the LaTeX, so for them it is read there."""

import re
from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError

_TABLES = Path("paper/tables")
# The scorecard's cells repeat these tables, and timings are never the same twice.
_COMPARED = ("*/table_*.tex", "*/lowest_burden.tex", "overview.tex", "calibration.tex")
_NUMBER = re.compile(r"(-?\d[\d,]*(?:\.(\d+))?)(?:\\times10\^\{(-?\d+)\}|e([-+]?\d+))?")
_NOT_DATA = re.compile(r"\\multicolumn\{\d+\}\{c\}|--")
_KEYS = ["table", "row", "column", "item"]


def typeset_values(folder: Path) -> pd.DataFrame:
    """Each number in the tables' bodies, or a cell's text if it has none.

    A decimal may move by one in its last digit, and a count not at all.
    """
    values = []
    for path in sorted(path for pattern in _COMPARED for path in (folder / _TABLES).glob(pattern)):
        body = path.read_text(encoding="utf-8").partition(r"\midrule")[2].partition(r"\bottomrule")[0]
        for row, line in enumerate((line for line in body.splitlines() if line.endswith(r"\\")), 1):
            for column, cell in enumerate(_NOT_DATA.sub(" ", line[:-2]).split(" & "), 1):
                place = path.relative_to(folder / _TABLES).as_posix(), row, column
                found = [_value(match) for match in _NUMBER.finditer(cell)] or [(cell.strip(" {}"), "")]
                values += [(*place, item, *value) for item, value in enumerate(found, 1)]
    if not values:
        raise InputError.at(folder / _TABLES, None, "has no tables; run snakemake --cores 4 first")
    return pd.DataFrame(values, columns=[*_KEYS, "value", "tolerance"]).astype(str)


def _value(match: re.Match[str]) -> tuple[str, str]:
    digits, decimals, exponent = match[1].replace(",", ""), match[2], int(match[3] or match[4] or 0)
    is_count = not decimals and not exponent and "," not in match[1].rstrip(",")
    return (
        f"{digits}e{exponent}" if exponent else digits,
        "0" if is_count else f"1e{exponent - len(decimals or '')}",
    )
