"""What the two variance models share: a method's own problem, with more coordinates after σ²'s."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.methods.base import Solution, Traits
from arjax.methods.wrapper import Wrapper
from arjax.model.sample import Sample
from arjax.numeric.columns import Columns
from arjax.solve.problem import Optimum, Problem


class Varying(Wrapper):
    """A likelihood method with a model of the variance. ``params.variance`` holds that model's."""

    @property
    def traits(self) -> Traits:
        return self.method.traits._replace(
            solvers=("newton", "lbfgs"), takes_warm_start=False, shares_programs=False
        )

    @property
    def count(self) -> int:
        """How many parameters the model adds."""
        raise NotImplementedError


class JointProblem(Problem):
    """The objective over the inner problem's x, with the model's coordinates before any shapes."""

    inner: Any

    @property
    def count(self) -> int:
        """How many coordinates the model adds."""
        raise NotImplementedError

    @property
    def sample(self) -> Sample:
        """The inner problem's, for its sizes and its structure."""
        return self.inner.sample

    @property
    def at(self) -> int:
        """The place of σ²'s coordinate."""
        return self.sample.k + self.sample.structure.size

    def apart(self, x: Any) -> tuple[Any, Any]:
        """The inner coordinates and the model's own, along the first axis."""
        start, end = self.at + 1, self.at + 1 + self.count
        return jnp.concatenate([x[:start], x[end:]]), x[start:end]

    def joined(self, inner: Any, own: Any) -> Array:
        """The inverse of `apart`."""
        return jnp.concatenate([inner[: self.at + 1], own, inner[self.at + 1 :]])

    def retract(self, x: Array, step: Array) -> Array:
        """As under a constant variance, which is enough to cross a unit root."""
        moved = self.inner.retract(self.apart(x)[0], self.apart(step)[0])
        return self.joined(moved, self.apart(x + step)[1])

    def bending(self, x: Array, score: Array) -> Array:
        inner = self.inner.bending(self.apart(x)[0], self.apart(score)[0])
        return jnp.pad(inner[: self.at, : self.at], (0, len(x) - self.at))

    def inner_bounds(self, x: Array) -> tuple[Array, Array]:
        """Those of the inner coordinates, which may all be infinite."""
        inner = self.apart(x)[0]
        return self.inner.bounds(inner) or (inner - np.inf, inner + np.inf)

    def inner_optimum(self, optimum: Optimum, x: Array) -> Optimum:
        """For the method's own report, at the inner point x."""
        J = self.apart(self.apart(optimum.J)[0].T)[0]
        return optimum._replace(x=x, J=J, pinned=self.apart(optimum.pinned)[0])

    def widened(
        self, solution: Solution, optimum: Optimum, scores: Columns, variance: Array, **parts: Any
    ) -> Solution:
        """The method's own report, with the model's parameters and the whole curvature."""
        old, size = solution.curvature, len(optimum.x)
        blank = jnp.zeros((self.count, size - self.count), variance.dtype)
        own = jnp.eye(self.count, size, self.at + 1, dtype=variance.dtype)
        basis = self.joined(self.joined(old.basis.T, blank).T, own)
        parts.setdefault("J", optimum.J)
        curvature = dataclasses.replace(
            old,
            scores=scores,
            basis=basis,
            units=self.joined(old.units, jnp.ones_like(variance)),
            pinned=optimum.pinned,
            **parts,
        )
        params = solution.params._replace(variance=variance)
        return dataclasses.replace(solution, params=params, curvature=curvature)
