"""The kinds of confidence interval that a method's ``interval`` key can name."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jax import Array

from arjax.engine.compact import Room
from arjax.engine.options import Options
from arjax.engine.single import Data, fit_one
from arjax.infer.estimate import Estimate
from arjax.refit import resample
from arjax.refit.bootstrap import DEFAULT_REPLICATES, bootstrap_interval


class Fitted(NamedTuple):
    """A batch of replications and one method's fits of them."""

    estimate: Estimate
    """NumPy values, one per replication. ``cov`` is dropped, and ``info`` holds at most ``q``."""
    options: Options
    Y: Array
    """On the device. It may be padded with missing rows, and with members after the last."""
    X: Array
    cell_key: np.ndarray
    replications: range
    """With the cell's key, these seed a random interval, which so does not depend on the chunks."""


def _wald(fitted: Fitted, level: float) -> np.ndarray:
    return fitted.estimate.conf_int(level)


def _bootstrap(fitted: Fitted, level: float) -> np.ndarray:
    limits = _wald(fitted, level)
    Y, X = np.asarray(fitted.Y), np.asarray(fitted.X)
    room = Room.tuned(fitted.options.plan.structure)
    for i in np.flatnonzero(~fitted.estimate.failed):
        n = np.flatnonzero(~np.isnan(Y[i]))[-1] + 1
        data = Data(Y[i, :n], X[i, :n])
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
"""Each gives limits of shape ``(replications, parameters, 2)``, ordered β, φ, θ, σ², shapes."""
