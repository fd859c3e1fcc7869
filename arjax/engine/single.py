"""One data set on the host: in float64, and padded so that a new length seldom compiles."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from arjax.engine.compact import Room, padded_length, standard_curvature
from arjax.engine.devices import local_devices
from arjax.engine.native import compile_whole
from arjax.engine.options import Options, Plan
from arjax.engine.pure import fit_sample, run
from arjax.engine.worth import next_room
from arjax.infer.covariance import Curvature, covariance, influences
from arjax.infer.criteria import raic
from arjax.infer.estimate import Estimate
from arjax.methods import Method
from arjax.model.sample import Sample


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


def on_host(
    function: Callable[..., Any], static: int = 0, optimise: bool = False
) -> Callable[..., Any]:
    """A pure function, compiled, in float64, with NumPy results. ``static`` arguments lead."""
    return _on_host(function, static, optimise)


@functools.cache
def _on_host(function: Callable[..., Any], static: int, optimise: bool) -> Callable[..., Any]:
    compiled = functools.cache(
        lambda at: compile_whole(function, at, tuple(range(static)), optimise)
    )

    def call(*args: Any) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, compiled(local_devices()[0].platform)(*args))

    return call


def fit_one(
    data: Data, options: Options, room: Room | None = None
) -> tuple[Estimate, dict[str, np.ndarray], Curvature]:
    """`run` with NumPy values in and out, in the program that suits unless ``room`` is given."""
    (method, plan, max_steps), n = options, len(data.y)
    room = room or next_room(options, *data.X.shape)
    padded = data.for_method(method)
    if not room.is_compact:
        result, per_row, curvature = on_host(run, 1, room.optimised)(
            plan, method, max_steps, *padded
        )
    else:
        settings = plan._replace(structure=None)
        result, per_row, curvature = on_host(_fit, 1)(
            settings, method, max_steps, *room.arguments(*padded)
        )
        skipped = method.traits.skipped_rows
        rows = slice(skipped(room.own) - skipped(room.structure), n - skipped(room.structure))
        result, curvature = room.estimate(result), room.curvature(curvature, rows)
    return result, {name: values[:n] for name, values in per_row.items()}, curvature


def _fit(plan: Plan, method: Method, max_steps: Any, *sample: Any) -> Any:
    return fit_sample(plan, method, max_steps, Sample.of(*sample))


def host_covariance(
    curvature: Curvature, kind: str, hac_lags: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """`covariance` with NumPy values in and out."""
    standard, live = _standard(curvature)
    cov, se = on_host(_covariance, 2)(kind, hac_lags, standard)
    return cov[np.ix_(live, live)], se[live]


def host_influences(curvature: Curvature) -> np.ndarray:
    """`influences`, likewise."""
    standard, live = _standard(curvature)
    return on_host(influences)(standard)[:, live]


def host_raic(objective: float, curvature: Curvature, n: int) -> float:
    """`raic`, likewise."""
    return float(on_host(raic)(objective, _standard(curvature)[0], n))


def _covariance(kind: str, hac_lags: int | None, curvature: Curvature) -> Any:
    return covariance(curvature, kind, hac_lags)


def _standard(curvature: Curvature) -> tuple[Curvature, np.ndarray]:
    return standard_curvature(curvature, padded_length(len(curvature.regression.weights)))
