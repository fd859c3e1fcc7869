"""The rows to forecast: where they lie in time, and their regressors."""

import dataclasses
import numbers
from typing import Any

import numpy as np
import pandas as pd

from arjax.errors import InputError
from arjax.formulas.design import Design, design_from_arrays
from arjax.formulas.extend import check_present, extend, missing_columns
from arjax.formulas.placing import as_table, known_columns, panels_of, time_columns, timed_offsets
from arjax.limits import check_size
from arjax.tables.limits import MAX_STEPS_AHEAD
from arjax.tables.numbers import as_numbers
from arjax.times.ahead import index_at, own_index
from arjax.times.timeline import Timeline


@dataclasses.dataclass(frozen=True)
class Future:
    """Rows that lie ``offset`` steps from the start of each ``panel``."""

    panel: np.ndarray
    offset: np.ndarray
    X: np.ndarray
    index: pd.Index
    known: np.ndarray | float = 0.0
    """The part of the mean that offsets and fixed coefficients give."""
    weights: np.ndarray | None = None
    terms: np.ndarray | None = None
    """Those of the spread."""


def future_rows(design: Design, future: Any, steps: int | None, weights: Any = None) -> Future:
    """Understand the arguments of `Fit.forecast`."""
    rows = _rows(design, future, steps)
    if weights is not None and design.weights is None:
        raise InputError("The fit has no weights, so its forecast takes none.")
    if design.weights is None and design.spread is None:
        return rows
    if not (future is None or isinstance(future, numbers.Integral)):
        future = as_table(design.original, future)

    def beside(own: Design) -> np.ndarray:
        whole = own.whole and dataclasses.replace(own.whole, y=design.y)
        return _rows(dataclasses.replace(own, y=design.y, whole=whole), future, steps).X

    if design.weights is not None:
        weights = (
            beside(design.weights)[:, 0] if weights is None else as_numbers("weights", weights)
        )
        if weights.shape not in ((), (len(rows.X),)):
            raise InputError(f"weights must be one number, or one for each of {len(rows.X)} rows.")
        weights = np.broadcast_to(weights.astype(float), len(rows.X))
        check_present("weight", (weights > 0) & (weights < np.inf), rows.index)
    terms = None if design.spread is None else beside(design.spread)
    return dataclasses.replace(rows, weights=weights, terms=terms)


def _rows(design: Design, future: Any, steps: int | None) -> Future:
    if design.whole is not None:
        rows = _rows(design.whole, future, steps)
        X, known = design.split(rows.X)
        return dataclasses.replace(rows, X=X, known=known)
    if isinstance(future, numbers.Integral) and steps is None:
        future, steps = None, int(future)
    if steps is not None and not (
        isinstance(steps, numbers.Integral) and 0 < steps <= MAX_STEPS_AHEAD
    ):
        raise InputError(
            f"steps must be a whole number from 1 to {MAX_STEPS_AHEAD:,}, not {steps!r}."
        )
    line = design.line
    if future is None and steps is None:
        return _blank_rows(design, line)
    if future is None:
        assert steps is not None
        frame, panel, offset = _next_rows(design, line, steps)
        times = None
    else:
        frame = as_table(design, future)
        panel = panels_of(line, frame)
        offset, times = _offsets(design, line, frame, panel)
        if steps is not None:
            kept = _first(steps, design, panel, offset)
            frame, panel, offset = frame[kept], panel[kept], offset[kept]
            times = None if times is None else times[kept]

    times = _times(design, line, panel, offset) if times is None else times
    if design.recipe is None:
        X = _regressors(design, line, frame, panel, offset, times)
    else:
        known = known_columns(design.recipe.table, line, frame, panel, offset, times)
        X = extend(design.recipe, known, panel, offset, design.X)
    return _checked(design, line, panel, offset, X, frame.index, times)


def _ends(design: Design, line: Timeline) -> np.ndarray:
    """The offset that follows each panel's last observed response."""
    panel, offset = line.locate()
    ends = np.zeros(len(line.bounds) - 1, np.int64)
    seen = ~np.isnan(design.y)
    np.maximum.at(ends, panel[seen], offset[seen] + 1)
    return ends


