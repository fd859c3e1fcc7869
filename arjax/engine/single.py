"""One data set on the host: in float64, and padded so that a new length seldom compiles."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from arjax.engine.devices import local_devices
from arjax.engine.native import compile_whole
from arjax.engine.options import Options
from arjax.engine.pure import run
from arjax.infer.covariance import Curvature, covariance
from arjax.infer.estimate import Estimate
from arjax.methods import Method

_covariance = jax.jit(covariance, static_argnums=(1, 2))


class Data(NamedTuple):
    """One data set as float64 arrays, in time order, with NaN at missing rows."""

    y: np.ndarray
    X: np.ndarray
    group: np.ndarray | None = None

    @property
    def observed(self) -> np.ndarray:
        """The rows with no NaN."""
        return ~(np.isnan(self.y) | np.isnan(self.X).any(axis=1))

    def for_method(self, method: Method, smallest: int = 256) -> "Data":
        """The data, padded if the method allows it."""
        return self.padded(smallest) if method.traits.takes_padding else self

    def padded(self, smallest: int = 256) -> "Data":
        """The data with missing rows added, up to one of a few sizes."""
        n, k = self.X.shape
        size = padded_length(n, smallest)
        y, X = np.full(size, np.nan), np.zeros((size, k))
        y[:n], X[:n] = self.y, self.X
        return Data(y, X, None if self.group is None else np.pad(self.group, (0, size - n), "edge"))


def padded_length(n: int, smallest: int = 256) -> int:
    """Sizes grow fourfold while a fit costs next to nothing, and twofold after that."""
    size = smallest
    while size < n:
        size *= 4 if size < 16_384 else 2
    return size


@functools.cache
def on_host(function: Callable[..., Any], static: int = 0) -> Callable[..., Any]:
    """A pure function, compiled, in float64, with NumPy results. ``static`` arguments lead."""
    compiled = functools.cache(lambda at: compile_whole(function, at, tuple(range(static))))

    def call(*args: Any) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, compiled(local_devices()[0].platform)(*args))

    return call


def fit_one(data: Data, options: Options) -> tuple[Estimate, dict[str, np.ndarray], Curvature]:
    """`run` with NumPy values in and out."""
    result, per_row, curvature = on_host(run, 1)(
        options.plan, options.method, options.max_steps, *data.for_method(options.method)
    )
    return result, {name: values[: len(data.y)] for name, values in per_row.items()}, curvature


def host_covariance(
    curvature: Curvature, kind: str, hac_lags: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """`covariance` with NumPy values in and out."""
    with jax.enable_x64(True):
        cov, se = _covariance(curvature, kind, hac_lags)
    return np.asarray(cov), np.asarray(se)
