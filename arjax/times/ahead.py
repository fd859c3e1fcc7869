"""Times beyond the rows: reading the user's, and writing others as the rows write theirs."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from arjax.errors import InputError
from arjax.tables.frames import fold
from arjax.times import clocks
from arjax.times.labels import DAY_LENGTH, HOUR, Labels
from arjax.times.parts import read_labels
from arjax.times.periods import find_code
from arjax.times.reading import SERIAL_ZERO
from arjax.times.timeline import Time, Timeline
from arjax.times.zones import local_times, off_wall, on_wall, time_of_day

_DIGITS = {7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_OF_DATES = ("year", "quarter", "month", "day", "day_of_year", "day_of_week")


def read_like(time: Time, columns: Sequence[pd.Series]) -> Labels:
    """Further labels, such that the time's clock can count them."""
    old, is_fine = time.labels.spelling, isinstance(time.clock, clocks.Instants)
    labels = read_labels(columns, time.labels)
    new = labels.spelling
    if isinstance(old.dtype, pd.PeriodDtype) and new.kind == "dates" and new.dtype != old.dtype:
        periods = pd.DatetimeIndex(local_times(labels)).to_period(old.dtype.freq)
        labels = read_labels([pd.Series(periods, labels.given.index, name=labels.given.name)])
        return dataclasses.replace(labels, given=columns[0])
    if old.kind == "dates" and new.calendar and new.calendar.is_weekly:
        days = new.calendar.first_day(labels.values).astype("datetime64[us]")
        return Labels(labels.given, old, off_wall(days, old.wall))

    both_periods = all(isinstance(how.dtype, pd.PeriodDtype) for how in (old, new))
    if (
        (is_fine and old.zone and not new.zone)
        or (new.kind == "numbers") != (old.kind == "numbers")
        or (new.kind == "parts" and old.kind != "parts")
        or (old.kind == "parts" and new.kind not in ("parts", "dates"))
        or (both_periods and old.dtype != new.dtype)
    ):
        raise InputError(
            f"The future time {labels.cite(0)} is written unlike the fit's {time.labels.cite(0)}."
        )
    if old.kind == "numbers" and old.dtype is None:
        _check_count(time.labels, labels)
    if not (old.kind == new.kind == "dates"):
        return labels
    if new.zone is None:
        labels = dataclasses.replace(labels, values=off_wall(labels.values, old.zone))
    is_own = new.zone and not (old.zone or old.wall or is_fine)
    labels = labels.spelt(wall=new.wall if is_own else old.wall, shift=old.shift)
    # The clocks may change after the fit's last row, and take a time across midnight.
    to_noon = DAY_LENGTH // 2 - int(np.median(time_of_day(time.labels)))
    is_near = np.abs((time_of_day(labels) + to_noon) % DAY_LENGTH - DAY_LENGTH // 2) <= 2 * HOUR
    return labels.spelt(shift=old.shift + to_noon) if is_near.all() and not is_fine else labels


def _check_count(old: Labels, new: Labels) -> None:
    """Codes such as 202012 pass for a count until they reach another year."""
    both = np.append(old.values, new.values).astype(float)
    if np.ptp(old.values) < 53 and (code := find_code(both)) and code.base == 100 * code.scale:
        raise InputError(
            f"The future time {new.cite(int(new.values.argmax()))} is in another year than the "
            "fit's times, which were taken for a count. Give their year and period as two columns."
        )


def own_index(time: Time, labels: Labels) -> pd.Index | None:
    """What `read_like` read, as the user has it, unless it is a period in text or digits."""
    old, new = time.labels.spelling, labels.spelling
    if labels.given.dtype.kind in "Mm" or isinstance(labels.given.dtype, pd.PeriodDtype):
        return pd.Index(labels.given)
    if old.kind == new.kind == "dates" and not isinstance(old.dtype, pd.PeriodDtype):
        return _zoned(labels.values, new.zone or old.zone)
    is_rounded = isinstance(time.clock, clocks.Fractions) and old.dtype is None
    return pd.Index(labels.values) if is_rounded else None


def index_at(line: Timeline, panel: np.ndarray, offset: np.ndarray) -> pd.Index:
    """The labels of any times, with the rows' own time of day, zone and fiscal year."""
    assert line.time is not None
    clock, how = line.time.clock, line.time.labels.spelling
    index: Any = clock.labels(line.ticks(panel, offset))
    if how.kind == "numbers" and how.dtype is not None:
        return pd.to_timedelta(index, unit="s").astype(how.dtype)
    if how.kind != "dates":
        return pd.PeriodIndex.from_ordinals(index.asi8, freq=how.dtype.freq) if how.dtype else index
    times = index.to_numpy() - np.timedelta64(how.shift, "us")
    if not isinstance(clock, clocks.Instants):
        hours = pd.Series(time_of_day(line.time.labels))
        usual = hours.groupby(line.locate()[0]).quantile(0.5, "lower").to_numpy(np.int64)
        times = times + usual[panel].astype("timedelta64[us]")
    index = _zoned(off_wall(times, how.wall), how.zone)
    if isinstance(how.dtype, pd.PeriodDtype):
        return index.to_period(how.dtype.freq)
    return index


def continued(
    line: Timeline, old: pd.Series, index: pd.Index, panel: np.ndarray, offset: np.ndarray
) -> Any:
    """A column's values at the times that ``index`` labels, or None if time does not tell them.

    It does for the time's own columns, and for any other that equals a part of it in every row.
    """
    time = line.time
    assert time is not None
    how = time.labels.spelling
    before = _parts(line, *line.locate(), own_index(time, time.labels))
    after = _parts(line, panel, offset, index)
    roles = dict(zip(map(fold, time.columns), how.roles or ("label",), strict=True))
    role = roles.get(fold(old.name))

    equal = [name for name, values in before.items() if _equal(old, values)]
    if role in equal or (role == "label" and "code" in equal):
        return after[role if role in equal else "code"]
    if equal and all(_equal(after[equal[0]], after[name]) for name in equal):
        # A trend equals the day of the year too, until the year ends.
        values = pd.Index(before[equal[0]])[np.argsort(line.ticks(*line.locate()))]
        is_steady = equal[0] in ("label", "code", "date", "year")
        if values.nunique() > 1 if is_steady else not values.is_monotonic_increasing:
            return after[equal[0]]
    if role in before and role != "label":  # Such as the names of months.
        table = pd.DataFrame({"key": before[role], "cell": old.array}).drop_duplicates()
        if table["key"].is_unique:
            return table.set_index("key")["cell"].reindex(after[role]).array
    return None


def _equal(first: Any, second: Any) -> bool:
    first, second = pd.Index(first), pd.Index(second)
    if isinstance(first, pd.CategoricalIndex):
        first = pd.Index(first.to_numpy())
    if first.dtype.kind in "iuf" and second.dtype.kind in "iuf":
        values = first.to_numpy(float, na_value=np.nan), second.to_numpy(float)
        return bool(np.allclose(*values, rtol=1e-15, atol=1e-9))
    return first.dtype.kind == second.dtype.kind and first.equals(second)


def _parts(
    line: Timeline, panel: np.ndarray, offset: np.ndarray, index: Any
) -> dict[str, np.ndarray | pd.Index]:
    """Everything that a column may hold about these times."""
    time = line.time
    assert time is not None
    how, ticks = time.labels.spelling, line.ticks(panel, offset)
    index = index_at(line, panel, offset) if index is None else index
    parts: dict[str, Any] = {"label": index}
    if how.kind == "numbers":
        return parts
    if how.kind != "dates":
        values = ticks if how.calendar else ticks.astype("datetime64[M]")
        year, part = dataclasses.replace(time.labels, values=values).year_and_part()
        parts |= {"year": year, "part": part}
        if how.kind == "months":
            parts["quarter"] = (part + 2) // 3
        if how.code:
            parts["code"] = (year * how.code.base + part) / how.code.scale
        return parts

    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if dates.tz is not None:
        dates = pd.DatetimeIndex(on_wall(dates.tz_convert(None).to_numpy(), how.zone or dates.tz))
        parts["label"] = index.tz_convert(how.zone) if how.zone else dates
    days = (dates - pd.Timedelta(int(how.ends_day), "us")).normalize()
    parts |= {name: getattr(days, name) for name in _OF_DATES}
    parts |= {name: getattr(dates, name) for name in ("hour", "minute", "second")}
    parts |= {"date": days, "clock": (dates - days) / pd.Timedelta(hours=1)}
    if how.digits == 5:
        parts["code"] = (dates.to_numpy() - SERIAL_ZERO) / clocks.DAY
    elif how.digits:
        parts["code"] = dates.strftime(_DIGITS[how.digits]).astype(np.int64)
    return parts


def _zoned(times: np.ndarray, zone: Any) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(times)
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)
