"""Signs that times do not mean what they were read as."""

import numpy as np

from arjax.errors import InputError
from arjax.times import clocks
from arjax.times.labels import HOUR, Labels, Pairs, show
from arjax.times.spacing import Spacing
from arjax.times.zones import clock_changes

_LOCAL = "If these are local times, give them their zone (tz_localize), or write their UTC offsets."
_MOST_ODD_HOURS = 1000


def check_years(labels: Labels, as_given: Pairs) -> None:
    """Refuse periods whose year turns at another time than they do, as a fiscal year does.

    Sorting them would scramble rows that are in order.
    """
    year, part = labels.year_and_part()
    last = part >= min(part.max(), 52)
    for first, second in ((as_given.earlier, as_given.later), (as_given.later, as_given.earlier)):
        years = year[second] - year[first]
        wraps = last[first] & (part[second] == 1) & (part[first] > 1)
        follows = (wraps | (part[second] == part[first] + 1)) & (years >= 0) & (years <= 1)
        if len(years) > 4 and follows.mean() > 0.85 and (odd := wraps & (years == 0)).any():
            before, after = (labels.cite(rows[odd.argmax()]) for rows in (first, second))
            raise InputError(
                f"The time {labels.given.name!r} goes from {before} to {after} within one year, "
                "as a fiscal year or a season does with the calendar's months or weeks. Give the "
                "year in which each is counted from 1, or dates."
            )


def repeat_advice(labels: Labels, pairs: Pairs) -> str | None:
    """What to do if times repeat only where clocks go back."""
    same = pairs.jumps(labels.values) == 0
    if _is_naive(labels) and same.mean() < 0.25:
        times = np.unique(labels.values[pairs.later[same]])[:_MOST_ODD_HOURS]
        if any(odd.all() for _, odd in clock_changes(times)):
            return f"Clocks went back then. {_LOCAL}"
    return None


def doubts(spacing: Spacing, pairs: Pairs) -> tuple[str, ...]:
    """The guesses that were made, and what the gaps say against the reading."""
    labels, gaps, rows = spacing.labels, spacing.gaps(pairs), len(spacing.ticks)
    if not gaps:
        return labels.notes
    faults = []
    if gaps > rows:
        faults.append(f"has more gaps ({gaps:,}) than rows ({rows:,}). Check its labels.")
    if isinstance(spacing.clock, clocks.Instants):
        faults += _skipped_hour(spacing, pairs)
    elif isinstance(spacing.clock, clocks.Months | clocks.Parts | clocks.Count) or (
        labels.spelling.digits == 7 or "day_of_year" in labels.spelling.roles
    ):
        faults += _repeating_gaps(spacing, pairs)
    if not faults:
        return labels.notes
    start = f"The time {labels.given.name!r}, read as {spacing.clock.describe(spacing.step)},"
    return (*labels.notes, f"{start} {' It '.join(faults)}")


def _is_naive(labels: Labels) -> bool:
    how = labels.spelling
    return how.kind == "dates" and how.zone is None and how.wall is None


def _absent(spacing: Spacing, pairs: Pairs, which: np.ndarray) -> np.ndarray:
    """The distinct ticks that lie between some of the pairs."""
    counts = pairs.jumps(spacing.ticks)[which] // spacing.step - 1
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts) + 1
    return np.unique(np.repeat(spacing.ticks[pairs.earlier[which]], counts) + spacing.step * within)


def _skipped_hour(spacing: Spacing, pairs: Pairs) -> list[str]:
    hours = pairs.jumps(spacing.ticks) == spacing.step + HOUR
    if not (_is_naive(spacing.labels) and hours.any()):
        return []
    times = (spacing.ticks[pairs.earlier[hours]] + spacing.step).astype("datetime64[us]")
    times = np.unique(times)[:_MOST_ODD_HOURS]
    for _, odd in clock_changes(times):
        return [f"lacks the hour from {show(times[odd][0].item())}, when clocks changed. {_LOCAL}"]
    return []


def _repeating_gaps(spacing: Spacing, pairs: Pairs) -> list[str]:
    """Gaps that come back each year, or at each round number, belong to another calendar."""
    clock, ticks = spacing.clock, spacing.ticks
    absent = _absent(spacing, pairs, pairs.jumps(ticks) > spacing.step)
    if isinstance(clock, clocks.Parts):
        cycles = [[clock.calendar.split(each)[1] for each in (absent, ticks)]]
    elif isinstance(clock, clocks.Months | clocks.Count):
        sizes = (12,) if isinstance(clock, clocks.Months) else (7, 10, 100, 1000, 10_000)
        cycles = [[absent % size, ticks % size] for size in sizes]
    else:
        days = (clock.axis(each).astype("datetime64[D]") for each in (absent, ticks))
        cycles = [[clocks.day_of_year(each, "year") for each in days]]
    is_count = isinstance(clock, clocks.Count)
    for place, seen in cycles:
        times = np.unique(place[~np.isin(place, seen)], return_counts=True)[1]
        if times[times > 1 + is_count].sum() > 0.5 * len(absent):
            first = int(np.argmax(pairs.jumps(ticks) > spacing.step))
            return [
                f"has the same gaps {'again and again' if is_count else 'every year'}, the first "
                f"after {spacing.labels.cite(pairs.earlier[first])}. If no time passes in them, "
                "number the rows in a column of their own, and give that as time= (--time)."
            ]
    return []
