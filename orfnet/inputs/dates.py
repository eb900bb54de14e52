"""Just enough of a date to put rows in order, however it is spelled."""

import re
from typing import NamedTuple

import numpy as np

from orfnet.arrays import Floats

MONTHS = (
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "m[aä]r|mrz|mrt",
    "a[pvb]r",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[ckut]t",
    "nov",
    "d[eé][cz]|dic",
)
MONTH = re.compile("|".join(rf"(?<![^\W\d])({stems})" for stems in MONTHS), re.IGNORECASE)
CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]\.?m)?", re.IGNORECASE)
COMPACT = re.compile(r"^((?:1[6-9]|2[01])\d\d)(\d\d)(\d\d)?(?:T?(\d\d)(\d\d)?(\d\d)?)?Z?$")
DIGITS = re.compile(r"\d+")
TRAILING_YEAR = re.compile(r" \d{4}$")  # as in Tue Jul 2 09:00:00 UTC 2019
# Where the year, the month and the day stand, by how many of them are written.
FIELD_ORDERS = {3: [[0, 1, 2], [2, 1, 0], [2, 0, 1]], 2: [[0, 1], [1, 0]]}
# The same beside a month's name. Its number follows them, and then a year for dates that have none.
ORDERS_WITH_MONTH_NAME = {2: [[0, 2, 1], [1, 2, 0]], 1: [[0, 1], [2, 1, 0]]}
CENTURY_PIVOT = 69  # as in POSIX, 69 is 1969 and 68 is 2068


class Stamp(NamedTuple):
    fields: list[float]  # the date's numbers, as written
    month: int  # if it is given by name, else 0
    days: float  # the time of day


def day_counts(cells: list[str]) -> list[Floats]:
    """For each order of year, month and day that fits every cell, days on a 31-day calendar."""
    stamps = [_stamp(cell) for cell in cells]
    if len({(len(stamp.fields), bool(stamp.month)) for stamp in stamps}) != 1:
        return []
    fields: list[Floats] = list(np.array([stamp.fields for stamp in stamps]).T)
    months: Floats = np.array([stamp.month for stamp in stamps], dtype=float)
    clock = np.array([stamp.days for stamp in stamps])
    orders = FIELD_ORDERS.get(len(fields), [])
    if stamps[0].month:
        orders = ORDERS_WITH_MONTH_NAME.get(len(fields), [])
        fields += [months, np.zeros_like(months)]
    candidates = [[fields[at] for at in order] for order in orders]
    return [_days(*parts) + clock for parts in candidates if _is_valid(*parts)]


def times_of_day(cells: list[str]) -> Floats:
    return np.array([_stamp(cell).days for cell in cells])


def _stamp(cell: str) -> Stamp:
    if compact := COMPACT.match(cell):
        fields = [float(field) for field in compact.groups()[:3] if field]
        return Stamp(fields, 0, _time_of_day(compact[4], compact[5], compact[6], None))
    clock = CLOCK.search(cell)
    date = cell
    if clock:
        before, after = cell[: clock.start()], cell[clock.end() :]
        date = before if DIGITS.search(before) else after
        if len(DIGITS.findall(before)) == 1 and (year := TRAILING_YEAR.search(after)):
            date += year[0]
    month = MONTH.search(date)
    return Stamp(
        [float(field) for field in DIGITS.findall(date)[:3]],
        month.lastindex or 0 if month else 0,
        _time_of_day(*clock.groups()) if clock else 0.0,
    )


def _time_of_day(
    hour: str | None, minute: str | None, second: str | None, half: str | None
) -> float:
    hours = int(hour or 0)
    if half:
        hours = hours % 12 + 12 * half.lower().startswith("p")
    return (hours + int(minute or 0) / 60 + float(second or 0) / 3600) / 24


def _is_valid(year: Floats, month: Floats, day: Floats | float = 1.0) -> bool:
    weeks = np.all(year > 1000) and np.ndim(day) == 0  # 2024-W53
    return bool(np.all((month >= 1) & (month <= (53 if weeks else 12)) & (day >= 1) & (day <= 31)))


def _days(year: Floats, month: Floats, day: Floats | float = 1.0) -> Floats:
    year = year + 2000 * (year < CENTURY_PIVOT) + 1900 * ((year >= CENTURY_PIVOT) & (year < 100))
    months_in_year = max(12.0, float(month.max()))
    days: Floats = ((year - year.min()) * months_in_year + month) * 31 + day
    return days
