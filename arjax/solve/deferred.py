"""Derivatives that are traced only for the results that turn out to need them.

JAX differentiates all that a function returns, and drops what is unused afterwards. For a fit, most
of that work goes to the covariance, which few callers differentiate. Here the tangents are one
opaque operation until it is transposed or lowered, and by then it is known which ones are used.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir, partial_eval

from arjax.numeric.derivatives import is_moving

Wanted = tuple[int, ...]
Partial = Callable[..., list[Array]]
"""``function(wanted, *args)`` computes those of its results whose positions are wanted."""


def deferred(function: Partial, args: list[Array], results: list[Array]) -> list[Array]:
    """A function's real results, which are already known, with its derivatives in ``args``.

    This is no ``custom_jvp``, since JAX 0.10 drops those inside a caller's ``scan`` once they have
    been differentiated in reverse, and a second derivative would then be wrong.
    """
    wanted = tuple(range(len(results)))
    return _call.bind(*results, *args, function=function, wanted=wanted, known=True)


# Its operands are a value for each result, and then the function's arguments. The values are the
# results if those are known, and otherwise only examples of their types.
_call = Primitive("deferred")
_call.multiple_results = True
_call.def_abstract_eval(lambda *operands, wanted, **_: operands[: len(wanted)])


def _tangents(
    function: Partial,
    wanted: Wanted,
    examples: Sequence[Array],
    args: Sequence[Array],
    tangents: Sequence[Any],
) -> list[Array]:
    changes = {place: tangent for place, tangent in enumerate(tangents) if is_moving(tangent)}
    places, count = list(changes), len(args)

    def pushed(wanted: Wanted, *operands: Array) -> list[Array]:
        moved = _in_places(function, wanted, operands[:count], places)
        return jax.jvp(moved, tuple(operands[place] for place in places), operands[count:])[1]

    operands = *examples, *args, *changes.values()
    return _call.bind(*operands, function=pushed, wanted=wanted, known=False)


def _in_places(
    function: Partial, wanted: Wanted, args: Sequence[Any], places: list[int]
) -> Callable[..., list[Array]]:
    """The function of only some of its arguments."""

    def restricted(*values: Array) -> list[Array]:
        new = dict(zip(places, values, strict=True))
        return function(wanted, *(new.get(*each) for each in enumerate(args)))

    return restricted


def _evaluate(*operands: Array, function: Partial, wanted: Wanted, known: bool) -> list[Array]:
    return list(operands[: len(wanted)]) if known else function(wanted, *operands[len(wanted) :])


def _jvp(operands: Any, tangents: Any, **params: Any) -> tuple[list[Array], list[Array]]:
    function, wanted, count = params["function"], params["wanted"], len(params["wanted"])
    changes = _tangents(function, wanted, operands[:count], operands[count:], tangents[count:])
    return _call.bind(*operands, **params), changes


def _transpose(weights: Any, *operands: Any, function: Partial, wanted: Wanted, known: bool) -> Any:
    pairs = zip(wanted, weights, strict=True)
    used = {position: weight for position, weight in pairs if is_moving(weight)}
    args, pulled = operands[len(wanted) :], {}
    if used:
        places = [place for place, arg in enumerate(args) if ad.is_undefined_primal(arg)]
        linear = _in_places(function, tuple(used), args, places)
        backward = jax.linear_transpose(linear, *(args[place].aval for place in places))
        pulled = dict(zip(places, backward(list(used.values())), strict=True))
    return [pulled.get(place) for place in range(-len(wanted), len(args))]


def _batch(axis: Any, operands: Any, dims: Any, **params: Any) -> Any:
    function, count = params["function"], len(params["wanted"])
    if all(dim is None for dim in dims):
        return _call.bind(*operands, **params), [None] * count

    def over_members(function: Callable[..., Any], dims: Any) -> Callable[..., Any]:
        return jax.vmap(function, tuple(dims), axis_size=axis.size, spmd_axis_name=axis.spmd_name)

    def mapped(wanted: Wanted, *args: Array) -> list[Array]:
        return over_members(functools.partial(function, wanted), dims[count:])(*args)

    examples = over_members(lambda *operands: operands[:count], dims)(*operands)
    return _call.bind(*examples, *operands[count:], **params | {"function": mapped}), [0] * count


def _drop_unused(used: list[bool], *rest: Any) -> tuple[list[bool], Any]:
    equation = rest[-1]  # Newer versions of JAX pass more before it.
    if not any(used):
        return [False] * len(equation.invars), None
    read = [*used, *[True] * (len(equation.invars) - len(used))]
    return read, equation.replace(
        invars=list(itertools.compress(equation.invars, read)),
        outvars=list(itertools.compress(equation.outvars, used)),
        params=equation.params
        | {"wanted": tuple(itertools.compress(equation.params["wanted"], used))},
    )


_call.def_impl(_evaluate)
mlir.register_lowering(_call, mlir.lower_fun(_evaluate))
ad.primitive_jvps[_call] = _jvp
ad.primitive_transposes[_call] = _transpose
batching.fancy_primitive_batchers[_call] = _batch
partial_eval.dce_rules[_call] = _drop_unused
