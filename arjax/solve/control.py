"""Control flow that stays cheap under ``vmap``."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

Tree = TypeVar("Tree")


def repeat(times: Any, function: Callable[[Tree], Tree], value: Tree) -> Tree:
    """Apply a function a traced number of times."""
    return lax.while_loop(
        lambda state: state[0] > 0,
        lambda state: (state[0] - 1, function(state[1])),
        (jnp.asarray(times, jnp.int32), value),
    )[1]


def when(condition: Any, function: Callable[[Tree], Tree], value: Tree) -> Tree:
    """Apply a function if the condition holds.

    A vmapped ``lax.cond`` always runs both branches. This runs only if some member needs it,
    provided that the costly work depends on the function's argument: XLA hoists the rest.
    """
    return repeat(condition, function, value)


def choose(condition: Any, first: Tree, second: Tree) -> Tree:
    """``jnp.where`` over two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
