"""What every estimator is: an immutable object that turns a sample into a solution."""

import abc
import dataclasses
import numbers
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.arguments import check_count
from arjax.errors import InputError
from arjax.infer.covariance import Curvature
from arjax.structures.lags import Lags, longest
from arjax.model.params import Params
from arjax.model.sample import Sample
from arjax.model.standardise import Scaling
from arjax.solve.problem import Problem


class Solution(eqx.Module):
    """What a method finds. The engine adds the covariance and blanks out failures."""

    params: Params
    status: Array
    steps: Array
    """The most steps that any of its loops took, so a larger ``max_steps`` changes nothing when
    this is below it. `fit_many` relies on that."""
    objective: Array
    curvature: Curvature
    info: dict[str, Any] = eqx.field(default_factory=dict)
    per_row: dict[str, Array] = eqx.field(default_factory=dict)
    """Like ``info``, for values that are as long as the data."""


class Surface(NamedTuple):
    """A log-likelihood over working β, φ, log σ² and the logs of any shapes."""

    problem: Problem
    scaling: Scaling


class Method(eqx.Module):
    """An estimator. Its tuning constants are pytree leaves, so a new value is not a new compile."""

    name: ClassVar[str]
    solvers: ClassVar[tuple[str, ...]] = ("newton", "ira", "lbfgs")
    conditional: ClassVar[bool] = True
    """Whether only rows with a complete lag window count. If not, every observed row does."""
    normal_scale: ClassVar[bool] = False
    """Whether σ is the standard deviation of normal innovations, once any outliers are left out.
    Forecasts then use it, and a study knows its true value."""
    resists_outliers: ClassVar[bool] = True
    """Whether some rows get less weight. A search for the lags then sets the outliers aside."""

    if not TYPE_CHECKING:
        # Equinox makes a pytree of each bound method, which takes longer than a small fit.
        __getattribute__ = object.__getattribute__

    @abc.abstractmethod
    def solve(self, sample: Sample, solver: str, max_steps: Array) -> Solution:
        """Fit one sample. This must be pure, and never raise on values."""

    @abc.abstractmethod
    def terms(self, params: Params, sample: Sample) -> Array:
        """Each row's contribution to the objective, with zero for rows that make none."""

    @property
    def default_cov(self) -> str:
        """The covariance that is used unless another is asked for."""
        return "leverage"

    @property
    def family(self) -> "Method":
        """The method whose `normal_scale`, `resists_outliers` and density hold for this one."""
        return self

    @property
    def restricted(self) -> bool:
        """Whether the likelihood is that of the errors' contrasts, and so depends on X."""
        return False

    @property
    def takes_padding(self) -> bool:
        """Whether missing rows may be added at the end of the data, to save compiling."""
        return True

    def consistency(self) -> Array | float:
        """The multiple of σ² that the maximiser estimates. The reported σ² is divided by it."""
        return 1.0

    def resampling_pool(self, a: np.ndarray, sigma2: float, coefficients: int) -> np.ndarray:
        """Innovations to draw from, under which the method's own target is the fitted model."""
        return np.concatenate([a, -a])

    def has_ratios(self) -> bool:
        """Whether twice a fall in the objective from its maximum is asymptotically χ²."""
        return bool(self.is_likelihood())

    def has_raic(self) -> bool:
        """Whether RAIC is defined for the objective."""
        return bool(self.is_likelihood())

    def surface(self, sample: Sample) -> Surface:
        """The objective that profile intervals and ratio tests explore, if it `has_ratios`."""
        raise NotImplementedError

    def is_likelihood(self) -> Any:
        """Whether the objective is a log-likelihood, which may depend on a tuning constant."""
        return True

    def is_valid(self) -> Any:
        """Whether the tuning constants are in range. Traced ones can only be checked here."""
        return True

    def shape_names(self) -> tuple[str, ...]:
        """The shape parameters that are estimated, in alphabetical order."""
        return ()

    def signed_shapes(self) -> tuple[str, ...]:
        """Those of them that may be negative. The others are handled on the log scale."""
        return ()

    def conditioned_rows(self, lags: Lags) -> int:
        """How many rows at the start of a series have no term."""
        return longest(lags) if self.conditional else 0

    def check(self, n: int, k: int, lags: Lags) -> None:
        """Raise `InputError` if the method cannot fit a model of this size."""

    def facts(self, info: dict[str, Any]) -> dict[str, str]:
        """Lines for a summary, from an estimate's ``info``."""
        return {}

    def settings(self) -> dict[str, Any]:
        """The arguments that the method was made with."""
        fields = (field.name for field in dataclasses.fields(self) if field.repr)
        return {name: getattr(self, name) for name in fields}

    def changed(self, **defaults: Any) -> dict[str, Any]:
        """Those of the named settings that are not at their defaults."""
        values = {name: getattr(self, name) for name in defaults}
        return {
            name: value
            for name, value in values.items()
            if isinstance(value, Array) or value != defaults[name]
        }

    def __str__(self) -> str:
        settings = ", ".join(f"{name}={_brief(value)}" for name, value in self.settings().items())
        return f"{self.name}({settings})" if settings else self.name


def _brief(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def tuning_constant(name: str, value: Any, is_allowed: Any, allowed: str) -> Any:
    """Check a plain number now. A JAX scalar may be traced, so it is checked during the fit."""
    if isinstance(value, jax.Array) and value.ndim == 0:
        return value if jnp.issubdtype(value.dtype, jnp.floating) else value.astype(float)
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not is_allowed(value):
        raise InputError(f"{name} must be {allowed}, but it is {value!r}.")
    return float(value)


def random_seed(seed: Any) -> Any:
    """Check a seed. It is traced, so a new one is not a new compile."""
    if isinstance(seed, jax.Array) and seed.ndim == 0 and jnp.issubdtype(seed.dtype, jnp.integer):
        return seed
    return check_count("seed", seed, 0, 2**31 - 1)


def with_variance(a: np.ndarray, sigma2: float) -> np.ndarray:
    """Innovations moved to a mean of zero and the given variance."""
    return (a - a.mean()) * (np.sqrt(sigma2) / a.std())
