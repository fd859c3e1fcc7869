"""The clocks on the wall: which zone's the rows keep, and what they show."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from arjax.times.labels import DAY_LENGTH, HOUR, Labels, Pairs

_ZONES = """
    Europe/London Europe/Paris Europe/Athens Atlantic/Azores Europe/Moscow America/New_York
    America/Chicago America/Denver America/Los_Angeles America/Anchorage America/Halifax
    America/St_Johns America/Mexico_City America/Santiago America/Sao_Paulo Australia/Sydney
    Australia/Adelaide Pacific/Auckland Asia/Jerusalem Asia/Tehran Africa/Cairo
""".split()  # noqa: SIM905
"""Between them, these have the offsets and dates by which most people have changed their clocks."""


def on_wall(times: np.ndarray, zone: Any) -> np.ndarray:
    """What a zone's clocks show at times in UTC."""
    if zone is None:
        return times
    return pd.DatetimeIndex(times).tz_localize("UTC").tz_convert(zone).tz_localize(None).to_numpy()


def off_wall(times: np.ndarray, zone: Any) -> np.ndarray:
    """The inverse. A time that the clocks repeat is its first, and one they skip is the next."""
    if zone is None:
        return times
    first = np.ones(len(times), bool)
    zoned = pd.DatetimeIndex(times).tz_localize(zone, ambiguous=first, nonexistent="shift_forward")
    return zoned.tz_convert(None).to_numpy()


def local_times(labels: Labels) -> np.ndarray:
    """Dates as the clock that they keep showed them."""
    how = labels.spelling
    times = on_wall(labels.values, how.wall)
    return times + np.timedelta64(how.shift, "us") if how.shift else times


def time_of_day(labels: Labels) -> np.ndarray:
    """Of `local_times`, in microseconds."""
    return local_times(labels).astype("datetime64[us]").astype(np.int64) % DAY_LENGTH


def find_wall(labels: Labels, pairs: Pairs) -> Labels:
    """Dates with the clock by which they are most evenly spaced.

    Local midnights in UTC are 23 or 25 hours apart twice a year, and so are UTC's in local time.
    """
    if labels.spelling.kind != "dates" or not len(exact := pairs.jumps(labels.values)):
        return labels
    own, step = labels.spelling.zone, np.gcd.reduce(exact)

    def merit(zone: Any) -> tuple[int, bool]:
        times = on_wall(labels.values, zone)
        jumps = pairs.jumps(times)
        return np.gcd.reduce(jumps) * (jumps.min() > 0), times[0].astype(np.int64) % DAY_LENGTH == 0

    wall = None
    if own is not None:
        is_elapsed = step == exact.min() and step % DAY_LENGTH
        wall = own if merit(own)[0] >= step + bool(is_elapsed) else None
    if step in (HOUR, HOUR // 2) and exact.min() > HOUR and _is_modern(labels.values):
        best = max(_ZONES, key=merit)
        wall = best if merit(best)[0] > max(HOUR, merit(wall)[0]) else wall

    labels = labels.spelt(wall=wall)
    is_daily = step < exact.min() and exact.min() > DAY_LENGTH // 2
    return labels.spelt(shift=_shift(labels, pairs)) if is_daily else labels


def _shift(labels: Labels, pairs: Pairs) -> int:
    """If times wander to and fro across midnight, the day starts when no row is taken."""
    time = time_of_day(labels)
    moves = np.abs(pairs.jumps(time))
    crosses = moves > DAY_LENGTH - 6 * HOUR
    if not crosses.any() or (moves[~crosses] > 6 * HOUR).any():
        return 0
    taken = np.unique(time)
    widest = np.diff(taken).argmax()
    return int(DAY_LENGTH - taken[widest : widest + 2].sum() // 2)


def _is_modern(times: np.ndarray) -> bool:
    return bool(times.min() > np.datetime64("1700") and times.max() < np.datetime64("2200"))


def clock_changes(times: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The zones whose clocks skip or repeat any of these times, each with which ones."""
    index = pd.DatetimeIndex(times)
    for zone in _ZONES if _is_modern(times) else ():
        if (odd := index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna()).any():
            yield zone, odd
