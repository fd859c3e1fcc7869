"""Derivatives of an optimum with respect to its problem, by the implicit function theorem."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient

from arjax.numeric.linalg import inverse
from arjax.solve.ira import ira
from arjax.solve.lbfgs import lbfgs
from arjax.solve.newton import newton
from arjax.solve.problem import Optimum, Problem, hold_fixed
from arjax.status import has_failed


def search(
    solver: str, problem: Problem, start: Array, max_steps: Any, warm_up: int = 0
) -> Optimum:
    """Run the named solver. Nothing is differentiated through it."""
    solvers: dict[str, Callable[..., Optimum]] = {
        "newton": functools.partial(newton, warm_up=warm_up),
        "lbfgs": functools.partial(lbfgs, warm_up=warm_up),
        "ira": ira,
    }
    return solvers[solver](*stop_gradient((problem, start)), jnp.int32(max_steps))


def maximise(
    solver: str, problem: Problem, start: Array, max_steps: Any, warm_up: int = 0
) -> Optimum:
    """`search`, with a result that is differentiable in the arrays that the problem holds."""
    return attach(problem, search(solver, problem, start, max_steps, warm_up))


@jax.custom_jvp
def attach(problem: Problem, optimum: Optimum) -> Optimum:
    """Give an optimum, however it was found, its derivatives with respect to the problem.

    The score is zero at an optimum, so ``dx = J⁻¹ d(score)``. The rule is written in terms of
    itself, which gives derivatives of every order. A coordinate on a bound stays there. A fit that
    failed has no such derivative, and gets NaN.
    """
    return optimum


@attach.defjvp
def _attach_jvp(primals: Any, tangents: Any) -> tuple[Optimum, Optimum]:
    problem, d_problem = primals[0], tangents[0]
    optimum = attach(*primals)
    x = optimum.x

    local, d_local = jax.jvp(lambda moved: moved.expand(x), (problem,), (d_problem,))
    guard = jnp.where(has_failed(optimum.status), jnp.nan, 1).astype(x.dtype)
    pull = jnp.where(optimum.pinned, 0, d_local.score)
    d_x = jnp.sum(guard * inverse(hold_fixed(local.J, optimum.pinned)) * pull, axis=1)
    _, d_J = jax.jvp(lambda point: problem.expand(point).J, (x,), (d_x,))

    fixed: Any = (np.zeros(np.shape(part), jax.dtypes.float0) for part in optimum[3:])
    return optimum, Optimum(d_x, guard * d_local.value, d_local.J + d_J, *fixed)
