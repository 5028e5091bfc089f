"""A year of weather from NREL, and what a rooftop solar panel makes of it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files.numbers import readings
from fairtariff.files.rows import column_key, split_rows
from fairtariff.files.tables import read_table
from fairtariff.files.text import read_text
from fairtariff.files.times import HOUR, parse_times
from fairtariff.sources.columns import find_column, without_total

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
_FIGURES = {  # by PVWatts' name: the header in TMY3 or NSRDB, and the values that are possible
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


@dataclass(frozen=True)
class Site:
    place: str
    state: str
    figures: dict[str, float]  # the keys of `_SITE`


def read_solar(path: Path) -> pd.DataFrame:
    """Each hour of a TMY3 or NSRDB file, placed in 2019, with PVWatts' output for 1 kW of panels (DC)."""
    text = read_text(path)
    site, hours = _site(text, path), _hours(text, path)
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


def _fit(keys: list[str]) -> float:
    return sum(key.partition("_")[0] in ("ghi", "dni", "dhi") for key in set(keys)) > 0


def _site(text: str, path: Path) -> Site:
    """TMY3 gives the site in one row without names. NSRDB gives a row of names and a row of values."""
    top: list[list[str]] = []
    for _, cells in split_rows(text, _fit, str(path))[1]:
        keys = [column_key(cell) for cell in cells]
        if (_fit(keys) and "latitude" not in keys) or len(top) > 50:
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


def _hours(text: str, path: Path) -> pd.DataFrame:
    """The year's 8,760 hours in order. Readings within an hour are averaged."""
    table = without_total(
        read_table(text.encode(), lambda keys: _fit(keys) and "latitude" not in keys, name=str(path))
    )
    rows = pd.DataFrame(index=table.cells.index)
    for key, (pattern, low, high) in _FIGURES.items():
        if not (column := find_column(table, pattern)):
            raise InputError.at(path, None, "needs GHI, DNI, DHI, the temperature and the wind speed")
        rows[key] = table.numbers(column, ())
        if len(wrong := rows.index[~rows[key].between(low, high)]):
            raise table.error(dict.fromkeys(wrong, f"{column} must be from {low} to {high}"))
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
