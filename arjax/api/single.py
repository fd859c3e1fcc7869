"""`fit`."""

import sys
import warnings
from typing import Any

import numpy as np

from arjax.engine.options import Options, check_options
from arjax.engine.single import Data, fit_one
from arjax.errors import FitWarning, InputError
from arjax.methods import Method
from arjax.model.lags import Order, longest
from arjax.model.status import Status
from arjax.report.fit import Fit
from arjax.tables.checks import check_columns, check_rows, check_values
from arjax.tables.design import Design, design_from_arrays


def fit(
    y: Any,
    X: Any = None,
    *,
    data: Any = None,
    ar: Order = 1,
    method: str | Method = "normal",
    solver: str = "newton",
    cov: str | None = None,
    hac_lags: int | None = None,
    max_steps: int | None = None,
) -> Fit:
    """Fit one data set, in float64, and label the result.

    Call it as ``fit("calls ~ year", frame)``, with a pandas or polars frame, or as ``fit(y, X)``
    with arrays, where no intercept is added. Rows are consecutive time points, and a row with a
    NaN is missing. The settings from ``ar`` to ``max_steps`` are those of `estimate`.

    Args:
        y: A formula, or the response. A formula runs as Python code.
        X: The frame for a formula, or the regressors.
        data: Another name for the frame.

    Raises:
        InputError: If the data or the settings cannot be used.

    Warns:
        FitWarning: For any status but ``converged``.
    """
    options = check_options(ar, method, solver, cov, hac_lags, max_steps)
    if not options.method.is_valid():
        raise InputError(f"A tuning constant of {options.method} is out of range.")
    if (X is None) == (data is None):
        raise InputError("Call fit(formula, frame) or fit(y, X).")
    if isinstance(y, str):
        from arjax.tables.formula import design_from_formula  # Slow to import.

        caller = sys._getframe(1)
        namespace = {**caller.f_globals, **caller.f_locals}
        design = design_from_formula(y, data if X is None else X, namespace)
    elif X is None:
        raise InputError("data goes with a formula. With arrays, call fit(y, X).")
    else:
        design = design_from_arrays(y, X)

    result = fit_design(design, options)
    if result.status != Status.converged:
        warnings.warn(f"Status {result.status}. {result.status.message}", FitWarning, stacklevel=2)
    return result


def fit_design(design: Design, options: Options) -> Fit:
    """Check a design against a model, and fit it."""
    data, lags = Data(design.y, design.X), options.plan.lags
    check_values(design)
    options.method.check(len(design.y), design.X.shape[1], lags)
    if lags and longest(lags) >= len(design.y):
        raise InputError(
            f"Too few rows: ar reaches back {longest(lags)}, and there are {len(design.y)} rows."
        )
    counted, read = _rows_used(data, options)
    parameters = design.X.shape[1] + len(lags) + 1 + len(options.method.shape_names())
    check_rows(design, int(counted.sum()), parameters)
    check_columns(design, read)
    return Fit(design, options, *fit_one(data, options), counted)


def _rows_used(data: Data, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """The rows that contribute a term, and the rows that those terms read."""
    observed = ~(np.isnan(data.y) | np.isnan(data.X).any(axis=1))
    if not options.method.conditional:
        return observed, observed
    counted = observed.copy()
    for lag in options.plan.lags:
        counted[:lag] = False
        counted[lag:] &= observed[:-lag]
    read = counted.copy()
    for lag in options.plan.lags:
        read[:-lag] |= counted[lag:]
    return counted, read
