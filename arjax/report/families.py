"""What each method takes the innovations to be, as far as forecasts, plots and searches care."""

import math
from typing import TYPE_CHECKING

import numpy as np

from arjax.methods import Method

if TYPE_CHECKING:
    from arjax.report.fit import Fit

_LEAST_SQUARES = ("normal", "exact", "reml", "minqe", "el")
_NORMAL_CORE = ("lq", "mm", "robust")
"""Their σ² is the variance of the innovations that are not outliers."""


def resists_outliers(method: Method) -> bool:
    """Whether the method gives less weight to some rows."""
    return method.name not in _LEAST_SQUARES


def student_df(fit: "Fit") -> float | None:
    """The degrees of freedom, if the innovations are Student's."""
    if fit.method.name != "t":
        return None
    return float((fit.estimate.params.shape or fit.method.settings())["df"])


def innovation_variance(fit: "Fit") -> float:
    """σ² is a variance only for normal innovations. For a user's density, it is the sample's."""
    if (df := student_df(fit)) is not None:
        return float(fit.sigma2) * df / (df - 2) if df > 2 else math.inf
    if fit.method.name in (*_LEAST_SQUARES, *_NORMAL_CORE):
        return float(fit.sigma2)
    return float(np.nanmean(fit._innovations() ** 2))
