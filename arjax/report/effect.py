"""What some terms add to the mean at each time, and in all."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from arjax.errors import FitWarning, InputError
from arjax.formulas.anywhere import at_every_time
from arjax.formulas.design import Design
from arjax.formulas.naming import columns_named, log_scale
from arjax.report.combinations import Intervals
from arjax.report.feedback import lagged_response
from arjax.report.inference import Inference
from arjax.report.nonlinear import change_in_mean
from arjax.times.ahead import index_at, own_index
from arjax.times.labels import show


def effect(fit: Inference, terms: Sequence[Any], settings: Intervals) -> pd.DataFrame:
    """See `Fit.effect`."""
    settings.check(fit, "an effect")
    design, whole = fit._design, fit._design.original
    chosen = columns_named(whole, terms)
    names = [whole.regressors[j] for j in chosen]
    if lost := [name for name in names if name in design.removed]:
        raise InputError(f"Differencing removes {lost[0]!r}, so the fit does not know its effect.")

    is_chosen = np.isin(np.arange(len(whole.regressors)), chosen)
    X = at_every_time(whole)
    if design.mean is None:
        slopes, known = design.split(np.where(is_chosen, X, 0))
        size = slopes @ fit.beta + known
    else:
        size, slopes = change_in_mean(fit, X, is_chosen)
    index, unknown = every_time(design), np.isnan(size)
    for caution in (*_cautions(design, index, unknown), *_early(whole, X, chosen)):
        warnings.warn(caution, FitWarning, stacklevel=3)

    parts = np.where(unknown[:, None], 0, np.column_stack([size, slopes]))
    panel = design.line.panel
    running = pd.DataFrame(parts).groupby(panel).cumsum().to_numpy()
    both = settings.spread(fit, np.vstack([parts, running])[:, 1:])
    (se, total_se), (half, total_half) = (np.split(each, 2) for each in both)
    total = running[:, 0]
    columns = {
        "effect": size,
        "se": np.where(unknown, np.nan, se),
        "lower": size - half,
        "upper": size + half,
        "counterfactual": fit._fitted_values() - size,
        "cumulative": total,
        "cumulative_se": total_se,
        "cumulative_lower": total - total_half,
        "cumulative_upper": total + total_half,
    }
    if scale := log_scale(design):
        with np.errstate(over="ignore"):
            for name in ("effect", "lower", "upper"):
                key = f"percent_{name}".removesuffix("_effect")
                columns[key] = 100 * np.expm1(scale * columns[name])
    table = pd.DataFrame(columns, index) + 0.0  # Minus zero is zero.
    table.attrs = {"terms": names, "level": settings.level, "interval": settings.interval}
    return table


def every_time(design: Design) -> pd.Index:
    """The labels of the `grid`'s rows: their times, as a forecast's are, or else the input's."""
    line = design.line
    panel, offset = line.positions()
    if line.time is None:
        index = pd.RangeIndex(line.size) if design.index is None else design.index.to_flat_index()
        return line.with_panels(index[np.argsort(line.places)].rename(index.name or "row"), panel)
    index = own_index(line.time, line.time.labels)
    if index is None:
        index = index_at(line, panel, offset)
    else:
        gaps = np.setdiff1d(np.arange(line.size), line.places)
        index = index.append(index_at(line, panel[gaps], offset[gaps])) if len(gaps) else index
        index = index[np.argsort(np.append(line.places, gaps))]
    return line.with_panels(index.rename(line.time.name), panel)


def _cautions(design: Design, index: pd.Index, unknown: np.ndarray) -> list[str]:
    found, recipe = [], design.recipe
    if count := int(unknown.sum()):
        found.append(
            f"The terms have no value at {count} of the times, such as "
            f"{show(index[unknown.argmax()])}, which the running total leaves out."
        )
    if (recipe and recipe.lagged() & recipe.response_columns) or lagged_response(design):
        found.append(
            "The mean holds a lagged response, so this is only the direct effect at each time, "
            "without what that lag carries on. Model the dependence with ar instead."
        )
    return found


def _early(design: Design, X: np.ndarray, chosen: list[int]) -> list[str]:
    """A caution for a term such as ``scale(ramp(...))``, whose zero is not the ramp's."""
    if design.recipe is None or not design.recipe.is_timed:
        return []
    ticks = design.recipe.line.ticks(*design.recipe.line.positions())
    is_on = np.nan_to_num(X[ticks == ticks.min()]).any(axis=0)
    names = [design.regressors[j] for j in chosen if is_on[j]]
    return [
        f"{name!r} is not zero at the first time, so the effect is not measured from the level "
        "before the interruption."
        for name in names
        if re.search(r"\b(step|ramp)\(", name)
    ][:1]
