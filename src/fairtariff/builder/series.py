"""Hourly load and prices, from a market's files or a plain table."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fairtariff.builder.tolerances import ROUNDING
from fairtariff.errors import InputError, some
from fairtariff.files.notes import note
from fairtariff.files.times import HOUR, local_clock
from fairtariff.sources.markets import ercot, isone, name_of, nyiso, pjm, read_readings, zone_key
from fairtariff.sources.markets.layout import LOAD, PRICE

_SAME_ZONES = [*nyiso.ZONE_LETTERS.items(), *pjm.PRICE_NAMES.items(), *ercot.OLDER_NAMES.items()]
_SAME_ZONES += [*isone.PRICE_NAMES.items(), ("N.Y.C._LONGIL", "JK")]


def read_series(
    files: Path | Sequence[Path], figure: str, zone: str | None, time_zone: str | None = None
) -> pd.DataFrame:
    """The hourly mean of `figure`, load or price, with `time` by the files' clock and any `time_utc`.

    `zone` may be left out where the files have only one. The loads of "A + B" are added up.
    """
    paths, asked = [files] if isinstance(files, Path) else files, zone.split(" + ") if zone else []
    rows, others = read_readings(
        paths, figure, time_zone, [each for name in asked for each in _aliases(name)]
    )
    path, zones = name_of(paths), list(dict.fromkeys([*rows["zone"].unique(), *others]))
    if zones == [""] or (not zone and len(zones) == 1):
        chosen = zones
    elif not zone:
        key = "zone, such as A or A + B" if figure == LOAD else "zone or price_zone"
        raise InputError.at(
            path, None, f"has rows for the zones or areas {some(zones, 30)}; give the key {key}"
        )
    else:
        chosen = [_zone_meant(name, zones, path, figure) for name in asked]
    if len(chosen) > 1 and (figure != LOAD or len(set(chosen)) < len(chosen)):
        raise InputError.at(path, None, f"cannot add up {zone}; name each zone once, and give one price_zone")
    hourly = pd.concat(
        [_by_hour(rows[rows["zone"].isin(_both_names(name))], path) for name in chosen], axis=1
    )
    values = hourly.sum(axis=1, skipna=False).sort_index()
    hours = values.index.get_level_values(0)
    behind = pd.to_timedelta(values.index.get_level_values("behind_utc"))
    utc = pd.DatetimeIndex(hours + behind).tz_localize("UTC")
    return pd.DataFrame({"time": hours, "time_utc": utc, figure: values.to_numpy()})


def _both_names(zone: str) -> list[str]:
    """A zone's name with its older or newer one, as a folder may span ERCOT's renaming."""
    return next((list(pair) for pair in ercot.OLDER_NAMES.items() if zone in pair), [zone])


def _aliases(name: str) -> list[str]:
    """The name, and then the publishers' other names for that zone."""
    return [name, *(other for pair in _SAME_ZONES if zone_key(name) in map(zone_key, pair) for other in pair)]


def _zone_meant(name: str, zones: list[str], path: str, figure: str) -> str:
    """The files' own name for the zone that the user named. An unknown one is refused."""
    for wanted in _aliases(name):
        if found := [z for z in zones if z == wanted] or [
            z for z in zones if zone_key(z) == zone_key(wanted)
        ]:
            return found[0]
    hint = "; price_zone names the prices' own" if figure == PRICE else ""
    raise InputError.at(path, None, f"has no zone {name}; it has {some(zones, 30)}{hint}")


