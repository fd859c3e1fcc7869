"""What each method takes the innovations to be, as far as forecasts, plots and searches care."""

import math
from typing import TYPE_CHECKING

import numpy as np

from arjax.methods import Method
from arjax.methods.empirical import Empirical
from arjax.methods.student import StudentT

if TYPE_CHECKING:
    from arjax.report.fit import Fit

_LEAST_SQUARES = ("normal", "exact", "reml", "minqe")
_NORMAL_CORE = ("lq", "mm", "robust")
"""Their σ² is the variance of the innovations that are not outliers."""


def resists_outliers(method: Method) -> bool:
    """Whether the method gives less weight to some rows."""
    return _family(method).name not in _LEAST_SQUARES


def student_df(fit: "Fit") -> float | None:
    """The degrees of freedom, if the innovations are Student's."""
    if not isinstance(family := _family(fit.method), StudentT):
        return None
    return float(fit.estimate.params.shape["df"] if family.df is None else family.df)  # type: ignore[index]


def innovation_variance(fit: "Fit") -> float:
    """σ² is a variance only for normal innovations. For a user's density, it is the sample's."""
    if (df := student_df(fit)) is not None:
        return float(fit.sigma2) * df / (df - 2) if df > 2 else math.inf
    if _family(fit.method).name in (*_LEAST_SQUARES, *_NORMAL_CORE):
        return float(fit.sigma2)
    return float(np.nanmean(fit._innovations() ** 2))


def _family(method: Method) -> Method:
    """Empirical likelihood estimates the parameters of the method whose scores it takes."""
    return method.base if isinstance(method, Empirical) else method
