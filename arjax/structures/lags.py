"""Lag sets, and filtering by them."""

import itertools
import operator
from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.errors import InputError
from arjax.numeric.columns import Columns
from arjax.limits import LONGEST_LAG, MAX_LAGS

Lags = tuple[int, ...]
"""Distinct positive lags, in increasing order."""

Order = int | Iterable[int]
"""What users pass as ``ar``: ``2`` means lags 1 and 2, ``[1, 4]`` those two, ``0`` none."""


def as_lags(ar: Order) -> Lags:
    """Check an ``ar`` argument and return its lags."""
    if isinstance(ar, str) or not np.iterable(ar):
        order = _whole_number(ar, ar)
        if order < 0:
            raise InputError(f"ar must not be negative, but it is {order}.")
        given: Any = range(1, order + 1)
    else:
        given = ar
    lags = [_whole_number(lag, ar) for lag in itertools.islice(given, MAX_LAGS + 1)]
    if len(lags) > MAX_LAGS:
        raise InputError(
            f"ar asks for too many lags, and the limit is {MAX_LAGS:,}. To take only some, list "
            "them, as in [1, 12]."
        )
    if any(lag > LONGEST_LAG for lag in lags):
        raise InputError(f"ar reaches back {max(lags):,} rows, and the limit is {LONGEST_LAG:,}.")
    if any(lag < 1 for lag in lags):
        raise InputError(f"Lags must be 1 or more, but ar holds {min(lags)}.")
    if lags != sorted(set(lags)):
        raise InputError(f"Lags must be listed once each, in increasing order, but ar is {lags}.")
    return tuple(lags)


def _whole_number(value: Any, ar: Any) -> int:
    if not isinstance(value, bool):
        try:
            return operator.index(value)
        except TypeError:
            pass
    raise InputError(f"ar must be a whole number or a list of lags such as [1, 4], not {ar!r}.")


def longest(lags: Lags) -> int:
    """The order p of the autoregression."""
    return max(lags, default=0)


def shifted(series: Array, lag: int, lags: Lags) -> Array:
    """The values at ``t - lag``, for the ``n - p`` time points that have room for every lag."""
    return series[..., longest(lags) - lag : series.shape[-1] - lag]


def lagged(series: Array, lags: Lags) -> Columns:
    """The series at each of its lags."""
    return tuple(shifted(series, lag, lags) for lag in lags)


def ar_filter(series: Array, phi: Array, lags: Lags) -> Array:
    """Apply ``Φ(B) = 1 - Σ φ_j B^j`` along the last axis, which loses the first p values."""
    prediction = sum(phi[j] * past for j, past in enumerate(lagged(series, lags)))
    return shifted(series, 0, lags) - prediction


def all_lags(phi: Array, lags: Lags) -> Array:
    """φ for lags 1 to p, with zeros at the lags that the set leaves out."""
    if len(lags) == longest(lags):
        return phi
    places = np.arange(1, longest(lags) + 1)
    return jnp.where(np.isin(places, lags), phi[np.searchsorted(lags, places)], 0)
