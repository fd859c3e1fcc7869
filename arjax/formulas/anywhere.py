"""The regressors of any rows: past or hypothetical ones, and the times that the data skip."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from arjax.errors import InputError
from arjax.formulas.conform import conform, stack
from arjax.formulas.design import Design, design_from_arrays
from arjax.formulas.extend import check_levels, check_steady
from arjax.formulas.placing import as_table, known_columns, panels_of, time_columns, timed_offsets
from arjax.formulas.recipe import Recipe
from arjax.limits import check_size
from arjax.tables.frames import find_column, matching_columns
from arjax.tables.places import describe_row
from arjax.times.ahead import index_at
from arjax.times.arrange import lookup
from arjax.times.timeline import Timeline


def regressors_at(design: Design, data: Any) -> tuple[np.ndarray, pd.Index]:
    """Understand the argument of `Fit.predict`. A row that lacks a value is NaN."""
    frame, recipe = as_table(design, data), design.recipe
    check_size(len(frame), design.X.shape[1])
    needed = design.needed
    given = {n: find_column(frame, n).array for n in needed if matching_columns(frame, n)}
    table = pd.DataFrame(given, frame.index)
    if recipe is None:
        _check_columns(needed, table)
        return design_from_arrays(np.zeros(len(frame)), table).X, frame.index

    line, panel, offset = recipe.line, *np.zeros((2, len(frame)), np.int64)
    is_told = len(given) < len(needed) and time_columns(line, frame)
    if is_told or recipe.is_timed or recipe.reads_neighbours:
        needs_panel = recipe.reads_neighbours or len(given) < len(needed)
        panel, offset = _places(design, frame, data, needs_panel)
        times = index_at(line, panel, offset) if line.time else pd.Index(offset)
        table = known_columns(recipe.table, line, frame, panel, offset, times)
    _check_columns(needed, table)
    X = _beside_the_fits(recipe, table, panel, offset, design.X)
    for row, column in np.argwhere(np.isinf(X))[:1]:
        where = describe_row(frame.index, row)
        raise InputError(f"The term {design.regressors[column]!r} is infinite at {where}.")
    return X, frame.index


def _check_columns(needed: list[str], table: pd.DataFrame) -> None:
    if absent := [name for name in needed if name not in table]:
        raise InputError(f"The rows to predict need the column {', '.join(map(repr, absent))}.")


def places_of(design: Design, data: Any) -> tuple[np.ndarray, np.ndarray]:
    """The panels of the same rows, and how many steps into them they lie."""
    return _places(design, as_table(design, data), data, needs_panel=True)


def _places(design: Design, frame: pd.DataFrame, data: Any, needs_panel: bool) -> tuple[Any, Any]:
    """By their times, or if the fit has none, by their labels in its frame."""
    line = design.line
    is_labelled = isinstance(data, pd.DataFrame | pd.Series)
    if line.time is None:
        old = pd.RangeIndex(len(design.y)) if design.index is None else design.index
        return _by_label(line, old, frame.index, is_labelled)
    is_counter = line.time.columns == ("index",) and not (is_labelled or "index" in frame)
    if is_counter or not (columns := time_columns(line, frame)):
        raise InputError(
            f"The rows to predict need the time {line.time.name!r}, which the mean depends on."
        )
    groups = [] if line.panels is None else line.panels.names
    if not needs_panel and any(lookup(frame, name) is None for name in groups):
        panel = np.zeros(len(frame), np.int64)  # They share the calendar.
    else:
        panel = panels_of(line, frame)
    return panel, timed_offsets(line.time, columns, panel)[0]


def _by_label(line: Timeline, old: Any, new: pd.Index, is_labelled: bool) -> tuple[Any, Any]:
    panel, offset = line.locate()
    if new.equals(old) or (not is_labelled and len(new) == len(old)):
        return panel, offset
    if is_labelled and old.is_unique:
        if ((rows := old.get_indexer(new)) >= 0).all():
            return panel[rows], offset[rows]
        is_count = line.panels is None and old.equals(pd.RangeIndex(len(old)))
        if is_count and all(isinstance(label, numbers.Integral) for label in new):
            return np.zeros(len(new), np.int64), new.to_numpy(np.int64)
    raise InputError(
        "The mean depends on each row's place in time. Give a pandas frame whose index has "
        "the fitted frame's labels, or fit with time= and give the rows their times."
    )


def _beside_the_fits(
    recipe: Recipe, new: pd.DataFrame, panel: np.ndarray, offset: np.ndarray, past: np.ndarray
) -> np.ndarray:
    """New rows are evaluated below the fit's, which must stay as they were.

    For lags, they take the place of the fit's in a copy of each panel.
    """
    old_panel, old_offset = recipe.line.locate()
    rows, copies = np.arange(len(past)), 0
    if recipe.reads_neighbours:
        taken, copies = pd.MultiIndex.from_arrays([panel, offset]), len(recipe.line.bounds) - 1
        faults = {"has an earlier row's time": taken.duplicated(), "is before the data": offset < 0}
        for fault, which in faults.items():
            if which.any():
                where = describe_row(new.index, int(which.argmax()))
                raise InputError(f"The formula reads other rows, and {where} {fault}.")
        others = ~pd.MultiIndex.from_arrays([old_panel, old_offset]).isin(taken)
        rows = np.append(rows, rows[others])
    panel = np.append(old_panel[rows], panel)
    panel[len(past) :] += copies

    columns = {
        name: stack(old.iloc[rows], conform(new[name], old)) for name, old in recipe.table.items()
    }
    table, first = pd.DataFrame(columns, range(len(panel))), len(rows)
    values = recipe.values(table, panel, np.append(old_offset[rows], offset))
    for name, each in values.items():
        if (bad := each.undefined[first:] & new.notna().all(axis=1).to_numpy()).any():
            where = describe_row(new.index, int(bad.argmax()))
            raise InputError(f"The term {name!r} is undefined at {where}.")
    was_known = np.append(~np.isnan(past).any(axis=1), np.zeros(first - len(past), bool))
    check_levels(recipe, values, first, was_known)
    X = recipe.coding.apply(values, len(table))
    check_steady(recipe, X[: len(past)], past)
    return X[first:]


def at_every_time(design: Design) -> np.ndarray:
    """The `grid`'s X, in which a column is NaN only where its own term is unknown.

    So a step is known in a gap, and in a row that lacks some other regressor.
    """
    X, recipe = design.grid[1], design.recipe
    is_whole = ~np.isnan(X).any(axis=1)
    if recipe is None or is_whole.all():
        return X
    line = recipe.line
    panel, offset = line.positions()
    gaps = np.setdiff1d(np.arange(line.size), line.places)
    table = recipe.table
    if len(gaps):
        at = panel[gaps], offset[gaps]
        blank = pd.DataFrame(index=range(len(gaps)))
        told = known_columns(table, line, blank, *at, index_at(line, *at))
        table = pd.DataFrame(
            {name: _with_gaps(old, told, len(gaps)) for name, old in table.items()}, range(len(X))
        )
    order = np.append(line.places, gaps)
    values = recipe.values(table, panel[order], offset[order])

    # Each hole borrows a complete row's value, and the columns that it reaches are then blanked.
    holes = {name: recipe.coding.holes(name, each) for name, each in values.items()}
    own, spare = np.arange(len(X)), is_whole[order].argmax()
    filled = {name: each.take(np.where(holes[name], spare, own)) for name, each in values.items()}
    found = recipe.coding.apply(filled, len(X))
    for j, term in enumerate(recipe.coding.terms):
        for name in term:
            found[holes[name], j] = np.nan
    found = found[np.argsort(order)]
    check_steady(recipe, found, X)
    return np.where(np.isfinite(found), found, np.nan)


def _with_gaps(old: pd.Series, told: pd.DataFrame, count: int) -> pd.Series:
    if old.name in told:
        return stack(old, conform(told[old.name], old))
    return (old.astype("boolean") if old.dtype == bool else old).reindex(range(len(old) + count))