def _blank_rows(design: Design, line: Timeline) -> Future:
    """The input's own last rows, where the response is blank."""
    panel, offset = line.locate()
    rows = np.flatnonzero(offset >= _ends(design, line)[panel])
    if not len(rows):
        needed = ", ".join(map(repr, design.needed))
        wanted = f"a row for each step, with {needed}" if needed else "a number of steps"
        raise InputError(f"A forecast needs {wanted}, or last rows whose response is blank.")
    rows = rows[np.argsort(line.places[rows])]
    index = pd.Index(rows) if design.index is None else design.index[rows]
    panel, offset = panel[rows], offset[rows]
    times = _times(design, line, panel, offset)
    if line.time and (own := own_index(line.time, line.time.labels)) is not None:
        times = own[rows]
    X = design.X[rows]
    if design.recipe is not None:
        given = design.recipe.table.iloc[rows].set_axis(index)
        X = extend(design.recipe, given, panel, offset, design.X)
    return _checked(design, line, panel, offset, X, index, times)


def _next_rows(design: Design, line: Timeline, steps: int) -> tuple[pd.DataFrame, Any, Any]:
    """Rows that follow each panel, with nothing in them but the constants of a fit of arrays."""
    panels = len(line.bounds) - 1
    check_size(panels * steps, design.X.shape[1])
    panel = np.repeat(np.arange(panels), steps)
    offset = _following(line, panel, np.tile(np.arange(steps), panels))
    constants = {}
    if design.recipe is None:
        bounds = zip(design.regressors, np.nanmin(design.X, 0), np.nanmax(design.X, 0), strict=True)
        constants = {name: low for name, low, high in bounds if low == high}
    return pd.DataFrame(constants, index=range(len(panel))), panel, offset


def _following(line: Timeline, panel: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The offsets of whole units of time after each panel's last row, counted from 0."""
    last = line.positions()[1][line.bounds[1:] - 1][panel]
    return last + np.rint(line.unit * (counts + 1)).astype(np.int64)


def _offsets(
    design: Design, line: Timeline, frame: pd.DataFrame, panel: np.ndarray
) -> tuple[np.ndarray, pd.Index | None]:
    """Rows lie where their times say, and keep them. Without times, they follow their panel."""
    time, columns = line.time, time_columns(line, frame)
    is_counter = (
        time and time.columns == ("index",) and frame.index.equals(pd.RangeIndex(len(frame)))
    )
    if time is None or is_counter or not columns:
        counts = pd.Series(panel).groupby(panel).cumcount().to_numpy()
        return _following(line, panel, counts), None

    offset, labels = timed_offsets(time, columns, panel)
    ends = _ends(design, line)[panel]
    faults = {
        "is not after the last observed row": offset < ends,
        f"is more than {MAX_STEPS_AHEAD:,} steps ahead": (offset >= ends + MAX_STEPS_AHEAD)
        & (line.offsets is None),
        "is there twice": pd.MultiIndex.from_arrays([panel, offset]).duplicated(),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"The future time {labels.cite(int(rows.argmax()))} {fault}.")
    return offset, own_index(time, labels)


def _first(steps: int, design: Design, panel: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Which rows are among the first of their panel."""
    if (fewest := np.unique(panel, return_counts=True)[1].min()) < steps:
        needed = ", ".join(map(repr, design.needed)) or "the future"
        raise InputError(f"{steps} steps need {steps} rows of {needed}, and there are {fewest}.")
    return (pd.Series(offset).groupby(panel).rank() <= steps).to_numpy()


def _regressors(
    design: Design,
    line: Timeline,
    frame: pd.DataFrame,
    panel: np.ndarray,
    offset: np.ndarray,
    times: pd.Index,
) -> np.ndarray:
    old = pd.DataFrame(design.X, columns=list(design.regressors))
    known = known_columns(old, line, frame, panel, offset, times)
    if absent := [name for name in design.regressors if name not in known]:
        raise missing_columns(absent, len(frame))
    table = known[list(design.regressors)].reset_index(drop=True)
    return design_from_arrays(np.zeros(len(frame)), table).X


def _times(design: Design, line: Timeline, panel: np.ndarray, offset: np.ndarray) -> pd.Index:
    """The rows' times if the fit has any, and otherwise their steps."""
    ahead = offset - _ends(design, line)[panel] + 1
    if ahead.max() > MAX_STEPS_AHEAD and line.offsets is None:
        raise InputError(f"A forecast reaches {MAX_STEPS_AHEAD:,} steps ahead at most.")
    return index_at(line, panel, offset) if line.time else pd.Index(ahead)


def _checked(
    design: Design,
    line: Timeline,
    panel: np.ndarray,
    offset: np.ndarray,
    X: np.ndarray,
    rows: pd.Index,
    times: pd.Index,
) -> Future:
    for name, column in zip(design.regressors, X.T, strict=True):
        check_present(f"term {name!r}", np.isfinite(column), rows)
    index = times.rename(line.time.name if line.time else "step")
    return Future(panel, offset, X, line.with_panels(index, panel))
