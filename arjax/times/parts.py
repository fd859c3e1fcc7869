"""Reading a time from its columns: one, or a year or a date followed by its parts."""

import dataclasses
import functools
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from arjax.errors import InputError
from arjax.tables.places import describe_row
from arjax.times import periods
from arjax.times.labels import DAY_LENGTH, Labels, refuse, show
from arjax.times.numbered import from_day, from_parts, from_periods
from arjax.times.reading import at_time_of_day, plain, read_column
from arjax.times.zones import local_times

MAX_COLUMNS = 6
_FORMS = "Give a year and then its parts, from the largest down, or a date and then a time of day."
_CLOCK = (
    r"^(?:[-0-9]{10}[ t])?([0-9]{1,2})(?:[:.h]([0-9]{2}))?(?:[:.]([0-9]{2}(?:\.[0-9]+)?))?"
    r" ?([ap]m)?(?: ?- [0-9:]+ ?(?:[ap]m)?|z|utc)?$"
)
"""A time of day, or the start of a span. Spreadsheets put a date before it."""
_SECONDS = {"days": 86_400, "hours": 3600, "minutes": 60}


def read_labels(columns: Sequence[pd.Series], like: Labels | None = None) -> Labels:
    """Read times, in the manner of those that they are ``like``."""
    for column in columns:
        if (absent := column.isna().to_numpy()).any():
            row = describe_row(column.index, int(absent.argmax()))
            raise InputError(f"The time {column.name!r} is missing at {row}. Fill or drop the row.")
    if len(columns) == 1:
        return read_column(columns[0], like)

    shown = [_each(c, lambda cells: cells.map(lambda x: show(x).zfill(2))) for c in columns]
    joined = functools.reduce(lambda left, right: left + "-" + right, shown)
    name = ", ".join(str(column.name) for column in columns)
    given = pd.Series(joined, columns[0].index, name=name)
    year = _each(columns[0], lambda cells: periods.year_numbers(cells.map(plain)))
    read = _after_year if np.mean(year >= 1000) > 0.5 else _after_date
    labels = read(given, year, columns, like)
    if rest := columns[len(labels.spelling.roles) :]:
        if labels.spelling.kind != "dates" or len(rest) > 3:
            raise InputError(f"The time {name!r} has too many columns. {_FORMS}")
        return _with_clock(labels, rest, like)
    return labels


def _each(column: pd.Series, read: Callable[[pd.Series], pd.Series | pd.DataFrame]) -> np.ndarray:
    """Read each distinct cell once."""
    try:
        codes, cells = pd.factorize(column)
    except TypeError as error:
        raise InputError(f"The time {column.name!r} must hold labels: {error}.") from None
    found = read(pd.Series(list(cells), dtype=object))
    return found.to_numpy(float if np.ravel(found.dtypes)[0].kind == "f" else object)[codes]


def _numbers(column: pd.Series) -> np.ndarray:
    return _each(column, lambda cells: periods.part_numbers(cells.map(plain)))


def _after_date(
    given: pd.Series, _: np.ndarray, columns: Sequence[pd.Series], like: Labels | None
) -> Labels:
    first = read_column(columns[0], like)
    if first.spelling.kind != "dates":
        refuse(given, [True], f"which starts with neither a year nor a date. {_FORMS}")
    days = local_times(first).astype("datetime64[D]").astype("datetime64[us]")
    labels = dataclasses.replace(first, given=given, values=days)
    return labels.spelt(roles=("date",), zone=None, wall=None, dtype=None, digits=0)


