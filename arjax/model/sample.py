"""One data set, with the masks that say which of its rows count."""

import dataclasses
import functools
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from arjax.model.params import Params
from arjax.numeric.columns import Columns, as_columns, as_matrix, combine, width
from arjax.numeric.control import kept, unless
from arjax.numeric.orthogonal import rank_tolerance
from arjax.structures.autoregression import Autoregression
from arjax.structures.base import Structure
from arjax.structures.lags import lost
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
    structure: Structure
    spare: Bool[Array, " k"] | None = None
    """In a compact program, the last few columns, which are zeros and only fill its width."""
    near: Params | None = None
    """A warm start, for a method that `takes_warm_start`. Working coordinates do not keep it."""
    counted: Bool[Array, " n"] | None = None
    """With differences and in working coordinates, the rows that have an exact term."""
    given: Array | None = None
    """X as `of` took it, for a nonlinear mean. No sample that is made from this one keeps it."""
    root: Float[Array, " n"] | None = None
    """The square roots of known weights. y and X have been multiplied by them."""
    terms: Any = None
    """A column for each term of a model of the spread. It too is not kept."""

    @classmethod
    def of(
        cls,
        y: Array,
        X: Array,
        structure: Structure,
        group: Array | None = None,
        spare: Array | None = None,
        weights: Array | None = None,
        times: Array | None = None,
        terms: Array | None = None,
        is_whole: bool = False,
    ) -> Self:
        """Take a row with a NaN anywhere, or with a weight of zero, as missing.

        A negative weight, or a time that is not after the last, makes the data invalid. If y
        ``is_whole`` it has no NaN where X has none. Nothing about X then depends on y.
        """
        if (short := lost(structure.lags) + structure.differences.order + 1 - len(y)) > 0:
            y, is_whole = jnp.pad(y, (0, short), constant_values=jnp.nan), False
            X, group, weights, times, terms = jax.tree.map(
                lambda each: jnp.pad(each, [(0, short)] + [(0, 0)] * (each.ndim - 1)),
                (X, group, weights, times, terms),
            )
        columns, root = kept(as_columns(X)), None
        others = [each.T for each in (weights, times, terms) if each is not None]
        holes = [
            jnp.isnan(x) if x.ndim == 1 else jnp.isnan(x).any(axis=0) for x in (*columns, *others)
        ]
        observed = ~functools.reduce(
            jnp.logical_or, holes, jnp.zeros(len(y), bool) if is_whole else jnp.isnan(y)
        )
        panel = None if group is None else jnp.cumsum(jnp.diff(group, prepend=group[0]) != 0)
        if weights is not None:
            observed &= weights != 0
            root = jnp.sqrt(jnp.where(observed | (weights > 0) & (weights < jnp.inf), weights, 1))
            y, *scaled = (jnp.where(observed, each, 0) * root for each in (y, *columns))
            columns = tuple(scaled)
        if times is not None:
            structure, is_wrong = structure.at(times, Rows(observed, panel))
            y = jnp.where(is_wrong, jnp.inf, y)
        sample = cls(y, columns, observed, panel, structure, spare, root=root).keep(observed)
        terms = None if terms is None else jnp.where(observed[:, None], terms, 0)
        return dataclasses.replace(sample, given=X, terms=terms)

    def keep(self, rows: Array) -> Self:
        """The sample with every other row missing."""
        y, *X = (jnp.where(rows, series, 0) for series in (self.y, *self.X))
        return dataclasses.replace(self.holding(y, tuple(X)), observed=self.observed & rows)

    def holding(self, y: Array, X: Columns) -> Self:
        """The same rows and model, with the data in other coordinates."""
        model = self.observed, self.panel, self.structure, self.spare
        return type(self)(y, X, *model, root=self.root)

    def weighted(self, values: Array) -> Array:
        """Series in the data's own units, as y and X are held here."""
        return values if self.root is None else values * self.root

    def unweighted(self, values: Array) -> Array:
        """The inverse of `weighted`."""
        return values if self.root is None else values / self.root

    def differenced(self) -> Self:
        """The differences, with their own structure. One that lacks a row is missing."""
        if not (differences := self.structure.differences):
            return self
        y, *X = map(differences.of, (self.y, *self.X))
        rows, structure = differences.rows(self.rows).observed, self.structure.stationary
        root = None if self.root is None else differences.of(self.root)
        changes = type(self)(y, tuple(X), rows, self.panel, structure, self.spare, root=root)
        changes = changes.keep(rows)
        y, *X = map(_unless_rounding, (changes.y, *changes.X), (self.y, *self.X))
        return dataclasses.replace(changes, y=y, X=tuple(X), near=self.near)

    def after(self, count: int) -> Self:
        """The sample without its first rows."""
        arrays = self.y, self.X, self.observed, self.panel
        y, X, observed, panel = jax.tree.map(lambda each: each[..., count:], arrays)
        return type(self)(y, X, observed, panel, self.structure, self.spare)

    def contrasts(self) -> Self:
        """Like `differenced`, but reaching across gaps, so that only the start's rows are lost."""
        if not (differences := self.structure.differences):
            return self

        def across_gaps() -> Any:
            walk = Autoregression((), differences=differences).system(self.y[:0])
            found = walk.filtered(as_matrix((*self.X, self.y)), self.rows)
            white = found.whitened()[0]
            y, *X = map(
                _unless_rounding, (white[:, -1], *as_columns(white[:, :-1])), (self.y, *self.X)
            )
            return dataclasses.replace(plain, y=y, X=tuple(X), observed=found.counted)

        plain = self.differenced()
        return unless(self.rows.is_unbroken(), plain, across_gaps)

    def windowed(self) -> tuple[Self, Array]:
        """The sample without the rows that no `complete` window reads, and those windows."""
        complete = self.complete()
        return self.keep(kept(reached_from(complete, self.structure.lags))), complete

    @property
    def k(self) -> int:
        """The number of columns."""
        return width(self.X)

    @property
    def p(self) -> int:
        """How many rows at the start have no lag window."""
        return lost(self.structure.lags)

    def idle(self, size: int) -> Any:
        """Which of the first ``size`` coordinates of (β, c, ...) are spare. They stay at zero."""
        if self.spare is None:
            return np.zeros(size, bool)
        return jnp.concatenate([self.spare, self.structure.spare, np.zeros(size, bool)])[:size]

    def live(self, size: int) -> Any:
        """How many of them are not."""
        return size if self.spare is None else jnp.sum(~self.idle(size), dtype=jnp.int32)

    def fill(self, matrix: Array, first: int = 0) -> Array:
        """A matrix over coordinates from ``first`` on, made invertible where they are idle."""
        if self.spare is None:
            return matrix
        return matrix + jnp.diag(self.idle(first + len(matrix))[first:])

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


def _unless_rounding(changes: Array, levels: Array) -> Array:
    """Zeros for a series whose differences are only the rounding error of its values."""
    size, whole = (jnp.max(jnp.abs(each), axis=-1, keepdims=True) for each in (changes, levels))
    is_rounding = (size <= rank_tolerance(levels.dtype) * whole) & jnp.isfinite(whole)
    return jnp.where(is_rounding, 0, changes)
