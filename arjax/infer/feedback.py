"""Finding, from the data alone, the regressors that are made from past values of the response.

A regressor that owes nothing to the errors can follow the response's past only as closely as the
errors allow. One that follows it far more closely holds those errors.
"""

from collections.abc import Callable

import numpy as np

from arjax.infer.diagnostics import Residuals, least_squares

_ROWS = 1500
_LAGS = (*range(1, 25), 28, 30, 48, 52, 96, 168, 336, 364, 365)
_FILTER_LENGTHS = (1, 2, 4, 12, 30)
_CLOSER = 10
"""How many times more closely."""
_SPARE_ROWS, _DISTINCT = 8, 5

Earlier = Callable[[int, np.ndarray], np.ndarray]


@np.errstate(all="ignore")
def made_from_response(y: np.ndarray, X: np.ndarray, panel: np.ndarray | None) -> np.ndarray:
    """Which columns of X are. The first rows suffice to tell."""
    complete = np.flatnonzero(np.isfinite(y) & np.isfinite(X).all(axis=1))[:_ROWS]
    found = np.zeros(X.shape[1], bool)
    if len(complete) <= X.shape[1]:
        return found
    rows = slice(max(complete[0] - _LAGS[-1], 0), complete[-1] + 1)
    varying = np.flatnonzero(np.ptp(X[complete], axis=0))
    y, X = (part[rows] / np.maximum(np.abs(part[complete]).max(axis=0), 1e-300) for part in (y, X))
    errors = least_squares(y, X)
    earlier = Residuals(errors, None if panel is None else panel[rows]).lagged
    X = X[:, varying]
    for lag in (lag for lag in _LAGS if lag < len(y)):
        past = earlier(lag, y)
        found[varying] |= _is_copy_of(X, past, y)
        found[varying] |= _is_function_of(X, past, earlier(lag, y - errors), y)
    for length in _FILTER_LENGTHS:
        found[varying] |= _is_filter_of(X, y, errors, length, earlier)
    return found


def _is_copy_of(X: np.ndarray, past: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Whether each column is one lag in other units, which a handful of rows can show."""
    rows = ~np.isnan(past + y + X.sum(axis=1))
    if len(np.unique(past[rows])) < _DISTINCT:
        return np.zeros(X.shape[1], bool)
    X, past, y = (part[rows] - part[rows].mean(axis=0) for part in (X, past, y))
    own, rival = (np.abs(X - np.outer(by, by @ X / (by @ by))).max(axis=0) for by in (past, y))
    return (own < 1e-14) & (rival > 1e-9)


def _is_function_of(X: np.ndarray, past: np.ndarray, *rivals: np.ndarray) -> np.ndarray:
    """Whether each column is a far smoother function of one lag than of any rival.

    The rivals are that lag without its error, and the present response, which shares any trend.
    """
    rows = ~np.isnan(past + sum(rivals) + X.sum(axis=1))

    def is_smoother(X: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if rows.sum() < 2 * _SPARE_ROWS:
            return np.zeros(X.shape[1], bool)
        own, *others = (_roughness(X[rows], by[rows]) for by in (past, *rivals))
        other = np.min(others, axis=0)
        wins, losses = (other > _CLOSER * own + 1e-12).sum(0), (own > other + 1e-12).sum(0)
        overall = _CLOSER * np.nansum(own + 0 * other, axis=0) < np.nansum(other + 0 * own, axis=0)
        return overall & (wins >= _SPARE_ROWS + 4 * losses)

    found = is_smoother(X, rows)
    sparse = (X == 0).sum(axis=0) > 1
    for j in np.flatnonzero(sparse & ((X != 0) & (X != 1) & rows[:, None]).any(axis=0)):
        found[j] |= is_smoother(X[:, [j]], rows & (X[:, j] != 0))[0]  # Perhaps times a dummy.
    return found


def _roughness(X: np.ndarray, by: np.ndarray) -> np.ndarray:
    """How far each row lies from the line through its two neighbours in the order of ``by``."""
    order = np.argsort(by)
    at, X, result = by[order], X[order], np.full(X.shape, np.nan)
    width = at[2:] - at[:-2]
    share = np.divide(at[1:-1] - at[:-2], width, out=np.full(len(width), 0.5), where=width > 0)
    result[order[1:-1]] = np.abs(X[1:-1] - X[:-2] - share[:, None] * (X[2:] - X[:-2]))
    return result


def _is_filter_of(
    X: np.ndarray, y: np.ndarray, errors: np.ndarray, length: int, earlier: Earlier
) -> np.ndarray:
    """Whether each column is a weighted sum of the response's last values and its own last one.

    What the sum misses must be far less than the column's own spread, than the same sum of the
    errors, and than what is missed by the response's next values, which share any trend or season.
    """
    past, noise = (
        np.transpose([earlier(lag, values) for lag in range(1, length + 1)])
        for values in (y, errors)
    )
    coming, last = np.transpose([np.roll(y, -lead) for lead in range(length)]), earlier(1, X)
    rows = ~np.isnan(noise.sum(axis=1) + X.sum(axis=1))
    with_future = rows & ~np.isnan(coming.sum(axis=1)) & (np.arange(len(y)) <= len(y) - length)
    if with_future.sum() < length + 2 + _SPARE_ROWS:
        return np.zeros(X.shape[1], bool)
    missed, weights = _filter(X[rows], last[rows], past[rows])
    rival = _filter(X[with_future], last[with_future], coming[with_future])[0]
    least = np.min([_spread(X[rows]), _spread(noise[rows] @ weights), rival], axis=0)
    return least > _CLOSER * missed + 1e-9


def _filter(X: np.ndarray, last: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Regress each column on its last value and the terms: the misses' size, and their weights."""
    X, last, terms = (part - part.mean(axis=0) for part in (X, last, terms))
    inverse = np.linalg.pinv(terms)
    left, last_left = (part - terms @ (inverse @ part) for part in (X, last))
    size = np.sum(last_left**2, axis=0)
    carried = np.sum(left * last_left, axis=0) / np.where(size > 1e-20, size, np.inf)
    return _spread(left - carried * last_left), inverse @ (X - carried * last)


def _spread(values: np.ndarray) -> np.ndarray:
    """A size for each column that a few wild values do not decide."""
    return np.quantile(np.abs(values - np.median(values, axis=0)), 0.75, axis=0)
