"""Reading time labels as numbers, periods or dates."""

import dataclasses
import datetime
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from arjax.errors import InputError
from arjax.files.column import Column
from arjax.files.dates import Dates
from arjax.tables.places import describe_row
from arjax.times import periods
from arjax.times.periods import PER_YEAR, Code

_LARGEST = 2.0**61
_EXAMPLES = "Use whole numbers, dates, or labels such as 2020Q1 and 2020-03."


@dataclasses.dataclass(frozen=True)
class Spelling:
    """How a column writes its times. Future times are read in the same way."""

    kind: str
    """``"numbers"``, ``"dates"``, or one of `PER_YEAR`."""
    code: Code | None = None
    zone: Any = None


@dataclasses.dataclass(frozen=True)
class Labels:
    """The time of each row."""

    given: pd.Series
    """As the user wrote them."""
    spelling: Spelling
    values: np.ndarray
    """Numbers; ``datetime64[M]`` for periods; ``datetime64[us]``, in UTC if zoned, for the rest."""

    def cite(self, row: int) -> str:
        """Such as "20210 (row 7)"."""
        return _cite(self.given, row)


def read_labels(columns: Sequence[pd.Series], like: Spelling | None = None) -> Labels:
    """Read one column of times, or a year with a part of it, or a year, a month and a day."""
    for column in columns:
        if (absent := column.isna().to_numpy()).any():
            row = describe_row(column.index, int(absent.argmax()))
            raise InputError(f"The time {column.name!r} is missing at {row}. Fill or drop the row.")
    if len(columns) > 1:
        return _from_parts(columns, like)
    given = columns[0]
    column = given.astype(object) if isinstance(given.dtype, pd.CategoricalDtype) else given
    column = column.infer_objects()
    if isinstance(column.dtype, pd.PeriodDtype):
        return _from_pandas_periods(given, pd.PeriodIndex(column))
    if column.dtype.kind == "M":
        return _from_dates(given, pd.DatetimeIndex(column))
    if column.dtype.kind == "m":
        seconds = pd.TimedeltaIndex(column.to_numpy()).total_seconds()
        return _from_numbers(given, seconds.to_numpy(), Spelling("numbers"))
    if column.dtype.kind in "iuf":
        return _from_numbers(given, column.to_numpy(), like)
    return _from_text(given, like)


def show(label: Any) -> str:
    """A label as a person would write it."""
    if isinstance(label, datetime.datetime):
        return str(label).replace(" 00:00:00", "")
    if isinstance(label, tuple):
        return " ".join(map(show, label))
    return f"{label:.12g}" if isinstance(label, float) else str(label)


def _cite(given: pd.Series, row: int) -> str:
    return f"{show(given.iloc[row])[:40]} ({describe_row(given.index, row)})"


def _refuse(given: pd.Series, rows: Any, fault: str) -> NoReturn:
    row = int(np.argmax(np.asarray(rows)))
    raise InputError(f"The time {given.name!r} has {_cite(given, row)}, {fault}")


def _from_dates(given: pd.Series, dates: pd.DatetimeIndex) -> Labels:
    universal = dates.tz_convert(None) if dates.tz else dates
    years = universal.to_numpy().astype("datetime64[Y]").astype(np.int64) + 1970
    if (far := (years < 1) | (years > 9999)).any():
        _refuse(given.astype(str), far, "which is outside the years 1 to 9999.")
    return Labels(given, Spelling("dates", zone=dates.tz), universal.as_unit("us").to_numpy())


def _from_pandas_periods(given: pd.Series, index: pd.PeriodIndex) -> Labels:
    kind = {"Y": "years", "Q": "quarters", "M": "months"}.get(index.freqstr.split("-")[0])
    if kind is None:
        return _from_dates(given, index.to_timestamp())
    # A fiscal quarter keeps its own name, such as 2020Q1, wherever its year starts.
    year = index.qyear if kind == "quarters" else index.year
    part = {"years": np.ones(len(index)), "quarters": index.quarter, "months": index.month}[kind]
    return _from_periods(given, Spelling(kind), np.asarray(year), np.asarray(part))


def _from_numbers(given: pd.Series, values: np.ndarray, like: Spelling | None) -> Labels:
    real = values.astype(float)
    if (huge := ~(np.abs(real) < _LARGEST)).any():
        _refuse(given, huge, "which is too large to be a time.")
    code = like.code if like else periods.find_code(real)
    if code:
        return _from_periods(given, Spelling(code.kind, code), *periods.split_code(real, code))
    if like and like.kind == "years":
        return _from_periods(given, like, real, np.ones(len(real)))
    if (real != np.rint(real)).any():
        return Labels(given, Spelling("numbers"), real)

    whole = values.astype(np.int64)
    year, month, day = whole // 10_000, whole // 100 % 100, whole % 100
    dated = (year >= 1500) & (year <= 2500) & (month >= 1) & (month <= 12) & (day >= 1) & (day < 32)
    if like.kind == "dates" if like else dated.mean() >= 0.9:
        return _from_calendar(given, year, month, day)
    steps = np.diff(whole)
    if whole.min() >= 0 and whole.max() == 99 and (np.abs(steps) == 99).any():
        turn = np.append(False, np.abs(steps) == 99)
        if len(np.unique(whole)) < 100 and np.mean(steps == -np.sign(steps[turn[1:]][0])) > 0.5:
            _refuse(given, turn, "where two-digit years cross a century. Write all four digits.")
    return Labels(given, Spelling("numbers"), whole)


