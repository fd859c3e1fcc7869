"""A fit's regression at any rows."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from arjax.errors import FitWarning, InputError
from arjax.formulas.anywhere import places_of, regressors_at
from arjax.formulas.future import Future
from arjax.report.combinations import Intervals
from arjax.report.events import carried, events_table, has_events
from arjax.report.inference import Inference
from arjax.report.nonlinear import mean_at


def predict(fit: Inference, data: Any, settings: Intervals) -> pd.DataFrame:
    """See `Fit.predict`."""
    settings.check(fit, "a prediction")
    try:
        mean, slopes, index = _regression(fit, data)
        size, pulls, variance = _events(fit, data, settings, len(mean))
    except InputError as error:  # These rows are read as a forecast's are, and may be past.
        raise InputError(str(error).replace("The future ", "The given ", 1)) from None
    mean = mean + size
    if fit._structure.differences:
        warnings.warn(
            "Differenced errors leave the regression no level, so only the changes between its "
            "values mean anything. For y itself, use fitted, forecast or effect.",
            FitWarning,
            stacklevel=3,
        )
    is_unknown = np.isnan(mean)
    se, half = settings.spread(fit, np.where(is_unknown[:, None], 0, slopes + pulls), variance)
    se[is_unknown] = np.nan
    return pd.DataFrame({"mean": mean, "se": se, "lower": mean - half, "upper": mean + half}, index)


def _regression(fit: Inference, data: Any) -> tuple[np.ndarray, np.ndarray, pd.Index | None]:
    """The mean with its known part, its slopes in β, and the rows' labels."""
    design = fit._design
    if data is None:
        rows = design.line.places
        return (fit._mean - fit._effects + fit._known)[rows], fit._tangent.X[rows], design.index
    X, index = regressors_at(design.original, data)
    X, known = design.split(X)
    mean, slopes = mean_at(fit, X)
    return mean + known, slopes, index


def _events(fit: Inference, data: Any, settings: Intervals, count: int) -> tuple[Any, Any, Any]:
    """What found events add to the mean, to its slopes in β, and to its variance."""
    kinds = set(events_table(fit)["kind"]) - {"record"} if has_events(fit) else set()
    if not kinds:
        return 0, 0, 0
    if settings.interval != "wald":
        raise InputError("With found events, a prediction takes only the interval 'wald'.")
    design = fit._design
    line = design.line
    if data is None:
        places, spread = line.locate(), fit._spread[line.places]
    elif design.weights is not None and "shock" in kinds:
        raise InputError(
            "A found shock's path depends on the weights, so predict takes no frame here. Use it "
            "without one, or use forecast."
        )
    else:
        places, spread = places_of(design.original, data), np.ones(count)
    events = carried(fit, Future(*places, np.zeros((count, 0)), pd.RangeIndex(count)), spread)
    paths, (panel, offset) = events.future, places
    size = paths @ events.size
    # The fit's own values are kept: it took a shock's path from the φ of its last round but one.
    is_inside = (offset >= 0) & (offset < np.diff(line.bounds)[panel])
    rows = np.where(is_inside, line.bounds[panel] + offset, 0)
    size = np.where(is_inside & fit._data.observed[rows], fit._effects[rows], size)
    return size, paths @ events.slopes, np.sum(paths @ events.cov * paths, axis=1)
