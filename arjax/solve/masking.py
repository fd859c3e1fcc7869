"""Derivatives of a computation that can fail, which a caller can mask.

Going backward, the zero that ``jnp.where`` sends to a masked result meets the NaNs inside the
failed computation, and spoils the gradient of whatever it shares with others. So a failure's own
derivative is cut off at its inputs, and a NaN is sent back only if its result was really used.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from arjax.numeric import traced
from arjax.numeric.control import computed_once
from arjax.solve.deferred import deferred


def maskable(function: Callable[..., tuple[Any, Array]], *args: Any) -> Any:
    """The result of a function that returns ``(result, failed)``.

    The function is traced once and run once, with no derivatives. Those come from running again
    only the part of it that lies between the inputs and the results that are differentiated.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
    jaxpr, (*outputs, failure) = closed.jaxpr, closed.jaxpr.outvars
    constants = dict(zip(jaxpr.constvars, closed.consts, strict=True))
    inputs = dict(zip(jaxpr.invars, jax.tree.leaves(args), strict=True))
    inputs |= {name: each for name, each in constants.items() if isinstance(each, jax.core.Tracer)}
    fixed = dict(zip(inputs, lax.stop_gradient(list(inputs.values())), strict=True))
    known = traced.evaluate(jaxpr.eqns, constants | fixed)
    failed = traced.read(known, [failure])[0] & _always(list(fixed.values()))

    equations, moving = traced.reached(jaxpr.eqns, inputs)
    sources, real = [name for name in inputs if name in moving], [*filter(traced.is_real, outputs)]
    atoms = [*(atom for equation in equations for atom in equation.invars), *real]
    saved = [name for name in traced.variables(atoms) if name not in moving]

    def again(wanted: tuple[int, ...], failed: Array, *values: Array) -> list[Array]:
        chosen = [real[position] for position in wanted]
        steps = traced.needed(equations, chosen, moving)
        used = {*traced.variables([*chosen, *(atom for step in steps for atom in step.invars)])}
        failed = computed_once(failed.astype(jnp.float32)[None])[0] > 0
        pairs = zip(sources + saved, values, strict=True)
        given = {name: _cut(value, failed) for name, value in pairs if name in used}
        results = traced.read(traced.evaluate(steps, given, share=True), chosen)
        trace = jnp.expm1(_link(list(values[: len(sources)])))
        return [_marked(jnp.asarray(result), failed, trace) for result in results]

    values = [failed, *(inputs[name] for name in sources), *traced.read(known, saved)]
    results = iter(deferred(again, values, traced.read(known, real)))
    leaves = (
        next(results) if traced.is_real(atom) else value
        for atom, value in zip(outputs, traced.read(known, outputs), strict=True)
    )
    return jax.tree.unflatten(jax.tree.structure(shapes[0]), leaves)


def _cut(value: Any, failed: Array) -> Any:
    """The value, with no derivative where it failed. Under ``vmap`` each member has its own."""
    if not jnp.issubdtype(jnp.result_type(value), jnp.inexact):
        return value
    return lax.select(failed, lax.stop_gradient(value), value)


def _marked(result: Array, failed: Array, trace: Array) -> Array:
    zeros = jnp.where(failed, trace.astype(result.dtype), jnp.zeros_like(result))
    return result + _nan_if_used(zeros)


def _always(tree: Any) -> Array:
    """True, but mapped under ``vmap`` if any leaf is. A value must be if its derivative is."""
    firsts = [jnp.ravel(leaf)[:1] for leaf in jax.tree.leaves(tree)]
    return jnp.asarray(sum(jnp.sum(first == first) for first in firsts) >= 0)


@jax.custom_jvp
def _link(leaves: list[Array]) -> Array:
    """Zero, with a derivative in every value, whether that is finite or not."""
    return (~_always(leaves)).astype(leaves[0].dtype)


@_link.defjvp
def _link_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    zero = _link(*primals)
    return zero, sum((jnp.sum(each).astype(zero.dtype) for each in tangents[0]), start=zero)


def _nan_if_used(zeros: Array) -> Array:
    """The identity, but that going backward any finite weight other than zero becomes NaN.

    A NaN weight is what a masked function of a NaN sends, so it counts as zero.
    """

    def backward(_: Any, weight: Array) -> Array:
        return jnp.where(jnp.abs(weight) > 0, jnp.nan, jnp.zeros_like(weight))

    return lax.custom_linear_solve(lambda x: x, zeros, lambda _, x: x, backward)
