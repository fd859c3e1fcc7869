"""The settings that `fit`, `fit_many` and `estimate` share, checked once."""

from typing import Any, NamedTuple

import jax
import numpy as np

from arjax.arguments import check_choice, check_count
from arjax.errors import InputError
from arjax.infer.covariance import KINDS
from arjax.limits import MAX_ROWS
from arjax.methods import Method, as_method
from arjax.methods.curved import Curved
from arjax.methods.varying import GARCH, Garched, Spread
from arjax.model.mean import Mean
from arjax.structures.base import Structure
from arjax.structures.choice import Season, as_structure
from arjax.structures.lags import Order

DEFAULT_MAX_STEPS = {"newton": 500, "ira": 100_000, "lbfgs": 3_000}
_MOST_STEPS = 2**30


class Plan(NamedTuple):
    """The settings that decide what is compiled."""

    structure: Structure
    solver: str
    cov: str
    hac_lags: int | None


class Options(NamedTuple):
    """A checked request. The method's constants and ``max_steps`` are traced, not compiled in."""

    method: Method
    plan: Plan
    max_steps: Any

    def of(self, structure: Structure) -> "Options":
        """The same request for other errors, if the method and the solver take them."""
        check_structure(self.method, structure, self.plan.solver)
        return self._replace(plan=self.plan._replace(structure=structure))

    def with_mean(self, mean: Mean | None) -> "Options":
        """The same request for a nonlinear mean, if the method and the solver take one."""
        if mean is None:
            return self
        Curved.check_method(self.method, self.plan.solver)
        return self._replace(method=Curved(self.method, mean))

    def with_variance(self, model: GARCH | int | None) -> "Options":
        """The same request under GARCH, or with so many terms in the spread."""
        if model is None:
            return self
        if isinstance(self.method, Curved):
            raise InputError("A nonlinear mean takes known weights, but no model of the variance.")
        kind: Any = Garched if isinstance(model, GARCH) else Spread
        kind.check_method(self.method)
        method = kind(self.method, model)
        if self.plan.solver not in method.traits.solvers:
            raise InputError(
                f"The {self.plan.solver!r} solver cannot fit a variance. Use newton or lbfgs."
            )
        return self._replace(method=method)

    @property
    def garch(self) -> GARCH | None:
        """The model of the innovations' variance, if there is one."""
        return self.method.model if isinstance(self.method, Garched) else None

    @property
    def mean(self) -> Mean | None:
        """The nonlinear mean, if there is one."""
        return self.method.mean if isinstance(self.method, Curved) else None


def check_options(
    ar: Order | Structure | str,
    method: str | Method,
    solver: str = "newton",
    cov: str | None = None,
    hac_lags: int | None = None,
    max_steps: int | None = None,
    ma: Order = 0,
    starts: int | None = None,
    diff: int = 0,
    seasonal: Season = None,
) -> Options:
    """Check the settings and fill in their defaults."""
    method, structure = as_method(method), as_structure(ar, ma, starts, diff, seasonal)
    check_choice("solver", solver, DEFAULT_MAX_STEPS)
    if solver not in (solvers := method.traits.solvers):
        raise InputError(f"{method.name} has no {solver!r} solver. Use {' or '.join(solvers)}.")
    check_structure(method, structure, solver)
    kind = check_covariance(method, cov, hac_lags)
    if max_steps is None:
        max_steps = DEFAULT_MAX_STEPS[solver]
    if not isinstance(max_steps, jax.Array):
        max_steps = np.int32(min(check_count("max_steps", max_steps, 1), _MOST_STEPS))  # type: ignore[assignment]
    return Options(method, Plan(structure, solver, kind, hac_lags), max_steps)


def check_structure(method: Method, structure: Structure, solver: str = "newton") -> None:
    """Refuse a method or a solver that cannot fit these errors."""
    if structure.is_timed and (method.traits.conditional or not method.traits.any_structure):
        raise InputError(
            f"{method} needs even times. With ar='continuous', use exact, reml or robust."
        )
    seen = structure.stationary if method.traits.conditional else structure
    if not (seen.is_autoregression or method.traits.any_structure):
        raise InputError(
            f"{method} takes only autoregressive errors, not {structure}. Use normal, t, lq, "
            "exact, reml, el or robust, with no penalty."
        )
    if solver == "ira" and not seen.is_autoregression:
        raise InputError(f"The 'ira' solver cannot fit {structure}. Use newton or lbfgs.")


def check_covariance(method: Method, kind: str | None, hac_lags: int | None) -> str:
    """The covariance to use, if the method can have it."""
    kind = method.traits.cov if kind is None else kind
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
