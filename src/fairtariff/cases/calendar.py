"""The calendar: a case's representative days laid over twelve months, weekdays and weekends."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fairtariff.arrays import Flags, Floats, Ints
from fairtariff.files.times import named_date

DAYS_A_YEAR = 365


DAYS_A_MONTH = DAYS_A_YEAR / 12

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTHS_NAMED = {
    **{word: [month] for month, name in enumerate(_MONTHS) for word in (name, name[:3])},
    **{"winter": [11, 0, 1], "spring": [2, 3, 4], "summer": [5, 6, 7]},
    **{"autumn": [8, 9, 10], "fall": [8, 9, 10]},
}
_KINDS_NAMED = {"weekday": [0], "weekdays": [0], "weekend": [1], "weekends": [1]}
_FILLS = 0.25  # weights of a twelfth each, or a summer peak day on top, are near enough
_MONTH_NUMBER = re.compile(r"(?:\d{4}-|m|month[ _-]?)(0?[1-9]|1[0-2])(?!\d)")


def _count_days() -> Floats:
    """Each month's weekdays and weekend days, in a year of 365 that starts on a Monday, as PySAM's does."""
    counts = np.zeros((12, 2))
    for day in (date(2018, 1, 1) + timedelta(number) for number in range(365)):
        counts[day.month - 1, int(day.weekday() >= 5)] += 1
    return counts


DAYS = _count_days()  # by month, and by weekday (0) or weekend (1)


def _days_meant(name: str) -> Floats:
    """The count of days, by month and weekday or weekend, that a name such as `july-weekday` covers.

    A name that has no month covers every month, and one with no kind of day covers both.
    """
    words = re.findall(r"[a-z]+", name.lower())
    months = [month for word in words for month in _MONTHS_NAMED.get(word, [])]
    if number := _MONTH_NUMBER.match(name.lower()):
        months = [int(number[1]) - 1]
    kinds = [kind for word in words for kind in _KINDS_NAMED.get(word, [])]
    return DAYS * np.outer(np.isin(range(12), months or range(12)), np.isin(range(2), kinds or range(2)))


def _days_stated(hours: pd.DataFrame) -> Floats:
    """The share of each day of hours.csv in each (month, weekend). A month's only kind covers both."""
    month, weekend = hours.groupby("day", sort=False)[["month", "weekend"]].first().to_numpy(int).T
    own = np.eye(12)[month - 1][:, :, None] * np.eye(2)[weekend][:, None, :]
    days = DAYS * np.where(own.any(axis=0), own, own[:, :, ::-1])
    return days / days.sum(axis=(1, 2), keepdims=True)


def clock_hours(hours: pd.DataFrame) -> Ints:
    """Each row's hour of the clock, 0 to 23. Hours numbered from 1 to 24 are read as hours ending."""
    numbers = hours["hour"].to_numpy(int)
    numbers = numbers - int(numbers.min() == 1 and numbers.max() >= 24)
    # On the day that the clocks go back, 01:00 comes twice.
    long_day = (hours.groupby("day")["hour"].transform("size") == 25).to_numpy()
    return (numbers - (long_day & (numbers >= 2))) % 24


@dataclass(frozen=True, eq=False)
class Calendar:
    """When each row of hours.csv falls. A case with no calendar has one mean month, with no weekend."""

    month: Ints  # counted from 0
    weekend: Flags
    clock: Ints
    peak: Flags
    days_a_month: Floats  # how many days of its month the row stands for
    n_months: int

    @classmethod
    def of(cls, hours: pd.DataFrame) -> "Calendar":
        """The calendar of a case's hours.csv."""
        days, peak = DAYS_A_YEAR * hours["weight"].to_numpy(float), hours["peak"].to_numpy(bool)
        if "month" not in hours:
            first = np.zeros(len(hours), np.intp)
            return cls(first, first > 0, clock_hours(hours), peak, days / 12, 1)
        month, weekend = hours["month"].to_numpy(np.intp) - 1, hours["weekend"].to_numpy(bool)
        return cls(month, weekend, clock_hours(hours), peak, days, 12)

    @classmethod
    def whole_year(cls) -> "Calendar":
        """A row for each hour of each month's weekday and weekend day, in the order of a schedule."""
        month, kind, clock = np.indices((12, 2, 24)).reshape(3, -1)
        return cls(month, kind == 1, clock, np.zeros(len(month), bool), DAYS[month, kind], 12)

    def monthly(self, hourly: Floats) -> Floats:
        """Each month's total of hourly amounts, counting each row of hours.csv (last axis) for its days."""
        return hourly @ (self.days_a_month[:, None] * np.eye(self.n_months)[self.month])


class Year:
    """Turns values by row of hours.csv into schedules, of shape (12, 2, 24), and back.

    Days keep the months that their names give only if, with their weights, they fill the calendar. A day
    called 2019-11-11 that stands for 220 days is not November: then every month has the same mix of days.
    A date still says whether it pays weekday or weekend prices, unless there is just one for each month.
    """

    def __init__(self, hours: pd.DataFrame) -> None:
        numbers, names = pd.factorize(hours["day"])
        weight = hours.groupby("day", sort=False)["weight"].first().to_numpy(float)[:, None, None]
        spread = np.array([days / days.sum() for days in map(_days_meant, names)])
        fills = np.allclose((weight * spread).sum(axis=0), DAYS / DAYS.sum(), rtol=_FILLS, atol=0)
        if "month" in hours:  # the case has a calendar, so names need not be read
            spread = _days_stated(hours)
        elif not fills:
            spread[:] = DAYS / DAYS.sum()
        self.has_seasons = bool((spread.sum(axis=2) == 0).any())
        self.clock = clock_hours(hours)
        priced, dates = spread, [named_date(name) for name in names]
        self.weekend_share: float | None = None  # of the weight, where days are priced by their dates
        if "month" not in hours and all(dates) and not (fills and len(dates) == 12):
            is_weekend = np.array([day.weekday() >= 5 for day in dates if day])
            priced = spread * np.eye(2)[is_weekend.astype(int)][:, None, :]
            priced /= priced.sum(axis=(1, 2), keepdims=True)
            self.weekend_share = float(weight.ravel() @ is_weekend)
        self._spread = priced[numbers]
        # How many days of each month a row stands for. Unlike a schedule, it keeps the weights exactly.
        self.days_by_month = DAYS_A_YEAR * (weight * spread).sum(axis=2)[numbers].T
        self._mix = (weight * spread / (weight * spread).sum(axis=0))[numbers]

    def schedule(self, amounts: Floats) -> Floats:
        """Amounts by row of hours.csv as weighted means by month, weekday or weekend, and hour."""
        return np.einsum("rmk,rh->mkh", self._mix, amounts[:, None] * np.eye(24)[self.clock])

    def by_row(self, schedule: Floats) -> Floats:
        """A (12, 2, 24) schedule as a value for each row of hours.csv: its mean over the row's days."""
        return np.einsum("rmk,mkr->r", self._spread, schedule[:, :, self.clock])


def by_month(schedule: Floats) -> Floats:
    """Each month's total of a schedule of hourly amounts, whose shape is (12, 2, 24)."""
    return (DAYS * schedule.sum(axis=2)).sum(axis=1)
