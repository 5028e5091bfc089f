"""Finding a raw table's sources, and deriving it from them.

A table has a function of its name, whose parameters are named for the sources that it needs.
"""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError
from fairtariff.paper.derive import manhattan, market, states
from fairtariff.paper.raw import MAY_BE_EMPTY
from fairtariff.sources import read_source

# A source's kind of file. None: the files are handed over unread, for the function to read.
SOURCE_KINDS = {
    "goldbook": "goldbook",
    "heat_rate_fits": "heat-rates",
    "weekly_fuel_prices": "fuel-prices",
    "epa_units": "epa-units",
    "egrid_totals": "egrid-totals",
    "egrid_rates": "egrid-rates",
    "nyiso_load": "nyiso-load",
    "nyiso_prices": "nyiso-price",
    "nyiso_fuel_mix": "nyiso-fuel-mix",
    "feeder_buses": "network-buses",
    "feeder_lines": "network-lines",
    "feeder_generators": "network-generators",
    "zonal_buses": "network-buses",
    "zonal_load": "network-load",
    "zip_atlas": "zipatlas",
    "gazetteer": "gazetteer",
    "acs_incomes": "census",
    "acs_household_sizes": "census",
    "acs_brackets": "census-brackets",
    "egrid_plants": None,
    "easiur_damages": None,
    "easiur_growth": None,
}
_FUNCTIONS: tuple[Callable[..., pd.DataFrame], ...] = (
    *(market.fleet, market.heat_rates, market.emission_factors, market.fuel_prices),
    *(market.representative_days, manhattan.load_shape, manhattan.zip_codes, manhattan.damages),
    *(manhattan.manhattan_buses, manhattan.manhattan_lines, manhattan.manhattan_generators),
    *(manhattan.manhattan_units, manhattan.manhattan_areas),
    *(manhattan.manhattan_brackets, manhattan.days_2019),
)
DERIVED_TABLES = {function.__name__: function for function in _FUNCTIONS}
STATE_TABLE = "state_emissions"  # is shipped in the package, as builder/state_emissions.csv
_TABLES: dict[str, Callable[..., pd.DataFrame]] = DERIVED_TABLES | {STATE_TABLE: states.state_emissions}
_SIGNIFICANT_DIGITS = 8  # far more than any source has, and few enough to be the same on every machine


def needs_zip_codes(table: str) -> bool:
    return "wanted" in inspect.signature(_TABLES[table]).parameters


def find_sources(table: str, folder: Path, patterns: Mapping[str, str]) -> dict[str, list[Path]]:
    """The files of each source that a table needs. `patterns` places the sources in `folder`."""
    needed = [name for name in inspect.signature(_TABLES[table]).parameters if name in SOURCE_KINDS]
    files = {name: sorted(folder.glob(patterns[name])) for name in needed}
    for name in needed:
        if not files[name]:
            cause = f"not found; {table}.csv needs it (setting sources.{name}; see the manual)"
            raise InputError.at(folder / patterns[name], None, cause)
    return files


def derive_table(
    table: str, files: Mapping[str, Sequence[Path | str]], zip_codes: Collection[str] = ()
) -> pd.DataFrame:
    """One raw table, rounded, from its sources' files and the ZIP codes. A missing figure is refused."""
    arguments: dict[str, object] = {"wanted": zip_codes} if needs_zip_codes(table) else {}
    for name, paths in files.items():
        if kind := SOURCE_KINDS[name]:
            arguments[name] = pd.concat((read_source(kind, path) for path in paths), ignore_index=True)
        else:
            arguments[name] = list(map(Path, paths))
    derived = _TABLES[table](**arguments).reset_index(drop=True)
    unpriced = [f"{name}_usd_per_t" for name in states.HARMFUL]  # in Alaska and Hawaii
    gaps = derived.drop(columns=[*MAY_BE_EMPTY, *unpriced], errors="ignore").isna().any()
    if derived.empty or gaps.any():
        lacking = ", ".join(gaps.index[gaps]) or "any row"
        raise InputError(f"{table}.csv: the files of {', '.join(files)} do not give every figure: {lacking}")
    return derived.apply(_to_significant_digits)


def _to_significant_digits(column: pd.Series) -> pd.Series:
    if not pd.api.types.is_float_dtype(column):
        return column
    rounded = column.map(lambda value: float(f"{value:.{_SIGNIFICANT_DIGITS}g}"))
    return rounded.astype("Int64") if (rounded.dropna() % 1 == 0).all() else rounded
