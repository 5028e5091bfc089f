"""NREL's data: ResStock's load profiles of homes, and a year of weather with PVWatts' solar output."""

import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files import limits
from fairtariff.files.numbers import readings
from fairtariff.files.tables import column_key, read_table, split_rows
from fairtariff.files.text import read_bytes, read_text
from fairtariff.files.times import HOUR, parse_times
from fairtariff.sources.columns import find_column, without_total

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

DC_PER_AC = 1.2
# PVWatts' standard panels on a roof, facing south.
_SYSTEM = {
    "system_capacity": 1,
    "module_type": 0,
    "array_type": 1,
    "tilt": 20,
    "azimuth": 180,
    "dc_ac_ratio": DC_PER_AC,
    "losses": 14.08,
    "inv_eff": 96,
    "gcr": 0.3,
}
_WEATHER = {  # by PVWatts' name: the header in TMY3 or NSRDB, and the values that are possible
    "gh": ("ghi(_w_m_2)?", 0, 1500),
    "dn": ("dni(_w_m_2)?", 0, 1500),
    "df": ("dhi(_w_m_2)?", 0, 1500),
    "tdry": ("dry_bulb_c|temperature|tdry", -90, 70),
    "wspd": ("wspd(_m_s)?|wind_speed", 0, 120),
}
_SITE = {
    "tz": ("time_zone", 14),
    "lat": ("latitude", 90),
    "lon": ("longitude", 180),
    "elev": ("elevation", 9000),
}
_YEAR = pd.date_range("2019-01-01", periods=8760, freq="h")  # any year without a leap day


def read_profiles(path: Path) -> pd.DataFrame:
    """ResStock's kWh used and made in the hour from `time_utc`, by `heating` where the file gives it."""
    data = read_bytes(path)
    rows = (
        _profiles_from_parquet(data, path)
        if data.startswith(PARQUET_MARK)
        else _profiles_from_text(data, path)
    )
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


def _known_columns(names: list[str]) -> dict[str, str]:
    """Our name for each ResStock column that is among `names`, mapped to the file's own name."""
    found = {
        ours: next((name for name in names if re.fullmatch(pattern, column_key(name))), None)
        for ours, pattern in _PATTERNS.items()
    }
    return {ours: theirs for ours, theirs in found.items() if theirs}


def _required(columns: dict[str, str], path: Path) -> dict[str, str]:
    """The columns, refused unless they include the time and the electricity used."""
    if not {"time", "use_kwh"} <= columns.keys():
        raise InputError.at(path, None, "needs timestamp and out.electricity.total.energy_consumption")
    return columns


def _profiles_from_parquet(data: bytes, path: Path) -> pd.DataFrame:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError.at(
            path, None, 'is in Parquet, which needs: pip install "fairtariff[parquet]"'
        ) from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        columns = _required(_known_columns(file.schema_arrow.names), path)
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


def _profiles_from_text(data: bytes, path: Path) -> pd.DataFrame:
    table = without_total(
        read_table(data, lambda keys: len(_known_columns(keys)) / len(_PATTERNS), name=str(path))
    )
    columns = _required(_known_columns(list(table.cells.columns)), path)
    rows = {
        ours: table.numbers(theirs, ()) if ours in _FIGURES else table.text(theirs)
        for ours, theirs in columns.items()
    }
    times = parse_times(table, rows["time"])
    return pd.DataFrame(
        rows | {"time": (times["clock"] - times["offset"] - _BEHIND_UTC).fillna(times["clock"])}
    )


@dataclass(frozen=True)
class Site:
    place: str
    state: str
    figures: dict[str, float]  # the keys of `_SITE`


