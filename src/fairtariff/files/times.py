"""Dates and times, as publishers and spreadsheets write them. Every reader parses them here."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from reprlib import repr as brief
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from fairtariff.errors import InputError
from fairtariff.files.notes import note
from fairtariff.files.tables import TextTable

HOUR = pd.Timedelta(hours=1)
_HOURS_AHEAD_OF_UTC = {"Z": 0, "UTC": 0, "GMT": 0, "EDT": -4, "EST": -5, "CDT": -5, "CST": -6}
_HOURS_AHEAD_OF_UTC |= {"MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10}
_STAMP = re.compile(
    r"(?P<date>.{5,40}?)(?:(?:T|,? |:)(?P<hour>\d\d?)(?::(?P<minute>[0-5]\d)|(?= ?[AP]M))"
    r"(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[AP]M)? ?"
    r"(?:(?P<name>[A-Z]{1,4})|(?:UTC|GMT)?(?P<sign>[+-])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d)?)?)?",
    re.ASCII,
)
_EITHER_ORDER = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_SLASHED_DATE = re.compile(rb"(?<![\w/.-])\d\d?[/-]\d\d?[/-]\d\d")
_OVER_12 = r"(1[3-9]|2\d|3[01])"  # so no month
_TELLING_DATE = re.compile(rf"(?<![\w/.-])(?:{_OVER_12}[/-]\d\d?|\d\d?[/-]{_OVER_12})[/-]\d\d".encode())
_HEAD_BYTES = 2**14
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]* ")
_DATE_LAYOUTS = ("%Y %m %d", *(f"{day} {year}" for day in ("%d %b", "%b %d") for year in ("%Y", "%y")))
_SPREADSHEET_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)
_YEARS = range(1950, 2200)


def parse_times(table: TextTable, stamps: pd.Series, typed_as: str | None = None) -> pd.DataFrame:
    """For each stamp its `clock` as written, and its `offset` from UTC or else NaT. 24:00 ends its day.

    `typed_as` names a column that is the user's own. Its dates may come in either order, so a doubt about
    that is refused or noted. A publisher's have the month first, unless other rows or files show otherwise.
    """
    codes, distinct = pd.factorize(stamps)
    texts = [" ".join(stamp.upper().split()) for stamp in distinct.tolist()]
    day_first = _is_day_first(texts, table, typed_as is not None)
    parsed = [_parse_stamp(text, day_first) for text in texts]
    clock = pd.DatetimeIndex([each[0] for each in parsed]).as_unit("us").round("s")
    offset = pd.to_timedelta(np.array([each[1] for each in parsed], float), unit="min").as_unit("us")
    times = pd.DataFrame({"clock": clock[codes], "offset": offset[codes]}, stamps.index)
    cause = f"{typed_as} is {{}}, but must be" if typed_as else "{} is not"
    unread = stamps[times["clock"].isna()].map(brief)
    table.refuse(times["clock"].isna(), f"{cause} a time such as 2019-07-20 16:00", unread)
    return times


def named_date(name: str) -> datetime | None:
    """The date that a name such as 2019-07-20 spells, if it does."""
    return _parse_date(name.upper(), False)


def named_offsets(table: TextTable, column: str) -> pd.Series:
    """The offsets from UTC of a column of names such as EST and EDT."""
    names = table.text(column)
    hours = names.str.upper().map(_HOURS_AHEAD_OF_UTC).astype(float)
    table.refuse(hours.isna(), "{!r:.40} is not a time zone such as EST or EDT", names)
    return pd.to_timedelta(hours, unit="h").dt.as_unit("us")


def check_time_zone(name: str) -> str:
    """The name, refused unless it is a time zone such as America/Chicago."""
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise InputError(f"{brief(name)} is not a time zone such as America/New_York") from None
    return name


def local_clock(utc: pd.Series, time_zone: str) -> pd.Series:
    """Times in UTC as the zone's clock shows them, with no time zone attached."""
    return utc.dt.tz_convert(time_zone).dt.tz_localize(None)


def is_skipped(clock: pd.Series, time_zone: str) -> pd.Series:
    """Whether each local time is one that the clocks jump over in spring."""
    return clock.dt.tz_localize(time_zone, ambiguous=np.ones(len(clock), bool), nonexistent="NaT").isna()


def is_second_pass(clock: pd.Series, series: pd.Series, time_zone: str) -> pd.Series:
    """Which rows are in the later of autumn's two 01:00 hours, judged by their order in each series."""
    twice = clock.dt.tz_localize(time_zone, ambiguous="NaT", nonexistent="shift_forward").isna()
    second = pd.Series(False, clock.index)
    if not twice.any():
        return second
    rows = pd.DataFrame({"series": series, "day": clock.dt.normalize(), "clock": clock})[twice]
    if (clock.diff() < pd.Timedelta(0)).sum() > (clock.diff() > pd.Timedelta(0)).sum():  # newest first
        rows = rows[::-1]
    went_back = rows.groupby(["series", "day"])["clock"].diff() <= pd.Timedelta(0)
    found = went_back.groupby([rows["series"], rows["day"]]).cummax()
    if rows.assign(found=found).duplicated().any():  # sorted by the clock, so the two passes alternate
        found = rows.duplicated()
    return found.reindex(clock.index, fill_value=False)


