"""A structure's filters for one data set, on the host."""

from typing import Any

import numpy as np

from arjax.engine.single import Data, on_host
from arjax.structures.base import Structure
from arjax.structures.lags import longest
from arjax.structures.rows import Rows


def linearised(
    data: Data, structure: Structure, beta: np.ndarray, c: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The conditional innovations, and minus their derivatives in β and c.

    Both have a row for each of the data's, with NaN where a lag is unavailable.
    """
    n = len(data.y)
    if structure.is_autoregression:  # Plain slices, which NumPy takes with nothing to compile.
        *columns, complete = _linearised(structure, c, *_series(data, beta))
    else:
        *columns, complete = on_host(_linearised, 1)(structure, c, *_series(data.padded(), beta))
    table = np.where(complete[:, None], np.vstack(columns).T, np.nan)
    table = np.pad(table, ((longest(structure.lags), 0), (0, 0)), constant_values=np.nan)[:n]
    return table[:, 0], table[:, 1:]


def surprises(data: Data, structure: Structure, beta: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Each error less its best prediction from the earlier ones, for a stationary c."""
    errors, _, rows = _series(data.padded(), beta)
    found = on_host(_surprises, 1)(structure, c, errors, rows)
    return np.where(rows.observed, found, np.nan)[: len(data.y)]


def _series(data: Data, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray, Rows]:
    seen = data.observed
    X = np.where(seen[:, None], data.X, 0)
    return np.where(seen, data.y - X @ beta, 0), X.T, Rows(seen, data.group)


def _linearised(structure: Structure, c: Any, errors: Any, X: Any, rows: Rows) -> tuple[Any, ...]:
    filtered = structure.filter(c, (errors, X), rows)
    return *filtered, *structure.slopes(c, errors, rows), rows.complete(structure.lags)


def _surprises(structure: Structure, c: Any, errors: Any, rows: Rows) -> Any:
    return structure.system(c).prediction_errors(errors[:, None], rows)[0][:, 0]
