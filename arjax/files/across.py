"""Tables whose time runs from left to right."""

import re

import numpy as np

from arjax.errors import InputError
from arjax.files.cells import MONTHS, Kind, kind_of, unflagged
from arjax.files.grid import Grid
from arjax.files.options import Options
from arjax.files.shape import Shape

_FEWEST = 4
_YEAR = re.compile(r"(?:[A-Za-z]{1,4}[ _]?)?((?:1[5-9]|2[01])\d\d)(?:\d\d|[ ./_-].*)?")
_PART = re.compile(rf"(?:{'|'.join(MONTHS)})\w*\.?|q(?:tr)? ?[1-4]", re.IGNORECASE)


def runs_across(grid: Grid, position: int) -> bool:
    """Whether a row ends in a run of years, and the next does not: a header of numbers."""
    below = position + 1 + np.flatnonzero(grid.extents[position + 1 : position + 9])
    return (
        _ends_in_years(grid.row(position))
        and len(below) > 0
        and not _ends_in_years(grid.row(below[0]))
    )


def _ends_in_years(row: list[str]) -> bool:
    last = [unflagged(cell) for cell in row[-_FEWEST:]]
    if len(last) < _FEWEST or not all(re.fullmatch(r"(1[5-9]|2[01])\d\d(\d\d)?", c) for c in last):
        return False
    return abs(np.median(steps := np.diff(list(map(int, last))))) in (1, 5, 10) and (
        len(set(steps) - {89}) == 1
    )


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
    if not any(map(options.uses, numbers)):
        raise InputError(f"time {fault}")
    if all(_is_time(name) for name in numbers if options.uses(name)):
        notes.append(f"Time {fault}")


def _is_time(name: str) -> bool:
    name = unflagged(name)
    return kind_of(name) is Kind.TIME or bool(_YEAR.fullmatch(name) or _PART.fullmatch(name))
