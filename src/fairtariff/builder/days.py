"""Representative days of a year's load and prices, and the shapes of homes and solar panels on them."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import cut_tree, linkage

from fairtariff.builder.tolerances import DAYS_OF_A_YEAR, ROUNDING
from fairtariff.errors import InputError, some
from fairtariff.files import limits
from fairtariff.files.notes import note
from fairtariff.files.times import local_clock

_FIGURES = ["load_mw", "lmp_usd_per_mwh"]

SYSTEM, HOME, ELECTRIC_HEAT = "system", "home", "home_electric_heat"
_SLOT = ["month", "weekend", "hour"]


def representative_days(hourly: pd.DataFrame, count: int, name: str) -> pd.DataFrame:
    """The day of the highest load, and the most typical day of each of `count` - 1 groups of the others.

    `hourly` has `time` by the local clock, `load_mw` and `lmp_usd_per_mwh`. The result's `days` says how
    many days each stands for. A day with a gap or a clock change counts there, but is not chosen,
    unless it has the highest load: then its gaps are filled.
    """
    rows, dates, whole, peak = _complete_hours(hourly, name)
    limits.DAYS_TO_CLUSTER.check(len(dates), name)
    _note_gaps(dates, whole)

    spread = rows[_FIGURES].std().replace(0, 1)  # so that load and price count alike
    scaled = rows.assign(**{figure: rows[figure] / spread[figure] for figure in _FIGURES})
    shapes = scaled.pivot_table(index="day", columns="hour", values=_FIGURES).to_numpy()
    sizes = {peak: 1}
    for members in _ward_clusters(shapes, whole[whole != peak], count - 1):
        distances = np.square(shapes[members] - shapes[members].mean(axis=0)).sum(axis=1)
        sizes[members[distances.round(9).argmin()]] = len(members)  # rounded, so a tie goes to the first
    chosen = sorted(sizes)
    for partial in np.setdiff1d(np.arange(len(dates)), whole):
        sizes[chosen[np.nansum(np.square(shapes[chosen] - shapes[partial]), axis=1).argmin()]] += 1

    days = pd.DataFrame({"day": dates[chosen], "days": [sizes[day] for day in chosen]})
    picked = days.merge(rows, on="day").sort_values(["day", "hour"], ignore_index=True)
    return picked[["day", "hour", "days", *_FIGURES]]


def calendar_days(hourly: pd.DataFrame, year: int, name: str) -> pd.DataFrame:
    """Each month's mean weekday and mean weekend day, and the day of the highest load as it was.

    As `representative_days`, with `month` and `weekend`. Each stands for as many days as `year` has of its
    kind. A mean price is weighted by load, which keeps the cost of energy.
    """
    rows, dates, _, peak = _complete_hours(hourly, name)
    rows = rows.assign(**_slots(rows["time"]), is_peak=rows["day"] == dates[peak])
    weights = rows["load_mw"].clip(lower=ROUNDING)
    rows = rows.assign(weight=weights, cost=weights * rows["lmp_usd_per_mwh"])
    means = rows.groupby([*_SLOT, "is_peak"], as_index=False)[["load_mw", "weight", "cost"]].mean()
    means["lmp_usd_per_mwh"] = means["cost"] / means["weight"]

    calendar = pd.DataFrame(
        _slots(pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h").to_series())
    )
    slots = calendar.groupby(_SLOT).size().rename("days").reset_index()
    slots["day"] = slots["month"].map("{:02}".format) + slots["weekend"].map({0: "-weekday", 1: "-weekend"})
    pairs = slots.merge(means, on="hour", suffixes=("", "_known"))
    # A slot with no data takes the nearest: its own month's, or else that of a month as far from January.
    from_january = pairs[["month", "month_known"]].map(lambda month: min(month - 1, 13 - month))
    pairs["seasons_apart"] = (from_january["month"] - from_january["month_known"]).abs()
    pairs["other_month"] = pairs["month"] != pairs["month_known"]
    pairs["other_kind"] = pairs["weekend"] != pairs["weekend_known"]
    nearest = pairs.sort_values(["is_peak", "seasons_apart", "other_month", "other_kind"])
    days = nearest.drop_duplicates(_SLOT).sort_values(_SLOT)
    if len(lent := days[days["other_month"] | days["other_kind"]].drop_duplicates("day")):
        stand_ins = lent["day"] + " from month " + lent["month_known"].astype(str)
        note(f"days with no load and prices, taken from the same season: {some(stand_ins, 24)}")

    peak_day = rows[rows["is_peak"]].sort_values("hour").assign(days=1, day="peak")
    days["days"] -= (days[_SLOT[:2]] == peak_day[_SLOT[:2]].iloc[0]).all(axis=1)
    return pd.concat([days, peak_day], ignore_index=True)[["day", *_SLOT, "days", *_FIGURES]]


def _slots(clock: pd.Series) -> dict[str, pd.Series]:
    """The month, the weekend flag and the hour of each time."""
    return {
        "month": clock.dt.month,
        "weekend": (clock.dt.day_of_week >= 5).astype(int),
        "hour": clock.dt.hour,
    }


def _complete_hours(hourly: pd.DataFrame, name: str) -> tuple[pd.DataFrame, pd.Index, np.ndarray, int]:
    """The hours with a load and a price, their dates, and the positions of whole dates and the peak's."""
    rows = _with_whole_peak_day(hourly).dropna(subset=_FIGURES)
    rows = rows.assign(day=rows["time"].dt.strftime("%Y-%m-%d"), hour=rows["time"].dt.hour)
    hours = rows.groupby("day")["hour"].agg(["size", "nunique"])
    whole = np.flatnonzero((hours == 24).all(axis=1))
    if not len(whole):
        raise InputError.at(name, None, "no day has both a load and a price in each of its 24 hours")
    if not rows["load_mw"].max() > 0:
        raise InputError.at(name, None, "has no load above 0")
    if len(hours) < DAYS_OF_A_YEAR:
        note(f"days of load and prices that stand for the whole year: {len(hours)}")
    return rows, hours.index, whole, whole[rows.groupby("day")["load_mw"].max().to_numpy()[whole].argmax()]


