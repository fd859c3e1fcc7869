"""One data set, with the masks that say which of its rows count."""

import functools
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from arjax.numeric.columns import Columns, as_columns, combine, width
from arjax.structures.lags import Lags, ar_filter, longest, shifted


class Sample(eqx.Module):
    """A response, regressors and a lag set.

    Missing rows hold zeros, so arithmetic on them is harmless and the masks decide what counts.
    Gaps, panels, ragged batches and padding are all the same thing here.
    """

    y: Float[Array, " n"]
    X: Columns
    observed: Bool[Array, " n"]
    panel: Int[Array, " n"] | None
    """Numbers the runs of rows that share a group; ``None`` for a single series."""
    lags: Lags = eqx.field(static=True)

    @classmethod
    def of(cls, y: Array, X: Array, lags: Lags, group: Array | None = None) -> Self:
        """Take a row with a NaN anywhere as missing."""
        if (short := longest(lags) + 1 - len(y)) > 0:
            y = jnp.pad(y, (0, short), constant_values=jnp.nan)
            X = jnp.pad(X, ((0, short), (0, 0)))
            group = None if group is None else jnp.pad(group, (0, short))
        columns = as_columns(X)
        holes = [jnp.isnan(x) if x.ndim == 1 else jnp.isnan(x).any(axis=0) for x in columns]
        observed = ~functools.reduce(jnp.logical_or, holes, jnp.isnan(y))
        panel = None if group is None else jnp.cumsum(jnp.diff(group, prepend=group[0]) != 0)
        return cls(y, columns, observed, panel, lags).keep(observed)

    def keep(self, rows: Array) -> Self:
        """The sample with every other row missing."""
        y, *X = (jnp.where(rows, series, 0) for series in (self.y, *self.X))
        return type(self)(y, tuple(X), self.observed & rows, self.panel, self.lags)

    @property
    def k(self) -> int:
        """The number of regressors."""
        return width(self.X)

    @property
    def p(self) -> int:
        """The longest lag."""
        return longest(self.lags)

    def complete(self) -> Bool[Array, " n-p"]:
        """Which of the last ``n - p`` rows are observed together with each of their lags."""
        rows = [shifted(self.observed, lag, self.lags) for lag in (0, *self.lags)]
        if self.panel is not None:
            rows.append(shifted(self.panel, 0, self.lags) == shifted(self.panel, self.p, self.lags))
        return functools.reduce(jnp.logical_and, rows)

    def reached_from(self, windows: Array) -> Bool[Array, " n"]:
        """The rows that some of the given lag windows read."""
        rows = (jnp.pad(windows, (self.p - lag, lag)) for lag in (0, *self.lags))
        return functools.reduce(jnp.logical_or, rows)

    def errors(self, beta: Array) -> Float[Array, " n"]:
        """``e_t = y_t - x_t'β``."""
        return self.y - combine(beta, self.X)

    def innovations(self, beta: Array, phi: Array) -> Float[Array, " n-p"]:
        """``a_t = Φ(B) e_t``, meaningful where the window is complete."""
        return ar_filter(self.errors(beta), phi, self.lags)

    def filtered(self, phi: Array) -> Columns:
        """``Φ(B) x_t``."""
        return tuple(ar_filter(column, phi, self.lags) for column in self.X)

    def per_row(self, values: Array, where: Array) -> Float[Array, " n"]:
        """Line up one value per lag window with the rows, with NaN at rows that have none."""
        return jnp.pad(jnp.where(where, values, jnp.nan), (self.p, 0), constant_values=jnp.nan)
