"""Profile-likelihood intervals."""

import dataclasses
import math

import numpy as np

from arjax.engine.compact import Room
from arjax.engine.worth import room_for
from arjax.infer.intervals import Scales
from arjax.refit.ratio import Ratio, as_eta, likelihood_ratio
from arjax.refit.resample import Fitted

_PRECISION = 1e-6
_FARTHEST = 1e4
_RATIOS_EACH, _STEPS_A_FIT = 10, 8
_FLAT = 0.01
"""A coefficient's ratio that changes less than this when the distance doubles has levelled off, as
an intercept's does where φ reaches one. A shape's may be as flat at first, and rise later."""


def profile_interval(fitted: Fitted, thresholds: np.ndarray) -> np.ndarray:
    """For each parameter, the nearest values on each side where the ratio reaches its threshold."""
    estimate = fitted.estimate
    eta, positive = as_eta(estimate), estimate.positive
    se = estimate.se / np.where(positive, estimate.params.flatten(), 1)
    se = np.where(np.isnan(se), 1 / math.sqrt(estimate.rows), se)
    ratios = _Ratios(fitted, fitted.room("ratio", _RATIOS_EACH * len(eta)))
    limits = np.array(
        [
            [_place(fitted, j, _reach(ratios, j, side * se[j], thresholds[j])) for side in (-1, 1)]
            for j in range(len(eta))
        ]
    )
    with np.errstate(over="ignore"):
        limits[positive] = np.exp(limits[positive])
    return np.clip(limits.T, *fitted.bounds()).T


def _place(fitted: Fitted, j: int, offset: float) -> float:
    """Parameter j's η, moved along the scale of its Wald interval."""
    scales = fitted.estimate._scales
    return Scales(np.False_, scales.decays[j]).moved(as_eta(fitted.estimate)[j], offset).item()


@dataclasses.dataclass
class _Ratios:
    """A fit's ratios. Near a unit root they take many steps, and then earn a tuned program."""

    fitted: Fitted
    room: Room
    steps: int = 0

    def __call__(self, row: np.ndarray, target: float, near: np.ndarray) -> Ratio:
        data, options, _ = self.fitted
        if self.room.is_compact:
            self.room = room_for(options, len(data.y), data.X.shape[1], self.steps // _STEPS_A_FIT)
        ratio = likelihood_ratio(self.fitted, row, np.array([target]), near, self.room)
        self.steps += int(ratio.steps)
        return ratio


def _reach(ratios: _Ratios, j: int, step: float, threshold: float) -> float:
    """How far parameter j can move in one direction.

    The root of the ratio is nearly linear in the distance, so the search takes secant steps in it,
    outward until the threshold is bracketed and then within the bracket.
    """
    if not math.isfinite(threshold):
        return step * threshold
    near = as_eta(ratios.fitted.estimate)
    row, goal = np.eye(1, len(near), j), math.sqrt(threshold)
    inner, outer, outer_root = 0.0, math.inf, math.inf
    last, last_root, distance = 0.0, 0.0, goal / 2
    for turn in range(100):
        ratio = ratios(row, _place(ratios.fitted, j, distance * step), near)
        root = math.sqrt(ratio.statistic)
        if abs(root - goal) < _PRECISION:
            return distance * step
        if root < goal:
            flat = distance == 2 * inner and abs(root**2 - last_root**2) < _FLAT
            if (flat and j < len(ratios.fitted.estimate.beta)) or distance > _FARTHEST:
                return step * math.inf
            inner, near = distance, ratio.eta
        else:
            outer, outer_root = distance, math.inf if ratio.at_least > threshold else root
        if outer - inner < _PRECISION * max(inner, 1):
            return math.nan if math.isnan(outer_root) else inner * step

        rise = (root - last_root) / (distance - last)
        secant = distance + (goal - root) / rise if 0 < rise < math.inf else math.inf
        if math.isfinite(root):
            last, last_root = distance, root
        if outer == math.inf:
            distance = min(secant, 2 * distance)
        else:
            distance = secant if inner < secant < outer and turn % 8 < 7 else (inner + outer) / 2
    return math.nan
