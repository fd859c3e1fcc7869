"""Checking the arrays and parameters that the pure functions are given."""

import functools
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.engine.extras import Extras
from arjax.engine.options import check_structure
from arjax.errors import InputError
from arjax.limits import check_size
from arjax.methods import Method
from arjax.methods.curved import Curved
from arjax.methods.varying.joint import Varying
from arjax.model.mean import Mean
from arjax.model.params import PARTS, Params
from arjax.model.sample import Sample
from arjax.structures.base import Structure
from arjax.structures.choice import as_structure


def as_data(y: Any, X: Any, group: Any) -> tuple[Array, Array, Array | None]:
    """Check the shapes of one data set, and give it one floating dtype."""
    if getattr(X, "ndim", 0) in (1, 2):  # Before it is copied.
        check_size(X.shape[0], math.prod(X.shape[1:]))
    y, X = _as_array("y", y), _as_array("X", X)
    X = X[:, None] if X.ndim == 1 else X
    if y.ndim != 1:
        raise InputError(f"y must have shape (n,), not {y.shape}. For a batch, use fit_many.")
    if X.ndim != 2 or len(X) != len(y):
        raise InputError(f"X must have shape ({len(y)}, k) to match y, not {X.shape}.")
    if group is not None:
        group = _as_array("group", group)
        if group.shape != y.shape or not jnp.issubdtype(group.dtype, jnp.integer):
            raise InputError(
                f"group must hold one integer for each of the {len(y)} rows, but it is "
                f"{group.dtype} of shape {group.shape}."
            )
    real = [a.dtype for a in (y, X) if jnp.issubdtype(a.dtype, jnp.floating)]
    dtype = functools.reduce(jnp.promote_types, real, jnp.dtype("float32")) if real else float
    return y.astype(dtype), X.astype(dtype), group


def as_mean(function: Any, start: Any, y: Any, X: Any) -> Mean | None:
    """The settings ``mean`` and ``start``, checked against one data set."""
    if function is None and start is None:
        return None
    dtype = as_data(y, X, None)[0].dtype
    return Mean.of(function, start, jnp.shape(_as_array("X", X)), dtype, getattr(X, "columns", ()))


def structure_at(
    params: Params, ar: Any, ma: Any, diff: int = 0, seasonal: Any = None
) -> Structure:
    """The structure of those settings, where ``ar`` and ``ma`` default to the parameters' own."""
    p, q = (0 if c is None else _as_array("params", c).size for c in (params.phi, params.theta))
    return as_structure(p if ar is None else ar, q if ma is None else ma, None, diff, seasonal)


def as_point(
    params: Params, y: Any, X: Any, structure: Structure, group: Any, method: Method
) -> tuple[Params, Sample]:
    """Check that parameters suit a data set, and put both in the same dtype."""
    y, X, group = as_data(y, X, group)
    check_structure(method, structure)
    structure.check_size(len(y), X.shape[1], method.traits.conditional)
    return as_params(params, structure, method, X), Sample.of(y, X, structure, group)


def in_type_of(y: Array, weights: Any, times: Any, terms: Any) -> Extras:
    """`Extras` for a pure function. Plain times are moved near zero before they are rounded."""
    if isinstance(times, np.ndarray) and np.isfinite(times).any():
        times = times - times[np.isfinite(times)][0]
    given = (weights, y.dtype), (times, float), (terms, y.dtype)
    return Extras(*(None if each is None else jnp.asarray(each, to) for each, to in given))


def as_params(params: Params, structure: Structure, method: Method, X: Array) -> Params:
    """Check that parameters suit a model, and give them the dtype of X."""
    beta, *parts = (
        jnp.atleast_1d(_as_array("params", [] if part is None else part)).astype(X.dtype)
        for part in (getattr(params, name) for name in ("beta", *PARTS))
    )
    if isinstance(method, Curved):
        if beta.shape != (count := len(method.mean.names),):
            raise InputError(f"beta has shape {beta.shape}, but start has {count} values.")
    elif beta.shape != X.shape[1:]:
        raise InputError(f"beta has shape {beta.shape}, but X has {X.shape[1]} columns.")
    for name, setting, values in zip(PARTS, ("ar", "ma", *["seasonal"] * 2), parts, strict=True):
        if values.shape != (count := len(structure.parts.get(name, ())),):
            raise InputError(f"{name} has shape {values.shape}, but {setting} has {count} lags.")
    if jnp.ndim(params.sigma2) != 0:
        raise InputError(f"sigma2 must be a scalar, but it has shape {jnp.shape(params.sigma2)}.")
    shape = {name: jnp.asarray(value, X.dtype) for name, value in (params.shape or {}).items()}
    if sorted(shape) != sorted(method.shapes()):
        raise InputError(
            f"params.shape holds {sorted(shape)}, but {method} estimates {sorted(method.shapes())}."
        )
    c, sigma2 = jnp.concatenate(parts), jnp.asarray(params.sigma2, X.dtype)
    count, variance = method.count if isinstance(method, Varying) else 0, params.variance
    if variance is not None:
        variance = jnp.atleast_1d(_as_array("params", variance)).astype(X.dtype)
    if (found := (0,) if variance is None else variance.shape) != (count,):
        raise InputError(f"params.variance has shape {found}, but variance has {count} values.")
    return Params.of(structure, beta, c, sigma2, shape)._replace(variance=variance)


def _as_array(name: str, values: Any) -> Array:
    try:
        array = jnp.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if jnp.iscomplexobj(array):
        raise InputError(f"{name} must be real, but it is {array.dtype}.")
    return array
