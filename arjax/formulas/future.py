"""The rows to forecast: where they lie in time, and their regressors."""

import dataclasses
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from arjax.errors import InputError
from arjax.formulas.design import Design, design_from_arrays
from arjax.model.limits import check_size
from arjax.tables.frames import as_frame, find_column, matching_columns
from arjax.tables.limits import MAX_STEPS_AHEAD
from arjax.tables.places import describe_row
from arjax.times.ahead import index_at, read_like
from arjax.times.arrange import lookup
from arjax.times.labels import show
from arjax.times.timeline import Timeline, consecutive, number_panels


@dataclasses.dataclass(frozen=True)
class Future:
    """Rows that lie ``offset`` steps from the start of each ``panel``."""

    panel: np.ndarray
    offset: np.ndarray
    X: np.ndarray
    index: pd.Index


def future_rows(design: Design, future: Any, steps: int | None) -> Future:
    """Understand the arguments of `Fit.forecast`."""
    if isinstance(future, numbers.Integral) and steps is None:
        future, steps = None, int(future)
    if steps is not None and not (
        isinstance(steps, numbers.Integral) and 0 < steps <= MAX_STEPS_AHEAD
    ):
        raise InputError(
            f"steps must be a whole number from 1 to {MAX_STEPS_AHEAD:,}, not {steps!r}."
        )
    line = design.timeline or consecutive(len(design.y))
    if future is None and steps is None:
        return _blank_rows(design, line)
    if future is None:
        assert steps is not None
        frame, panel, offset = _next_rows(design, line, steps)
    else:
        frame = _as_table(design, future)
        _check_columns(design, frame, steps)
        panel = _panels(line, frame)
        offset = _offsets(design, line, frame, panel)
        if steps is not None:
            frame, panel, offset = _first(steps, design, frame, panel, offset)

    if design.recipe is None:
        X = _regressors(design, frame)
    else:
        for name in design.recipe.table:
            _check_present(
                f"column {name!r}", find_column(frame, name).notna().to_numpy(), frame.index
            )
        X = design.recipe.extend(frame, panel, offset, design.X)
    return _checked(design, line, panel, offset, X, frame.index)


def _needed(design: Design) -> list[str]:
    return list(design.regressors if design.recipe is None else design.recipe.table)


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
        needed = ", ".join(map(repr, _needed(design)))
        wanted = f"a row for each step, with {needed}" if needed else "a number of steps"
        raise InputError(f"A forecast needs {wanted}, or last rows whose response is blank.")
    rows = rows[np.argsort(line.places[rows])]
    index = pd.Index(rows) if design.index is None else design.index[rows]
    if design.recipe is not None:  # For its refusals: X is the same.
        table = design.recipe.table.iloc[rows].set_axis(index)
        for name, column in table.items():
            _check_present(f"column {name!r}", column.notna().to_numpy(), index)
        design.recipe.extend(table, panel[rows], offset[rows], design.X)
    return _checked(design, line, panel[rows], offset[rows], design.X[rows], index)


def _next_rows(design: Design, line: Timeline, steps: int) -> tuple[pd.DataFrame, Any, Any]:
    """Rows that follow each panel. Their time and group are the only columns that can be known."""
    lengths = np.diff(line.bounds)
    check_size(len(lengths) * steps, design.X.shape[1])
    panel = np.repeat(np.arange(len(lengths)), steps)
    offset = lengths[panel] + np.tile(np.arange(steps), len(lengths))
    frame = pd.DataFrame(index=range(len(panel)))
    if line.panels is not None:
        frame = line.panels[panel].to_frame(index=False)
    if line.time and (
        line.time.labels.spelling.kind == "numbers" or line.time.labels.given.dtype.kind == "M"
    ):
        frame[line.time.name] = index_at(line, panel, offset)
    if design.recipe is None and (np.nanmax(design.X, axis=0) == np.nanmin(design.X, axis=0)).all():
        frame = frame.assign(
            **dict(zip(design.regressors, np.nanmax(design.X, axis=0), strict=True))
        )
    _check_columns(design, frame, steps)
    return frame, panel, offset


def _as_table(design: Design, future: Any) -> pd.DataFrame:
    if isinstance(future, pd.Series):
        future = future.to_frame(future.name or design.regressors[0])
    if design.recipe is None and not (isinstance(future, Mapping) or hasattr(future, "columns")):
        X = np.asarray(future, object)
        X = X.reshape(-1, 1) if X.ndim < 2 and len(design.regressors) == 1 else np.atleast_2d(X)
        if X.shape[1:] != design.X.shape[1:]:
            raise InputError(
                f"The future regressors must have shape (steps, {design.X.shape[1]}), with the "
                f"columns {', '.join(design.regressors)}, not {X.shape}."
            )
        return pd.DataFrame(X, columns=list(design.regressors))
    frame = as_frame(future)
    if len(frame) == 0:
        raise InputError(f"The future has no rows. Give one for each step, with {_needed(design)}.")
    return frame


