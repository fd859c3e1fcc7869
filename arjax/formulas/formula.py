"""Building a design from a formula and a frame.

A formula runs as Python, so it must come from the caller and never from a data file.
"""

import numbers
import re
import types
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.transforms import TRANSFORMS

from arjax.errors import InputError
from arjax.formulas.design import Design
from arjax.formulas.recipe import READS_NEIGHBOURS, Recipe
from arjax.formulas.terms import Use, factors, parse, uses
from arjax.model.limits import check_size
from arjax.tables.frames import as_frame, as_real, as_variable, find_column, matching_columns
from arjax.tables.places import describe_row
from arjax.times.arrange import arrange
from arjax.times.timeline import Timeline, consecutive

_USABLE_FROM_OUTSIDE = (types.ModuleType, numbers.Number, str, list, tuple, dict)
_MAKES_GAPS = re.compile(rf"{READS_NEIGHBOURS.pattern}|\b(nan|where|mask)\b")


def design_from_formula(
    formula: str, data: Any, namespace: Mapping[str, Any], time: Any = None, group: Any = None
) -> Design:
    """Evaluate ``response ~ regressors``. A row is missing if any column that is used is.

    Expressions may use the functions, modules and constants of ``namespace``, but not its arrays,
    so that every row comes from the frame.
    """
    frame = as_frame(data)
    check_size(len(frame), 0)
    left, right = parse(formula, frame)
    table, context = _gather([*uses(*factors(left), *factors(right))], frame, namespace)
    for use in uses(*factors(left)):
        if use.role == "column":
            table[use.name] = as_real(find_column(frame, use.name))
    timeline, cautions = arrange(frame, time, group)

    line = timeline or consecutive(len(frame))
    y, _ = _evaluate(left, table, context, frame.index, line)
    X, recipe = _evaluate(right, table, context, frame.index, line)
    if y.shape[1] != 1:
        raise InputError(
            f"The left of {formula!r} must be one column of numbers, but it makes {y.shape[1]}."
        )
    recipe.response_columns = {use.name for use in uses(*factors(left))} & set(table)
    return Design(
        y.to_numpy()[:, 0],
        X.to_numpy(),
        str(y.columns[0]),
        tuple(map(str, X.columns)),
        frame.index,
        timeline,
        recipe,
        tuple(cautions),
    )


def _gather(
    found: list[Use], frame: pd.DataFrame, namespace: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Look each name up: the columns under the formula's spelling, and everything else."""
    columns: dict[str, pd.Series] = {}
    context = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "pi": np.pi, "abs": abs}
    context |= {"int": int, "float": float, "str": str}
    for name, role in dict.fromkeys(found):
        outside = namespace.get(name)
        is_outside = callable(outside) or isinstance(outside, _USABLE_FROM_OUTSIDE)
        is_builtin = name in TRANSFORMS or name in context
        if role == "function":
            if callable(outside) and name not in TRANSFORMS:
                context[name] = outside
        elif role == "column" or name in frame.columns or not (is_outside or is_builtin):
            categorical = all(use.role == "category" for use in found if use.name == name)
            columns[name] = as_variable(find_column(frame, name), categorical=categorical)
        elif not is_builtin and matching_columns(frame, name):
            raise InputError(f"{name!r} is a variable, and a column in another letter case.")
        elif name not in TRANSFORMS and is_outside:
            context[name] = outside
    table = {name: column.reset_index(drop=True) for name, column in columns.items()}
    return pd.DataFrame(table, index=range(len(frame))), context


def _evaluate(
    side: SimpleFormula,
    table: pd.DataFrame,
    context: dict[str, Any],
    index: pd.Index,
    line: Timeline,
) -> tuple[pd.DataFrame, Recipe]:
    """One side of the formula, with a row for each of the table's."""
    found = list(uses(*factors(side)))
    for use in found:
        if use.role == "column" and table[use.name].dtype.kind in "Mm":
            raise InputError(
                f"Column {use.name!r} holds dates or times, not numbers. To order the rows by it, "
                "give it as time= (--time). For a trend, add a column that counts the periods."
            )
    present = table.notna().all(axis=1).to_numpy()
    if not present.any():
        empty = [name for name in table if table[name].isna().all()]
        cause = f": {empty[0]!r} has no values" if empty and len(table) else ""
        raise InputError(f"Too few rows: none has a value in every column that is used{cause}.")

    own = table[[*dict.fromkeys(u.name for u in found if u.role != "function" and u.name in table)]]
    undefined: list[Any] = []
    with np.errstate(all="ignore", invalid="call", call=lambda *_: undefined.append(True)):
        recipe, matrix = Recipe.learn(side, own, present, context, line)
    for name, column in matrix.items():
        holes = np.flatnonzero(column.isna() & present)
        if len(holes) and (undefined or not _MAKES_GAPS.search(str(name))):
            raise InputError(
                f"The term {name!r} is undefined at {describe_row(index, holes[-1])}, where its "
                "columns have values."
            )
    return matrix, recipe
