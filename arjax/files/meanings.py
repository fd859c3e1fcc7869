"""What the numbers in a statistical file stand for: times, periods and labelled categories."""

from typing import Any

import numpy as np
import pandas as pd

from arjax.files.options import Options, listed

PERIOD_LETTERS = {2: "h", 4: "q", 12: "m", 52: "w"}


def period_labels(years: pd.Series, frequency: int) -> pd.Series:
    """Labels such as 2020q2 for 2020.25."""
    year, part = divmod((years.dropna() * frequency).round().astype(int), frequency)
    labels = year.astype(str) + PERIOD_LETTERS[frequency] + (part + 1).astype(str)
    return labels.reindex(years.index).rename(years.name)


def counted_from(origin: str, counts: pd.Series, microseconds: float) -> pd.Series:
    """The times that lie so many steps of this length after the origin."""
    steps = np.rint(counts.to_numpy(float).clip(-1e30, 1e30) * microseconds)
    steps[~(np.abs(steps) < 1e18)] = np.nan
    times = np.datetime64(origin, "us") + steps.astype("timedelta64[us]")
    return pd.Series(times, counts.index, name=counts.name)


def times_of_day(seconds: pd.Series) -> pd.Series:
    """Labels such as 13:30:00, unless the seconds span more than a day."""
    if not seconds.dropna().between(0, 86400, "left").all() or seconds.isna().all():
        return seconds
    clock = counted_from("1970", seconds, 1e6).dt.strftime("%H:%M:%S.%f")
    return clock.str.removesuffix(".000000")


def with_labels(
    values: pd.Series, labels: dict[Any, str], options: Options, notes: list[str]
) -> pd.Series:
    """Categories if every value has a label of its own. Otherwise the codes stay, with a note."""
    if not labels or values.dtype.kind not in "if":
        return values
    codes = sorted(set(values.dropna()) - set(options.missing_numbers))
    found = {code: labels[code] for code in codes if code in labels}
    if not found:
        return values
    if len(set(found.values())) == len(codes):
        note = f"Read column {values.name!r} as categories, by its value labels."
        values = values.map(found).astype(pd.CategoricalDtype(list(found.values())))
    else:
        pairs = listed([f"{code:g} = {label}" for code, label in found.items()], 5)
        note = (
            f"Kept the labelled values of column {values.name!r} as numbers: {pairs}. "
            "--missing names any that are missing."
        )
    if options.uses(str(values.name)):
        notes.append(note)
    return values
