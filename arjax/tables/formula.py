"""Building a design from a formula and a frame.

A formula runs as Python, so it must come from the caller and never from a data file.
"""

import ast
import numbers
import re
import types
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor
from formulaic.transforms import TRANSFORMS

from arjax.errors import InputError
from arjax.tables.design import Design, describe_row
from arjax.tables.frames import as_frame, as_real, as_variable, find_column, fold, matching_columns

_USABLE_FROM_OUTSIDE = (types.ModuleType, numbers.Number, str, list, tuple, dict)
_WILDCARD = re.compile(r"(?<![\w)`])\.(?!\w)")
_MAKES_GAPS = re.compile(r"\b(lag|shift|diff|rolling|pct_change|nan|where|mask)\b")


class _Use(NamedTuple):
    """One appearance of a name in a formula."""

    name: str
    role: str
    """``"column"`` (nothing else is allowed), ``"value"``, ``"category"`` or ``"function"``."""


def design_from_formula(formula: str, data: Any, namespace: Mapping[str, Any]) -> Design:
    """Evaluate ``response ~ regressors``. A row is missing if any column that is used is.

    Expressions may use the functions, modules and constants of ``namespace``, but not its arrays,
    so that every row comes from the frame.
    """
    frame = as_frame(data)
    left, right = _parse(formula, frame)
    table, context = _gather([*_uses(left), *_uses(right)], frame, namespace)
    for use in _uses(left):
        if use.role == "column":
            table[use.name] = as_real(find_column(frame, use.name))

    y = _evaluate(left, table, context, frame.index)
    X = _evaluate(right, table, context, frame.index)
    if y.shape[1] != 1:
        raise InputError(
            f"The left of {formula!r} must be one column of numbers, but it makes {y.shape[1]}."
        )
    regressors = tuple(map(str, X.columns))
    return Design(y.to_numpy()[:, 0], X.to_numpy(), str(y.columns[0]), regressors, frame.index)


def may_use(formula: str, column: str) -> bool:
    """Whether a formula mentions a column, by name or through the wildcard ``.``."""
    name = rf"(?<!\w){re.escape(fold(column))}(?!\w)"
    return bool(re.search(name, fold(formula)) or _WILDCARD.search(formula))


def _parse(formula: str, frame: pd.DataFrame) -> tuple[SimpleFormula, SimpleFormula]:
    available = {"__formulaic_variables_available__": [str(name) for name in frame.columns]}
    try:
        parsed: Any = Formula(formula, _context=available)
    except (FormulaicError, SyntaxError) as error:
        raise InputError(
            f"Cannot read the formula {formula!r}: {_first_line(error)} Put backticks around a "
            "name with spaces or symbols."
        ) from None
    sides = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if not all(isinstance(side, SimpleFormula) for side in sides):
        raise InputError(f"A formula must have the form 'y ~ x1 + x2', but it is {formula!r}.")
    return sides  # type: ignore[return-value]


def _uses(side: SimpleFormula) -> Iterator[_Use]:
    for factor in (factor for term in side for factor in term.factors):
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            yield _Use(factor.expr, "column")
        elif factor.eval_method is Factor.EvalMethod.PYTHON:
            yield from _uses_in(factor.expr)


def _uses_in(expression: str) -> Iterator[_Use]:
    """The names in an expression. formulaic's own list misses those inside ``scale`` and such."""
    quoted = re.sub(r"`([^`]*)`", lambda match: f"Q({match[1]!r})", expression)

    def walk(node: ast.AST, role: str) -> Iterator[_Use]:
        match node:
            case ast.Name(id=name):
                yield _Use(name, role)
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                yield _Use(name, role)
            case ast.Call(func=function, args=args, keywords=keywords):
                named = isinstance(function, ast.Name)
                yield from walk(function, "function" if named else "value")
                inner = "category" if getattr(function, "id", None) == "C" else "value"
                for argument in (*args, *keywords):
                    yield from walk(argument, inner)
            case _:
                for child in ast.iter_child_nodes(node):
                    yield from walk(child, "value")

    try:
        return walk(ast.parse(quoted.strip(), mode="eval"), "value")
    except SyntaxError:
        raise InputError(f"Cannot read the term {expression!r} of the formula.") from None


def _gather(
    uses: list[_Use], frame: pd.DataFrame, namespace: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Look each name up: the columns under the formula's spelling, and everything else."""
    columns: dict[str, pd.Series] = {}
    context = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "pi": np.pi, "abs": abs}
    for name, role in dict.fromkeys(uses):
        outside = namespace.get(name)
        is_outside = callable(outside) or isinstance(outside, _USABLE_FROM_OUTSIDE)
        is_builtin = name in TRANSFORMS or name in context
        if role == "function":
            if callable(outside) and name not in TRANSFORMS:
                context[name] = outside
        elif role == "column" or name in frame.columns or not (is_outside or is_builtin):
            categorical = all(use.role == "category" for use in uses if use.name == name)
            columns[name] = as_variable(find_column(frame, name), categorical=categorical)
        elif not is_builtin and matching_columns(frame, name):
            raise InputError(f"{name!r} is a variable, and a column in another letter case.")
        elif name not in TRANSFORMS and is_outside:
            context[name] = outside
    table = {name: column.reset_index(drop=True) for name, column in columns.items()}
    return pd.DataFrame(table, index=range(len(frame))), context


def _evaluate(
    side: SimpleFormula, table: pd.DataFrame, context: dict[str, Any], index: pd.Index
) -> pd.DataFrame:
    """One side of the formula, with a row for each of the table's."""
    for use in _uses(side):
        if use.role == "column" and table[use.name].dtype.kind in "Mm":
            raise InputError(f"Column {use.name!r} holds dates or times, not numbers.")
    present = table.notna().all(axis=1).to_numpy()
    if not present.any():
        empty = [name for name in table if table[name].isna().all()]
        cause = f": {empty[0]!r} has no values" if empty and len(table) else ""
        raise InputError(f"Too few rows: none has a value in every column that is used{cause}.")

    undefined: list[Any] = []
    with np.errstate(all="ignore", invalid="call", call=lambda *_: undefined.append(True)):
        matrix = _materialise(side, table, present, context)
    for name, column in matrix.items():
        holes = np.flatnonzero(column.isna() & present)
        if len(holes) and (undefined or not _MAKES_GAPS.search(str(name))):
            raise InputError(
                f"The term {name!r} is undefined at {describe_row(index, holes[-1])}, where its "
                "columns have values."
            )
    own = [use.name for use in _uses(side) if use.role != "function" and use.name in table]
    matrix.loc[table[own].isna().any(axis=1)] = np.nan
    return matrix


def _materialise(
    side: SimpleFormula, table: pd.DataFrame, present: np.ndarray, context: dict[str, Any]
) -> pd.DataFrame:
    """Learn levels, means and knots from the complete rows, then apply them to every row."""
    complete = table[present].reset_index(drop=True)
    for name in complete.select_dtypes("category"):
        complete[name] = complete[name].cat.remove_unused_categories()
    try:
        matrix = side.get_model_matrix(complete, context=context, na_action="ignore")
        if not present.all():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataMismatchWarning)
                matrix = matrix.model_spec.get_model_matrix(table, context=context)  # type: ignore[union-attr]
        return pd.DataFrame(matrix.to_numpy(float), columns=matrix.columns, index=table.index)
    except (FormulaicError, TypeError, ValueError) as error:
        raise InputError(f"Cannot evaluate the formula: {_first_line(error)}") from None


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
