"""The settings that `fit`, `fit_many` and `estimate` share, checked once."""

from typing import Any, NamedTuple

import jax
import numpy as np

from arjax.arguments import check_choice, check_count
from arjax.errors import InputError
from arjax.infer.covariance import KINDS
from arjax.methods import Method, as_method
from arjax.structures.lags import Lags, Order, as_lags
from arjax.limits import MAX_ROWS

DEFAULT_MAX_STEPS = {"newton": 500, "ira": 100_000, "lbfgs": 3_000}
_MOST_STEPS = 2**30


class Plan(NamedTuple):
    """The settings that decide what is compiled."""

    lags: Lags
    solver: str
    cov: str
    hac_lags: int | None


class Options(NamedTuple):
    """A checked request. The method's constants and ``max_steps`` are traced, not compiled in."""

    method: Method
    plan: Plan
    max_steps: Any


def check_options(
    ar: Order,
    method: str | Method,
    solver: str = "newton",
    cov: str | None = None,
    hac_lags: int | None = None,
    max_steps: int | None = None,
) -> Options:
    """Check the settings and fill in their defaults."""
    method = as_method(method)
    check_choice("solver", solver, DEFAULT_MAX_STEPS)
    if solver not in method.solvers:
        raise InputError(
            f"{method.name} has no {solver!r} solver. Use {' or '.join(method.solvers)}."
        )
    kind = check_covariance(method, cov, hac_lags)
    if max_steps is None:
        max_steps = DEFAULT_MAX_STEPS[solver]
    if not isinstance(max_steps, jax.Array):
        max_steps = np.int32(min(check_count("max_steps", max_steps, 1), _MOST_STEPS))  # type: ignore[assignment]
    return Options(method, Plan(as_lags(ar), solver, kind, hac_lags), max_steps)


def check_covariance(method: Method, kind: str | None, hac_lags: int | None) -> str:
    """The covariance to use, if the method can have it."""
    kind = method.default_cov if kind is None else kind
    check_choice("cov", kind, KINDS)
    if kind in ("hessian", "opg"):
        likelihood = method.is_likelihood()
        if isinstance(likelihood, jax.core.Tracer) or not likelihood:
            raise InputError(
                f"The {kind!r} covariance needs a log-likelihood, and the objective of {method} is "
                "not one. Use 'leverage', 'sandwich' or 'hac'."
            )
    if hac_lags is not None:
        check_count("hac_lags", hac_lags, 0, MAX_ROWS)
        if kind != "hac":
            raise InputError(f"hac_lags applies to the 'hac' covariance, not to {kind!r}.")
    return kind
