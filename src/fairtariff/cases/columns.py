"""What a column of one of our own tables may hold, and the columns of a case's tables."""

import math
import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from typing import Literal

import pandas as pd

from fairtariff.cases.case import LOCAL_POLLUTANTS, POLLUTANTS
from fairtariff.errors import InputError, Problems
from fairtariff.files.tables import TextTable


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "integer", "number"] = "number"
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    default: float | str | None = None  # stands in for an absent column, never for an empty cell
    may_be_empty: bool = False
    pattern: tuple[str, str] | None = None  # for text: a regular expression, and the same in words
    hint: str = ""
    about: str = ""  # for the manual


Layout = dict[str, tuple[Column, ...]]

_RATES = tuple(
    Column(f"{each}_t_per_mwh", default=0, about="Emissions of each MWh supplied") for each in POLLUTANTS
)
_DAY_AND_HOUR = (
    Column("day", "text", about="The representative day's name"),
    Column("hour", "integer", low=-1e15, high=1e15, about="A whole number, unique in its day"),
)
_BUS = Column("bus", "text", about="The bus's name")

COLUMNS: Layout = {
    "buses": (
        _BUS,
        Column("v_min_pu", low=0, about="The lowest voltage allowed"),
        Column("v_max_pu", positive=True, about="The highest"),
        Column("population", low=0, about="People at the bus"),
        Column("household_size", low=0, about="People in a household"),
        Column("income_usd_per_year", low=0, about="The household income to which the burden cap applies"),
        Column("peak_preference", low=0, high=1, default=0.5, about="The peak's share of flexible spending"),
        Column("residential_share", low=0, high=1, default=1, about="The share of load that households pay"),
        *(Column(f"{each}_usd_per_t", default=0, about="Health damage here") for each in LOCAL_POLLUTANTS),
    ),
    "lines": (
        *(Column(end, "text", about="The ends, in either order") for end in ("from_bus", "to_bus")),
        Column("r_pu", low=0, about="Resistance"),
        Column("x_pu", about="Reactance. A series capacitor's is negative."),
        Column(
            "limit_mva", positive=True, may_be_empty=True, hint="leave it empty for no limit", about="Rating"
        ),
    ),
    "generators": (
        Column("generator", "text", about="The unit's name"),
        _BUS,
        *(Column(key, about="Output limits") for key in ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")),
        Column("cost_usd_per_mwh", about="Running cost, before the carbon tax"),
        *_RATES,
    ),
    "hours": (
        *_DAY_AND_HOUR,
        Column("weight", low=0, about="The day's share of the year, in each of its rows. Days sum to 1."),
        Column("peak", "integer", low=0, high=1, about="Whether it is a peak hour"),
        Column("lmp_usd_per_mwh", about="The wholesale price at the root, which may be negative"),
        *(Column(f"{each}_t", default=0, about="Wholesale emissions at no imports") for each in POLLUTANTS),
        *_RATES,
    ),
    "loads": (
        *_DAY_AND_HOUR,
        _BUS,
        Column("p_mw", low=0, about="Load that does not answer to price"),
        Column("q_mvar", about="Reactive load"),
    ),
}

_HOUSEHOLDS = ("population", "household_size", "income_usd_per_year", "peak_preference", "residential_share")
_label = partial(Column, kind="text", default="", may_be_empty=True)
COLUMNS_2: Layout = {
    "buses": tuple(column for column in COLUMNS["buses"] if column.name not in _HOUSEHOLDS),
    "lines": COLUMNS["lines"],
    "generators": COLUMNS["generators"],
    "hours": (
        *COLUMNS["hours"],
        Column("delivery_usd_per_mwh", default=0, about="Capacity and network cost of one more MWh imported"),
    ),
    "customers": (
        Column("customer", "text", about="The row's name"),
        _BUS,
        Column("class", "text", about="Its class, such as residential"),
        _label("tier", about="Its tier of help under a plan"),
        Column("count", low=0, high=1e9, about="How many customers alike. Other figures are for one."),
        Column("income_usd_per_year", low=0, high=1e12, default=math.nan, may_be_empty=True, about="Income"),
        Column("kwh_per_year", low=0, high=1e12, about="Today's use, before solar"),
        Column("shape", "text", about="The column of shapes.csv that spreads it over the hours"),
        Column("elasticity", low=-1, high=0, about="How use answers price: above -1"),
        Column("price_usd_per_mwh", positive=True, high=1e6, about="Today's price for one more MWh"),
        Column("solar_kw", low=0, high=1e9, default=0, about="Rooftop solar"),
        Column("protected", "integer", low=0, high=1, default=0, about="Whether the cap binds its bill"),
        Column("fixed_usd_per_month_today", low=-1e9, high=1e9, default=0, about="Today's fixed charge"),
        Column("kvar_per_kw", low=-100, high=100, default=0, about="Reactive load per kW of today's use"),
        _label("area", about="A label for reports"),
    ),
    "shapes": _DAY_AND_HOUR,
}
TODAYS_COLUMNS = ("price_usd_per_mwh", "fixed_usd_per_month_today")  # today.yaml takes their place
COLUMNS_3: Layout = COLUMNS_2 | {
    "hours": (
        *COLUMNS_2["hours"],
        Column("month", "integer", low=1, high=12, about="The day's month. Every month needs a day."),
        Column("weekend", "integer", low=0, high=1, about="Whether the day is a weekend day"),
    ),
    "customers": (
        *COLUMNS_2["customers"],
        _label("tier_today", about="Its tier under today's rate"),
        Column("cap_multiple", positive=True, high=1e3, default=1, about="2 turns a cap of 3% into 6%"),
    ),
}
FORMATS = {1: COLUMNS, 2: COLUMNS_2, 3: COLUMNS_3}

_POLLUTANT_NAME = re.compile(r"(co2|c02|so2|s02|sox|nox|n0x|no2|pm_?2_?5|pm|ch4)(_|$)")
_POLLUTANT_UNIT = re.compile(r"_(t|usd_per_t|t_per_mwh)$")
_NOTE = re.compile(r"(^|_)(note|comment|source|remark|description)s?(_|$)")


def read_column(column: Column, table: TextTable, problems: Problems) -> pd.Series:
    """A column's checked values, by row of the file. A bad cell goes to `problems` and becomes NaN."""
    if column.name not in table:
        return pd.Series(
            column.default, index=table.cells.index, dtype=str if column.kind == "text" else float
        )
    cells = table.text(column.name)
    if column.kind == "text":
        empty = cells.index[:0] if column.may_be_empty else cells.index[cells == ""]
        values, causes = cells, dict.fromkeys(empty, f"{column.name} is empty")
        if column.pattern:
            expression, rule = column.pattern
            wrong = ~cells.str.fullmatch(expression)
            causes |= {
                row: f"{column.name} is {cells[row]!r}, but must be {rule}" for row in cells.index[wrong]
            }
    else:
        values, causes = table.try_numbers(column.name, missing=("",) if column.may_be_empty else ())
        for wrong, rule in (
            (
                values < column.low,
                "must not be negative" if column.low == 0 else f"must be at least {column.low:g}",
            ),
            (values > column.high, f"must be at most {column.high:g}"),
            ((values <= 0) & column.positive, "must be above 0"),
            ((values % 1 > 0) & (column.kind == "integer"), "must be a whole number"),
        ):
            hint = column.hint and f"; {column.hint}"
            causes |= {row: f"{column.name} is {cells[row]}, but {rule}{hint}" for row in cells.index[wrong]}
    if not causes:
        return values
    problems.add(table.error(dict(sorted(causes.items()))))
    return values.mask(values.index.isin(list(causes)))


def layout_of(case_format: int, has_today: bool) -> Layout:
    """Each table's columns in this format, less those that today.yaml replaces if `has_today`."""
    return {
        part: tuple(column for column in columns if not (has_today and column.name in TODAYS_COLUMNS))
        for part, columns in FORMATS[case_format].items()
    }


def required_columns(part: str, layout: Layout = COLUMNS) -> list[str]:
    return [column.name for column in layout[part] if column.default is None]


def read_columns(part: str, table: TextTable, problems: Problems, layout: Layout = COLUMNS) -> pd.DataFrame:
    """The checked columns of the table `part`, such as buses. A bad cell joins `problems` and is NaN."""
    columns = layout[part]
    if part == "shapes":  # each other column is a shape
        names = [name for name in dict.fromkeys(table.cells.columns) if name not in ("day", "hour")]
        columns += tuple(
            Column(name, low=0, high=1.5 if name == "solar" else 1e15)
            for name in names
            if not _NOTE.search(name)
        )
    _check_spelling(part, {column.name for column in columns}, table, problems)
    return pd.DataFrame({column.name: read_column(column, table, problems) for column in columns})


def _check_spelling(part: str, known: set[str], table: TextTable, problems: Problems) -> None:
    """Report each unknown column that looks like a misspelt optional one. Others are the user's notes."""
    absent = sorted(known.difference(table.cells.columns))
    for name in table.cells.columns:
        if name in known or _NOTE.search(name) or not absent:
            continue
        pollutant = part not in ("loads", "customers") and (
            _POLLUTANT_NAME.match(name) or _POLLUTANT_UNIT.search(name)
        )
        if pollutant or get_close_matches(name, absent, cutoff=0.75):
            meant = get_close_matches(name, absent, n=1, cutoff=0)[0]
            cause = (
                f"unknown, so it would be ignored; did you mean {meant}? If it is a note, call it note_{name}"
            )
            problems.add(InputError.at(table.name, f"column {name}", cause))
