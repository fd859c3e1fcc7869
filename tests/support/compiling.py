"""Compiling for one small call."""

import jax


def jitted(function):
    """``jax.jit`` with little optimisation, which would take far longer than the call itself."""
    options = {"xla_backend_optimization_level": 0}
    if jax.__version_info__ < (0, 11):
        options["xla_cpu_use_fusion_emitters"] = False
    return jax.jit(function, compiler_options=options)
