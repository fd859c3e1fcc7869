"""Moments that can be merged, so that a summary never holds the replications themselves.

They are an array whose first axis is the count, the sum, and the sums of the second, third and
fourth powers of the deviations from the mean.
"""

import numpy as np

ORDERS = 5


@np.errstate(all="ignore")
def moments_of(values: np.ndarray, skip_nan: bool = False) -> np.ndarray:
    """The moments along the last axis."""
    present = ~np.isnan(values) if skip_nan else None
    count = np.full(values.shape[:-1], values.shape[-1]) if present is None else present.sum(-1)
    total = (values if present is None else np.where(present, values, 0)).sum(-1)
    deviation = values - (total / np.maximum(count, 1))[..., None]
    if present is not None:
        deviation[~present] = 0
    square = deviation * deviation
    third, fourth = (np.einsum("...i,...i", square, other) for other in (deviation, square))
    return np.array([count, total, square.sum(-1), third, fourth])


@np.errstate(all="ignore")
def merge(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The moments of two sets together: each set's are moved to the joint mean, and added."""
    mean = (first[1] + second[1]) / np.maximum(first[0] + second[0], 1)

    def about_mean(moments: np.ndarray) -> np.ndarray:
        count, total, m2, m3, m4 = moments
        d = np.where(count > 0, total / count - mean, 0)
        m4 = m4 + 4 * d * m3 + 6 * d**2 * m2 + count * d**4
        return np.array([count, total, m2 + count * d**2, m3 + 3 * d * m2 + count * d**3, m4])

    return about_mean(first) + about_mean(second)


@np.errstate(all="ignore")
def mean(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and its standard error."""
    count, total, m2 = moments[:3]
    return total / count, np.where(count > 1, np.sqrt(m2 / (count - 1) / count), np.nan)


@np.errstate(all="ignore")
def variance(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unbiased variance and its standard error, which assumes no distribution."""
    count, _, m2, _, m4 = moments
    value = np.where(count > 1, m2 / (count - 1), np.nan)
    return value, np.sqrt(np.maximum(m4 / count - value**2 * (count - 3) / (count - 1), 0) / count)


@np.errstate(all="ignore")
def root(value: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A square root and its standard error, by the delta method."""
    return np.sqrt(value), np.where(error == 0, 0, error / (2 * np.sqrt(value)))
