"""Derivatives of an optimum with respect to its problem, by the implicit function theorem."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.lax import stop_gradient

from arjax.numeric.control import computed_once
from arjax.numeric.derivatives import as_if, sparse_jvp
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
    return attach(problem, search(solver, problem, start, max_steps, warm_up), searched=True)


def attach(problem: Problem, optimum: Optimum, searched: bool = False) -> Optimum:
    """Give an optimum, however it was found, its derivatives with respect to the problem.

    The score is zero at an optimum, so ``dx = J⁻¹ d(score)``. The rule is written in terms of
    itself, which gives derivatives of every order. A coordinate on a bound stays there. A fit that
    failed has no such derivative, and gets NaN.

    ``searched`` says that `search` found it on this very problem, so that its J can be used again.
    """
    x = _position(searched, problem, optimum)
    value = _height(problem, x, optimum.status, optimum.value)
    return optimum._replace(x=x, value=value, J=as_if(_curvature, (problem, x), optimum.J))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _position(searched: bool, problem: Problem, optimum: Optimum) -> Array:
    return optimum.x


@functools.partial(_position.defjvp, symbolic_zeros=True)
def _position_jvp(searched: bool, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (problem, optimum), x = primals, _position(searched, *primals)
    J = as_if(_curvature, (problem, x), optimum.J) if searched else _curvature(problem, x)
    gain = _nan_if_failed(optimum.status, x) * inverse(hold_fixed(J, optimum.pinned))
    pull = sparse_jvp(lambda moved: _score(moved, x), (problem,), tangents[:1])
    pull = computed_once(jnp.where(optimum.pinned, 0, pull))
    return x, computed_once(jnp.sum(gain * pull, axis=1))


@jax.custom_jvp
def _height(problem: Problem, x: Array, status: Array, value: Array) -> Array:
    return value


@functools.partial(_height.defjvp, symbolic_zeros=True)
def _height_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    problem, x, status, _ = primals
    change = sparse_jvp(lambda moved: moved.value(x), (problem,), tangents[:1])
    return _height(*primals), _nan_if_failed(status, x) * change


def _score(problem: Problem, x: Array) -> Array:
    return computed_once(problem).score(computed_once(x))


def _curvature(problem: Problem, x: Array) -> Array:
    return computed_once(problem).expand(computed_once(x)).J


def _nan_if_failed(status: Array, x: Array) -> Array:
    return jnp.where(has_failed(status), jnp.nan, 1).astype(x.dtype)
