"""Years of numbered parts that are not whole months: weeks, terms, fortnights."""

import dataclasses
from typing import Any

import numpy as np

_EPOCH = np.datetime64("0000-01-01")
_YEARS = np.arange(10_001)


@dataclasses.dataclass(frozen=True)
class Calendar:
    """Counts the parts of all years in one sequence."""

    per_year: int
    name: str = ""
    weekday: str = ""
    """For weeks that run on from year to year: a week belongs to the year that holds this day."""
    long: tuple[int, ...] = ()
    """Otherwise, the years that have one part more."""

    @property
    def is_weekly(self) -> bool:
        """Whether the parts are weeks."""
        return self.per_year in (52, 53)

    def count(self, year: Any, part: Any = 1) -> np.ndarray:
        """The place of each part in the sequence."""
        if self.weekday:
            return np.busday_count(_EPOCH, new_year(year), self.weekday) + part - 1
        return self.per_year * year + np.searchsorted(self.long, year) + part - 1

    def length(self, year: np.ndarray) -> np.ndarray:
        """How many parts each year has."""
        return self.count(year + 1) - self.count(year)

    def split(self, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `count`."""
        starts = self.count(_YEARS)
        year = np.searchsorted(starts, count, "right") - 1
        return year, count - starts[year] + 1

    def first_day(self, count: np.ndarray) -> np.ndarray:
        """When each part begins, or about when, if the calendar does not say."""
        if self.weekday:
            middle = np.busday_offset(_EPOCH, count, "forward", self.weekday)
            return middle - np.timedelta64(3, "D")
        year, part = self.split(count)
        days = 7 * (part - 1) if self.is_weekly else 365 * (part - 1) // self.length(year)
        return new_year(year) + days.astype("timedelta64[D]")

    def containing(self, days: np.ndarray) -> np.ndarray:
        """The count of the part in which each day lies."""
        first = self.count(days.min().astype("datetime64[Y]").astype(int) + 1970) - 1
        last = self.count(days.max().astype("datetime64[Y]").astype(int) + 1971) + 1
        return first + np.searchsorted(self.first_day(np.arange(first, last)), days, "right") - 1


ISO = Calendar(52, "ISO weeks", "Thu")
MMWR = Calendar(52, "US epidemiological weeks", "Wed")
PLAIN = Calendar(52, "52 weeks in every year")
_WEEKS = (
    ISO,
    MMWR,
    PLAIN,
    *(Calendar(52, f"a week for each {day}", day) for day in ("Sun", "Mon", "Sat", "Fri", "Tue")),
)


def new_year(year: Any) -> np.ndarray:
    """The first of January."""
    return (np.asarray(year) - 1970).astype("datetime64[Y]").astype("datetime64[D]")


def week_calendars(year: np.ndarray, week: np.ndarray) -> list[Calendar]:
    """The ways to number weeks that have all of these, with those first that leave fewest out."""
    long = np.unique(year[week == 53])
    found = [each for each in _WEEKS if (each.length(long) == 53).all()]
    if not found:
        own = Calendar(52, "a week 53 where the rows have one", long=tuple(long.tolist()))
        found = [Calendar(53, "53 weeks in every year"), own]
    return sorted(found, key=lambda each: len(skipped_weeks(each, year, week)))


def skipped_weeks(calendar: Calendar, year: np.ndarray, week: np.ndarray) -> np.ndarray:
    """The years in which the rows go from week 52 to week 1, where the calendar has a week 53."""
    turns = np.setdiff1d(np.intersect1d(year[week == 52], year[week == 1] - 1), year[week == 53])
    return turns[calendar.length(turns) == 53]
