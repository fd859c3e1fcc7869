"""One data set, with the masks that say which of its rows count."""

import functools
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from arjax.numeric.columns import Columns, as_columns, combine, width
from arjax.structures.base import Structure
from arjax.structures.lags import longest
from arjax.structures.rows import Rows, reached_from


class Sample(eqx.Module):
    """A response, regressors and an error structure, whose coefficients are called c.

    Missing rows hold zeros, so arithmetic on them is harmless and the masks decide what counts.
    Gaps, panels, ragged batches and padding are all the same thing here.
    """

    y: Float[Array, " n"]
    X: Columns
    observed: Bool[Array, " n"]
    panel: Int[Array, " n"] | None
    """Numbers the runs of rows that share a group; ``None`` for a single series."""
    structure: Structure = eqx.field(static=True)

    @classmethod
    def of(cls, y: Array, X: Array, structure: Structure, group: Array | None = None) -> Self:
        """Take a row with a NaN anywhere as missing."""
        if (short := longest(structure.lags) + 1 - len(y)) > 0:
            y = jnp.pad(y, (0, short), constant_values=jnp.nan)
            X = jnp.pad(X, ((0, short), (0, 0)))
            group = None if group is None else jnp.pad(group, (0, short))
        columns = as_columns(X)
        holes = [jnp.isnan(x) if x.ndim == 1 else jnp.isnan(x).any(axis=0) for x in columns]
        observed = ~functools.reduce(jnp.logical_or, holes, jnp.isnan(y))
        panel = None if group is None else jnp.cumsum(jnp.diff(group, prepend=group[0]) != 0)
        return cls(y, columns, observed, panel, structure).keep(observed)

    def keep(self, rows: Array) -> Self:
        """The sample with every other row missing."""
        y, *X = (jnp.where(rows, series, 0) for series in (self.y, *self.X))
        return type(self)(y, tuple(X), self.observed & rows, self.panel, self.structure)

    def windowed(self) -> tuple[Self, Array]:
        """The sample without the rows that no `complete` window reads, and those windows."""
        complete = self.complete()
        return self.keep(reached_from(complete, self.structure.lags)), complete

    @property
    def k(self) -> int:
        """The number of regressors."""
        return width(self.X)

    @property
    def p(self) -> int:
        """The longest lag of Φ."""
        return longest(self.structure.lags)

    @property
    def rows(self) -> Rows:
        """The masks, as a structure takes them."""
        return Rows(self.observed, self.panel)

    def complete(self) -> Bool[Array, " n-p"]:
        """Which of the last ``n - p`` rows are observed together with each of their lags."""
        return self.rows.complete(self.structure.lags)

    def errors(self, beta: Array) -> Float[Array, " n"]:
        """``e_t = y_t - x_t'β``."""
        return self.y - combine(beta, self.X)

    def innovations(self, beta: Array, c: Array) -> Float[Array, " n-p"]:
        """``a_t``, by the conditional recursion. It is meaningful where the window is complete."""
        return self.structure.filter(c, (self.errors(beta),), self.rows)[0]

    def filtered(self, c: Array) -> Columns:
        """The regressors through the same recursion."""
        return self.structure.filter(c, self.X, self.rows)

    def slopes(self, beta: Array, c: Array) -> Columns:
        """Minus the innovations' derivatives in c."""
        return self.structure.slopes(c, self.errors(beta), self.rows)

    def per_row(self, values: Array, where: Array) -> Float[Array, " n"]:
        """Line up one value per lag window with the rows, with NaN at rows that have none."""
        return jnp.pad(jnp.where(where, values, jnp.nan), (self.p, 0), constant_values=jnp.nan)
