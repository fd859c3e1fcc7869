"""Time labels once they are read, and how a message cites them."""

import dataclasses
import datetime
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from arjax.errors import InputError
from arjax.tables.places import describe_row
from arjax.times.calendars import Calendar
from arjax.times.periods import PER_YEAR, Code

HOUR, DAY_LENGTH = 3_600_000_000, 86_400_000_000
"""In microseconds, the unit of dates."""


@dataclasses.dataclass(frozen=True)
class Spelling:
    """How the times are written. Future times are read, and written, in the same way."""

    kind: str
    """``"numbers"``, ``"dates"``, one of ``periods.PER_YEAR``, or ``"parts"`` of a `calendar`."""
    calendar: Calendar | None = None
    code: Code | None = None
    digits: int = 0
    """The length of a date that is written as a number: 8 for 20200304, 5 for a serial date."""
    dtype: Any = None
    """That of pandas dates, periods or durations."""
    zone: Any = None
    wall: Any = None
    """The zone by whose clocks the rows are evenly spaced, which need not be their own."""
    shift: int = 0
    """What to add to times that lie on either side of midnight, to have them on one day."""
    dayfirst: bool | None = None
    roles: tuple[str, ...] = ()
    """What each of several columns holds, such as ``"year"`` and ``"part"``."""
    clock: str | int = ""
    """How a number gives the time of day: its form, or how many parts a day has."""
    ends_day: bool = False
    """Whether midnight is written as 24:00 of the day before."""


@dataclasses.dataclass(frozen=True)
class Labels:
    """The time of each row."""

    given: pd.Series
    """As the user wrote them."""
    spelling: Spelling
    values: np.ndarray
    """Numbers, or counts of a calendar's parts; ``datetime64[M]`` for other periods;
    ``datetime64[us]``, in UTC if zoned, for dates."""
    notes: tuple[str, ...] = ()
    """Guesses that the labels do not bear out."""

    def cite(self, row: int) -> str:
        """Such as "20210 (row 7)"."""
        return _cite(self.given, row)

    def spelt(self, **changes: Any) -> "Labels":
        """The same labels, with more known about their spelling."""
        return dataclasses.replace(self, spelling=dataclasses.replace(self.spelling, **changes))

    def year_and_part(self) -> tuple[np.ndarray, np.ndarray]:
        """Of labels that are periods."""
        if self.spelling.calendar:
            return self.spelling.calendar.split(self.values)
        year, month = np.divmod(self.values.astype(np.int64), 12)
        return year + 1970, month * PER_YEAR[self.spelling.kind] // 12 + 1


@dataclasses.dataclass(frozen=True)
class Pairs:
    """The rows that follow one another in a panel."""

    earlier: np.ndarray
    later: np.ndarray

    def jumps(self, values: np.ndarray) -> np.ndarray:
        """The change over each pair."""
        return (values[self.later] - values[self.earlier]).astype(
            float if values.dtype.kind == "f" else np.int64
        )


def show(label: Any) -> str:
    """A label as a person would write it."""
    if isinstance(label, datetime.datetime):
        return str(label).removesuffix(" 00:00:00")
    if isinstance(label, tuple):
        return " ".join(map(show, label))
    return f"{label:.12g}" if isinstance(label, float) else str(label)


def refuse(given: pd.Series, rows: Any, fault: str) -> NoReturn:
    """Name the first of these rows, and what is wrong with it."""
    row = int(np.argmax(np.asarray(rows)))
    raise InputError(f"The time {given.name!r} has {_cite(given, row)}, {fault}")


def _cite(given: pd.Series, row: int) -> str:
    return f"{show(given.iloc[row])[:40]} ({describe_row(given.index, row)})"