def _check_columns(design: Design, frame: pd.DataFrame, steps: int | None) -> None:
    if absent := [name for name in _needed(design) if not matching_columns(frame, name)]:
        rows = len(frame) if steps is None else steps
        raise InputError(
            f"The forecast needs future values of {', '.join(map(repr, absent))}: {rows} "
            f"row{'s' * (rows != 1)}, one for each step."
        )


def _panels(line: Timeline, frame: pd.DataFrame) -> np.ndarray:
    if line.panels is None:
        return np.zeros(len(frame), np.int64)
    columns = [lookup(frame, name) for name in line.panels.names]
    if any(column is None for column in columns):
        if len(line.panels) == 1:
            return np.zeros(len(frame), np.int64)
        raise InputError(
            f"The future rows need the column {', '.join(map(repr, line.panels.names))}, to say "
            "which panel each one continues."
        )
    codes, labels = number_panels(columns)
    known = line.panels.get_indexer(labels)
    if (known < 0).any():
        raise InputError(f"The fit has no group {show(labels[known.argmin()])!r} to continue.")
    return known[codes].astype(np.int64)


def _offsets(design: Design, line: Timeline, frame: pd.DataFrame, panel: np.ndarray) -> np.ndarray:
    """Rows lie where their times say. Without times, they follow their panel's last row."""
    time = line.time
    columns = [] if time is None else [lookup(frame, name) for name in time.columns]
    is_dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    if time and time.labels.spelling.kind != "numbers" and columns[0] is None and is_dated:
        columns = [frame.index.to_series(name="index")]
    is_counter = (
        time and time.columns == ("index",) and frame.index.equals(pd.RangeIndex(len(frame)))
    )
    if time is None or is_counter or any(column is None for column in columns):
        return np.diff(line.bounds)[panel] + pd.Series(panel).groupby(panel).cumcount().to_numpy()

    labels = read_like(time, columns)
    offset, rest = np.divmod(time.clock.ticks(labels) - time.first[panel], time.step)
    ends = _ends(design, line)[panel]
    faults = {
        f"is out of step with the fit's, which is {time.clock.describe(time.step)}": (rest != 0)
        | time.clock.misses(labels),
        "is not after the last observed row": offset < ends,
        f"is more than {MAX_STEPS_AHEAD:,} steps ahead": offset >= ends + MAX_STEPS_AHEAD,
        "is there twice": pd.MultiIndex.from_arrays([panel, offset]).duplicated(),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"The future time {labels.cite(int(rows.argmax()))} {fault}.")
    return offset


def _first(
    steps: int, design: Design, frame: pd.DataFrame, panel: np.ndarray, offset: np.ndarray
) -> tuple[pd.DataFrame, Any, Any]:
    if (fewest := np.unique(panel, return_counts=True)[1].min()) < steps:
        needed = ", ".join(map(repr, _needed(design))) or "the future"
        raise InputError(f"{steps} steps need {steps} rows of {needed}, and there are {fewest}.")
    kept = (pd.Series(offset).groupby(panel).rank() <= steps).to_numpy()
    return frame[kept], panel[kept], offset[kept]


def _regressors(design: Design, frame: pd.DataFrame) -> np.ndarray:
    columns = [find_column(frame, name) for name in design.regressors]
    table = pd.concat(columns, axis=1) if columns else frame[[]]
    return design_from_arrays(np.zeros(len(frame)), table.reset_index(drop=True)).X


def _check_present(what: str, present: np.ndarray, index: pd.Index) -> None:
    if not present.all():
        raise InputError(
            f"The future {what} has a usable value in {present.sum()} of the {len(present)} rows, "
            f"and none at {describe_row(index, int(present.argmin()))}."
        )


def _checked(
    design: Design,
    line: Timeline,
    panel: np.ndarray,
    offset: np.ndarray,
    X: np.ndarray,
    rows: pd.Index,
) -> Future:
    """The rows, labelled by their times if the fit has any, and otherwise by their steps."""
    for name, column in zip(design.regressors, X.T, strict=True):
        _check_present(f"term {name!r}", np.isfinite(column), rows)
    ahead = offset - _ends(design, line)[panel] + 1
    if ahead.max() > MAX_STEPS_AHEAD:
        raise InputError(f"A forecast reaches {MAX_STEPS_AHEAD:,} steps ahead at most.")
    if line.time is None:
        index = pd.Index(ahead, name="step")
    else:
        index = index_at(line, panel, offset).rename(line.time.name)
    return Future(panel, offset, X, line.with_panels(index, panel))
