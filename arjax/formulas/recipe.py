"""One side of a formula with the levels, means and knots that it learnt, to apply to any rows."""

import contextlib
import dataclasses
import importlib
import math
import pickle
import re
import threading
import types
import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from arjax.errors import InputError
from arjax.formulas.terms import factors, first_line, uses
from arjax.model.limits import check_size
from arjax.tables.frames import as_real, find_column
from arjax.times.timeline import Timeline

READS_NEIGHBOURS = re.compile(r"\b(lag|shift|diff|rolling|ewm|expanding|pct_change|cumsum)\(")
_WARNING_FILTERS = threading.RLock()
"""Python has one set of filters for all threads, so one thread at a time may change them."""


@dataclasses.dataclass
class Recipe:
    """How the columns of a table become regressors."""

    spec: Any
    """formulaic's ``ModelSpec``."""
    table: pd.DataFrame
    """The columns that the side uses, in the input's order."""
    line: Timeline
    context: dict[str, Any]
    """The functions, modules and constants that it uses."""
    levels: dict[str, Any]
    """The values that each categorical column took in complete rows."""
    response_columns: set[str] = dataclasses.field(default_factory=set)
    lost: tuple[str, ...] = ()
    """The part of the context that could not be pickled."""

    @classmethod
    def learn(
        cls,
        side: SimpleFormula,
        table: pd.DataFrame,
        present: np.ndarray,
        context: dict[str, Any],
        line: Timeline,
    ) -> tuple[Self, pd.DataFrame]:
        """Learn from the complete rows, in time order, and then apply the result to every row."""
        order = np.argsort(line.places)
        complete = table.iloc[order[present[order]]].reset_index(drop=True)
        for name in complete.select_dtypes("category"):
            complete[name] = complete[name].cat.remove_unused_categories()
        _check_width(side, complete, context)
        with _explained():
            matrix: Any = side.get_model_matrix(complete, context=context, na_action="ignore")
            levels = {
                name: complete[name].unique()
                for name, role in uses(*factors(side))
                if name in table
                and (role == "category" or (role == "column" and table[name].dtype.kind == "O"))
            }
            recipe = cls(matrix.model_spec, table, line, context, levels)
            if present.all() and not recipe._neighbours():
                values = matrix.to_numpy(float)[np.argsort(order)]
            else:
                values = recipe._apply(table, *line.locate())
        return recipe, pd.DataFrame(values, columns=matrix.columns)

    def extend(
        self, future: pd.DataFrame, panel: np.ndarray, offset: np.ndarray, past: np.ndarray
    ) -> np.ndarray:
        """The regressors of future rows, which lie ``offset`` steps into each ``panel``.

        They are evaluated below the fit's own rows, so that lags reach back into those. ``past``
        is the fit's X, which that must leave as it was.
        """
        if self.lost:
            raise InputError(
                f"The formula uses {self.lost[0]!r}, which could not be pickled with the fit. "
                "Define it at the top level of a module."
            )
        if lagged := self._neighbours() & self.response_columns:
            raise InputError(
                f"A regressor is made from past values of the response's column {min(lagged)!r}, "
                "and forecasts do not feed the response back. Model that dependence with ar."
            )
        added = pd.DataFrame(
            {name: _like(find_column(future, name), old) for name, old in self.table.items()},
            index=range(len(future)),
        )
        for name, known in self.levels.items():
            if len(new := added[name][~added[name].isin(known)].tolist()):
                raise InputError(
                    f"The future column {name!r} has {new[0]!r}, a level that the fit has not seen."
                )
        old_panel, old_offset = self.line.locate()
        span = int(offset.max()) + self.line.size
        kept = ~np.isin(old_panel * span + old_offset, panel * span + offset)
        table = pd.concat([self.table[kept], added], ignore_index=True)
        with _explained(), np.errstate(all="ignore"):
            with _WARNING_FILTERS, warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)
                self.spec.get_model_matrix(added, context=self.context)
            values = self._apply(
                table, np.append(old_panel[kept], panel), np.append(old_offset[kept], offset)
            )
        before, size = past[kept], np.nanmax(np.abs(past), axis=0)
        if (moved := (np.abs(values[: len(before)] - before) > 1e-9 * size).any(axis=0)).any():
            raise InputError(
                f"The term {self.spec.column_names[moved.argmax()]!r} changes when rows are added, "
                "so it has no future values. Use center() or scale(), which remember the fit's "
                "mean and spread, or make it a column."
            )
        return values[len(before) :]

    def _neighbours(self) -> set[str]:
        """The names in the factors that read other rows, as ``lag(x)`` does."""
        reading = (
            each for each in factors(self.spec.formula) if READS_NEIGHBOURS.search(each.expr)
        )
        return {use.name for use in uses(*reading)}

    def _apply(self, table: pd.DataFrame, panel: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Terms see the rows in time order, and lags see one panel at a time, with its gaps."""
        order = np.lexsort((offset, panel))
        # A level that only incomplete rows have has no coefficient, so it counts as missing.
        for name, known in self.levels.items():
            table = table.assign(**{name: table[name].where(table[name].isin(known))})
            if isinstance(table[name].dtype, pd.CategoricalDtype):
                table[name] = table[name].cat.remove_unused_categories()
        neighbours = bool(self._neighbours())
        pieces = []
        for rows in np.split(
            order, np.flatnonzero(np.diff(panel[order])) + 1 if neighbours else []
        ):
            places = offset[rows] if neighbours else np.arange(len(rows))
            grid = table.iloc[rows].set_axis(places).reindex(range(places[-1] + 1))
            for name in table.select_dtypes(bool):
                grid[name] = grid[name] if len(grid) == len(rows) else grid[name].astype(float)
            with _WARNING_FILTERS, warnings.catch_warnings():
                warnings.simplefilter("ignore", DataMismatchWarning)
                warnings.filterwarnings("ignore", "Constructing a Categorical")
                matrix = self.spec.get_model_matrix(grid, context=self.context)
            pieces.append(matrix.to_numpy(float)[places])
        values = np.concatenate(pieces)[np.argsort(order)]
        return np.where(table.isna().any(axis=1).to_numpy()[:, None], np.nan, values)

    def __getstate__(self) -> dict[str, Any]:
        """A fit pickles whatever its formula used. Only forecasts need what cannot go with it."""
        context, modules, lost = {}, {}, [*self.lost]
        for name, value in self.context.items():
            if isinstance(value, types.ModuleType):
                modules[name] = value.__name__
                continue
            try:
                context[name] = pickle.dumps(value)
            except (pickle.PicklingError, AttributeError, TypeError):
                lost.append(name)
        return vars(self) | {"context": (context, modules), "lost": tuple(lost)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, context={})
        for stored, restore in zip(
            state["context"], (pickle.loads, importlib.import_module), strict=True
        ):
            for name, value in stored.items():
                try:
                    self.context[name] = restore(value)  # type: ignore[operator]
                except (AttributeError, ImportError):
                    self.lost += (name,)


def _like(column: pd.Series, old: pd.Series) -> Any:
    """A future column, of the type that the fit's had."""
    if old.dtype.kind == "f" or (old.dtype.kind == "b" and column.dtype.kind != "b"):
        return as_real(column)
    return column.array


def _check_width(side: SimpleFormula, table: pd.DataFrame, context: dict[str, Any]) -> None:
    """Refuse dummies that would be too many, from their factors alone."""
    names = TRANSFORMS | context | dict(table.items())
    levels, widths = {}, {}
    for factor in set(factors(side)):
        values: Any = names.get(factor.expr, 1)
        if factor.eval_method is Factor.EvalMethod.PYTHON:
            try:
                values = stateful_eval(factor.expr, names, None, {}, None)
            except Exception:  # formulaic meets the same error next, and says more about it.
                continue
        kind = getattr(getattr(values, "__formulaic_metadata__", None), "kind", None)
        if (
            kind is Factor.Kind.CATEGORICAL
            or getattr(values, "dtype", np.dtype(float)).kind in "OU"
        ):
            levels[factor] = len(set(np.ravel(values)))
            widths[factor] = max(levels[factor] - 1, 1)
        elif isinstance(values, dict):  # A spline's basis.
            widths[factor] = len(values)
        elif np.ndim(values) == 2:
            widths[factor] = np.shape(values)[1]

    def columns(sizes: dict[Factor, int]) -> list[int]:
        return [math.prod(sizes.get(factor, 1) for factor in term.factors) for term in side]

    # Whatever else the model holds, it spans every combination of an interaction's levels.
    total = max(sum(columns(widths)), *columns(widths | levels), 0)
    most = sorted(levels, key=levels.__getitem__, reverse=True)[:2]
    counts = " and ".join(f"{factor.expr!r} has {levels[factor]:,} levels" for factor in most)
    check_size(len(table), total, counts and f"{counts}. Should that be a category?")


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except DataMismatchWarning as warning:
        levels = re.search(r"\{.*\}", str(warning))
        raise InputError(
            f"The future rows have levels that the fit has not seen: {levels[0] if levels else ''}."
        ) from None
    except (FormulaicError, TypeError, ValueError, MemoryError) as error:
        raise InputError(f"Cannot evaluate the formula: {first_line(error)}") from None