def _after_year(
    given: pd.Series, year: np.ndarray, columns: Sequence[pd.Series], like: Labels | None
) -> Labels:
    part = _numbers(columns[1])
    if (bad := ~(year >= 1000) | np.isnan(part)).any():
        refuse(given, bad, "which is not a year followed by its quarter, month, week or day.")
    kind = periods.kind_named(plain(columns[1].iloc[0]), plain(columns[1].name))
    if like:
        is_day = like.spelling.roles[1:2] == ("day_of_year",)
    else:
        is_day = kind == "days" or (kind is None and len(columns) > 2 and part.max() > 53)
    if len(columns) == 2 or is_day:
        labels = from_periods(given, year, part, "days" if is_day else None if like else kind, like)
        is_day = labels.spelling.kind == "dates"
        return labels.spelt(roles=("year", "day_of_year" if is_day else "part"))
    if kind not in (None, "months"):
        refuse(given, [True], f"but {kind} take no further column. {_FORMS}")

    day = _numbers(columns[2])
    if like:
        each = like.spelling.calendar.per_year // 12 if like.spelling.calendar else 0
    else:  # Halves or thirds of months.
        is_cut = set(day) in ({1, 2}, {1, 2, 3}) and np.ptp(part) > 0
        each = int(day.max()) if is_cut and not plain(columns[2].name).startswith("da") else 0
    if each:
        part = np.where((day <= each) & (part <= 12), each * (part - 1) + day, np.nan)
        return from_parts(given, year, part, 12 * each).spelt(roles=("year", "part", "part"))
    return from_day(given, year, part, day).spelt(roles=("year", "month", "day"))


def _with_clock(days: Labels, columns: Sequence[pd.Series], like: Labels | None) -> Labels:
    """A time of day in one column, or an hour, a minute and a second."""
    roles = days.spelling.roles
    if len(columns) > 1:
        labels = at_time_of_day(days, *map(_numbers, columns))
        return labels.spelt(roles=(*roles, *("hour", "minute", "second")[: len(columns)]))
    (column,), days = columns, days.spelt(roles=(*roles, "clock"))
    if column.dtype.kind == "m":
        return at_time_of_day(days, (column / pd.Timedelta(hours=1)).to_numpy(float))
    value = _each(column, lambda cells: pd.to_numeric(cells.map(plain), "coerce").astype(float))
    value = np.where(np.abs(value) < 1e6, value, np.nan)
    if np.isnan(value).mean() > 0.5:
        return at_time_of_day(days, *_each(column, _clock_parts).T)

    form = (like and like.spelling.clock) or _form(value, days.values, plain(column.name))
    days = days.spelt(clock=form)
    if isinstance(form, int):
        if (bad := ~np.isin(value, np.arange(1, form + 1))).any():
            refuse(days.given, bad, f"which is not one of a day's {form} periods.")
        since = (value - 1).astype(np.int64) * DAY_LENGTH // form
        return dataclasses.replace(days, values=days.values + since.astype("timedelta64[us]"))
    if form in _SECONDS:
        return at_time_of_day(days, np.rint(value * _SECONDS[form]) / 3600)
    digits = value * (100 if form == "hhmm" else 1)
    return at_time_of_day(days, digits // 10_000, digits // 100 % 100, digits % 100)


def _clock_parts(cells: pd.Series) -> pd.DataFrame:
    found = cells.map(plain).astype(object).str.extract(_CLOCK)
    hour, minute, second = (found[j].astype(float) for j in range(3))
    hour = hour.where(found[3].isna(), hour % 12 + 12 * (found[3] == "pm"))
    return pd.concat([hour, minute.fillna(0), second.fillna(0)], axis=1)


def _form(value: np.ndarray, days: np.ndarray, name: str) -> str | int:
    """How numbers give the time of day, or how many periods they count in a day."""
    top, distinct = np.nanmax(value), np.unique(value)
    if top < 1:
        return "days"
    if re.fullmatch(r"min(ute)?s?(.?of.?day)?", name):
        return "minutes"
    is_hours = top <= 25 and (top >= 23 or re.search(r"hour|time|^(h|hh|hr)$", name))
    if top > 1 and not is_hours and np.array_equal(distinct, np.arange(1, len(distinct) + 1)):
        return int(pd.Series(value).groupby(days).max().mode().max())
    return "hours" if top < 100 else "hhmm" if top <= 2400 else "hhmmss"
