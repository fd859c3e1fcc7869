"""Tables whose time runs from left to right."""

import re

import numpy as np

from arjax.errors import InputError
from arjax.files.cells import MONTH, Kind, kind_of, unflagged
from arjax.files.grid import Grid
from arjax.files.options import Options
from arjax.files.shape import Shape

_FEWEST = 3
_NUMBERED = re.compile(r"(?:1[5-9]|2[01])\d\d(?:\d\d)?")
_YEAR = re.compile(r"(?:[A-Za-z]{1,4}[ _]?)?((?:1[5-9]|2[01])\d\d)(?:\d\d|[ ./_-].*)?")
_PART = re.compile(rf"{MONTH}\.?|q(?:tr)? ?[1-4]", re.IGNORECASE)


def runs_across(grid: Grid, position: int) -> bool:
    """Whether a row has a run of times, and the next has none there: a header of values."""
    row = [unflagged(cell) for cell in grid.row(position)]
    below = position + 1 + np.flatnonzero(grid.extents[position + 1 : position + 9])
    for start in range(min(len(row) - _FEWEST + 1, 20) if len(below) else 0):
        cells, under = (each[start : start + _FEWEST] for each in (row, grid.row(below[0])))
        if all(kind_of(cell) is Kind.TIME for cell in cells):
            return len(set(cells)) == _FEWEST and Kind.TIME not in map(kind_of, under)
        if all(map(_NUMBERED.fullmatch, cells)):
            steps = set(np.abs(np.diff(list(map(int, cells))))) - {89}  # from 201912 to 202001
            if steps in ({1}, {5}, {10}):
                return not all(map(_NUMBERED.fullmatch, under))
    return False


def check_direction(names: list[str], shape: Shape, options: Options, notes: list[str]) -> None:
    """Say so if most columns of numbers are named by times. Refuse if the caller uses none."""
    numbers = [names[j] for j in shape.value_columns if j != shape.clock and j < len(names)]
    times = [name for name in numbers if _is_time(name)]
    if len(times) < _FEWEST or 2 * len(times) <= len(numbers):
        return
    fault = (
        f"runs across the table, in the columns {times[0]!r} to {times[-1]!r}, but a row is taken "
        "as one time. Transpose or stack the table, so that each variable has a column."
    )
    used = [name for name in numbers if options.uses(name)]
    if not used:
        raise InputError(f"time {fault}")
    if all(map(_is_time, used)):
        notes.append(f"Time {fault}")


def _is_time(name: str) -> bool:
    name = unflagged(name)
    return kind_of(name) is Kind.TIME or bool(_YEAR.fullmatch(name) or _PART.fullmatch(name))
