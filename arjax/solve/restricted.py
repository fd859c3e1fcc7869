"""The maximum of a problem under linear restrictions."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from arjax.numeric.control import choose
from arjax.numeric.linalg import matmul, solve
from arjax.solve.newton import newton
from arjax.solve.problem import Expansion, Problem
from arjax.status import Status

_MAX_LEGS, _SHORTEST_LEG, _STEPS_PER_LEG = 80, 1e-4, 200


class Restricted(Problem):
    """A problem whose Newton steps stay within a subspace."""

    whole: Problem
    free: Array
    """The orthogonal projector on the directions that are allowed."""

    def value(self, x: Array) -> Array:
        return self.whole.value(x)

    def expand(self, x: Array) -> Expansion:
        value, score, J = self.whole.expand(x)
        return Expansion(value, jnp.sum(self.free * score, axis=1), _within(self.free, J))

    def reach(self, step: Array) -> Array:
        return self.whole.reach(step)

    def bounds(self, x: Array) -> tuple[Array, Array] | None:
        return self.whole.bounds(x)

    def noise(self, x: Array) -> Array:
        return self.whole.noise(x)

    def collapsed(self, x: Array) -> Array:
        return self.whole.collapsed(x)


class Walk(NamedTuple):
    """How far the maximum was followed toward the restrictions."""

    x: Array
    top: Array
    """The unrestricted maximum."""
    value: Array
    arrived: Array
    blocked: Array
    """Whether the way ended where the objective is minus infinity, and not in a failure."""
    steps: Array


def restrict(problem: Problem, start: Array, near: Array, rows: Array, target: Array) -> Walk:
    """Maximise subject to ``rows @ x = target``, where rows of zeros restrict nothing.

    The first leg finds the free maximum from ``start``. Later ones move from ``near`` toward the
    restrictions, the whole way if they can and in shorter legs if not, and maximise again.
    """
    normals, offsets = _orthonormal(rows, target)
    identity = jnp.eye(len(start), dtype=start.dtype)
    free = identity - matmul(normals.T, normals)
    one, no = jnp.ones((), start.dtype), jnp.array(False)
    State = tuple[Walk, Array, Array, Array, Array]

    def leg(state: State) -> State:
        walk, J, share, bold, number = state
        first = number == 0
        miss = share * jnp.sum(normals.T * (offsets - jnp.sum(normals * walk.x, axis=1)), axis=1)
        # The other parameters move as if the objective were quadratic, or failing that, stay.
        follow, _ = solve(_within(free, J), -jnp.sum(matmul(free, J) * miss, axis=1))
        guess = jnp.where(
            first, start, problem.clip(walk.x + miss + bold * jnp.sum(free * follow, axis=1))
        )
        found = newton(
            Restricted(problem, jnp.where(first, identity, free)), guess, jnp.int32(_STEPS_PER_LEG)
        )
        reached = found.status <= Status.boundary
        moved = Walk(found.x, walk.top, found.value, share == 1, walk.blocked, walk.steps)
        walk = choose(reached, moved, walk._replace(blocked=found.value == -jnp.inf))
        top = jnp.where(reached, found.value, jnp.nan)
        walk = choose(first, Walk(near, top, top, no, no, walk.steps), walk)
        walk = walk._replace(steps=walk.steps + found.steps)
        share = jnp.where(
            reached, jnp.minimum(1, 4 * share), jnp.where(first, 0, share / (2 - bold))
        )
        return walk, jnp.where(first, found.J, J), share, reached | ~bold, number + 1

    def unfinished(state: State) -> Array:
        walk, _, share, _, number = state
        return ~walk.arrived & (share > _SHORTEST_LEG) & (number < _MAX_LEGS)

    return lax.while_loop(
        unfinished,
        leg,
        (Walk(start, one, one, no, no, jnp.int32(0)), identity, one, ~no, jnp.int32(0)),
    )[0]


def _within(free: Array, J: Array) -> Array:
    """J over the free directions, and the identity over the others."""
    return matmul(matmul(free, J), free) + jnp.eye(len(J), dtype=J.dtype) - free


def _orthonormal(rows: Array, target: Array) -> tuple[Array, Array]:
    """The same restrictions with orthonormal rows, by Gram-Schmidt."""
    index = jnp.arange(len(rows))[:, None]

    def settle(j: Array, table: Array) -> Array:
        size = jnp.max(jnp.abs(table[j, :-1]))
        row = table[j] / jnp.where(size > 0, size, 1)
        row /= jnp.maximum(jnp.sqrt(jnp.sum(row[:-1] ** 2)), 1)
        overlap = jnp.sum(table[:, :-1] * row[:-1], axis=1, keepdims=True)
        return jnp.where(index == j, row, table - (index > j) * overlap * row)

    table = lax.fori_loop(0, len(rows), settle, jnp.column_stack([rows, target]))
    return table[:, :-1], table[:, -1]
