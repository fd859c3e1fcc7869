"""The iteratively reweighted algorithm, and the loop that it shares with L-BFGS."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from arjax.numeric.control import choose
from arjax.solve.problem import Optimum, Problem, Verdict, conclude, judge, unjudged

Round = Callable[[Verdict, Array], tuple[Array, Array | int]]
"""From the last verdict and the steps left, to a new point and the steps that it took."""


def ira(problem: Problem, start: Array, max_steps: Array) -> Optimum:
    """Repeat the problem's monotone step until the stopping rule holds."""
    return iterate(problem, lambda last, _: (problem.improve(last.x), 1), start, max_steps)


def iterate(problem: Problem, advance: Round, start: Array, max_steps: Array) -> Optimum:
    """Run rounds until the stopping rule holds."""
    State = tuple[Verdict, Array, Array]

    def unfinished(state: State) -> Array:
        last, steps, broken = state
        return ~(last.optimal | problem.collapsed(last.x) | broken) & (steps < max_steps)

    def one_round(state: State) -> State:
        last, steps, _ = state
        x, taken = advance(last, max_steps - steps)
        new = judge(problem, x)
        broken = ~jnp.isfinite(new.local.value)
        return choose(broken, last, new), steps + taken, broken

    first = unjudged(start), jnp.int32(0), jnp.array(False)
    return conclude(problem, *lax.while_loop(unfinished, one_round, first))
