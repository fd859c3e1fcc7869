"""Turning what users pass into arrays of numbers, or saying which cell is not one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from arjax.errors import InputError


def as_numbers(name: str, values: Any, place: Callable[..., str] | None = None) -> np.ndarray:
    """A real array with NaN for missing values. A numeric array is not copied.

    ``place`` words the position of a cell for the message.
    """
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "fiub":
        return np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Pad them with NaN.") from None
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind not in "OUST":
        raise InputError(f"{name} must hold real numbers, but it holds {array.dtype}.")
    if array.ndim == 0:
        raise InputError(f"{name} must be an array of numbers, not {type(values).__name__}.")

    import pandas as pd

    cells = array.astype(object)
    cells[pd.isna(cells)] = np.nan
    try:
        return cells.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        index = next(index for index, cell in np.ndenumerate(cells) if not is_number(cell))
    where = place(*index) if place else f"{name}[{', '.join(map(str, index))}]"
    raise InputError(f"{where} holds {cells[index]!r}, which is not a number.")


def is_number(cell: Any) -> bool:
    """Whether ``float`` can read a cell."""
    try:
        float(cell)
    except (TypeError, ValueError, OverflowError):
        return False
    return True
