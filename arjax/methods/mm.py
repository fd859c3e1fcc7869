"""Yohai's MM-estimator, on the innovations."""

import dataclasses
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.arguments import check_count
from arjax.methods.base import (
    Innovations,
    Objective,
    Solution,
    Traits,
    random_seed,
    tuning_constant,
)
from arjax.methods.conditional.breakdown import S_CUTOFF, ScaleProblem, bisquare, polish, s_estimate
from arjax.methods.conditional.held import HeldProblem
from arjax.methods.penalised import Penalisable, Penalty
from arjax.model.sample import Sample
from arjax.numeric.columns import as_columns, as_matrix
from arjax.numeric.derivatives import partial_derivative
from arjax.numeric.linalg import block_diag
from arjax.solve.implicit import attach, maximise
from arjax.status import Status, first_status, has_failed


class MM(Penalisable):
    """A bisquare M-estimate, from the start and at the scale of a 50%-breakdown S-estimate.

    One wrong row spoils p + 1 innovations, so it bears about ``50/(p+1)`` percent of wrong rows.
    σ is the S-estimate's scale.

    Args:
        cutoff: The bisquare's constant. The default is 95% efficient for normal innovations.
        subsamples: How many random starts to try. The default grows with the model, from 30 to 600.
        seed: Picks the subsamples.
        penalty, lam, gamma: See `Normal`.
    """

    name: ClassVar[str] = "mm"
    cutoff: Any
    seed: Any
    subsamples: int | None = eqx.field(static=True)

    def __init__(
        self,
        cutoff: Any = 4.685,
        *,
        subsamples: int | None = None,
        seed: Any = 0,
        penalty: str | None = None,
        lam: Any = None,
        gamma: Any = None,
    ) -> None:
        self.cutoff = tuning_constant("cutoff", cutoff, _is_valid, f"from {S_CUTOFF} to 1,000")
        self.subsamples = (
            None if subsamples is None else check_count("subsamples", subsamples, 1, 10**6)
        )
        self.seed = random_seed(seed)
        self.penalty = Penalty.of(penalty, lam, gamma)

    def term(self, a: Array, sigma2: Array, **shape: Array) -> Array:
        return -(self.cutoff**2) / 6 * bisquare(a**2 * (1 / sigma2), self.cutoff)

    def in_units(self, mean_term: Array, scale: Array) -> tuple[Array, Array]:
        return mean_term, jnp.ones_like(scale)

    @property
    def traits(self) -> Traits:
        return Traits(Objective.loss, Innovations.contaminated, any_structure=False, effort=40)

    def is_valid(self) -> Any:
        return _is_valid(self.cutoff) & super().is_valid()

    def settings(self) -> dict[str, Any]:
        return self.changed(cutoff=4.685, subsamples=None, seed=0) | super().settings()

    def resampling_pool(self, a: np.ndarray, sigma2: float, coefficients: int) -> np.ndarray:
        return np.concatenate([a, -a]) * np.sqrt(len(a) / (len(a) - coefficients))

    def solve_unpenalised(self, sample: Sample, solver: str, max_steps: Array) -> Solution:
        problem, scaling = self.pose(sample)
        scale = ScaleProblem(problem)
        found = polish(scale, s_estimate(problem, self.seed, self.subsamples), max_steps)
        start = attach(scale, found).x
        held = HeldProblem.of(problem, scale.spread(start)[None])
        optimum = maximise(solver, held, held.hold(start), max_steps, self.warm_up)
        optimum = optimum._replace(
            status=first_status((optimum.status > 0, optimum.status), otherwise=found.status),
            steps=jnp.maximum(optimum.steps, found.steps),
        )
        solution = self.report(held, scaling, optimum)

        # σ has its own equation, and what it does to the other scores is moved into them.
        a, spread = scale.innovations(start), held.spread[0]
        excess = scale.excess(a, spread)
        firmness = -jnp.sum(partial_derivative(scale.excess, 1)(a, spread))
        cross = problem.expand(optimum.x).J[:-1, -1]
        scores = as_matrix(solution.curvature.scores)[:, :-1] - excess[:, None] * cross / firmness
        curvature = dataclasses.replace(
            solution.curvature,
            scores=as_columns(jnp.column_stack([scores, excess])),
            J=block_diag(optimum.J[:-1, :-1], firmness[None, None]),
        )
        # If each row fits exactly or is rejected outright, every smaller σ solves the equation too.
        flat = ~has_failed(solution.status) & (firmness < jnp.finfo(a.dtype).eps ** (1 / 3))
        status = first_status((flat, Status.collapsed), otherwise=solution.status)
        return dataclasses.replace(solution, curvature=curvature, status=status)


def _is_valid(cutoff: Any) -> Any:
    return (cutoff >= S_CUTOFF) & (cutoff <= 1000)
