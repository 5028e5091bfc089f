"""Comparing a run's numbers with the ones on record."""

from pathlib import Path

import pandas as pd

from fairtariff.artifact.first_format import typeset_values
from fairtariff.artifact.values import KEYS, run_values
from fairtariff.errors import InputError
from fairtariff.files.tables import write_csv

EXPECTED = Path("workflow/expected.csv")


def record_expected(folder: Path) -> int:
    values = run_values(folder)
    write_csv(values, folder / EXPECTED)
    return len(values)


def compare_with_expected(folder: Path) -> tuple[int, list[str]]:
    """How many values were compared, and each difference in words."""
    try:
        expected = pd.read_csv(folder / EXPECTED, dtype=str, keep_default_na=False)
        keys, read = ([*KEYS, "item"], typeset_values) if "item" in expected else (KEYS, run_values)
        expected = expected[[*keys, "value", "tolerance"]]
    except (OSError, ValueError, KeyError) as error:
        raise InputError.at(folder / EXPECTED, None, f"cannot be read: {error}") from error
    both = expected.merge(read(folder), how="outer", on=keys, suffixes=("", "_found")).fillna("nothing")
    differences = [
        f"{cell['table']}, row {cell['row']}, column {cell['column']}: "
        f"expected {cell['value']}, found {cell['value_found']}"
        for cell in both.to_dict("records")
        if not _agree(cell["value"], cell["value_found"], cell["tolerance"])
    ]
    return len(both), differences


def _agree(expected: str, found: str, tolerance: str) -> bool:
    try:
        return abs(float(expected) - float(found)) <= 1.001 * float(tolerance)
    except ValueError:
        return expected == found
