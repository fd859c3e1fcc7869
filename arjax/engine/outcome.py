"""From a method's solution to an `Estimate`: the covariance, the status, and any blanks."""

import dataclasses
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.engine.options import Plan
from arjax.infer.covariance import Curvature, covariance
from arjax.infer.estimate import Estimate
from arjax.methods import Method
from arjax.methods.base import signed_shapes, weighting
from arjax.model.params import Params
from arjax.model.sample import Sample
from arjax.status import Status, first_status, has_failed

AnyMethod = TypeVar("AnyMethod", bound=Method)

_UNIDENTIFIED = 1e3
"""A φ with this standard error lies in a flat valley, whose curvature is rounding error."""


def run(
    plan: Plan,
    method: Method,
    max_steps: Array,
    y: Array,
    X: Array,
    group: Array | None,
    weights: Array | None = None,
    times: Array | None = None,
    terms: Array | None = None,
    *,
    is_whole: bool = False,
    near: Params | None = None,
) -> tuple[Estimate, dict[str, Array], Curvature]:
    """Fit one data set: the estimate, the method's per-row values, and the curvature."""
    method.check(X.shape[1], plan.structure)
    sample = Sample.of(y, X, plan.structure, group, None, weights, times, terms, is_whole)
    sample = dataclasses.replace(sample, near=near)
    result, per_row, curvature = fit_sample(plan, method, max_steps, sample)
    return result, {name: values[: len(y)] for name, values in per_row.items()}, curvature


def fit_sample(
    plan: Plan, method: Method, max_steps: Array, sample: Sample
) -> tuple[Estimate, dict[str, Array], Curvature]:
    """`run`, for a sample that may be compact."""
    method = in_dtype(method, sample.y.dtype)
    solution = method.solve(method.traits.view(sample), plan.solver, max_steps)
    curvature, params = solution.curvature, solution.params
    pinned = curvature.pinned | sample.idle(len(curvature.pinned))
    curvature = dataclasses.replace(curvature, pinned=pinned)
    cov, se = covariance(curvature, plan.cov, plan.hac_lags)

    usable = ~has_failed(solution.status)
    representable = jnp.all(jnp.isfinite(params.flatten())) & (params.sigma2 > 0)
    is_known = jnp.isfinite(se)
    if not sample.structure.orders[1]:  # Roots that all but cancel are only warned of.
        place = np.arange(len(se))
        is_phi = (place >= len(params.beta)) & (place < params.coefficients)
        is_known &= ~is_phi | (se < _UNIDENTIFIED)
    status = first_status(
        (~jnp.asarray(method.is_valid()) | usable & ~representable, Status.invalid),
        (usable & ~jnp.all(is_known | curvature.pinned), Status.singular),
        otherwise=solution.status,
    )

    objective = solution.objective
    if sample.root is not None:
        objective += jnp.sum(weighting(method, sample))

    def blank(tree: Any, where: Array) -> Any:
        def blank_leaf(leaf: Array) -> Array:
            if jnp.issubdtype(leaf.dtype, jnp.floating):
                return leaf * jnp.where(where, jnp.nan, 1).astype(leaf.dtype)
            return jnp.where(where, jnp.zeros_like(leaf), leaf)

        return jax.tree.map(blank_leaf, tree)

    params, objective, per_row = blank(
        (params, objective, solution.per_row), status > Status.max_steps
    )
    se, cov = blank((se, cov), has_failed(status))
    info = solution.info
    if "sigma2" in info:
        info = blank(info, status > Status.max_steps)
    loglik = jnp.where(method.is_likelihood(), objective, jnp.nan)
    result = Estimate(
        params,
        se,
        cov,
        status,
        solution.steps,
        objective,
        loglik,
        curvature.rows,
        info,
        signed_shapes(method),
        sample.structure.is_timed,
    )
    return result, per_row, curvature


def in_dtype(method: AnyMethod, dtype: Any) -> AnyMethod:
    """The method with its real-valued constants in the data's dtype."""

    def cast(leaf: Any) -> Any:
        real = jnp.issubdtype(jnp.result_type(leaf), jnp.floating)
        return jnp.asarray(leaf, dtype) if real else leaf

    return jax.tree.map(cast, method)
