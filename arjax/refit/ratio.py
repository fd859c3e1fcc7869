"""Likelihood ratios of linear restrictions, and their distribution by the bootstrap.

Restrictions apply to ``η = (β, c, log σ², the variance's, shapes)``, as ``rows @ η = target``.
A positive shape is on the log scale too.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.engine.batch import Batch, fit_batch, stacked
from arjax.engine.compact import Room
from arjax.engine.members import map_members
from arjax.engine.outcome import in_dtype
from arjax.engine.single import on_host
from arjax.errors import InputError
from arjax.methods import Method
from arjax.methods.empirical import Empirical
from arjax.methods.empirical.moments import moments_at
from arjax.model.params import Params
from arjax.model.sample import Sample
from arjax.numeric.columns import as_matrix
from arjax.numeric.linalg import matmul
from arjax.numeric.turns import Axes
from arjax.refit.resample import Fitted, World
from arjax.solve.restricted import restrict

_BEYOND_ANY_RATIO = 1e100


class Ratio(NamedTuple):
    """The outcome of maximising under restrictions."""

    statistic: Any
    """Twice the fall in the log-likelihood: infinite where it is zero, NaN if the solver failed."""
    at_least: Any
    """The statistic at the last point on the way to the restrictions that could be solved."""
    eta: Any
    steps: Any


def as_eta(estimate: Any) -> np.ndarray:
    """The estimates, with the positive ones on the log scale."""
    values = estimate.params.flatten()
    return np.log(values, out=values, where=estimate.positive)


def on_log_scale(
    R: np.ndarray, r: np.ndarray, positive: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Restrictions on the parameters as restrictions on η."""
    R, r = R.copy(), r.copy()
    for i in np.flatnonzero(R[:, positive].any(axis=1)):
        if np.count_nonzero(R[i]) > 1 or not r[i] / R[i].sum() > 0:
            raise InputError("A ratio test can only set σ² or a shape alone, to a positive value.")
        R[i], r[i] = R[i] != 0, np.log(r[i] / R[i].sum())
    return R, r


def likelihood_ratio(
    fitted: Fitted,
    rows: np.ndarray,
    target: np.ndarray,
    near: np.ndarray | None = None,
    room: Room | None = None,
) -> Ratio:
    """Maximise under the restrictions, moving there from ``near`` or else from the estimate."""
    data, (method, _, _), estimate = fitted
    room, eta = room or fitted.room("ratio", 1), as_eta(estimate)
    ratio = on_host(_ratio, 0, room.optimised)(
        method,
        room.widened(eta),
        room.widened(eta if near is None else near),
        *_square(room.widened(rows), target),
        *room.arguments(*data.for_method(method)),
    )
    return ratio._replace(eta=room.narrowed(ratio.eta))


def null_statistics(
    fitted: Fitted, rows: list[np.ndarray], replicates: int, seed: int
) -> np.ndarray:
    """For each set of restrictions, the statistic in replicates where they are true."""
    room, (method, plan, _) = fitted.room("null", replicates * (1 + len(rows))), fitted.options
    world = World(fitted, seed, room)
    beta, _, sigma2, shape = own = fitted.estimate.params
    truth = Params.of(plan.structure, beta, world.c, sigma2, shape)._replace(variance=own.variance)
    true_eta = as_eta(dataclasses.replace(fitted.estimate, params=truth))

    def statistics(batch: Batch, starts: Callable[[], np.ndarray], matrix: np.ndarray) -> Any:
        if _is_joint(method, matrix):
            return _each(_joint_rank, room, batch, (None, None), method, room.params(truth))
        restrictions = _square(room.widened(matrix), matrix @ true_eta)
        arguments = method, starts(), starts(), *restrictions
        return _each(_ratio, room, batch, (None, 0, 0, None, None), *arguments).statistic

    blocks = []
    for batch in world.batches(np.tile(world.c, (replicates, 1))):
        starts = functools.cache(
            lambda batch=batch: room.widened(as_eta(fit_batch(batch, fitted.options, room=room)))
        )
        blocks.append([statistics(batch, starts, matrix) for matrix in rows])
    return np.concatenate(blocks, axis=1)


