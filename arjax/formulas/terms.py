"""Parsing a formula, and finding the names that it uses."""

import ast
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor

from arjax.errors import InputError
from arjax.model.limits import MAX_REGRESSORS, check_size
from arjax.tables.frames import fold

_WILDCARD = re.compile(r"(?<![\w)`])\.(?!\w)")


class Use(NamedTuple):
    """One appearance of a name in a formula."""

    name: str
    role: str
    """``"column"`` (nothing else is allowed), ``"value"``, ``"category"`` or ``"function"``."""


def may_use(formula: str, column: str) -> bool:
    """Whether a formula mentions a column, by name or through the wildcard ``.``."""
    name = rf"(?<!\w){re.escape(fold(column))}(?!\w)"
    return bool(re.search(name, fold(formula)) or _WILDCARD.search(formula))


def parse(formula: str, frame: pd.DataFrame) -> tuple[SimpleFormula, SimpleFormula]:
    """The left and the right side."""
    if frame.shape[1] > 2 * MAX_REGRESSORS and _WILDCARD.search(formula):  # Slow to expand.
        check_size(len(frame), frame.shape[1] - 1, "The '.' stands for every other column.")
    available = {"__formulaic_variables_available__": [str(name) for name in frame.columns]}
    try:
        parsed: Any = Formula(formula, _context=available)
    except (FormulaicError, SyntaxError) as error:
        raise InputError(
            f"Cannot read the formula {formula!r}: {first_line(error)} Put backticks around a "
            "name with spaces or symbols."
        ) from None
    sides = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if not all(isinstance(side, SimpleFormula) for side in sides):
        raise InputError(f"A formula must have the form 'y ~ x1 + x2', but it is {formula!r}.")
    return sides  # type: ignore[return-value]


def factors(side: SimpleFormula) -> list[Factor]:
    """The parts that a side's terms are products of."""
    return [factor for term in side for factor in term.factors]


def uses(*parts: Factor) -> Iterator[Use]:
    """Each appearance of a name in these factors."""
    for factor in parts:
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            yield Use(factor.expr, "column")
        elif factor.eval_method is Factor.EvalMethod.PYTHON:
            yield from _uses_in(factor.expr)


def _uses_in(expression: str) -> Iterator[Use]:
    """The names in an expression. formulaic's own list misses those inside ``scale`` and such."""
    quoted = re.sub(r"`([^`]*)`", lambda match: f"Q({match[1]!r})", expression)

    def walk(node: ast.AST, role: str) -> Iterator[Use]:
        match node:
            case ast.Name(id=name):
                yield Use(name, role)
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                yield Use(name, role)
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


def first_line(error: Exception) -> str:
    """The start of a library's message, without its drawing of the formula."""
    return str(error).strip().partition("\n")[0]
