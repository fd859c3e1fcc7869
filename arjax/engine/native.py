"""Compiling a whole fit, loops and all, into one native function.

By default XLA's CPU runtime interprets loops and dispatches each fused operation on its own, which
costs far more than the arithmetic of a small fit. A call that is marked as small is emitted as a
single function instead. The mark is only a hint: without it the results are the same, and slower.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Jaxpr, Primitive, jaxprs_in_params

from arjax.engine import stored

# XLA vectorises a sum over time only if it may reorder the additions, which triples the speed.
# NaN, infinity, division and the elementary functions all keep their exact meaning.
_CPU_OPTIONS = {
    "xla_cpu_enable_fast_math": True,
    "xla_cpu_fast_math_honor_nans": True,
    "xla_cpu_fast_math_honor_infs": True,
    "xla_cpu_fast_math_honor_division": True,
    "xla_cpu_fast_math_honor_functions": True,
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "",
}

_LIBRARY_CALLS = {
    *(value.name for value in vars(jax.lax.linalg).values() if isinstance(value, Primitive)),
    *("geqrf", "geqp3", "fft", "sort", "top_k", "approx_top_k", "conv_general_dilated", "ffi_call"),
    *("pure_callback", "io_callback", "debug_callback", "debug_print"),
}
"""Primitives that need XLA's runtime, and so cannot be part of a native function."""


def compile_whole(
    function: Callable[..., Any],
    platform: str = "cpu",
    static_argnums: tuple[int, ...] = (),
    optimise: bool = True,
) -> Callable[..., Any]:
    """``jax.jit`` for calls from the host, as one native function where that is possible.

    Without ``optimise`` it compiles in half the time, and runs ten times slower.
    """
    if platform != "cpu":
        return jax.jit(function, static_argnums=static_argnums)

    def traced(args: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(arg for position, arg in enumerate(args) if position not in static_argnums)

    @functools.partial(jax.jit, static_argnums=static_argnums)
    def inner(*args: Any) -> Any:
        return _read_all(traced(args)), function(*args)

    def marked(*args: Any) -> Any:
        token, result = inner(*args)
        if _cpu_options() and not _calls_library(inner.trace(*args).jaxpr.jaxpr):
            token = set_xla_metadata(token, xla_cpu_small_call="true", inlineable="false")
        return token, result

    def unmarked(*args: Any) -> Any:
        return None, function(*args)

    @functools.cache
    def jitted(form: Callable[..., Any]) -> Any:
        options = _cpu_options()
        if options and not optimise:
            options = options | {"xla_backend_optimization_level": 0}
        return jax.jit(form, static_argnums=static_argnums, compiler_options=options)

    refused: set[Any] = set()

    def attempt(use: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        if not (refused and _signature(args, static_argnums) in refused):
            try:
                return use(jitted(marked), *args)
            except jax.errors.JaxRuntimeError:  # Some XLA versions cannot emit a scatter this way.
                refused.add(_signature(args, static_argnums))
        return use(jitted(unmarked), *args)

    def call(*args: Any) -> Any:
        if stored.folder is not None:
            identity = function, optimise, {position: args[position] for position in static_argnums}
            if found := stored.call(identity, traced(args), lambda: attempt(_compile, args)):
                return found[1]
        return attempt(operator.call, args)[1]

    return call


def _compile(jitted: Any, *args: Any) -> jax.stages.Compiled:
    return jitted.lower(*args).compile()


@functools.cache
def _cpu_options() -> dict[str, Any] | None:
    """Options for one compilation, which change no global setting; None if XLA has dropped one."""
    try:
        jax.jit(lambda: 0, compiler_options=_CPU_OPTIONS).lower().compile()
    except jax.errors.JaxRuntimeError:
        return None
    return _CPU_OPTIONS


def _read_all(tree: Any) -> jax.Array:
    """A number that depends on every array. XLA aborts on a marked call with an unused operand."""
    total = jnp.zeros((), jnp.float32)
    for leaf in map(jnp.asarray, jax.tree.leaves(tree)):
        is_key = jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
        values = jax.random.key_data(leaf) if is_key else leaf
        total += jnp.sum(jnp.ravel(values)[:1].astype(jnp.float32))
    return total


def _calls_library(jaxpr: Jaxpr) -> bool:
    return any(
        equation.primitive.name in _LIBRARY_CALLS
        or any(map(_calls_library, jaxprs_in_params(equation.params)))
        for equation in jaxpr.eqns
    )


def _signature(args: tuple[Any, ...], static: tuple[int, ...]) -> tuple[Any, ...]:
    return jax.tree.structure(args), *(args[position] for position in static)