def _by_hour(rows: pd.DataFrame, path: str) -> pd.Series:
    """Each hour's mean. A reading counts for as long as it holds: until the next, or the end of the hour."""
    if rows.duplicated(["time_utc", "time_local", "second_pass"]).any():
        cause = f"has {some(rows['zone'].unique())} at the same times, which are two names of one zone"
        raise InputError.at(path, None, cause)
    hour = rows["time_local"].dt.floor("h")
    # The second pass of an hour is further behind UTC, or else is marked.
    behind = (rows["time_utc"].dt.tz_localize(None) - rows["time_local"]).rename("behind_utc")
    keys = [hour, rows["second_pass"].eq(True), behind]
    until = rows["time_local"].groupby(keys, dropna=False).shift(-1).fillna(hour + HOUR)
    share = ((until - rows["time_local"]).dt.total_seconds() / HOUR.total_seconds()).where(
        rows["value"].notna(), 0
    )
    covered = share.groupby(keys, dropna=False).sum()
    if len(covered) < len(rows):
        note(path, "readings within an hour are averaged, each weighted by the length of its interval")
    if partial := int(((covered > 0) & (covered < 1 - ROUNDING)).sum()):
        note(path, f"hours whose mean is of only part of the hour: {partial}")
    return (share * rows["value"]).groupby(keys, dropna=False).sum() / covered.where(covered > 0)


def zone_series(zonal: pd.DataFrame, figure: str, zone: str, file: Path | str) -> pd.DataFrame:
    """As `read_series`, from hourly rows of `fairtariff read nyiso-load` or `nyiso-price`."""
    own = zonal[zonal[["zone", "zone_letter"]].eq(zone.upper()).any(axis=1)]
    if own.empty:
        raise InputError.at(file, None, f"has no zone {zone}; it has {', '.join(zonal['zone'].unique())}")
    return pd.DataFrame({"time": local_clock(own["time_utc"], nyiso.LOCAL_TIME), figure: own[figure]})


def on_one_clock(load: pd.DataFrame, prices: pd.DataFrame, time_zone: str | None) -> list[pd.DataFrame]:
    """The two series with `time` on one local clock, so that equal times are equal in UTC.

    The clock is `time_zone`, or else the load's own, unless that is UTC. Times that do not show UTC stay.
    """
    both = [load, prices]
    if any(series["time_utc"].isna().any() for series in both):
        return [series.drop(columns="time_utc") for series in both]
    utc = [series["time_utc"].dt.tz_localize(None) for series in both]
    if time_zone:
        times, clock = [local_clock(series["time_utc"], time_zone) for series in both], time_zone
    else:
        own = 0 if (load["time"] != utc[0]).any() else 1
        ahead = (both[own]["time"] - utc[own]).groupby(utc[own]).first()
        times = [each + ahead.reindex(each, method="nearest").to_numpy() for each in utc]
        clock = f"the clock of the {('load', 'prices')[own]}, as the study has no time_zone"
    dates = max(each.min() for each in utc), min(each.max() for each in utc)
    for name, series, time, instant in zip(("load", "prices"), both, times, utc, strict=True):
        if (series["time"] != time)[instant.between(*dates)].any():
            note(f"the times of the {name} are matched in UTC, and moved to {clock}")
    return [
        series.assign(time=time).drop(columns="time_utc") for series, time in zip(both, times, strict=True)
    ]


def join_hourly(load: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """The hours of the dates that both span, by their `time`. A figure that one lacks there is NaN."""

    def by_hour(series: pd.DataFrame) -> pd.DataFrame:
        turn = series.groupby("time").cumcount().rename("turn")  # 1 in the hour that autumn repeats
        return series.drop(columns="time").set_index([series["time"], turn])

    hourly = by_hour(load).join(by_hour(prices), how="outer").sort_index().reset_index().drop(columns="turn")
    spans = [series["time"].dt.normalize().agg(["min", "max"]) for series in (load, prices)]
    first, last = max(span["min"] for span in spans), min(span["max"] for span in spans)
    dates = "the load runs from {:%Y-%m-%d} to {:%Y-%m-%d}, and the prices from {:%Y-%m-%d} to {:%Y-%m-%d}"
    dates = dates.format(*spans[0], *spans[1])
    if first > last:
        raise InputError(f"no day has both a load and a price: {dates}")
    shared = hourly[hourly["time"].dt.normalize().between(first, last)]
    if len(shared) < len(hourly):
        note(f"{dates}; only the dates that they share are used")
    if shared[LOAD].max() < hourly[LOAD].max():
        peaks = f"{hourly[LOAD].max():,.6g} MW, is outside those dates, so {shared[LOAD].max():,.6g} MW"
        note(f"the highest load, {peaks} is taken as the peak")
    return shared.reset_index(drop=True)
