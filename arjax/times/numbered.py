"""Labels from the numbers that they hold: a year and its part, or a year, a month and a day."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from arjax.times.calendars import (
    ISO,
    MMWR,
    PLAIN,
    Calendar,
    new_year,
    skipped_weeks,
    week_calendars,
)
from arjax.times.labels import Labels, Spelling, refuse
from arjax.times.periods import PER_YEAR

_CUSTOMARY = (3, 6, 13, 24, 26, 36, 73, 360)
"""The numbers of parts, other than `PER_YEAR`'s, into which people divide a year."""


def from_periods(
    given: pd.Series, year: np.ndarray, part: np.ndarray, kind: str | None, like: Labels | None
) -> Labels:
    """Parts of years. Without a ``kind``, they are those of the labels that they are ``like``,
    or else what their range shows."""
    year, part = _whole(given, year, part)
    if like and (calendar := like.spelling.calendar):
        if calendar.is_weekly and kind in (None, "weeks"):
            return _later_weeks(given, year, part, like, calendar)
        if kind is None:
            return _from_calendar(given, year, part, calendar)
    elif like and kind is None and like.spelling.kind != "numbers":
        kind = "days" if like.spelling.kind == "dates" else like.spelling.kind
    kind = kind or _kind_shown(year, part)
    if kind == "parts":
        return _from_terms(given, year, part)
    if kind == "weeks":
        return _from_weeks(given, year, part)
    if kind == "days":
        return from_day_of_year(given, year, part)
    _check_range(given, part, PER_YEAR[kind], kind)
    months = 12 * (year - 1970) + (part - 1) * (12 // PER_YEAR[kind])
    return Labels(given, Spelling(kind), months.astype("datetime64[M]"))


def from_parts(given: pd.Series, year: np.ndarray, part: np.ndarray, per_year: int) -> Labels:
    """Parts of which every year is known to have so many."""
    return _from_calendar(given, *_whole(given, year, part), Calendar(per_year))


def from_day(given: pd.Series, year: Any, month: Any, day: Any) -> Labels:
    """Calendar dates."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (month % 1 == 0) & (day % 1 == 0)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months + np.where(valid, day - 1, 0).astype(int).astype("timedelta64[D]")
    if (bad := ~valid | (days.astype("datetime64[M]") != months)).any():
        refuse(given, bad, "which is not a date.")
    return Labels(given, Spelling("dates"), days.astype("datetime64[us]"))


def from_day_of_year(given: pd.Series, year: np.ndarray, day: np.ndarray) -> Labels:
    """Dates that count from 1 on the first of January."""
    _check_range(given, day, (new_year(year + 1) - new_year(year)).astype(int), "days")
    days = new_year(year) + (day - 1).astype("timedelta64[D]")
    return Labels(given, Spelling("dates"), days.astype("datetime64[us]"))


def _whole(given: pd.Series, year: np.ndarray, part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if (bad := ~((year >= 1) & (year <= 9999) & (year % 1 == 0) & (part % 1 == 0))).any():
        refuse(given, bad, "which is not a year and a part of it.")
    return year.astype(np.int64), part.astype(np.int64)


def _check_range(given: pd.Series, part: np.ndarray, most: Any, what: str) -> None:
    if (bad := (part < 1) | (part > most)).any():
        refuse(given, bad, f"which is not one of a year's {what}.")


def _last_part(year: np.ndarray, part: np.ndarray) -> int:
    """The highest part. One that only one of many years reaches is a slip, or a leap."""
    top = part == part.max()
    is_odd = np.ptp(year[top]) == 0 and np.ptp(year) > 2 and not top.all()
    return int(part[~top].max() if is_odd else part.max())


def _kind_shown(year: np.ndarray, part: np.ndarray) -> str:
    """A year has as many parts as the rows count before they start again from 1."""
    last = _last_part(year, part)
    turns = len(np.intersect1d(year[part == last], year[part == 1] - 1))
    is_whole = len(np.unique(part[part <= last])) == last
    if is_whole and turns >= (1 if last in (2, *_CUSTOMARY) else 2):
        if last == 2:
            return "half-years"
        if last not in (1, 4, 12, 52, 53, 365, 366):
            return "parts"
    return (
        "quarters" if last <= 4 else "months" if last <= 12 else "weeks" if last <= 53 else "days"
    )


def _from_terms(given: pd.Series, year: np.ndarray, part: np.ndarray) -> Labels:
    last = _last_part(year, part)
    calendar = Calendar(last)
    if last in (26, 27):  # Fortnights leave a day or two over, which add up.
        calendar = Calendar(26, long=tuple(np.unique(year[part == 27]).tolist()))
    labels = _from_calendar(given, year, part, calendar)
    if calendar.per_year in _CUSTOMARY:
        return labels
    note = (
        f"The time {given.name!r} is read as {last} periods a year, since none has more. If they "
        "are months, weeks or days with gaps between the years, name their column so."
    )
    return dataclasses.replace(labels, notes=(note,))


def _from_calendar(given: pd.Series, year: Any, part: Any, calendar: Calendar) -> Labels:
    what = "weeks" if calendar.is_weekly else f"{calendar.per_year} periods"
    _check_range(given, part, calendar.length(year), what)
    return Labels(given, Spelling("parts", calendar), calendar.count(year, part))


def _from_weeks(given: pd.Series, year: np.ndarray, week: np.ndarray) -> Labels:
    """Weeks in the calendar that their spelling claims, or else that which fits them best."""
    if (week == 0).any():
        refuse(given, week == 0, "which is the end of the week before it. Use dates.")
    calendars, claimed = week_calendars(year, week), _claimed(given)
    holds = claimed in calendars and len(skipped_weeks(claimed or ISO, year, week)) < 2
    calendar = claimed if claimed and holds else calendars[0]
    labels = _from_calendar(given, year, week, calendar)
    if claimed == ISO and calendar not in (ISO, MMWR):
        alone = (week > ISO.length(year)) & ~np.isin(year + 1, year[week == 1])
        if alone.any():
            refuse(given, alone, "which is not an ISO week of that year. Use dates.")
    if len(gaps := skipped_weeks(calendar, year, week)) and calendar != calendars[0]:
        doubt = f"has no week 53 in {gaps[0]}, which is a gap in ISO weeks. If it is not one"
    elif calendar == PLAIN != claimed and len(gaps := skipped_weeks(ISO, year, week)) == 1:
        doubt = f"has no week 53 in {gaps[0]}, and is read as {PLAIN.name}. If that is a gap"
    else:
        return labels
    return dataclasses.replace(labels, notes=(f"The time {given.name!r} {doubt}, give dates.",))


def _claimed(given: pd.Series) -> Calendar | None:
    """2020-W05 is ISO's spelling, and 2020w5 is Stata's."""
    texts = pd.Series(given.unique()).astype(str).str.strip()
    if texts.str.fullmatch(r"\d{4}-W\d\d").all():
        return ISO
    return PLAIN if texts.str.fullmatch(r"\d{4}w[1-9]\d?").all() else None


def _later_weeks(given: pd.Series, year: Any, week: Any, like: Labels, fitted: Calendar) -> Labels:
    """Future weeks may decide between calendars that count the fit's own weeks alike."""
    old = fitted.split(counts := np.unique(like.values))
    both = np.append(old[0], year), np.append(old[1], week)
    rivals = [each for each in week_calendars(*both) if np.ptp(each.count(*old) - counts) == 0]
    is_claimed = fitted in rivals and fitted == _claimed(like.given)
    calendar = fitted if is_claimed or not rivals else rivals[0]
    later = _from_calendar(given, year, week, calendar).values
    return Labels(given, like.spelling, later - calendar.count(*old)[0] + counts[0])
