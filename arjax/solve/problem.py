"""What a solver needs from an objective, and the stopping rule that all solvers share."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from arjax.numeric.linalg import solve
from arjax.status import Status, first_status

_TOLERANCE = 1e-6
"""How far from the optimum a solver may stop, in standard errors, before its last Newton step."""

_WORST_TOLERANCE = 0.05

_PLATEAU = 0.05
"""A last step this long, in a bounded coordinate, is on a plateau that runs to the bound."""


class Expansion(NamedTuple):
    """An objective at a point: its value, gradient, and minus its Hessian."""

    value: Array
    score: Array
    J: Array


class Problem(eqx.Module):
    """A smooth objective to maximise over a vector. Only `value` is required."""

    @abc.abstractmethod
    def value(self, x: Array) -> Array:
        """The objective, on the scale of a log-likelihood."""

    def expand(self, x: Array) -> Expansion:
        """The objective with its first two derivatives."""
        value, score = jax.value_and_grad(self.value)(x)
        return Expansion(value, score, -jax.hessian(self.value)(x))

    def score(self, x: Array) -> Array:
        """The score of `expand`. Override it where that costs much less alone."""
        return self.expand(x).score

    def improve(self, x: Array) -> Array:
        """A cheap step that never lowers the objective, if the problem has one."""
        return x

    def retract(self, x: Array, step: Array) -> Array:
        """``x + step``, bent to follow the objective's valleys where it has curved ones."""
        return x + step

    def bending(self, x: Array, score: Array) -> Array:
        """What `retract` adds to J. It vanishes with the score."""
        return jnp.zeros(x.shape * 2, x.dtype)

    def reach(self, step: Array) -> Array:
        """The size of a step, where one is the longest that should be trusted."""
        return jnp.zeros((), step.dtype)

    def keeps_curvature(self, x: Array, step: Array) -> Array:
        """Whether J still holds after a step that is tiny in standard errors."""
        return jnp.array(True)

    def bounds(self, x: Array) -> tuple[Array, Array] | None:
        """The lower and upper limits of x, if it has any."""
        return None

    def noise(self, x: Array) -> Array:
        """The rounding error in the optimum's position, in standard errors."""
        return jnp.asarray(1000 * jnp.finfo(x.dtype).eps, x.dtype)

    def collapsed(self, x: Array) -> Array:
        """Whether the objective is running off to infinity."""
        return jnp.array(False)

    def clip(self, x: Array) -> Array:
        """The nearest point within the bounds."""
        bounds = self.bounds(x)
        return x if bounds is None else jnp.clip(x, *bounds)


class Verdict(NamedTuple):
    """A point, and what its expansion says about it."""

    x: Array
    local: Expansion
    direction: Array
    """The Newton step, or an uphill step when J is not positive definite."""
    definite: Array
    pinned: Array
    """Which coordinates press against a bound."""
    optimal: Array
    noise: Array


def judge(problem: Problem, x: Array) -> Verdict:
    """Expand the objective at x and apply the stopping rule.

    A point is optimal when J is positive definite and the Newton decrement ``√(g'J⁻¹g)`` is tiny.
    The decrement is the distance to the optimum in standard errors, so it has no units. Where
    even so short a step would change J, the decrement must fall to its rounding error.
    """
    local = problem.expand(x)
    score, J, pinned = local.score, local.J, jnp.zeros(x.shape, bool)
    if (bounds := problem.bounds(x)) is not None:
        pinned = jnp.where(score > 0, x >= bounds[1], x <= bounds[0])
        score, J = jnp.where(pinned, 0, score), hold_fixed(J, pinned)
    direction, definite = solve(J, score)
    enough = jnp.where(problem.keeps_curvature(x, direction), _TOLERANCE, 0)
    noise = problem.noise(x)
    tolerance = jnp.clip(noise, enough, _WORST_TOLERANCE)
    optimal = definite & (jnp.sum(score * direction) <= tolerance**2) & jnp.isfinite(local.value)
    return Verdict(x, local, direction, definite, pinned, optimal, noise)


def unjudged(x: Array) -> Verdict:
    """The verdict that a solver starts from: worse than any other."""
    zeros, no = jnp.zeros_like(x), jnp.array(False)
    local = Expansion(jnp.array(-jnp.inf, x.dtype), zeros, jnp.zeros(x.shape * 2, x.dtype))
    return Verdict(x, local, zeros, no, jnp.zeros(x.shape, bool), no, jnp.ones((), x.dtype))


def hold_fixed(J: Array, pinned: Array) -> Array:
    """Replace the pinned rows and columns of a matrix by the identity's."""
    return jnp.where(pinned | pinned[:, None], jnp.eye(len(J), dtype=J.dtype), J)


class Optimum(NamedTuple):
    """Where a solver stopped."""

    x: Array
    value: Array
    J: Array
    pinned: Array
    status: Array
    steps: Array


def unfound(x: Array) -> Optimum:
    """A failure, for a loop to start from."""
    _, (value, _, J), _, _, pinned, _, _ = unjudged(x)
    return Optimum(x, value, J, pinned, jnp.int32(Status.invalid), jnp.int32(0))


def conclude(problem: Problem, last: Verdict, steps: Array, broken: Array) -> Optimum:
    """Turn a solver's last verdict into its result. ``broken`` means that it met a NaN."""
    # The Newton step is already known, and taking it squares the remaining error.
    finish = last.optimal & problem.keeps_curvature(last.x, last.direction)
    target = jnp.where(finish, last.x + last.direction, last.x)
    x = problem.clip(target)
    pinned = last.pinned | (jnp.abs(x - target) > 0)
    if (bounds := problem.bounds(x)) is not None:
        pinned |= finish & jnp.isfinite(bounds[1]) & (jnp.abs(last.direction) > _PLATEAU)
    status = first_status(
        (problem.collapsed(last.x), Status.collapsed),
        (last.optimal & jnp.any(pinned), Status.boundary),
        (last.optimal, Status.converged),
        (broken, Status.singular),
        otherwise=Status.max_steps,
    )
    return Optimum(x, last.local.value, last.local.J, pinned, status, steps)
