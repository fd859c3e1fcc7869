"""Reading one column of time labels as numbers, periods or dates."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from arjax.errors import InputError
from arjax.files.column import Column
from arjax.files.dates import Dates
from arjax.times import periods
from arjax.times.labels import DAY_LENGTH, Labels, Spelling, refuse
from arjax.times.numbered import from_day, from_day_of_year, from_periods

SERIAL_ZERO = np.datetime64("1899-12-30", "us")
"""The day from which spreadsheets count."""
_LARGEST = 2.0**61
_EXAMPLES = "Use whole numbers, dates, or labels such as 2020Q1 and 2020-03."
_YEARS = {7: (1800, 2200), 8: (1500, 2500), 10: (1800, 2200), 12: (1800, 2200), 14: (1800, 2200)}
"""For each length of a date in digits. Beyond these lie Julian days and seconds since 1970."""


def read_column(given: pd.Series, like: Labels | None = None) -> Labels:
    """Read labels that have no holes, in the manner of those that they are ``like``."""
    column = given.astype(object) if isinstance(given.dtype, pd.CategoricalDtype) else given
    column = column.infer_objects()
    if isinstance(column.dtype, pd.PeriodDtype):
        return _from_pandas_periods(given, pd.PeriodIndex(column), like)
    if column.dtype.kind == "M":
        return _from_dates(given, pd.DatetimeIndex(column))
    if column.dtype.kind == "m":
        spans = pd.TimedeltaIndex(column.to_numpy())
        seconds = spans.total_seconds().to_numpy()
        whole = seconds if (seconds % 1).any() else seconds.astype(np.int64)
        return Labels(given, Spelling("numbers", dtype=spans.dtype), whole)
    if column.dtype.kind in "iuf":
        return _from_numbers(given, column.to_numpy(), like)
    return _from_text(given, like)


def as_serial_dates(given: pd.Series, days: np.ndarray) -> Labels:
    """Numbers as a spreadsheet means them."""
    if (bad := ~((days > 0) & (days < 2_958_466))).any():
        refuse(given, bad, "which is not a spreadsheet's serial date.")
    since = np.rint(days * 86_400.0).astype(np.int64).astype("timedelta64[s]")
    return Labels(given, Spelling("dates", digits=5), SERIAL_ZERO + since)


def plain(cell: Any) -> str:
    """A cell in lower case, without stray spaces."""
    text = str(cell).encode(errors="replace").decode()
    return " ".join(text.lower().replace("–", "-").split())


def at_time_of_day(days: Labels, hour: Any, minute: Any = 0, second: Any = 0) -> Labels:
    """Dates with a time, which may be 24:00."""
    time = np.rint(1e6 * (3600.0 * hour + 60.0 * minute + second))
    valid = (hour >= 0) & (minute >= 0) & (minute < 60) & (second >= 0) & (second < 61)
    if (bad := ~(valid & (time < DAY_LENGTH * 25 / 24))).any():
        refuse(days.given, bad, "which has no such time of day.")
    days = days.spelt(ends_day=bool((time >= DAY_LENGTH).any()))
    return dataclasses.replace(days, values=days.values + time.astype(np.int64).astype("m8[us]"))


def _from_dates(given: pd.Series, dates: pd.DatetimeIndex) -> Labels:
    universal = dates.tz_convert(None) if dates.tz else dates
    years = universal.to_numpy().astype("datetime64[Y]").astype(np.int64) + 1970
    if (far := (years < 1) | (years > 9999)).any():
        refuse(given.astype(str), far, "which is outside the years 1 to 9999.")
    how = Spelling("dates", dtype=dates.dtype, zone=dates.tz, wall=dates.tz)
    return Labels(given, how, universal.as_unit("us").to_numpy())


def _from_pandas_periods(given: pd.Series, index: pd.PeriodIndex, like: Labels | None) -> Labels:
    kind = {"Y": "years", "Q": "quarters", "M": "months"}.get(index.freqstr.split("-")[0])
    if kind is None or (like and like.spelling.kind == "dates"):
        return _from_dates(given, index.to_timestamp()).spelt(dtype=index.dtype)
    # A fiscal quarter keeps its own name, such as 2020Q1, wherever its year starts.
    year = index.qyear if kind == "quarters" else index.year
    part = {"years": np.ones(len(index)), "quarters": index.quarter, "months": index.month}[kind]
    labels = from_periods(given, np.asarray(year), np.asarray(part), kind, None)
    return labels.spelt(dtype=index.dtype)


def _from_numbers(given: pd.Series, values: np.ndarray, like: Labels | None) -> Labels:
    real, old = values.astype(float), like and like.spelling
    if (huge := ~(np.abs(real) < _LARGEST)).any():
        refuse(given, huge, "which is too large to be a time.")
    if code := old.code if old else periods.find_code(real):
        year, part = periods.split_code(real, code)
        return from_periods(given, year, part, code.kind, like).spelt(code=code)
    if old and old.kind == "years":
        return from_periods(given, real, np.ones(len(real)), "years", None)
    if old and old.digits == 5:
        return as_serial_dates(given, real)
    if (real != np.rint(real)).any():
        return Labels(given, Spelling("numbers"), real)

    whole = values.astype(np.int64)
    if (not old or old.kind == "dates") and (dates := _from_digits(given, whole, bool(old))):
        return dates
    steps = np.diff(whole)
    if whole.min() >= 0 and whole.max() == 99 and (np.abs(steps) == 99).any():
        turn = np.append(False, np.abs(steps) == 99)
        if len(np.unique(whole)) < 100 and np.mean(steps == -np.sign(steps[turn[1:]][0])) > 0.5:
            refuse(given, turn, "where two-digit years cross a century. Write all four digits.")
    return Labels(given, Spelling("numbers"), whole)


def _from_digits(given: pd.Series, whole: np.ndarray, is_expected: bool) -> Labels | None:
    """YYYYDDD, or YYYYMMDD with any of the hour, the minute and the second."""
    digits = len(str(int(np.median(whole))))
    if digits not in _YEARS:
        return None
    year, rest = np.divmod(whole, 10 ** (digits - 4))
    valid = (year >= _YEARS[digits][0]) & (year <= _YEARS[digits][1])
    if digits == 7:
        valid &= (rest >= 1) & (rest <= 366)
    else:
        padded = rest * 10 ** (14 - digits)
        month, day, hour, minute, second = (padded // 100**j % 100 for j in range(4, -1, -1))
        valid &= (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        valid &= (hour <= 24) & (minute < 60) & (second < 60)
    # A count runs straight on through numbers that are no dates.
    counts_on = not valid.all() and len(np.unique(np.diff(np.unique(whole)))) == 1
    if not is_expected and (valid.mean() < 0.9 or counts_on):
        return None
    if digits == 7:
        return from_day_of_year(given, year, rest).spelt(digits=digits)
    days = from_day(given, year, month, day).spelt(digits=digits)
    return at_time_of_day(days, hour, minute, second)


def _from_text(given: pd.Series, like: Labels | None) -> Labels:
    codes, distinct = pd.factorize(np.array([plain(cell) for cell in given], object))
    texts = pd.Series(distinct, dtype=object)
    if texts.str.fullmatch(r"[0-9]{8}[t _-][0-9]{2}(:?[0-9]{2}){0,2}z?").all():
        texts = texts.str.replace(r"\D", "", regex=True).str.ljust(14, "0")
    numeric = texts.str.fullmatch(r"[-+]?[0-9]{1,18}(\.[0-9]{1,18})?").to_numpy(bool)
    if numeric.all():
        return _from_numbers(given, pd.to_numeric(texts).to_numpy()[codes], like)

    cells, present = pa.array(distinct, pa.large_string()).take(codes), np.ones(len(codes), bool)
    lines = given.index if given.index.name == "line" else given.index.to_flat_index().rename("row")
    if dates := Dates.find(Column(str(given.name), cells, ~present, present, lines)):
        dayfirst = like.spelling.dayfirst if like else None
        try:
            days = pd.DatetimeIndex(dates.convert(set(), dayfirst, []))
        except InputError as error:
            advice = "In Python, convert it with pandas.to_datetime."
            raise InputError(f"The time {error} {advice}") from None
        if dayfirst is None and len(dates.shown) == 1:
            (dayfirst,) = dates.shown
        return _from_dates(given, days).spelt(dayfirst=dayfirst)

    found = periods.split_periods(texts).iloc[codes]
    kinds = found["kind"].mask(numeric[codes], "numbers").fillna("")
    kind = kinds.mode().iloc[0]
    if (kinds == "").any():
        refuse(given, kinds == "", f"which is not a time. {_EXAMPLES}")
    if (kinds != kind).any():
        refuse(given, kinds != kind, "which is written unlike the other times.")
    year, part = found["year"].to_numpy(float), found["part"].to_numpy(float)
    if kind == "numbered":
        # 2019/20 is a year, and 2019-12 a month.
        is_split = ((part == year + 1) | (part == (year + 1) % 100)).all()
        kind = None
        if is_split and (like is None or like.spelling.kind == "years"):
            kind, part = "years", np.ones(len(part))
        elif like is None and texts.str.fullmatch(r"(\d{4}\D)?(0\d|1[0-2])(\D\d{4})?").all():
            kind = "months"
        elif like is None and texts.str.fullmatch(r"\d+\D\d{3}").all():
            kind = "days"
    elif kind == "terms":
        is_half = like is None and part.max() <= 2 and texts.str.contains("s").all()
        kind = "half-years" if is_half else None
    elif kind == "months" and found["short"].all() and np.ptp(part) > 0:
        runs = (np.diff(part) == 0) & (np.abs(np.diff(year)) == 1)
        if runs.mean() > 0.5:
            refuse(given, [True], "which may be a day with no year. Write the year in full.")
    return from_periods(given, year, part, kind, like)
