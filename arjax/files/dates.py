"""Full calendar dates, with or without a time of day."""

import datetime
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from arjax.errors import InputError
from arjax.files.cells import DATE, DATES, DAY_OR_MONTH_FIRST, MONTHS, Mask, matches, mostly
from arjax.files.column import Column
from arjax.files.grid import Integers

Days = NDArray[np.datetime64]

_YEARS_AHEAD = 10  # how far into the future a two-digit year may lie


@dataclass(frozen=True)
class Dates:
    """A column that is mostly dates, before the order of day and month is known."""

    column: Column
    parts: pd.DataFrame  # numbers, as if the day came first; zeros where a cell is no date
    swappable: Mask  # dates such as 03/04/2020

    @classmethod
    def find(cls, column: Column) -> Self | None:
        """The column as dates, or None if it holds something else."""
        found = column.present & matches(column.cells, DATE)
        if not mostly(found, column.present):
            return None
        pieces = []
        for pattern in DATES:
            if (rows := found & matches(column.cells, pattern)).any():
                pieces.append(_extract(column.cells, rows, pattern))
                found &= ~rows
        parts = pd.concat(pieces).reindex(range(len(found)), fill_value=0)
        return cls(column, parts, column.present & matches(column.cells, DAY_OR_MONTH_FIRST))

    @property
    def shown(self) -> set[bool]:
        """The values of ``dayfirst`` for which the column has proof."""
        day, month = (self.parts[part].to_numpy()[self.swappable] for part in ("day", "month"))
        proofs = {True: (day > 12) & (month <= 12), False: (month > 12) & (day <= 12)}
        return {dayfirst for dayfirst, rows in proofs.items() if rows.any()}

    def convert(self, shown: set[bool], dayfirst: bool | None, notes: list[str]) -> pd.Series:
        """The dates, given the orders shown elsewhere."""
        column = self.column
        if dayfirst is None:
            dayfirst = self._choose_order(shown, notes)
        days = self._days(dayfirst)
        if (bad := column.present & np.isnat(days)).any():
            order = "day first (--dayfirst)" if dayfirst else "month first (--no-dayfirst)"
            how = f" when read {order}" if self.swappable[bad.argmax()] else ""
            raise InputError(
                f"column {column.name!r} has {column.cite(bad)}, which is not a date{how}."
            )
        if (short := self.parts["short"].to_numpy() > 0).any():
            year = self.parts["year"].iloc[short.argmax()]
            notes.append(f"Took the year of {column.cite(short)} to be {year}.")

        clock, offset = self.parts["clock"].to_numpy(), self.parts["offset"].to_numpy()
        # Daily data are evenly spaced on the local clock, and finer data in UTC.
        if offset.any() and np.ptp(clock[column.present]) > 0:
            notes.append(f"Converted the times in column {column.name!r} to UTC.")
            clock = clock - offset
        times = pd.Series(days + clock.astype("timedelta64[us]"), column.index)
        if offset.any() and times.nunique() == 1 and np.ptp(self.parts["clock"]) == 0:
            # One time, such as the next to forecast, may continue data of either kind.
            return times.dt.tz_localize(datetime.timezone(pd.Timedelta(offset[0], "us")))
        return times

    def _choose_order(self, elsewhere: set[bool], notes: list[str]) -> bool:
        """The order shown by the column, by the rest of the file, or by the spacing it gives."""
        column = self.column
        doubtful = self.swappable & (self.parts["day"] != self.parts["month"]).to_numpy()
        if self.shown or not doubtful.any():
            return min((True, False), key=lambda order: np.isnat(self._days(order)).sum())
        even = {order for order in (True, False) if _is_even(self._days(order))}
        dotted = {True} if matches(column.cells.filter(doubtful), r"\d+\..*").all() else set()
        for orders in (elsewhere, even, dotted):
            if len(orders) == 1:
                (dayfirst,) = orders
                notes.append(
                    f"Read {column.cite(doubtful)} with the {'day' if dayfirst else 'month'} "
                    f"first ({'--no-dayfirst' if dayfirst else '--dayfirst'} swaps them)."
                )
                return dayfirst
        raise InputError(
            f"column {column.name!r} has {column.cite(doubtful)}, where the day or the month may "
            "come first. Give --dayfirst or --no-dayfirst."
        )

    def _days(self, dayfirst: bool) -> Days:
        """The calendar days under one order, and NaT where there is no such day."""
        year, month, day = (self.parts[part].to_numpy() for part in ("year", "month", "day"))
        if not dayfirst:
            day, month = np.where(self.swappable, (month, day), (day, month))
        months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        days = months + (day - 1).astype("timedelta64[D]")
        real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
        return np.where(real & (year > 0), days, np.datetime64("NaT", "D"))


def _is_even(days: Days) -> bool:
    """Whether the dates are a whole number of months apart, in equal steps."""
    months = np.unique(days[~np.isnat(days)]).astype("datetime64[M]").astype(np.int64)
    steps = np.unique(np.diff(months))
    spans_years = len(np.unique(months // 12)) > 1
    return bool(spans_years and len(months) > 4 and len(steps) == 1 and steps[0] > 0)


def _extract(cells: pa.Array, rows: Mask, pattern: str) -> pd.DataFrame:
    """The parts of the dates in these rows. Times and offsets are in microseconds."""
    groups = pc.extract_regex(pc.ascii_lower(cells.filter(rows)), f"(?i)^{pattern}$")

    def whole(name: str) -> Integers:
        return _numbers(groups.field(name)).astype(np.int64)

    name = pc.utf8_slice_codeunits(groups.field("month"), 0, 3)
    named = pc.index_in(name, pa.array(MONTHS, name.type))
    is_numeric = matches(name, r"\d+").all()
    month = whole("month") if is_numeric else np.asarray(named.fill_null(-1), np.int64) + 1

    year = whole("year")
    short = np.asarray(pc.utf8_length(groups.field("year"))) == 2
    latest = datetime.date.today().year + _YEARS_AHEAD
    year = np.where(short, latest - (latest - year) % 100, year)

    hour, minute, second = whole("hour"), whole("minute"), _numbers(groups.field("second"))
    real = (hour <= 24) & (minute < 60) & (second < 61)
    half = groups.field("half")
    hour = np.where(matches(half, "[ap]m"), hour % 12 + 12 * matches(half, "pm"), hour)

    zone = pc.replace_substring_regex(groups.field("zone"), r"\D", "")
    hours, minutes = np.divmod(_numbers(pc.utf8_rpad(zone, 4, "0")), 100)
    sign = np.where(matches(groups.field("zone"), "-.*"), -1, 1)
    parts = {
        "year": np.where(real, year, 0),
        "month": month,
        "day": whole("day"),
        "short": short,
        "clock": np.rint(1e6 * (3600 * hour + 60 * minute + second)),
        "offset": 60e6 * sign * (60 * hours + minutes),
    }
    return pd.DataFrame(parts, np.flatnonzero(rows)).astype(np.int64)


def _numbers(digits: pa.Array) -> NDArray[np.float64]:
    return np.asarray(pc.cast(pc.utf8_lpad(digits, 1, "0"), pa.float64()))
