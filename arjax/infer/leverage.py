"""How far each row decides the coefficients, and a sandwich that allows for it.

The sandwich takes a row's variance from that row's own residual, which the fit has pulled toward
zero wherever a coefficient rests on few rows. So a row of leverage h keeps the share ``(1 - h)²``
of its own estimate, and takes the rest from the innovations of all the rows.
"""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.numeric.columns import Columns, gram, quadratic_form, sum_over_time
from arjax.numeric.linalg import matmul

_WIDEST = 5
"""In the innovations' variance, none counts as larger than this many σ."""
_FEW = 2, 8
"""A coefficient that rests on fewer rows than the first is always warned of, and one that rests on
more than the second never."""
_MOST_NAMED = 12


class Regression(eqx.Module):
    """A fit near its optimum, as a weighted regression of the innovations on their slopes."""

    slopes: Columns
    """Minus the innovations' derivatives in β and φ."""
    weights: Array
    """Zero at rows that do not count, or that the method does not believe."""
    typical: Array
    """The variance that a weighted row passes to a coefficient that it shares with many."""
    lone: Array
    """The same for a coefficient of its own, which takes the row's innovation whole."""

    @classmethod
    def of(
        cls, slopes: Columns, a: Array, weights: Array, bends: Array, sigma2: Array, rows: Array
    ) -> Self:
        """From the innovations, and each row's ``ψ(a)/a`` and ``ψ'(a)``."""
        pulls, squares, weight, bend, spread = sum_over_time(
            (weights * a) ** 2, weights**2, weights, bends, capped_squares(a, sigma2)
        )
        typical = pulls / squares * (weight / bend) ** 2
        return cls(slopes, weights, typical, spread / rows.astype(a.dtype))

    def products(self) -> Array:
        """``Z'WZ``."""
        return sum_over_time(gram(self.slopes, self.weights))[0]

    def blend(self, scores: Columns, inverse: Array, inflation: Array) -> tuple[Array, Array]:
        """The rows' own share of K, and the pooled share of the coefficients' covariance.

        ``inverse`` is that of `products`, and ``inflation`` undoes the fit's shrinking of a mean
        square.
        """
        h = self.weights * quadratic_form(inverse, self.slopes)
        h = jnp.clip(h, 0, 1)
        variance = inflation * ((1 - h) * self.typical + h * self.lone)
        own, pooled = sum_over_time(
            gram(scores, 1 - h), gram(self.slopes, self.weights**2 * h * (2 - h) * variance)
        )
        return own, matmul(matmul(inverse, pooled), inverse)


def capped_squares(a: Array, sigma2: Array) -> Array:
    """Squared innovations, capped so that a gross error cannot decide their mean."""
    return jnp.minimum(a**2, _WIDEST**2 * sigma2)


def few_rows_caution(
    kind: str, design: np.ndarray, basis: np.ndarray, names: list[str]
) -> list[str]:
    """A warning, if any of the coefficients ``basis @ β`` of a filtered design rests on few rows.

    A coefficient is a weighted sum of the rows, and rests on as many as would be as even with equal
    weights. In a short series all rest on few, so it must also be a small share of them.
    """
    design = design[design.any(axis=1)]
    sizes = np.linalg.norm(design, axis=0)
    if not (design.size and np.all(sizes > 0) and np.all(np.isfinite(sizes))):
        return []
    basis = basis / np.abs(basis).max(axis=1, keepdims=True)
    squares = ((basis / sizes) @ np.linalg.pinv(design / sizes)) ** 2
    rows = squares.sum(axis=1) ** 2 / np.sum(squares**2, axis=1)
    few = np.flatnonzero(rows < np.clip(len(design) / 7, _FEW[0], _FEW[1]))
    if not len(few):
        return []
    listed = ", ".join(f"{names[j]} (about {rows[j]:.0f})" for j in few[:_MOST_NAMED])
    more = f" and {len(few) - _MOST_NAMED} more" if len(few) > _MOST_NAMED else ""
    return [
        f"The {kind!r} covariance takes each row's variance from its own residual, and too few "
        f"rows decide {listed}{more} for that to be trusted. Use the covariance 'leverage'."
    ]
