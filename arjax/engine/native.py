"""Compiling a whole fit, loops and all, into one native function.

By default XLA's CPU runtime interprets loops and dispatches each fused operation on its own, which
costs far more than the arithmetic of a small fit. A call that is marked as small is emitted as a
single function instead. The mark is only a hint: without it the results are the same, and slower.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Jaxpr, Primitive, jaxprs_in_params

from arjax.engine.program import Program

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
_QUICK = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_disable_hlo_passes": (
        "simplify-while-loops,while-loop-invariant-code-motion,while-loop-constant-sinking,"
        "simplify-conditional,cpu-parallel-task-assigner,tree_reduction_rewriter"
    ),
}
_OLDER_EMITTERS = {"xla_cpu_use_fusion_emitters": False}
"""They compile three times sooner. JAX 0.12 no longer has them."""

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
) -> Program:
    """``jax.jit`` for calls from the host: kept between runs, and one native function if possible.

    Without ``optimise`` it compiles as soon as XLA can, and runs several times slower.
    """

    def traced(args: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(arg for position, arg in enumerate(args) if position not in static_argnums)

    @functools.partial(jax.jit, static_argnums=static_argnums)
    def inner(*args: Any) -> Any:
        return _read_all(traced(args)), function(*args)

    def marked(*args: Any) -> Any:
        token, result = inner(*args)
        if not _calls_library(inner.trace(*args).jaxpr.jaxpr):
            token = set_xla_metadata(token, xla_cpu_small_call="true", inlineable="false")
        return token, result

    def unmarked(*args: Any) -> Any:
        return None, function(*args)

    @functools.cache
    def forms() -> list[Any]:
        options = _cpu_options(optimise) if platform == "cpu" else None
        return [  # Some XLA versions cannot emit a scatter in a marked call.
            jax.jit(form, static_argnums=static_argnums, compiler_options=options)
            for form in ((marked, unmarked) if options else (unmarked,))
        ]

    return Program((function, platform, optimise), forms, static_argnums)


@functools.cache
def _cpu_options(optimise: bool) -> dict[str, Any] | None:
    """Options for one compilation, which change no global setting; None if XLA has dropped one."""
    extras = [{}] if optimise else [_QUICK | _OLDER_EMITTERS, _QUICK]
    for options in (_CPU_OPTIONS | extra for extra in extras):
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: (), compiler_options=options).lower().compile()
            return options
    return None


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
