"""Derivatives of an optimum with respect to its problem, by the implicit function theorem."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.model.status import Status
from arjax.solve.linalg import inverse
from arjax.solve.problem import Optimum, Problem

Solver = Callable[[Any, Array, Array], Optimum]


def maximise(solver: Solver, problem: Problem, start: Array, max_steps: Any) -> Optimum:
    """Run a solver, so that the result is differentiable in the arrays that the problem holds.

    The score is zero at an optimum, so ``dx = J⁻¹ d(score)``, and nothing is differentiated through
    the loop. The rule is written in terms of itself, which gives derivatives of every order. A fit
    that failed or ended on a bound has no such derivative, and gets NaN.
    """
    return _maximise(solver, problem, jax.lax.stop_gradient(start), jnp.int32(max_steps))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _maximise(solver: Solver, problem: Problem, start: Array, max_steps: Array) -> Optimum:
    return solver(problem, start, max_steps)


@_maximise.defjvp
def _maximise_jvp(solver: Solver, primals: Any, tangents: Any) -> tuple[Optimum, Optimum]:
    problem, d_problem = primals[0], tangents[0]
    optimum = _maximise(solver, *primals)
    x = optimum.x

    local, d_local = jax.jvp(lambda moved: moved.expand(x), (problem,), (d_problem,))
    guard = jnp.where(optimum.status == Status.converged, 1, jnp.nan).astype(x.dtype)
    d_x = jnp.sum(guard * inverse(local.J) * d_local.score, axis=1)
    _, d_J = jax.jvp(lambda point: problem.expand(point).J, (x,), (d_x,))

    fixed: Any = (np.zeros(np.shape(part), jax.dtypes.float0) for part in optimum[3:])
    return optimum, Optimum(d_x, guard * d_local.value, d_local.J + d_J, *fixed)
