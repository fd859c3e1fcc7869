"""The pure functions: they work under ``jit``, ``vmap`` and ``grad``, and never raise on values."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from arjax.engine.extras import as_extras
from arjax.engine.fixed import without_fixed
from arjax.engine.inputs import as_data, as_mean, as_params, in_type_of, structure_at
from arjax.engine.options import Options, Plan, check_options
from arjax.engine.outcome import in_dtype, run
from arjax.errors import InputError
from arjax.infer.covariance import influences
from arjax.infer.estimate import Estimate
from arjax.methods import Method
from arjax.methods.base import weighting
from arjax.model.params import Params
from arjax.model.sample import Sample
from arjax.solve.masking import maskable
from arjax.structures.choice import Season
from arjax.structures.lags import Order


def estimate(
    y: ArrayLike,
    X: ArrayLike,
    *,
    ar: Order | str = 1,
    ma: Order = 0,
    diff: int = 0,
    seasonal: Season = None,
    method: str | Method = "normal",
    group: ArrayLike | None = None,
    solver: str = "newton",
    cov: str | None = None,
    hac_lags: int | None = None,
    max_steps: int | None = None,
    starts: int | None = None,
    warm_start: Estimate | Params | None = None,
    mean: Callable[[Any, Any], Any] | None = None,
    start: Any = None,
    fixed: Mapping[Any, Any] | None = None,
    weights: ArrayLike | None = None,
    variance: Any = None,
    time: ArrayLike | None = None,
) -> Estimate:
    """Fit one data set, in the dtype of its input.

    Bad shapes and settings raise `InputError`. Bad values give a status.

    Args:
        y: The response, of shape ``(n,)``. NaN here or in X marks a missing row.
        X: The regressors, of shape ``(n, k)``. No intercept is added.
        ar: The order of the autoregression, a list of its lags, or ``"continuous"``.
        ma: The same for a moving average of the innovations.
        diff: How many times the errors are differenced. A column that this removes, such as an
            intercept, makes the fit ``singular``.
        seasonal: (P, D, Q, s): the orders of the same three at multiples of a season of s rows.
        method: A name such as ``"t"``, or an object such as ``StudentT(df=5)``.
        group: An integer per row. Each run of equal values is a panel, and no lag leaves it.
        solver: ``"newton"``, ``"ira"`` or ``"lbfgs"``.
        cov: ``"hessian"``, ``"leverage"``, ``"sandwich"``, ``"opg"`` or ``"hac"``. The default is
            the method's.
        hac_lags: The bandwidth of ``"hac"``. The default is ``floor(4 (rows/100)^(2/9))``.
        max_steps: The most steps that the solver may take.
        starts: With a moving average, how many starts to search from. The default is 3, or 9 if
            both orders exceed 1.
        warm_start: An earlier estimate, or its `Params`, to search from in place of the method's
            own starts. They are still used if it holds a NaN, or if that search fails.
        mean: A JAX function ``mean(params, X)`` with a value for each row, in place of ``Xβ``.
        start: Its parameters to start from, as any pytree. ``info["mean"]`` has the estimates in
            that shape, and ``beta`` has them in JAX's order of leaves, where keys are sorted.
        fixed: Values at which to hold the coefficients of some columns, by their positions from
            0 or by the names that `fit` gives them. ``beta`` then has only the others.
        weights: Known weights, inverse to the errors' variance. Zero or NaN marks a missing row.
        variance: A `GARCH`, or an ``(n, m)`` matrix of terms that the log of the spread is linear
            in. It has no constant.
        time: For ``ar="continuous"``, a number for each row, which rises within each panel.
    """
    options = check_options(
        ar, method, solver, cov, hac_lags, max_steps, ma, starts, diff, seasonal
    )
    if warm_start is not None and mean is not None:
        raise InputError("A nonlinear mean takes no warm_start. Give est.info['mean'] as start.")
    (method, plan, steps), data = _posed(
        options, y, X, group, mean, start, fixed, weights, time, variance
    )
    if warm_start is not None:
        warm_start = _as_warm_start(warm_start, method, plan, data[1])
    return _estimate(plan, method, steps, warm_start, *data)


def _posed(
    options: Options, y: Any, given: Any, group: Any, mean: Any, start: Any, fixed: Any, *rest: Any
) -> tuple[Options, tuple[Any, ...]]:
    """The whole model, and the data as `run` takes them. The ``rest`` are for `as_extras`."""
    options = options.with_mean(as_mean(mean, start, y, given))
    y, X, group = as_data(y, given, group)
    if fixed is not None:  # A traced value may be of a wider dtype.
        y, X, _ = as_data(*without_fixed(y, X, fixed, given, mean), None)
    extras, model = as_extras(y.shape, options.plan.structure, *rest)
    options = options.with_variance(model)
    options.plan.structure.check_size(len(y), X.shape[1], options.method.traits.conditional)
    return options, (y, X, group, *in_type_of(y, *extras))


def _as_warm_start(given: Any, method: Method, plan: Plan, X: Array) -> Params:
    if not method.traits.takes_warm_start:
        raise InputError(
            f"{method} takes no warm_start. Use normal, t, exact, reml, a Density, a Loss or lq "
            "with a given q, no penalty and no model of the variance."
        )
    if not isinstance(params := getattr(given, "params", given), Params):
        raise InputError(f"warm_start must be an Estimate or Params, not {type(given).__name__}.")
    return as_params(params, plan.structure, method, X)


def log_likelihood(
    params: Params,
    y: ArrayLike,
    X: ArrayLike,
    *,
    ar: Order | str | None = None,
    ma: Order | None = None,
    diff: int = 0,
    seasonal: Season = None,
    method: str | Method = "normal",
    group: ArrayLike | None = None,
    per_row: bool = False,
    mean: Callable[[Any, Any], Any] | None = None,
    start: Any = None,
    fixed: Mapping[Any, Any] | None = None,
    weights: ArrayLike | None = None,
    variance: Any = None,
    time: ArrayLike | None = None,
) -> Array:
    """The method's objective at ``params``: the log-likelihood, or for ``lq`` the Lq-likelihood.

    ``ar`` defaults to lags 1 to ``len(params.phi)``, and ``ma`` likewise. With ``per_row`` the
    result is each row's term, whose Jacobian is the score matrix. A ``mean`` receives
    ``params.beta``, in the shape of ``start`` if that is given.
    """
    if mean is not None and start is None:
        start = np.zeros(np.shape(params.beta))
    options = check_options(structure_at(params, ar, ma, diff, seasonal), method)
    (method, plan, _), (y, X, group, *extras) = _posed(
        options, y, X, group, mean, start, fixed, weights, time, variance
    )
    method, params = in_dtype(method, y.dtype), as_params(params, plan.structure, method, X)
    sample = Sample.of(y, X, plan.structure, group, None, *extras)
    terms = method.terms(params, method.traits.view(sample)) + weighting(method, sample)
    terms = terms[: len(y)]
    terms = jnp.where(method.is_valid(), terms, jnp.nan)
    return terms if per_row else jnp.sum(terms)


def influence(
    y: ArrayLike,
    X: ArrayLike,
    *,
    ar: Order | str = 1,
    ma: Order = 0,
    diff: int = 0,
    seasonal: Season = None,
    method: str | Method = "normal",
    group: ArrayLike | None = None,
    mean: Callable[[Any, Any], Any] | None = None,
    start: Any = None,
    fixed: Mapping[Any, Any] | None = None,
    weights: ArrayLike | None = None,
    variance: Any = None,
    time: ArrayLike | None = None,
) -> Array:
    """An ``(n, d)`` matrix: to first order, each estimate less its value without that row's term.

    Its cross-product is the sandwich covariance. For the effect of a change in a recorded value,
    which enters several terms, differentiate `estimate` itself.
    """
    options = check_options(ar, method, ma=ma, diff=diff, seasonal=seasonal)
    (method, plan, steps), data = _posed(
        options, y, X, group, mean, start, fixed, weights, time, variance
    )
    return _influence(plan, method, steps, *data)


@functools.partial(jax.jit, static_argnums=0)
def _influence(plan: Plan, *args: Any) -> Array:
    def attempt(method: Method, max_steps: Array, y: Array, *rest: Any) -> tuple[Array, Array]:
        result, _, curvature = run(plan, method, max_steps, y, *rest)
        values = jnp.pad(
            influences(curvature), ((method.traits.skipped_rows(plan.structure), 0), (0, 0))
        )
        return jnp.where(result.failed, jnp.nan, values[: len(y)]), result.failed

    return maskable(attempt, *args)


@functools.partial(jax.jit, static_argnums=0)
def _estimate(plan: Plan, *args: Any) -> Estimate:
    def attempt(method: Method, steps: Array, near: Any, *data: Any) -> Any:
        result, per_row, _ = run(plan, method, steps, *data, near=near)
        return result.with_info(per_row), result.failed

    return maskable(attempt, *args)
