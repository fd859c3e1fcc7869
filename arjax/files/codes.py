"""Numbers that may be codes and not measurements, such as 9999 for a missing value."""

import re

import numpy as np
import pandas as pd

from arjax.tables.places import describe_row

# A run of one digit, the end of an integer type, or the fill value of a gridded data set.
_CODE = re.compile(
    r"-?(99+|9{3,}[0-8]|888+|777+)(\.9+|\.8+|\.7+)?|-9(\.9+)?|-?999\.25|-?3276[78]|65535"
    r"|-?214748364[78]|-?[\d.]+e\+([2-9]\d|\d{3})|-?1e\+1\d"
)
_MOST = 4  # codes at one end of a column


def code_notes(column: pd.Series) -> list[str]:
    """Point out the values that look like codes and lie far beyond all the others."""
    values = column.to_numpy(float)
    rest, notes = values[np.isfinite(values)], []
    ends: list[float] = []
    for extreme in (np.min, np.max):
        for _ in range(_MOST):
            if not len(rest) or not _CODE.fullmatch(_spelt(end := float(extreme(rest)))):
                break
            rest, ends = rest[rest != end], [*ends, end]
    for end in ends:
        if _stands_apart(end, rest):
            row = describe_row(column.index, int(np.argmax(values == end)))
            notes.append(
                f"Column {column.name!r} has {_spelt(end)!r} on {row}. "
                f"If that marks a missing value, give --missing={_spelt(end)}."
            )
    return notes


def first_row_notes(frame: pd.DataFrame) -> list[str]:
    """Point out a first row of small whole numbers, far from the decimals that follow it."""
    numbers = frame.iloc[:1000].select_dtypes(float).dropna(axis=1, thresh=10).to_numpy()
    if not numbers.size:
        return []
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    measured = [each for each in numbers.T if np.mean(each[1:] % 1 > 0) > 0.7]
    if not all(each[0] in range(1, 100) for each in measured):
        return []
    spans = [(each[0], np.nanmin(each[1:]), np.nanmax(each[1:])) for each in measured]
    if not any(max(low - first, first - high) > high - low for first, low, high in spans):
        return []
    line = frame.index[0]
    return [f"Kept line {line} as data. If its whole numbers are codes, delete the line."]


def _spelt(value: float) -> str:
    """The shortest spelling, even of a value that was once a float32."""
    if abs(value) < 1e10 and value % 1 == 0:
        return str(int(value))
    is_single = abs(value) < 3e38 and float(np.float32(value)) == value
    shortest = np.float32(value) if is_single else np.float64(value)
    return np.format_float_scientific(shortest, trim="-") if abs(value) >= 1e10 else str(shortest)


def _stands_apart(end: float, rest: np.ndarray) -> bool:
    """Whether the gap to the other values is over half the code, or wide for their range."""
    if not len(rest):
        return True
    low, high = float(rest.min()), float(rest.max())
    gap = max(low - end, end - high)
    if abs(end) >= 1e10:
        return max(-low, high) < abs(end) / 1e3
    if end == -9:  # Common as a value too.
        return low >= 0
    share = 0.1 if _spelt(end).count("9") > 3 else 1  # Few real extremes have four nines.
    return gap >= abs(end) / 2 or (len(rest) > 9 and gap > share * (high - low))