def _from_text(given: pd.Series, like: Spelling | None) -> Labels:
    codes, distinct = pd.factorize(np.array([_plain(cell) for cell in given], object))
    texts = pd.Series(distinct, dtype=object)
    numeric = texts.str.fullmatch(r"[-+]?[0-9]{1,18}(\.[0-9]{1,18})?").to_numpy(bool)
    if numeric.all():
        return _from_numbers(given, pd.to_numeric(texts).to_numpy()[codes], like)

    cells, present = pa.array(distinct, pa.large_string()).take(codes), np.ones(len(codes), bool)
    lines = given.index if given.index.name == "line" else given.index.to_flat_index().rename("row")
    if dates := Dates.find(Column(str(given.name), cells, ~present, present, lines)):
        try:
            return _from_dates(given, pd.DatetimeIndex(dates.convert(set(), None, [])))
        except InputError as error:
            advice = "In Python, convert it with pandas.to_datetime."
            raise InputError(f"The time {error} {advice}") from None

    found = periods.split_periods(texts).iloc[codes]
    kinds = found["kind"].mask(numeric[codes], "numbers").fillna("")
    kind = kinds.mode().iloc[0]
    if (kinds == "").any():
        _refuse(given, kinds == "", f"which is not a time. {_EXAMPLES}")
    if (kinds != kind).any():
        _refuse(given, kinds != kind, "which is written unlike the other times.")
    year, part = found["year"].to_numpy(float), found["part"].to_numpy(float)
    if kind == "numbered":
        # 2019/20 is a year, and 2019-12 a month.
        is_split = ((part == year + 1) | (part == (year + 1) % 100)).all()
        kind = like.kind if like and like.kind in PER_YEAR else periods.kind_of_parts(part)
        if is_split and (like is None or like.kind == "years"):
            kind, part = "years", np.ones(len(part))
        elif like is None and kind == "quarters" and texts.str.contains(r"\D0\d$").any():
            kind = "months"
    elif kind == "months" and found["short"].all() and np.ptp(part) > 0:
        runs = (np.diff(part) == 0) & (np.abs(np.diff(year)) == 1)
        if runs.mean() > 0.5:
            _refuse(given, [True], "which may be a day with no year. Write the year in full.")
    return _from_periods(given, Spelling(kind), year, part)


def _plain(cell: Any) -> str:
    text = str(cell).encode(errors="replace").decode()
    return " ".join(text.lower().replace("–", "-").split())


def _from_parts(columns: Sequence[pd.Series], like: Spelling | None) -> Labels:
    name = ", ".join(str(column.name) for column in columns)
    if len(columns) > 3:
        raise InputError(f"time takes a year, a month and a day at most, not {name}.")
    joined = ["-".join(show(cell).zfill(2) for cell in row) for row in zip(*columns, strict=True)]
    given = pd.Series(joined, columns[0].index, name=name)
    texts = [pd.Series([_plain(cell) for cell in column], dtype=object) for column in columns]
    year, part, *day = (periods.part_numbers(column).to_numpy() for column in texts)
    if (bad := ~(year >= 1000) | np.isnan(part)).any():
        _refuse(given, bad, "which is not a year followed by its quarter, month or week.")
    if day:
        return _from_calendar(given, year, part, day[0])
    initials = {"q": "quarters", "m": "months", "w": "weeks", "h": "half-years"}
    first = texts[1].iloc[0]
    if like:
        kind = like.kind
    elif first[:3] in periods.MONTHS:
        kind = "months"
    else:
        named = initials.get(first[0]) or initials.get(_plain(columns[1].name)[:1])
        kind = named or periods.kind_of_parts(part)
    return _from_periods(given, Spelling(kind), year, part)


def _from_periods(given: pd.Series, how: Spelling, year: np.ndarray, part: np.ndarray) -> Labels:
    most = PER_YEAR[how.kind]
    if (bad := (part < 1) | (part > most) | (year < 1) | (year > 9999) | (year % 1 != 0)).any():
        _refuse(given, bad, f"which is not one of a year's {how.kind}.")
    year, part = year.astype(np.int64), part.astype(np.int64)
    if how.kind != "weeks":
        months = 12 * (year - 1970) + (part - 1) * (12 // most)
        return Labels(given, how, months.astype("datetime64[M]"))
    # An ISO week belongs to the year that holds its Thursday.
    new_year = (year - 1970).astype("datetime64[Y]")
    thursday = np.busday_offset(new_year, part - 1, roll="forward", weekmask="Thu")
    if (bad := thursday.astype("datetime64[Y]") != new_year).any():
        _refuse(given, bad, "which is not an ISO week of that year. Use dates.")
    return Labels(given, how, (thursday - np.timedelta64(3, "D")).astype("datetime64[us]"))


def _from_calendar(given: pd.Series, year: Any, month: Any, day: Any) -> Labels:
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months + np.where(valid, day - 1, 0).astype(int).astype("timedelta64[D]")
    if (bad := ~valid | (days.astype("datetime64[M]") != months)).any():
        _refuse(given, bad, "which is not a date.")
    return Labels(given, Spelling("dates"), days.astype("datetime64[us]"))