def _note_gaps(days: pd.Index, whole: np.ndarray) -> None:
    if len(partial := days.delete(whole)):
        note(f"days with a gap or a clock change, each counted as the day most like it: {some(partial)}")
    if len(absent := pd.date_range(days[0], days[-1]).strftime("%Y-%m-%d").difference(days)):
        note(f"days left out, as no hour has both a load and a price: {some(absent)}")


def _with_whole_peak_day(hourly: pd.DataFrame) -> pd.DataFrame:
    """Fill any gap in the day of the highest load, which sets the scale of all load.

    A gap takes the shape of the whole day whose load is most alike, shifted to meet the hours around the gap.
    """
    day, hour = hourly["time"].dt.normalize(), hourly["time"].dt.hour
    known = hourly[_FIGURES].notna().all(axis=1)
    counts = hour[known].groupby(day[known]).agg(["size", "nunique"])
    is_whole = day.isin(counts.index[(counts == 24).all(axis=1)])
    highest_mw = hourly["load_mw"].max()
    if not hourly.loc[is_whole, "load_mw"].max() < highest_mw:
        return hourly
    peak_day = day[hourly["load_mw"].idxmax()]
    own = hourly[day == peak_day].groupby(hour)[_FIGURES].max().reindex(range(24))
    others = hourly[is_whole].groupby([day, hour])[_FIGURES].mean()
    like = np.square(others["load_mw"].unstack() - own["load_mw"]).sum(axis=1).idxmin()
    model = others.loc[like]
    filled = own.fillna(model + (own - model).interpolate(limit_direction="both").fillna(0))
    filled["load_mw"] = filled["load_mw"].clip(0, highest_mw)
    note(
        f"the day of the highest load, {peak_day:%Y-%m-%d}, has a gap or a clock change; hours filled from "
        f"the shape of {like:%Y-%m-%d}: {own['load_mw'].isna().sum()} of load and "
        f"{own['lmp_usd_per_mwh'].isna().sum()} of price",
    )
    filled["time"] = pd.date_range(peak_day, periods=24, freq="h")
    return pd.concat([hourly[day != peak_day], filled]).sort_values("time", kind="stable", ignore_index=True)


def _ward_clusters(shapes: np.ndarray, days: np.ndarray, count: int) -> list[np.ndarray]:
    """Split `days` into `count` groups of like shape by Ward's clustering, which needs no random start."""
    if len(days) <= count:
        return [np.array([day]) for day in days]
    labels = cut_tree(linkage(shapes[days], "ward"), count).ravel()
    return [days[labels == label] for label in np.unique(labels)]


def home_shapes(profiles: pd.DataFrame, days: pd.DataFrame, clock: str, file: Path) -> dict[str, np.ndarray]:
    """Homes' hourly use on `days`: one shape, or two where the profiles tell electric heat apart."""
    is_electric = profiles["heating"].str.contains("electric|heat.?pump", case=False)
    parts = {HOME: profiles}
    if 0 < is_electric.sum() < len(profiles) and (profiles["heating"] != "").all():
        parts = {HOME: profiles[~is_electric], ELECTRIC_HEAT: profiles[is_electric]}
    return {
        name: _mean_by_slot(rows.groupby("time_utc")["use_kwh"].sum(), days, clock, file)
        for name, rows in parts.items()
    }


def solar_shape(solar: pd.DataFrame, days: pd.DataFrame, clock: str, file: Path) -> np.ndarray:
    """The kW from 1 kW of panels in each hour of `days`, scaled so that they give the year's output."""
    shape = _mean_by_slot(solar.set_index("time_utc")["solar_kw_per_kw"], days, clock, file)
    if not shape.any():
        raise InputError.at(file, None, "has no sunlight")
    return shape * solar["solar_kw_per_kw"].sum() / 365 / (days["weight"].to_numpy() @ shape)


def _mean_by_slot(hourly: pd.Series, days: pd.DataFrame, clock: str, file: Path) -> np.ndarray:
    """For each hour of `days`, the series' mean at that local hour on such days of that month."""
    slots = _slots(local_clock(hourly.index.to_series(), clock))
    means = hourly.groupby(list(slots.values())).mean().reindex(pd.MultiIndex.from_frame(days[_SLOT]))
    if len(absent := days[means.isna().to_numpy()]):
        raise InputError.at(file, None, f"has no reading for {absent['day'].iloc[0]}; it needs a whole year")
    return means.to_numpy()
