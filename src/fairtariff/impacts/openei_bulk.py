"""OpenEI's two downloads of the whole database, brought to the layout of its API."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from fairtariff.files.json_text import parse_json
from fairtariff.files.tables import TextTable, read_table

_DUMP_NAMES = {
    "ratename": "name",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "energykeyvals": "energyattrs",
    "demandkeyvals": "demandattrs",
    "fixedkeyvals": "fixedattrs",
}
_TIER_COLUMN = re.compile(r"(\w+structure)_period(\d\d?)_tier(\d\d?)([a-z]+)")
_NUMBER_COLUMN = re.compile(r".*charge(firstmeter|eaaddl)?|lookbackpercent")


def from_dump(item: dict[str, Any]) -> dict[str, Any]:
    """The JSON download has names of its own, and wraps each period's tiers in an object."""
    rate = {}
    for key, value in item.items():
        if key.endswith("Strux") and isinstance(value, list):
            value = [_tiers(period) for period in value]
        name = key.lower().replace("strux", "structure")
        rate[_DUMP_NAMES.get(name, name)] = value
    return rate


def _tiers(period: Any) -> Any:
    if not isinstance(period, dict):
        return period
    return next((tiers for key, tiers in period.items() if key.endswith("Tiers")), period)


def from_csv(data: bytes, path: Path) -> list[dict[str, Any]]:
    """The CSV download has a row for each rate, and a column for each field of each tier."""
    table = read_table(data, ("energyweekdayschedule", "energyweekendschedule"), name=str(path))
    rates: dict[int, dict[str, Any]] = {row: {} for row in table.cells.index}
    for column in table.cells.columns:
        filled = replace(table, cells=table.cells[table.text(column) != ""])
        tier = _TIER_COLUMN.fullmatch(column)
        for row, value in zip(filled.cells.index, _values(filled, column), strict=True):
            if not tier:
                rates[row][column] = value
                continue
            periods = rates[row].setdefault(tier[1], [])
            periods += [[] for _ in range(int(tier[2]) + 1 - len(periods))]
            tiers = periods[int(tier[2])]
            tiers += [{} for _ in range(int(tier[3]) + 1 - len(tiers))]
            tiers[int(tier[3])][tier[4]] = value
    return list(rates.values())


def _values(table: TextTable, column: str) -> list[Any]:
    if _NUMBER_COLUMN.fullmatch(column) or (_TIER_COLUMN.fullmatch(column) and not column.endswith("unit")):
        return table.numbers(column).tolist()
    if column.endswith("schedule") or column in ("fueladjustmentsmonthly", "demandratchetpercentage"):
        # Some editions write whole numbers as Python 2 did: 0L.
        texts = table.text(column).str.replace(r"(\d)L", r"\1", regex=True)
        return [parse_json(text, f"{table.name}, row {row}, {column}") for row, text in texts.items()]
    return table.text(column).tolist()
