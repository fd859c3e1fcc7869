"""A response and regressors with their labels, and building them from arrays."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from arjax.engine.single import Data
from arjax.errors import InputError
from arjax.limits import check_size
from arjax.model.mean import Mean
from arjax.tables.numbers import as_numbers
from arjax.tables.places import describe_row
from arjax.times.timeline import Timeline, consecutive
from arjax.times.uneven import Uneven

if TYPE_CHECKING:
    from arjax.formulas.recipe import Recipe
    from arjax.methods.varying import GARCH


@dataclasses.dataclass(frozen=True)
class Design:
    """One labelled data set, in float64 and in the input's order, with NaN for missing values."""

    y: np.ndarray
    X: np.ndarray
    response: str
    regressors: tuple[str, ...]
    index: pd.Index | None = None
    """The input's row labels, if it had any."""
    timeline: Timeline | None = None
    """Where the rows lie in time, unless they are one series as they stand."""
    recipe: "Recipe | None" = None
    """How a formula made X, if one did."""
    cautions: tuple[str, ...] = ()
    """What looks wrong with the order of the rows."""
    whole: "Design | None" = None
    """The design before some columns were held, or removed by differences, if any were."""
    kept: tuple[int, ...] = ()
    """Which of its columns these are."""
    held: Mapping[int, float] = dataclasses.field(default_factory=dict)
    """Its columns whose coefficients are given. Their part has been taken from y."""
    offsets: tuple[int, ...] = ()
    """Which of those a formula's ``offset()`` made."""
    constants: Mapping[str, float] = dataclasses.field(default_factory=dict)
    """The parameters of a nonlinear formula that are given."""
    mean: Mean | None = None
    """A nonlinear mean, which X is only the input of."""
    equation: str = ""
    """That mean as text."""
    weights: "Design | None" = None
    """Its X is one column of known weights."""
    spread: "Design | None" = None
    """Its X holds the terms that the log of the errors' spread is linear in."""
    garch: "GARCH | None" = None

    @property
    def variance(self) -> "GARCH | int | None":
        """The model of the variance: GARCH, or the number of the spread's terms."""
        return self.garch if self.spread is None else self.spread.X.shape[1]

    @functools.cached_property
    def line(self) -> Timeline:
        """The `timeline`, even if the rows are simply consecutive."""
        return self.timeline or consecutive(len(self.y))

    @functools.cached_property
    def data(self) -> Data:
        """The `grid`, with all else that the model reads of its rows."""
        line = self.timeline
        times = None if line is None or line.offsets is None else line.offsets / line.unit
        weights, terms = (
            None if each is None else each.grid[1] for each in (self.weights, self.spread)
        )
        return Data(*self.grid, None if weights is None else weights[:, 0], times, terms)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of β."""
        return self.regressors if self.mean is None else self.mean.names

    @property
    def needed(self) -> list[str]:
        """The names of the data's columns that X is made from."""
        return list(self.regressors if self.recipe is None else self.recipe.table)

    @property
    def original(self) -> "Design":
        """The design with the response as it was given, and with every column."""
        return self.whole or self

    @property
    def columns(self) -> list[int]:
        """Where the columns of X lie among those of the `original`."""
        return list(self.kept if self.whole else range(len(self.regressors)))

    def holding(self, values: Mapping[int, float], as_offsets: bool = False) -> "Design":
        """The design whose y is net of some columns, each times its given coefficient."""
        if not values:
            return self
        with np.errstate(all="ignore"):  # An infinite value is refused later, by its own name.
            y = self.y - self.X[:, list(values)] @ np.array(list(values.values()))
        held = {self.columns[j]: value for j, value in values.items()}
        return dataclasses.replace(
            self.without(np.isin(np.arange(self.X.shape[1]), list(values))),
            y=y,
            held={**self.held, **held},
            offsets=(*self.offsets, *(held if as_offsets else ())),
        )

    def without(self, removed: np.ndarray) -> "Design":
        """The design without some columns. A row that was missing in one stays so."""
        if not removed.any():
            return self
        y = np.where(np.isnan(self.X[:, removed]).any(axis=1), np.nan, self.y)
        kept = np.array(self.columns)[~removed].tolist()
        names = tuple(self.original.regressors[j] for j in kept)
        return dataclasses.replace(
            self, y=y, X=self.X[:, ~removed], regressors=names, whole=self.original, kept=(*kept,)
        )

    def split(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From rows of the `original`'s columns, these columns and the known part of the mean."""
        return X[:, self.columns], X[:, list(self.held)] @ np.array([*self.held.values()], float)

    @property
    def removed(self) -> list[str]:
        """The names of the columns that differences removed."""
        others = {*self.columns, *self.held}
        return [name for j, name in enumerate(self.original.regressors) if j not in others]

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that the setting ``fixed`` holds."""
        names = self.original.regressors
        held = {names[j]: value for j, value in sorted(self.held.items()) if j not in self.offsets}
        return held | dict(self.constants)

    @functools.cached_property
    def grid(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """y, X and each row's panel, in time order, with a row of NaN for each gap."""
        line = self.timeline
        if line is None:
            return self.y, self.X, None
        check_size(line.size, self.X.shape[1], "That counts the gaps in time.")
        return (
            line.spread(self.y),
            line.spread(self.X),
            line.panel if len(line.bounds) > 2 else None,
        )

    def row(self, position: int) -> str:
        """A row of the input as the user knows it."""
        return describe_row(self.index, position)

    def label(self, values: np.ndarray, name: Any) -> Any:
        """From a value per row of the `grid` to one per row of the input.

        The result is on the input's index if it had one, or else an array. For a matrix, ``name``
        lists the columns.
        """
        values = np.array(values) if self.timeline is None else values[self.timeline.places]
        if self.index is None:
            return values
        if values.ndim == 2:
            return pd.DataFrame(values, self.index, name)
        return pd.Series(values, self.index, name=name)


def design_from_arrays(
    y: Any, X: Any, time: Any = None, group: Any = None, is_ordered: bool = False
) -> Design:
    """Take X as given, with the column names of a frame or else x1, x2, ...

    If it ``is_ordered`` by another design, nothing is made of its rows' order.
    """
    given = y, X, time.key if isinstance(time, Uneven) else time, group
    labelled = [part for part in given if isinstance(part, pd.Series | pd.DataFrame)]
    index = labelled[0].index if labelled else None
    response, regressors = (_names(y) or ("y",))[0], _names(X)

    y_values = as_numbers("y", y, functools.partial(_cell, y, (response,)))
    X_values = as_numbers("X", X, functools.partial(_cell, X, regressors))
    if y_values.ndim == 2 and y_values.shape[1] == 1:
        y_values = y_values[:, 0]
    if X_values.ndim == 1:
        X_values = X_values[:, None]
    if y_values.ndim != 1:
        raise InputError(
            f"y must have shape (n,), not {y_values.shape}. For many series, use fit_many."
        )
    if X_values.ndim != 2 or len(X_values) != len(y_values):
        raise InputError(
            f"X must have shape ({len(y_values)}, k) to match y, not {X_values.shape}."
        )
    if any(len(part) != len(y_values) for part in labelled):
        raise InputError(
            f"time and group must hold one label for each of the {len(y_values)} rows."
        )
    if any(not part.index.equals(index) for part in labelled[1:]):
        raise InputError(
            "The inputs have different indexes, so their rows may not belong together."
        )

    check_size(*X_values.shape)
    regressors = regressors or tuple(f"x{j + 1}" for j in range(X_values.shape[1]))
    design = Design(y_values.astype(float), X_values.astype(float), response, regressors, index)
    if is_ordered or (time is None and group is None and index is None):
        return design

    from arjax.times.arrange import arrange  # Slow to import.

    rows = range(len(y_values)) if index is None else index
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(index=rows)
    timeline, cautions = arrange(frame, time, group)
    return dataclasses.replace(design, timeline=timeline, cautions=tuple(cautions))


def design_with_mean(design: Design, function: Any, start: Any, X: Any) -> Design:
    """Add a user's function, which takes X as they gave it."""
    shape = design.grid[1].shape[: np.ndim(X)]
    columns = design.regressors if hasattr(X, "columns") else ()
    mean = Mean.of(function, start, shape, np.float64, columns)
    name = getattr(function, "__name__", "mean").replace("<lambda>", "mean")
    return dataclasses.replace(design, mean=mean, equation=f"{name}(params, X)[t]")


def _names(values: Any) -> tuple[str, ...]:
    """The labels of a pandas or polars frame or series."""
    if hasattr(values, "columns"):
        return tuple(map(str, values.columns))
    name = getattr(values, "name", None)
    return (str(name),) if name else ()


def _cell(values: Any, names: tuple[str, ...], row: int, column: int = 0, *_: int) -> str:
    name = names[column] if column < len(names) else f"x{column + 1}"
    index = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
    return f"Column {name!r}, {describe_row(index, row)},"
