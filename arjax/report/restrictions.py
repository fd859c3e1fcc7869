"""Linear restrictions on named parameters, and the result of testing them."""

import ast
import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from arjax.errors import InputError
from arjax.tables.numbers import is_number


@dataclasses.dataclass(frozen=True)
class Test:
    """What `Fit.test` returns."""

    kind: str
    """``"wald"`` or ``"lr"``."""
    statistic: float
    """On the scale of a χ² with ``df`` degrees of freedom."""
    df: int
    """The number of restrictions."""
    p_value: float
    """The chance of so large a statistic if they hold."""
    calibration: str
    """Where the p value comes from: ``"f"``, ``"chi2"`` or ``"bootstrap"``."""


def parse_restrictions(given: Any, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """R and r in ``R θ = r``, from text, a mapping of names to values, or the pair itself."""
    if isinstance(given, Mapping) or hasattr(given, "to_dict"):
        values = dict(given)
        for name in values.keys() - set(names):
            raise InputError(f"There is no parameter {name!r}. Choose from {', '.join(names)}.")
        given = np.eye(len(names))[[names.index(name) for name in values]], list(values.values())
    elif isinstance(given, str) or (
        isinstance(given, list) and all(isinstance(part, str) for part in given)
    ):
        given = _from_text(given if isinstance(given, str) else ", ".join(given), names)
    try:
        R, r = given
        R, r = np.array(R, float, ndmin=2), np.array(r, float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(
            "Restrictions must be text such as 'x1 = x2, phi[1] = 0', a mapping from names to "
            "numbers, or a pair (R, r)."
        ) from None
    if not r.size or r.ndim != 1 or R.shape != (len(r), len(names)):
        raise InputError(
            f"R must have a row for each value of r and {len(names)} columns, one per parameter, "
            f"but the shapes are {R.shape} and {r.shape}."
        )
    if not (np.isfinite(R).all() and np.isfinite(r).all()):
        raise InputError("The restrictions hold a value that is not finite.")
    sizes = np.abs(R).max(axis=1, keepdims=True)
    if not sizes.all() or np.linalg.matrix_rank(R / sizes) < len(R):
        raise InputError("The restrictions repeat or contradict one another, or name no parameter.")
    return R, r


def _from_text(text: str, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """A name that is a number, as a frame's default ones are, counts only between backticks."""
    longest_first = sorted(names, key=len, reverse=True)
    known = "|".join(map(re.escape, longest_first))
    words = (name for name in longest_first if name.isalpha() or not is_number(name))  # Like inf.
    bare = "|".join(map(re.escape, words))
    token = re.compile(
        rf"`({known})`|(?<![\w.])({bare})(?![\w.])|(?<![\w.])([^\W\d][\w.\[\]]*|`[^`]*`)"
    )

    def placeholder(match: re.Match[str]) -> str:
        if match[3]:
            raise InputError(f"There is no parameter {match[3]!r}. Choose from {', '.join(names)}.")
        return f"v{names.index(match[1] or match[2])}"

    rows = []
    for equation in token.sub(placeholder, text).split(","):
        left, _, right = equation.partition("=")
        try:
            tree = ast.parse(f"({left}) - ({right or 0})", mode="eval")
            rows.append(_linear(tree.body, len(names)))
        except (SyntaxError, ValueError, OverflowError, RecursionError):
            raise InputError(
                f"Cannot read {text!r} as linear restrictions, such as 'x1 = 2 * x2, phi[1] = 0'."
            ) from None
    return np.array(rows)[:, :-1], -np.array(rows)[:, -1]


def _linear(node: ast.AST, count: int) -> np.ndarray:
    """An expression's coefficients, then its constant. Nothing in it is executed."""
    match node:
        case ast.Name(id=name):
            return np.eye(1, count + 1, int(name[1:]))[0]
        case ast.Constant(value=int(value) | float(value)):
            return np.append(np.zeros(count), float(value))
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
            return _linear(operand, count) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=operator, right=right):
            a, b = _linear(left, count), _linear(right, count)
            match operator:
                case ast.Add():
                    return a + b
                case ast.Sub():
                    return a - b
                case ast.Mult() if not (a[:-1].any() and b[:-1].any()):
                    return a * b[-1] if a[:-1].any() else a[-1] * b
                case ast.Div() if b[-1] and not b[:-1].any():
                    return a / b[-1]
    raise ValueError("not linear")
