"""Load profiles of homes from NREL's ResStock: one home, or an aggregate of many."""

import io
import math
import re
from pathlib import Path

import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files import limits
from fairtariff.files.tables import column_key, read_table
from fairtariff.files.text import read_bytes
from fairtariff.files.times import parse_times
from fairtariff.sources.columns import without_total

PARQUET_MARK = b"PAR1"
_PATTERNS = {  # each release spells its columns in its own way
    "time": "timestamp",
    "use_kwh": "out_electricity_total_energy_consumption(_kwh)?|electricity_kwh",
    "solar_kwh": "out_electricity_pv_energy_consumption(_kwh)?",
    "heating": r"(\w+_)?heating_(type|fuel)(_v\d)?",
    "state": "(in_)?state",
    "home": "bldg_id",
}
_FIGURES = ["use_kwh", "solar_kwh"]
_BEHIND_UTC = pd.Timedelta(hours=5)  # Eastern Standard Time all year, wherever the home is


def read_profiles(path: Path) -> pd.DataFrame:
    """The kWh used and made in the hour that starts at `time_utc`, by `heating` where the file gives it."""
    data = read_bytes(path)
    rows = _from_parquet(data, path) if data.startswith(PARQUET_MARK) else _from_text(data, path)
    rows = rows.assign(**{key: "" for key in ("heating", "state", "home") if key not in rows})
    rows = rows.assign(solar_kwh=rows.get("solar_kwh", 0.0)).fillna({"heating": "", "state": "", "home": ""})
    rows["state"] = rows["state"].str.normalize("NFKC").str.upper().str.rstrip(".")
    series = ["heating", "state", "home"]
    for wrong, cause in (
        (rows["time"].isna() | ~(rows[_FIGURES].abs() < math.inf).all(axis=1), "has no time or no kWh"),
        (rows["use_kwh"] < 0, "has a use below 0"),
        (rows.duplicated(["time", *series]), "repeats the time of an earlier row"),
    ):
        if wrong.any():
            raise InputError.at(path, f"row {rows.index[wrong][0]}", cause)
    stamps = rows["time"].drop_duplicates().sort_values()
    step = stamps.diff().min()
    if not step <= pd.Timedelta(hours=1):
        raise InputError.at(path, None, "needs a reading for each hour or quarter of an hour")
    # ResStock's stamps end their interval. A table that starts at midnight has been stamped anew.
    starts = rows["time"] if stamps.iloc[0] == stamps.iloc[0].normalize() else rows["time"] - step
    rows = rows.assign(time_utc=(starts.dt.floor("h") + _BEHIND_UTC).dt.tz_localize("UTC"))
    readings = rows.groupby(["time_utc", *series]).size()
    if len(short := readings[readings != pd.Timedelta(hours=1) / step]):
        raise InputError.at(
            path, None, f"lacks a reading in the hour from {short.index[0][0]:%Y-%m-%d %H:%M} UTC"
        )
    rows["solar_kwh"] = rows["solar_kwh"].abs()  # given as a negative use
    return rows.groupby(["time_utc", "heating", "state"], as_index=False)[_FIGURES].sum()


def _columns(names: list[str]) -> dict[str, str]:
    found = {
        ours: next((name for name in names if re.fullmatch(pattern, column_key(name))), None)
        for ours, pattern in _PATTERNS.items()
    }
    return {ours: theirs for ours, theirs in found.items() if theirs}


def _required(columns: dict[str, str], path: Path) -> dict[str, str]:
    if not {"time", "use_kwh"} <= columns.keys():
        raise InputError.at(path, None, "needs timestamp and out.electricity.total.energy_consumption")
    return columns


def _from_parquet(data: bytes, path: Path) -> pd.DataFrame:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError.at(
            path, None, 'is in Parquet, which needs: pip install "fairtariff[parquet]"'
        ) from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        columns = _required(_columns(file.schema_arrow.names), path)
        limits.TABLE_LINES.check(file.metadata.num_rows, path)
        table = file.read(list(columns.values()))
        rows = pd.DataFrame({ours: table[theirs].to_pandas() for ours, theirs in columns.items()})
        rows = rows.astype({key: float for key in _FIGURES if key in rows})
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, TypeError) as error:
        raise InputError.at(path, None, f"is not a readable Parquet file: {error}") from error
    if not pd.api.types.is_datetime64_any_dtype(rows["time"]):
        raise InputError.at(path, "column timestamp", "does not hold times")
    if rows["time"].dt.tz is not None:
        rows["time"] = rows["time"].dt.tz_convert("UTC").dt.tz_localize(None) - _BEHIND_UTC
    return rows.astype({key: "string" for key in columns if key not in ("time", *_FIGURES)}).set_axis(
        rows.index + 1
    )


def _from_text(data: bytes, path: Path) -> pd.DataFrame:
    table = without_total(read_table(data, lambda keys: len(_columns(keys)) / len(_PATTERNS), name=str(path)))
    columns = _required(_columns(list(table.cells.columns)), path)
    rows = {
        ours: table.numbers(theirs, ()) if ours in _FIGURES else table.text(theirs)
        for ours, theirs in columns.items()
    }
    times = parse_times(table, rows["time"])
    return pd.DataFrame(
        rows | {"time": (times["clock"] - times["offset"] - _BEHIND_UTC).fillna(times["clock"])}
    )
