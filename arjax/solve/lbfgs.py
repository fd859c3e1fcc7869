"""optax's L-BFGS, restarted so that it can follow a curved valley."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from arjax.numeric.control import repeat
from arjax.solve.ira import iterate
from arjax.solve.problem import Optimum, Problem, Verdict

_ROUND = 15


def lbfgs(problem: Problem, start: Array, max_steps: Array, warm_up: int = 0) -> Optimum:
    """Maximise by short runs of L-BFGS, with the shared stopping rule applied between them.

    Each run works in the problem's retracted coordinates around its own start, scaled by the
    diagonal of J. Its first step has length at most one standard error or so, which keeps it
    from leaping to another optimum.
    """
    import optax  # Slow to import, and only this solver needs it.

    optimiser = optax.lbfgs()

    def run(last: Verdict, steps_left: Array) -> tuple[Array, Array]:
        curvature = jnp.abs(jnp.diag(last.local.J))
        scale = jnp.where(last.pinned | (curvature == 0), 0, lax.rsqrt(curvature))

        def position(u: Array) -> Array:
            return problem.clip(problem.retract(last.x, scale * u))

        def loss(u: Array) -> Array:
            return -problem.value(position(u))

        def advance(state: tuple[Array, Any]) -> tuple[Array, Any]:
            u, memory = state
            value, grad = optax.value_and_grad_from_state(loss)(u, state=memory)
            update, memory = optimiser.update(
                grad, memory, u, value=value, grad=grad, value_fn=loss
            )
            trusted = jnp.all(jnp.isfinite(update))
            return jnp.where(trusted, u + update, u), memory

        started = jnp.isfinite(last.local.value)
        steps = jnp.where(started, jnp.minimum(steps_left, _ROUND), 0)
        origin = jnp.zeros_like(start)
        u, _ = repeat(steps, advance, (origin, optimiser.init(origin)))
        x = jnp.where(started & (loss(u) <= loss(origin)), position(u), last.x)
        return repeat(jnp.where(started, 1, warm_up), problem.improve, x), jnp.maximum(steps, 1)

    return iterate(problem, run, start, max_steps)
