"""One data set on the host: in float64, and padded so that a new length seldom compiles."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from arjax.engine.compact import MOST_ROWS, Room, padded_length, standard_curvature
from arjax.engine.devices import local_devices
from arjax.engine.native import compile_whole
from arjax.engine.options import Options, Plan
from arjax.engine.outcome import fit_sample
from arjax.engine.worth import MOST_COMPACT_STEPS, next_room
from arjax.infer.covariance import Curvature, covariance, influences
from arjax.infer.criteria import raic
from arjax.infer.estimate import Estimate
from arjax.methods import Method
from arjax.model.params import Params
from arjax.model.sample import Sample
from arjax.numeric.columns import Columns
from arjax.structures.differences import Differences
from arjax.structures.rows import Rows


class Data(NamedTuple):
    """One data set as float64 arrays, in time order, with NaN at missing rows."""

    y: np.ndarray
    X: np.ndarray
    group: np.ndarray | None = None
    weights: np.ndarray | None = None
    times: np.ndarray | None = None
    terms: np.ndarray | None = None
    """These three are `Extras`."""

    @property
    def observed(self) -> np.ndarray:
        """The rows with no NaN."""
        return ~(np.isnan(self.y) | np.isnan(self.X).any(axis=1))

    @property
    def spread(self) -> np.ndarray:
        """What the weights alone multiply each row's error by."""
        if self.weights is None:
            return np.ones(len(self.y))
        return np.where(self.weights > 0, self.weights, np.nan) ** -0.5

    def standardised(self, spread: np.ndarray | None = None) -> "Data":
        """The data divided by each row's spread, so that their errors have a constant one."""
        if spread is None and self.weights is None:
            return self._replace(terms=None)
        spread = self.spread if spread is None else spread
        return Data(self.y / spread, self.X / spread[:, None], self.group, times=self.times)

    def differenced(self, differences: Differences) -> "Data":
        """The differences, with NaN where one lacks a row."""
        if not differences:
            return self
        rows = differences.rows(Rows(self.observed, self.group)).observed
        table = np.nan_to_num(np.vstack([self.y, self.X.T]))
        table = np.where(rows, differences.of(table), np.nan)
        return Data(table[0], table[1:].T, self.group)

    def for_method(self, method: Method, smallest: int = 256) -> "Data":
        """The data, padded if the method allows it."""
        return self.padded(smallest) if method.traits.takes_padding else self

    def padded(self, smallest: int = 256) -> "Data":
        """The data with missing rows added, up to one of a few sizes."""
        n, k = self.X.shape
        size = padded_length(n, smallest)
        y, X = np.full(size, np.nan), np.zeros((size, k))
        y[:n], X[:n] = self.y, self.X

        def longer(each: np.ndarray) -> np.ndarray:
            return np.pad(each, [(0, size - n)] + [(0, 0)] * (each.ndim - 1), "edge")

        return Data(y, X, *(None if each is None else longer(each) for each in self[2:]))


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
    data: Data, options: Options, room: Room | None = None, near: Params | None = None
) -> tuple[Estimate, dict[str, np.ndarray], Curvature]:
    """`run` with NumPy values in and out, in the program that suits unless ``room`` is given."""
    (method, plan, max_steps), n = options, len(data.y)
    room = room or next_room("fit", options, *data.X.shape)
    allowed = np.minimum(max_steps, MOST_COMPACT_STEPS) if room.is_compact else max_steps
    result, per_row, curvature = on_host(_fit, 1, room.optimised)(
        plan[1:],
        method,
        allowed,
        near and room.params(near),
        *room.arguments(*data.for_method(method)),
    )
    if room.is_compact:
        if allowed <= result.steps and allowed < max_steps:
            return fit_one(data, options, Room.tuned(plan.structure), near)
        skipped = method.traits.skipped_rows
        rows = slice(skipped(room.own) - skipped(room.structure), n - skipped(room.structure))
        result, curvature = room.estimate(result), room.curvature(curvature, rows)
    return result, {name: values[:n] for name, values in per_row.items()}, curvature


def _fit(settings: tuple[Any, ...], method: Method, max_steps: Any, near: Any, *data: Any) -> Any:
    sample = dataclasses.replace(Sample.of(*data), near=near)
    *found, curvature = fit_sample(Plan(sample.structure, *settings), method, max_steps, sample)
    if len(sample.y) > MOST_ROWS:
        return *found, curvature

    def joined(columns: Columns) -> Columns:
        """Handing an array to the host takes as long as a step of a small fit."""
        return (jnp.vstack(columns),) if columns else ()

    regression = dataclasses.replace(
        curvature.regression, slopes=joined(curvature.regression.slopes)
    )
    return *found, dataclasses.replace(
        curvature, scores=joined(curvature.scores), regression=regression
    )


def host_covariance(
    curvature: Curvature, kind: str, hac_lags: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """`covariance` with NumPy values in and out."""
    (cov, se), live = _on_curvature(_covariance, (kind, hac_lags), curvature)
    return cov[np.ix_(live, live)], se[live]


def host_influences(curvature: Curvature) -> np.ndarray:
    """`influences`, likewise. It may have rows of zeros at the end."""
    values, live = _on_curvature(influences, (), curvature)
    return values[:, live]


def host_raic(objective: float, curvature: Curvature, n: int) -> float:
    """`raic`, likewise."""
    return float(_on_curvature(raic, (), curvature, objective, n)[0])


def _covariance(kind: str, hac_lags: int | None, curvature: Curvature) -> Any:
    return covariance(curvature, kind, hac_lags)


def _on_curvature(
    function: Callable[..., Any], static: tuple[Any, ...], curvature: Curvature, *rest: Any
) -> tuple[Any, np.ndarray]:
    """A function of the `standard_curvature`, and which coordinates are the model's."""
    standard, live = standard_curvature(curvature)
    is_long = len(curvature.regression.weights) > MOST_ROWS
    return on_host(function, len(static), is_long)(*static, standard, *rest), live
