"""One step of an expression, cut from the parts that it works on, and what kind of step it is."""

import ast
import copy
import types
from collections.abc import Container, Mapping
from typing import Any

from arjax.formulas.terms import bound_names

LOOKS_BACK = {"lag", "shift", "diff", "pct_change", "rolling"}
"""These leave the first rows unknown."""
NEIGHBOURS = LOOKS_BACK | {
    *("ewm", "expanding", "cumsum", "cumprod", "cummax", "cummin", "nancumsum", "accumulate"),
    *("ffill", "bfill", "interpolate", "gradient", "convolve", "roll"),
}
"""These read other rows, so they see one panel at a time, with its gaps."""
FILLS = {
    *("fillna", "isna", "notna", "isnull", "notnull", "isnan", "isfinite", "nan_to_num"),
    *("combine_first", "replace", "fmax", "fmin", "fill_value"),
}
"""These are meant for missing values, so they may be known where their arguments are not."""
CHOOSES = {"where", "mask", "select"}
"""These need their condition, and the one alternative that it picks."""
BLANKS = {"nan", "NA", "cut", "qcut", "map", "extract", "to_numeric", "to_datetime", "C"}
"""With these, a NaN that comes of known values is meant."""

_LINKS = {
    *("rolling", "ewm", "expanding", "groupby", "to_numpy", "sort_values", "sort_index", "dropna"),
    "factorize",
}
"""Methods whose result is only of use to the next one in the chain."""
_PADS = {"fill_value", "min_periods", "prepend"}
"""Keywords that give the first rows a value."""
_SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_PUNCTUATION = (ast.List, ast.Tuple, ast.Set, ast.Dict, ast.Slice, ast.Starred, ast.Constant)
_STRINGS = (ast.JoinedStr, ast.FormattedValue)


def names_in(node: ast.AST, scope: Mapping[str, Any]) -> set[str]:
    """The functions, methods and keywords in an expression, and in the user's functions in it."""
    found: set[str] = set()
    for each in ast.walk(node):
        if isinstance(each, ast.Attribute):
            found.add(each.attr)
        elif isinstance(each, ast.keyword) and each.arg in _PADS:
            found.add("fill_value")
        elif isinstance(each, ast.Call) and isinstance(each.func, ast.Name):
            found |= {each.func.id} | _inner_names(scope.get(each.func.id))
    return found


def _inner_names(function: Any) -> set[str]:
    """Which neighbours a function of the user's reads, as far as its own code shows."""
    if not isinstance(function, types.FunctionType) or _is_library(function):
        return set()
    code = function.__code__
    keywords = {name for each in code.co_consts if isinstance(each, tuple) for name in each}
    names = set(code.co_names) | ({"fill_value"} if keywords & _PADS else set())
    return names & (NEIGHBOURS | FILLS) if names & NEIGHBOURS else set()


def _is_library(function: types.FunctionType) -> bool:
    package = (function.__module__ or "").partition(".")[0]
    return package in ("arjax", "formulaic", "numpy", "pandas", "scipy")


def _is_short(node: ast.AST) -> bool:
    """``np.diff(x)`` lacks a row, until the step around it adds one."""
    is_diff = isinstance(node, ast.Call) and ast.unparse(node.func) == "np.diff"
    return is_diff and not getattr(node, "keywords", None)


class Operation:
    """The outermost step of an expression, as a function of its ``operands``."""

    def __init__(self, node: ast.expr, columns: Container[str], scope: Mapping[str, Any]) -> None:
        self.operands: list[ast.expr] = []
        self._columns, self._scope, self._bound = columns, scope, bound_names(node)
        self._template: Any = self._rebuilt(node, False)
        self.names = names_in(self._template, scope)
        called = getattr(node, "func", None)
        self.name = getattr(called, "id", None) or getattr(called, "attr", "")
        function = scope.get(self.name) if isinstance(called, ast.Name) else None
        self.is_stateful = getattr(function, "__is_stateful_transform__", False)
        self.is_opaque = bool(_inner_names(function)) or any(
            isinstance(each, ast.Lambda) for each in ast.walk(self._template)
        )
        """Whether it runs code that is not taken step by step."""
        self.is_arithmetic = isinstance(node, ast.BinOp | ast.UnaryOp) and not isinstance(
            node.op, ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert
        )
        if self.is_stateful:
            self._template.keywords.append(ast.keyword("_state", ast.Name("_state", ast.Load())))
        if self.name == "pct_change" and isinstance(called, ast.Attribute):
            self._default("fill_method", None)  # Before version 3, pandas fills the holes first.
        self._code = compile(ast.fix_missing_locations(ast.Expression(self._template)), "", "eval")

    def __call__(self, operands: list[Any], state: Any = None) -> Any:
        """The result, for these values of the operands."""
        named = {f"_{j}": operand for j, operand in enumerate(operands)}
        return eval(self._code, {**self._scope, **named, "_state": state})

    def conditions(self) -> set[int]:
        """The operands by which a ``where`` or the like chooses."""
        call = self._template
        parts = call.args[:1] or [each for each in call.keywords if each.arg.startswith("cond")]
        used = {each.id for part in parts for each in ast.walk(part) if isinstance(each, ast.Name)}
        return {j for j in range(len(self.operands)) if f"_{j}" in used}

    def _default(self, name: str, value: Any) -> None:
        if len(self._template.args) < 2 and all(k.arg != name for k in self._template.keywords):
            self._template.keywords.append(ast.keyword(name, ast.Constant(value)))

    def _rebuilt(self, node: Any, is_scoped: bool) -> Any:
        """A copy of a node, with a name in the place of each operand."""
        is_scoped, node = is_scoped or isinstance(node, _SCOPES), copy.copy(node)
        for field, value in ast.iter_fields(node):
            is_receiver = field == "value" and isinstance(node, ast.Attribute | ast.Subscript)
            if field == "func" and isinstance(value, ast.Name):
                continue
            if isinstance(value, list):
                setattr(node, field, [self._part(each, is_scoped, False) for each in value])
            else:
                setattr(node, field, self._part(value, is_scoped, is_receiver or field == "func"))
        return node

    def _part(self, node: Any, is_scoped: bool, is_chained: bool) -> Any:
        if not isinstance(node, ast.AST):
            return node
        if isinstance(node, ast.Name):
            if node.id not in self._columns or (is_scoped and node.id in self._bound):
                return node
        elif (
            is_scoped
            or not isinstance(node, ast.expr)
            or isinstance(node, _SCOPES + _PUNCTUATION + _STRINGS)
            or (is_chained and isinstance(node, ast.Attribute | ast.Subscript))
            or (is_chained and getattr(getattr(node, "func", None), "attr", None) in _LINKS)
            or getattr(node, "attr", None) in ("nan", "NA")
            or _is_short(node)
        ):
            return self._rebuilt(node, is_scoped)
        self.operands.append(node)
        return ast.Name(f"_{len(self.operands) - 1}", ast.Load())