def read_solar(path: Path) -> pd.DataFrame:
    """Each hour of a TMY3 or NSRDB file, placed in 2019, with PVWatts' output for 1 kW of panels (DC)."""
    text = read_text(path)
    site, hours = _site(text, path), _hourly_weather(text, path)
    try:
        from PySAM import Pvwattsv8
    except ImportError:
        raise InputError.at(path, None, 'solar output needs: pip install "fairtariff[solar]"') from None
    model = Pvwattsv8.new()
    clock = {"year": _YEAR.year, "month": _YEAR.month, "day": _YEAR.day, "hour": _YEAR.hour}
    series = {key: values.tolist() for key, values in (clock | dict(hours.items())).items()}
    model.SolarResource.solar_resource_data = site.figures | series
    model.SystemDesign.assign(_SYSTEM)
    try:
        model.execute()
    except Exception as error:  # PySAM has no error of its own
        raise InputError.at(path, None, f"PVWatts refuses it: {' '.join(str(error).split())}") from error
    return pd.DataFrame(
        {
            "time_utc": (_YEAR - pd.Timedelta(hours=site.figures["tz"])).tz_localize("UTC"),
            "sunlight_w_per_m2": hours["gh"].to_numpy(),
            "solar_kw_per_kw": np.maximum(model.Outputs.ac, 0) / 1000,
            "place": site.place,
            "state": site.state,
        }
    )


def _has_irradiance_column(keys: list[str]) -> bool:
    return any(key.partition("_")[0] in ("ghi", "dni", "dhi") for key in keys)


def _site(text: str, path: Path) -> Site:
    """The site above the header: one unnamed row in TMY3, or a row of names and one of values in NSRDB."""
    top: list[list[str]] = []
    for _, cells in split_rows(text, _has_irradiance_column, str(path))[1]:
        keys = [column_key(cell) for cell in cells]
        if (_has_irradiance_column(keys) and "latitude" not in keys) or len(top) > 50:
            break
        top.append(cells)
    names = [column_key(cell) for cell in top[-2]] if len(top) > 1 else []
    if "latitude" not in names:
        names = ["location_id", "city", "state", *(name for name, _ in _SITE.values())]
    given = dict(zip(names, top[-1] if top else [], strict=False))
    figures = {}
    for key, (name, most) in _SITE.items():
        possible = [value for value in readings(given.get(name, "")).values() if abs(value) <= most]
        if not possible:
            cause = (
                f"does not give the site's {name.replace('_', ' ')} above its header, as TMY3 and NSRDB "
                "files do"
            )
            raise InputError.at(path, None, cause)
        figures[key] = possible[0]
    place = given.get("city", "").strip("-") or f"{figures['lat']:g}, {figures['lon']:g}"
    return Site(place, given.get("state", "").strip("-"), figures)


def _hourly_weather(text: str, path: Path) -> pd.DataFrame:
    """The year's 8,760 hours in order. Readings within an hour are averaged."""
    table = without_total(
        read_table(
            text.encode(),
            lambda keys: _has_irradiance_column(keys) and "latitude" not in keys,
            name=str(path),
        )
    )
    rows = pd.DataFrame(index=table.cells.index)
    for key, (pattern, low, high) in _WEATHER.items():
        if not (column := find_column(table, pattern)):
            raise InputError.at(path, None, "needs GHI, DNI, DHI, the temperature and the wind speed")
        rows[key] = table.numbers(column, ())
        table.refuse(~rows[key].between(low, high), f"{column} must be from {low} to {high}")
    if "date_mm_dd_yyyy" in table:  # TMY3's stamps end their hour, up to 24:00
        ends = parse_times(table, table.text("date_mm_dd_yyyy") + " " + table.text("time_hh_mm"))["clock"]
        starts = (ends - HOUR).dt
        month, day, hour, rows["minute"] = starts.month, starts.day, starts.hour, 30
    else:
        month, day, hour = (table.numbers(key, ()) for key in ("month", "day", "hour"))
        rows["minute"] = table.numbers("minute", ()) if "minute" in table else 30
    hours = (
        rows.groupby([month, day, hour])
        .mean()
        .reindex(pd.MultiIndex.from_arrays([_YEAR.month, _YEAR.day, _YEAR.hour]))
    )
    if len(absent := _YEAR[hours["gh"].isna()]):
        raise InputError.at(
            path, None, f"lacks {len(absent):,} hours of the year, first {absent[0]:%d %B, %H:00}"
        )
    return hours
