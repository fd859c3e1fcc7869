"""A conditional problem in which σ² and any shapes are given."""

import dataclasses
from typing import Self

import jax.numpy as jnp
from jax import Array

from arjax.methods.conditional.problem import InnovationProblem
from arjax.solve.problem import Expansion, hold_fixed


class HeldProblem(InnovationProblem):
    """x keeps its usual layout, and its spread follows ``spread``, derivatives included."""

    spread: Array

    @classmethod
    def of(cls, problem: InnovationProblem, spread: Array, **changes: object) -> Self:
        """The same problem with its spread held."""
        names = (field.name for field in dataclasses.fields(InnovationProblem))
        return cls(**({name: getattr(problem, name) for name in names} | changes), spread=spread)  # type: ignore[arg-type]

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        return *super().split(x)[:2], self.spread

    def hold(self, x: Array) -> Array:
        """x with the held spread."""
        return jnp.concatenate(self.split(x))

    def score(self, x: Array) -> Array:
        return self.expand(x).score

    def expand(self, x: Array) -> Expansion:
        value, score, J = super().expand(x)
        held = jnp.arange(len(x)) >= len(x) - len(self.spread)
        return Expansion(value, jnp.where(held, self.hold(x) - x, score), hold_fixed(J, held))

    def improve(self, x: Array) -> Array:
        return self.hold(self.reweight(x))

    def bounds(self, x: Array) -> None:
        return None