def to_utc(table: TextTable, clock: pd.Series, second_pass: pd.Series, time_zone: str) -> pd.Series:
    """Local clock times in UTC. `second_pass` marks the later of autumn's two equal hours."""
    local = clock.dt.tz_localize(time_zone, ambiguous=~second_pass.to_numpy(bool), nonexistent="NaT")
    place = time_zone.rpartition("/")[2].replace("_", " ")
    table.refuse(local.isna(), f"{{}} is not a time in {place}: the clocks skip it", clock)
    return local.dt.tz_convert("UTC")


def zoned_times(table: TextTable, times: pd.DataFrame, series: pd.Series, time_zone: str) -> pd.Series:
    """`parse_times`'s result in UTC: by each time's offset, or else by the zone's clock and row order."""
    utc = (times["clock"] - times["offset"]).dt.tz_localize("UTC")
    if not (bare := utc.isna()).any():
        return utc
    clock = times.loc[bare, "clock"]
    return utc.fillna(to_utc(table, clock, is_second_pass(clock, series[bare], time_zone), time_zone))


def shows_day_first(files: Iterable[bytes]) -> bool:
    """Whether some date in these text files can only have its day first, and none only its month."""
    is_shown = False
    for data in files:
        if _SLASHED_DATE.search(data, 0, _HEAD_BYTES):
            if any(found[2] for found in _TELLING_DATE.finditer(data)):
                return False
            is_shown = is_shown or bool(_TELLING_DATE.search(data))
    return is_shown


def _is_day_first(texts: list[str], table: TextTable, is_typed: bool) -> bool:
    """Whether dates such as 03/07/2019 put the day first, judged on all `texts`. Real doubt is refused."""
    dates = {found.groups() for text in texts if (found := _EITHER_ORDER.match(_WEEKDAY.sub("", text)))}
    numbers = {(int(first), int(second), year) for first, _, second, year in dates}
    if not dates or any(second > 12 for _, second, _ in numbers):
        return False
    if table.day_first:
        return True
    if any(first > 12 for first, _, _ in numbers) or all(date[1] == "." for date in dates):
        note(table.name, "dates are read with the day first")
        return True
    # Load and prices come for days in a row, so the day is the number that more often goes up by one.
    first_steps = sum((first + 1, second, year) in numbers for first, second, year in numbers)
    second_steps = sum((first, second + 1, year) in numbers for first, second, year in numbers)
    if first_steps > second_steps:
        first, mark, second, year = min(dates)
        cause = f"dates such as {mark.join((first, second, year))} are ambiguous: they may be days in a row, "
        raise InputError.at(table.name, None, cause + "or one day of each month; write them as YYYY-MM-DD")
    if is_typed and any(first != second for first, second, _ in numbers):
        note(table.name, "dates are read with the month first, though none shows the order")
    return False


def _parse_stamp(text: str, day_first: bool) -> tuple[datetime | None, float]:
    """A stamp's clock time, or None if unreadable, and its offset from UTC in minutes, or NaN."""
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text, re.ASCII):  # a spreadsheet's count of days
        minutes = round(float(text.replace(",", ".")) * 1440)
        return _SPREADSHEET_EPOCH + timedelta(minutes=minutes), np.nan
    if re.fullmatch(r"1\d{9}(000)?", text, re.ASCII):
        return _UNIX_EPOCH + timedelta(seconds=int(text[:10])), 0
    parts = _STAMP.fullmatch(text)
    if not parts or not (day := _parse_date(parts["date"], day_first)):
        return None, np.nan
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    if parts["half"] and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"] == "PM")
    seconds = 3600 * hour + 60 * minute + float((parts["second"] or "0").replace(",", "."))
    if seconds > 86_400 or (parts["name"] and parts["name"] not in _HOURS_AHEAD_OF_UTC):
        return None, np.nan
    offset = 60 * _HOURS_AHEAD_OF_UTC.get(parts["name"], np.nan)
    if parts["sign"]:
        offset = int(parts["sign"] + "1") * (60 * int(parts["hours"]) + int(parts["minutes"] or 0))
    return day + timedelta(seconds=seconds), offset


@lru_cache(maxsize=4096)
def _parse_date(text: str, day_first: bool) -> datetime | None:
    text = _WEEKDAY.sub("", text.replace(",", ""))
    layouts: tuple[str, ...] = _DATE_LAYOUTS
    if _EITHER_ORDER.fullmatch(text):
        layouts = tuple(f"{'%d %m' if day_first else '%m %d'} {year}" for year in ("%Y", "%y"))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text)
    words = re.findall(r"\d+|[A-Z]+", re.sub(r"(?<=\d)(ST|ND|RD|TH)\b", "", text))
    plain = " ".join(word if word.isdigit() else word[:3] for word in words)
    for layout in layouts:
        with suppress(ValueError):
            if (day := datetime.strptime(plain, layout)).year in _YEARS:
                return day
    return None
