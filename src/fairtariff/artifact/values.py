"""The numbers behind a run's tables and headlines, read from its results before anything typesets them."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError

RESULTS = Path("results")
KEYS = ["table", "row", "column"]

Tolerance = Callable[[float], float]


def _units(size: float) -> Tolerance:
    return lambda _: size


def _digits(count: int) -> Tolerance:
    """One in the last of so many significant digits."""
    return lambda value: 10.0 ** (math.floor(math.log10(abs(value) or 1)) + 1 - count)


def _of_a_fit(value: float) -> float:
    """The table gives the capital to four digits, since the fifth is the solver's noise."""
    return _digits(4 if value >= 1e5 else 5)(value)


def _of_tables_2_to_4(summary: pd.DataFrame) -> pd.DataFrame:
    """The first method fills the tables."""
    return summary[
        summary["method"].isin(summary["method"].head(1)) & summary["tariff"].isin(["flat", "tou"])
    ]


@dataclass(frozen=True)
class _Compared:
    pattern: str
    names: tuple[str, ...]  # the columns that name a row
    columns: Mapping[str, Tolerance | None]  # None for text
    rows: Callable[[pd.DataFrame], pd.DataFrame] = lambda table: table


# Each tolerance is one in the last digit that a table prints. Timings are never the same twice.
_COMPARED = (
    _Compared("**/calibration.csv", ("setting",), dict.fromkeys(("value", "low", "high"), _of_a_fit)),
    _Compared("**/scorecard.csv", ("name",), {"label": None}),
    _Compared(
        "*/demographics.csv",
        ("bus",),
        {"income_usd_per_year": _units(1), "population": _units(1), "nominal_mw": _units(0.01)},
    ),
    _Compared(
        "*/summary.csv",
        ("tariff", "burden", "weights"),
        {"status": None, "objective": _digits(4), "profit": _digits(3)}
        | dict.fromkeys(("peak_usd_per_mwh", "off_peak_usd_per_mwh"), _units(0.01)),
        _of_tables_2_to_4,
    ),
    _Compared(
        "*/lowest_burden.csv", ("tariff",), dict.fromkeys(("lowest_burden", "lower_bound"), _units(1e-5))
    ),
    _Compared(
        "*/alternatives.csv",
        ("changed", "value"),
        dict.fromkeys(("lowest_cap_flat", "lowest_cap_locational-tou"), _units(1e-4)),
    ),
    _Compared(
        "town/frontier.csv",
        ("rate",),
        dict.fromkeys(("gap_usd_per_year", "welfare_usd_per_year"), _units(1000)),
        lambda points: points[points["gap_weight"] == ""],  # the rates of the table
    ),
)


def run_values(folder: Path) -> pd.DataFrame:
    """As text, each under the names of its file, row and column, with its tolerance."""
    values = []
    for compared in _COMPARED:
        for path in sorted((folder / RESULTS).glob(compared.pattern)):
            try:
                values += [(path.relative_to(folder).as_posix(), *value) for value in _read(path, compared)]
            except (OSError, ValueError, KeyError) as error:
                raise InputError.at(path, None, f"cannot be read as a result: {error}") from error
    if not values:
        raise InputError.at(folder / RESULTS, None, "has no tables; run snakemake --cores 4 first")
    return pd.DataFrame(values, columns=[*KEYS, "value", "tolerance"])


def _read(path: Path, compared: _Compared) -> Iterator[tuple[str, str, str, str]]:
    for row in compared.rows(pd.read_csv(path, dtype=str, keep_default_na=False)).to_dict("records"):
        name = " ".join(row[column] for column in compared.names).strip()
        for column, tolerance in compared.columns.items():
            if not (text := row[column]):
                continue
            if tolerance and math.isfinite(number := float(text)):
                yield name, column, f"{number:.7g}", f"{tolerance(number):g}"
            else:
                yield name, column, text, ""
