"""The Kalman filter of stationary AR errors, with σ² = 1, over several series at once.

The state is the last p errors. The gain depends only on which rows are observed, so one filter
serves the response and all the regressors.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from arjax.structures.lags import all_lags
from arjax.model.sample import Sample
from arjax.structures.stationarity import state_covariance


class State(NamedTuple):
    """What is known of the last p errors, newest first."""

    mean: Float[Array, "p series"]
    cov: Float[Array, "p p"]


def coefficients(phi: Array, sample: Sample) -> Array:
    """φ at every lag up to p. Independent errors are an AR(1) with a zero."""
    return all_lags(phi, sample.lags) if sample.lags else jnp.zeros(1, phi.dtype)


def stationary_state(phi: Array, series: int) -> State:
    """The state before a series starts."""
    return State(jnp.zeros((len(phi), series), phi.dtype), state_covariance(phi))


def predict(phi: Array, state: State) -> State:
    """Move on one row. The new row's prediction is ``mean[0]``, with variance ``cov[0, 0]``."""
    mean = jnp.sum(phi[:, None] * state.mean, axis=0, keepdims=True)
    link = jnp.sum(phi * state.cov, axis=1)
    first = jnp.concatenate([1 + jnp.sum(phi * link, keepdims=True), link[:-1]])
    rest = jnp.concatenate([link[:-1, None], state.cov[:-1, :-1]], axis=1)
    return State(jnp.concatenate([mean, state.mean[:-1]]), jnp.vstack([first, rest]))


def update(state: State, surprise: Array, weight: Array) -> State:
    """Take in the new row's prediction errors: fully at a weight of 1, and not at all at 0."""
    gain = state.cov[0][:, None] * (weight / state.cov[0, 0])
    return State(state.mean + gain * surprise, state.cov - gain * state.cov[0])


def along_time(
    step: Callable[[Any, Any], tuple[Any, Any]], fresh: Any, rows: Any, panel: Array | None
) -> Any:
    """The outputs of a scan whose state starts afresh in each panel."""

    def restarting(state: Any, given: tuple[Array | None, Any]) -> tuple[Any, Any]:
        starts, row = given
        return step(_restart(starts, fresh, state), row)

    return lax.scan(restarting, fresh, (_starts(panel), rows))[1]


def _starts(panel: Array | None) -> Array | None:
    return None if panel is None else panel != jnp.roll(panel, 1)


def _restart(starts: Array | None, fresh: Any, state: Any) -> Any:
    if starts is None:
        return state
    return jax.tree.map(lambda a, b: jnp.where(starts, a, b), fresh, state)


def prediction_errors(
    phi: Array, series: Float[Array, "n series"], sample: Sample
) -> tuple[Float[Array, "n series"], Float[Array, " n"]]:
    """One-step prediction errors and their variances, at missing rows too."""
    phi = coefficients(phi, sample)

    def step(state: State, row: tuple[Array, Array]) -> tuple[State, tuple[Array, Array]]:
        values, seen = row
        state = predict(phi, state)
        surprise = values - state.mean[0]
        return update(state, surprise, seen), (surprise, state.cov[0, 0])

    rows = series, sample.observed.astype(series.dtype)
    return along_time(step, stationary_state(phi, series.shape[1]), rows, sample.panel)


def whiten(
    phi: Array, series: Float[Array, "n series"], sample: Sample
) -> tuple[Float[Array, "n series"], Float[Array, " n"]]:
    """Scaled prediction errors, and each row's share of ``log|V|``; zero if missing."""
    errors, variances = prediction_errors(phi, series, sample)
    scales = jnp.where(sample.observed, lax.rsqrt(variances), 0)
    return errors * scales[:, None], jnp.where(sample.observed, jnp.log(variances), 0)


def cross_products(
    phi: Array, series: Float[Array, "n series"], sample: Sample
) -> tuple[Array, Array]:
    """``Z'V⁻¹Z`` and ``log|V|``, summed as the filter runs so that memory does not grow with n."""
    phi = coefficients(phi, sample)
    fresh = stationary_state(phi, series.shape[1])

    def step(
        carry: tuple[State, Array, Array], row: Any
    ) -> tuple[tuple[State, Array, Array], None]:
        (state, products, log_det), (values, seen, starts) = carry, row
        state = predict(phi, _restart(starts, fresh, state))
        surprise, variance = values - state.mean[0], state.cov[0, 0]
        products += surprise[:, None] * (surprise * (seen / variance))
        return (update(state, surprise, seen), products, log_det + seen * jnp.log(variance)), None

    zeros = jnp.zeros(series.shape[1:] * 2, series.dtype)
    rows = series, sample.observed.astype(series.dtype), _starts(sample.panel)
    return lax.scan(step, (fresh, zeros, zeros[0, 0]), rows)[0][1:]
