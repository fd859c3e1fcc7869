"""Studentised bootstrap intervals that allow for the bias and spread of φ̂.

In a short series a t statistic's distribution depends strongly on φ, and φ̂ is too low just when
the Wald interval is too short. So simulating at φ̂ alone still undercovers. Here a first round finds
how φ̂ errs, and those errors, reversed, give the values of φ that could have produced it. A second
round simulates at them, and counts most the replicates whose own φ̂ is like the one observed.

φ stands here for all of the structure's coefficients.
"""

import numpy as np

from arjax.engine.compact import Room
from arjax.engine.filters import partials
from arjax.limits import check_bootstrap_count
from arjax.refit.resample import Fitted, Seed, World, draw_in

DEFAULT_REPLICATES = 1999
_GRID_POINTS = 400

_WIDENING = 1.5
"""Weighting by φ̂ narrows the plausible values of φ a second time, so they start wider."""


def bootstrap_interval(
    fitted: Fitted, level: float, replicates: int, seed: Seed, room: Room | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper limits, and which replicates failed.

    They are symmetric for β, and equal-tailed for the others.
    """
    estimate, world = fitted.estimate, _world(fitted, replicates, seed, room)
    c = plausible(world, replicates)
    again = world.refit(c)

    value, k = estimate.params.flatten(), len(estimate.beta)
    count, scales = k + c.shape[1], estimate._scales
    truth = np.tile(value, (replicates, 1))
    truth[:, k:count] = c
    t = scales.apart(again.params.flatten(), truth) / again.se

    weights, tail = likeness(world, again.params.c), (1 - level) / 2
    offsets = np.empty((len(value), 2))
    for j, column in enumerate(t.T):
        if j < k:
            offsets[j] = np.array([-1, 1]) * quantile(np.abs(column), level, weights)
        else:
            offsets[j] = -quantile(column, 1 - tail, weights), quantile(-column, 1 - tail, weights)

    limits = scales.moved(value, offsets.T * estimate.se).T
    if world.is_varied:
        limits[k:count] = grid_interval(world, tail, replicates)
    return np.clip(limits.T, *fitted.bounds()).T, again.failed


def critical_values(
    fitted: Fitted, combinations: np.ndarray, level: float, replicates: int, seed: Seed
) -> tuple[np.ndarray, np.ndarray]:
    """The quantile of |t| for each row of weights on β, and which replicates failed.

    The replicates are those of `bootstrap_interval`. No row may be all zero.
    """
    used = np.flatnonzero(combinations.any(axis=0))
    largest = combinations[np.arange(len(combinations)), np.abs(combinations).argmax(axis=1)]
    rows, back = np.unique(combinations[:, used] / largest[:, None], axis=0, return_inverse=True)
    check_bootstrap_count(len(rows), replicates)
    world = _world(fitted, replicates, seed)
    again = world.refit(plausible(world, replicates))
    weights = likeness(world, again.params.c)

    errors = (again.beta - fitted.estimate.beta)[:, used]
    cov = np.nan_to_num(again.cov[:, used[:, None], used]).reshape(replicates, -1)
    found = np.empty(len(rows))
    for j, row in enumerate(rows):
        variance = cov @ np.outer(row, row).ravel()
        t = errors @ row / np.sqrt(np.where(variance > 0, variance, np.nan))
        found[j] = quantile(np.abs(t), level, weights)
    return found[back.ravel()], again.failed


def _world(fitted: Fitted, replicates: int, seed: Seed, room: Room | None = None) -> World:
    return World(fitted, seed, room or fitted.room("bootstrap", 9 * replicates // 4))


def grid_interval(world: World, tail: float, replicates: int) -> np.ndarray:
    """φ's limits by Hansen's grid bootstrap: the values at which the fit's φ̂ is not in either tail.

    A t statistic for φ is far from pivotal near a unit root. So each replicate has its own φ, from
    a wide range, and each candidate is judged by the errors of the replicates near it.
    """
    estimate = world.fitted.estimate
    se = np.nan_to_num(estimate.se[len(estimate.beta) :][: world.structure.size])
    reach = 3.5 * np.minimum(se, 2 / np.sqrt(estimate.rows)) + 16 / estimate.rows
    spread = world.rng.uniform(-1, 1, (replicates, len(reach)))
    c = draw_in(world.c + reach * spread, world.c, world.structure)
    again = world.refit(c)
    limits = np.full((len(reach), 2), np.nan)
    for j, (truth, found) in enumerate(
        zip(c[~again.failed].T, again.params.c[~again.failed].T, strict=True)
    ):
        if not len(truth):
            break
        grid = np.linspace(truth.min(), truth.max(), _GRID_POINTS)
        chance = np.array(
            [
                np.average(
                    found - truth >= estimate.params.c[j] - value,
                    weights=np.exp(-(((truth - value) / reach[j] * 5) ** 2) / 2),
                )
                for value in grid
            ]
        )
        kept = np.append(grid[(chance >= tail) & (chance <= 1 - tail)], estimate.params.c[j])
        limits[j] = kept.min(), kept.max()
    return limits


def plausible(world: World, replicates: int) -> np.ndarray:
    """Values of φ from which the fit could have come. A nonstationary φ̂ is taken as it is."""
    if not world.is_varied:
        return np.tile(world.c, (replicates, 1))
    first = world.refit(np.tile(world.c, (-(-replicates // 4), 1)))
    errors = np.where(first.failed[:, None], 0, first.params.c - world.c)
    c = draw_in(world.c - _WIDENING * errors, world.c, world.structure)
    return c[np.arange(replicates) % len(c)]


def likeness(world: World, c: np.ndarray) -> np.ndarray:
    """A Gaussian weight on each replicate's distance from the fit's φ̂, in standard errors."""
    if not world.is_varied:
        return np.ones(len(c))

    def stabilised(c: np.ndarray) -> np.ndarray:
        return np.arcsin(np.clip(partials(c, world.structure), -1, 1))

    distance = np.sum((stabilised(c) - stabilised(world.fitted.estimate.params.c[None])) ** 2, 1)
    distance = np.nan_to_num(
        distance * world.fitted.estimate.rows / world.structure.size, nan=np.inf
    )
    # However far they all are, a tenth of the replicates keeps a real weight.
    return np.exp(-distance / (2 * max(1, np.quantile(distance, 0.1, method="lower"))))


def quantile(values: np.ndarray, level: float, weights: np.ndarray | None = None) -> float:
    """The bootstrap's upper quantile, which counts the observed statistic as one more replicate."""
    weights = np.ones(len(values)) if weights is None else weights
    usable = ~np.isnan(values) & (weights > 0)
    if not usable.any():
        return np.nan
    order = np.argsort(values[usable])
    total = np.cumsum(weights[usable][order])
    rank = np.searchsorted(total, level * (total[-1] + weights[usable].max()) * (1 - 1e-12))
    return float(values[usable][order][min(rank, len(order) - 1)])
