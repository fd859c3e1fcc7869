"""A lag set that is data, so that one compiled program serves many models."""

from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


class Slots(eqx.Module):
    """Room for a few lags. A spare slot reads only zeros, so its coefficient does nothing.

    Where fixed lags lose the first p rows, these keep every row, and masks say which count.
    """

    values: Any
    """The lags in increasing order, and then a zero for each spare slot."""
    parities: Any
    """Masks of the odd lags, the first of them, the even lags and the first of those."""
    reach: int = eqx.field(static=True)
    """No lag is longer."""

    @classmethod
    def of(cls, lags: tuple[int, ...], count: int, reach: int) -> Self:
        """Put lags into ``count`` slots."""
        values = np.array(lags + (0,) * (count - len(lags)), np.int32)
        odd, even = values % 2 == 1, (values % 2 == 0) & (values > 0)
        return cls(
            values, (odd, odd & (odd.cumsum() == 1), even, even & (even.cumsum() == 1)), reach
        )

    def __len__(self) -> int:
        return len(self.values)

    @property
    def spare(self) -> Any:
        """Which slots hold no lag."""
        return self.values == 0

    @property
    def longest(self) -> Array:
        """The order."""
        return jnp.max(self.values)

    def every(self) -> "Slots":
        """All the lags up to the longest."""
        lags = np.arange(1, self.reach + 1, dtype=np.int32)
        return Slots(jnp.where(lags <= self.longest, lags, 0), None, self.reach)

    def behind(self, series: Array) -> Array:
        """The series at each lag, along a new first axis, with zeros before its start."""
        n = series.shape[-1]
        return _windows(series, (n, 0), jnp.where(self.spare, 0, jnp.maximum(n - self.values, 0)))

    def ahead(self, series: Array) -> Array:
        """The same at each lead. A spare slot gives the series itself."""
        return _windows(series, (0, series.shape[-1]), self.values)

    def spread(self, coefficients: Array) -> Array:
        """Coefficients for lags 1 to `reach`."""
        at = np.arange(1, self.reach + 1, dtype=np.int32)[:, None] == self.values
        return (at * coefficients).sum(axis=1)


def _windows(series: Array, margins: tuple[int, int], starts: Array) -> Array:
    padded = jnp.pad(series, [(0, 0)] * (series.ndim - 1) + [margins])
    return jax.vmap(lambda at: lax.dynamic_slice_in_dim(padded, at, series.shape[-1], -1))(starts)
