"""The kinds of confidence interval that a method's ``interval`` key can name."""

import functools
import operator
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.engine.batch import Batch
from arjax.engine.compact import Room
from arjax.engine.options import Options
from arjax.engine.single import fit_one
from arjax.infer.estimate import Estimate
from arjax.refit import resample
from arjax.refit.bootstrap import DEFAULT_REPLICATES, bootstrap_interval


class Fitted(NamedTuple):
    """A batch of replications and one method's fits of them."""

    estimate: Estimate
    """It may lack ``cov`` and most of ``info``. An interval gets NumPy values, and no padding."""
    options: Options
    data: Batch
    """On the device. It may be padded with missing rows, and with members after the last."""
    cell_key: np.ndarray
    replications: range
    """With the cell's key, these seed a random interval, which so does not depend on the chunks."""


def _wald(fitted: Fitted, level: float) -> np.ndarray:
    return fitted.estimate.conf_int(level)


@functools.lru_cache(64)
def quantiles(rows: int, level: float) -> np.ndarray:
    """Student's, for each number of degrees of freedom from 0 to ``rows``. JAX has none."""
    from scipy.special import stdtrit

    return stdtrit(np.arange(rows + 1), (1 + level) / 2)


def traced_wald(estimate: Estimate, quantiles: Array) -> Array:
    """`Estimate.conf_int` for a batch, under ``jit``."""
    value, freedom = estimate.params.flatten(), estimate.rows - estimate.params.coefficients
    offset = quantiles[jnp.maximum(freedom, 0), None] * estimate.se
    limits = (estimate._scales.moved(value, each, jnp) for each in (-offset, offset))
    return jnp.stack([*limits], axis=-1)


def _bootstrap(fitted: Fitted, level: float) -> np.ndarray:
    limits = _wald(fitted, level)
    batch = jax.tree.map(np.asarray, fitted.data)
    room = Room.tuned(fitted.options.plan.structure)
    for i in np.flatnonzero(~fitted.estimate.failed):
        n = np.flatnonzero(~np.isnan(batch.Y[i]))[-1] + 1
        data = jax.tree.map(operator.itemgetter(slice(n)), batch.member(i))
        # The study's own fit left out the per-row values, such as the rows that were rejected.
        estimate, per_row, _ = fit_one(data, fitted.options, room)
        one = resample.Fitted(data, fitted.options, estimate.with_info(per_row))
        seed = (*fitted.cell_key.tolist(), fitted.replications[i])
        limits[i] = bootstrap_interval(one, level, DEFAULT_REPLICATES, seed, room)[0]
    return limits


INTERVALS: dict[str, Callable[[Fitted, float], np.ndarray]] = {
    "wald": _wald,
    "bootstrap": _bootstrap,
}
"""Each gives limits of shape ``(replications, parameters, 2)``, ordered as `Params.flatten` is."""
