"""The kinds of confidence interval that a method's ``interval`` key can name."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jax import Array

from arjax.engine.options import Options
from arjax.infer.estimate import Estimate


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
    """A replication's data come from ``fold_in(cell_key, number)``, folded again with 0 to 4. An
    interval that is random folds in a higher number, and so does not depend on the chunks."""


def _wald(fitted: Fitted, level: float) -> np.ndarray:
    return fitted.estimate.conf_int(level)


INTERVALS: dict[str, Callable[[Fitted, float], np.ndarray]] = {"wald": _wald}
"""Each gives limits of shape ``(replications, parameters, 2)``, ordered β, φ, σ², shapes."""