def bootstrap_p(
    fitted: Fitted, rows: np.ndarray, target: np.ndarray, statistic: float, null: np.ndarray
) -> float:
    """The share of `null_statistics` that reach the observed one, which counts among them."""
    data, (method, _, _), estimate = fitted
    if statistic == np.inf and _is_joint(method, rows):
        eta, room = np.linalg.solve(rows, target), fitted.room("rank", 1)
        params = estimate.params.unflatten(np.exp(eta, out=eta, where=estimate.positive))
        statistic = on_host(_joint_rank, 0, room.optimised)(
            method, room.params(params), *room.arguments(*data.for_method(method))
        )
    return float((1 + np.sum(null >= statistic)) / (1 + np.sum(~np.isnan(null))))


def _each(function: Callable[..., Any], room: Room, batch: Batch, axes: Axes, *args: Any) -> Any:
    """A function of some arguments and a sample's, for each member of a batch."""
    if not room.is_compact:
        data = room.arguments(*batch)
        return map_members(function, (*axes, 0, *[None] * (len(data) - 1)), *args, *data)

    def one(i: int) -> Any:
        own = (arg if axis is None else arg[i] for arg, axis in zip(args, axes, strict=True))
        return on_host(function, 0, False)(*own, *room.arguments(*batch.member(i).padded()))

    return stacked([one(i) for i in range(len(batch.Y))])


def _square(rows: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Restrictions padded with rows of zeros, so that any number of them share compiled code."""
    spare = (0, rows.shape[1] - len(rows))
    return np.pad(rows.astype(float), (spare, (0, 0))), np.pad(target.astype(float), spare)


def _is_joint(method: Method, rows: np.ndarray) -> bool:
    """Whether the ratio is the empirical statistic at one point, with nothing to maximise."""
    return len(rows) == rows.shape[1] and isinstance(method, Empirical) and not method.function


def _joint_rank(method: Empirical, params: Params, *data: Any) -> Array:
    """The statistic, or where that is infinite a huge number that grows with the moments' mean.

    In a short series more than 5% of statistics are infinite, so their ties must be broken.
    """
    sample = method.traits.view(Sample.of(*data))
    dual, _ = method.at(params, sample)
    totals = jnp.sum(as_matrix(moments_at(method.base, params, sample)[0]), axis=0, keepdims=True)
    distance = jnp.sum(matmul(totals, dual.basis) ** 2) / (len(sample.y) - sample.p)
    return jnp.where(dual.value == jnp.inf, _BEYOND_ANY_RATIO * (1 + distance), 2 * dual.value)


def _ratio(
    method: Method,
    start: Array,
    near: Array,
    rows: Array,
    target: Array,
    *data: Any,
) -> Ratio:
    sample = method.traits.view(Sample.of(*data))
    problem, scaling, consistency = in_dtype(method, sample.y.dtype).surface(sample)
    k = len(scaling.origin)
    spread = jnp.arange(len(start) - k) == sample.structure.size
    shift = spread * (2 * jnp.log(scaling.scale) - jnp.log(consistency))

    def working(eta: Array) -> Array:
        return jnp.concatenate([scaling.working(eta[:k]), eta[k:] - shift])

    normals = jnp.column_stack([matmul(rows[:, :k], scaling.basis) * scaling.scale, rows[:, k:]])
    target -= jnp.sum(rows * jnp.concatenate([scaling.origin, shift]), axis=1)
    walk = restrict(problem, working(start), working(near), normals, target)
    fall = jnp.maximum(2 * (walk.top - walk.value), 0)
    statistic = jnp.where(walk.arrived, fall, jnp.where(walk.blocked, jnp.inf, jnp.nan))
    eta = jnp.concatenate([scaling.beta(walk.x[:k]), walk.x[k:] + shift])
    return Ratio(statistic, fall, eta, walk.steps)
