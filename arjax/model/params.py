"""The model's parameters."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np


class Shape(NamedTuple):
    """A shape parameter to estimate: where to start, and its limits.

    One with a lower limit of zero or more is positive, and is handled on the log scale.
    """

    start: float
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def positive(self) -> bool:
        """Whether its coordinate is its logarithm."""
        return self.lower >= 0

    def coordinates(self) -> np.ndarray:
        """The start and the limits, on the solvers' scale."""
        with np.errstate(divide="ignore"):
            return np.log(self) if self.positive else np.array(self, float)


class Params(NamedTuple):
    """β, φ, σ² and any estimated shape of the innovations' density, as a pytree.

    ``phi`` has one value per lag of the lag set. ``shape`` maps names to scalars, such as
    ``{"df": 4.2}``, and is ``None`` when the method estimates none.
    """

    beta: Any
    phi: Any
    sigma2: Any
    shape: Mapping[str, Any] | None = None

    def flatten(self) -> Any:
        """One vector ordered β, φ, σ², then shapes by name, as standard errors are."""
        # NumPy values stay in NumPy, where JAX might round them to float32.
        xp = jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(self)) else np
        scalars = [self.sigma2, *(value for _, value in sorted((self.shape or {}).items()))]
        parts = [self.beta, self.phi, *(xp.asarray(value)[..., None] for value in scalars)]
        return xp.concatenate([xp.asarray(part) for part in parts], axis=-1)

    def unflatten(self, values: Any) -> "Params":
        """Parameters like these, from a vector that is ordered as `flatten` orders them."""
        k, count = len(self.beta), len(self.beta) + len(self.phi)
        shape = dict(zip(sorted(self.shape or {}), values[count + 1 :], strict=True))
        return Params(values[:k], values[k:count], values[count], shape or None)

    def positive(self, signed: tuple[str, ...] = ()) -> np.ndarray:
        """Which entries of `flatten` are positive by nature: σ², and shapes not named as signed."""
        count = np.shape(self.beta)[-1] + np.shape(self.phi)[-1]
        shapes = [name not in signed for name in sorted(self.shape or {})]
        return np.array([False] * count + [True, *shapes])
