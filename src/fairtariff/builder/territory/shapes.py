"""Homes' use and solar output on the representative days, by the local clock."""

from pathlib import Path

import numpy as np
import pandas as pd

from fairtariff.errors import InputError

SYSTEM, HOME, ELECTRIC_HEAT = "system", "home", "home_electric_heat"
DAYS_EITHER_SIDE = 7


def home_shapes(profiles: pd.DataFrame, days: pd.DataFrame, clock: str, file: Path) -> dict[str, np.ndarray]:
    """One shape, or two where the profiles tell electric heating from the rest."""
    is_electric = profiles["heating"].str.contains("electric|heat.?pump", case=False)
    parts = {HOME: profiles}
    if 0 < is_electric.sum() < len(profiles) and (profiles["heating"] != "").all():
        parts = {HOME: profiles[~is_electric], ELECTRIC_HEAT: profiles[is_electric]}
    return {
        name: _in_season(rows.groupby("time_utc")["use_kwh"].sum(), days, clock, file)
        for name, rows in parts.items()
    }


def solar_shape(solar: pd.DataFrame, days: pd.DataFrame, clock: str, file: Path) -> np.ndarray:
    """Scaled so that the weighted days give the whole year's output."""
    shape = _in_season(solar.set_index("time_utc")["solar_kw_per_kw"], days, clock, file)
    if not shape.any():
        raise InputError.at(file, None, "has no sunlight")
    return shape * solar["solar_kw_per_kw"].sum() / 365 / (days["weight"].to_numpy() @ shape)


def _in_season(hourly: pd.Series, days: pd.DataFrame, clock: str, file: Path) -> np.ndarray:
    """The mean around each day's date. The series is of another year, so one date's weather is chance."""
    local = pd.DatetimeIndex(hourly.index).tz_convert(clock)
    day_of_year, hour_of_day, values = local.day_of_year.to_numpy(), local.hour.to_numpy(), hourly.to_numpy()
    means = []
    for day, hour in zip(pd.to_datetime(days["day"]), days["hour"], strict=True):
        apart = np.abs(day_of_year - day.day_of_year)
        near = values[(np.minimum(apart, 365 - apart) <= DAYS_EITHER_SIDE) & (hour_of_day == hour)]
        if not len(near):
            raise InputError.at(file, None, f"has no reading near {day:%d %B}; it needs a whole year")
        means.append(near.mean())
    return np.array(means)
