"""Simulated regressions with autoregressive errors.

`series` draws one data set from a key. It is pure, so it works under ``jit`` and ``vmap``. Its
regressors, innovations and contamination are small objects whose constants are pytree leaves, or
any JAX function of a key.
"""

from arjax.simulate.contamination import (
    Additive,
    BadInnovations,
    Clean,
    Contamination,
    ReplaceXY,
    ReplaceY,
)
from arjax.simulate.innovations import Innovations, Mixture, Normal, Pareto, StudentT
from arjax.simulate.process import Process, Series, series
from arjax.simulate.regressors import Autocorrelated, Fixed, Independent, Regressors, Trend

__all__ = [
    "Additive",
    "Autocorrelated",
    "BadInnovations",
    "Clean",
    "Contamination",
    "Fixed",
    "Independent",
    "Innovations",
    "Mixture",
    "Normal",
    "Pareto",
    "Process",
    "Regressors",
    "ReplaceXY",
    "ReplaceY",
    "Series",
    "StudentT",
    "Trend",
    "series",
]
