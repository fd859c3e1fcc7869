"""Plots of the effect of some terms."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from arjax.errors import InputError
from arjax.report.effect import every_time
from arjax.report.inference import Inference
from arjax.report.plots import COLOURS, FAINT, INK
from arjax.report.plots_in_time import broken, finish_in_time, points, series, times

_DRAWN = {"lower", "upper", "effect", "counterfactual"}
_DRAWN |= {"cumulative", "cumulative_lower", "cumulative_upper"}


def check_table(fit: Inference, table: pd.DataFrame) -> None:
    """Refuse a table that is not the whole of one of this fit's effects."""
    if {*table} >= _DRAWN and table.index.equals(every_time(fit._design)):
        own, fitted = (table["counterfactual"] + table["effect"]).to_numpy(), fit._fitted_values()
        if not (np.abs(own - fitted) > 1e-8 * np.nanmax(np.abs([own, fitted]))).any():
            return
    raise InputError("effect must name terms, or be the whole result of this fit's effect().")


def draw_counterfactual(axes: Axes, fit: Inference, table: pd.DataFrame) -> None:
    """The data, the fit, and the fit without the terms, which has the effect's interval."""
    fitted, shown = fit._fitted_values(), _is_affected(fit, table)
    points(axes, times(fit), np.where(shown, fit._response, np.nan), color=INK, label="data")
    if not shown.all():
        points(axes, times(fit), np.where(shown, np.nan, fit._response), color=FAINT)
        series(axes, fit, np.where(shown, np.nan, fitted), color=FAINT, label="controls")
    limits = (fitted - table[name].to_numpy() for name in ("upper", "lower"))
    _band(axes, fit, table, *limits, color=COLOURS[1])
    without = np.where(shown, table["counterfactual"], np.nan)
    series(axes, fit, without, color=COLOURS[1], linestyle="--", label="counterfactual")
    label = "one-step prediction" if fit._structure.differences else "fit"
    series(axes, fit, np.where(shown, fitted, np.nan), color=COLOURS[0], label=label)
    finish_in_time(axes, fit, "Data and counterfactual", fit._design.response)


def draw_total(axes: Axes, fit: Inference, table: pd.DataFrame) -> None:
    """The running total of the effect, with its interval."""
    axes.axhline(0, color=FAINT, linewidth=1)
    limits = (table[f"cumulative_{name}"].to_numpy() for name in ("lower", "upper"))
    _band(axes, fit, table, *limits, color=COLOURS[0])
    total = np.where(_is_affected(fit, table), table["cumulative"], np.nan)
    series(axes, fit, total, color=COLOURS[0], label="total")
    finish_in_time(axes, fit, "Running total of the effect", fit._design.response)


def _is_affected(fit: Inference, table: pd.DataFrame) -> np.ndarray:
    """The rows of the panels in which there is an effect, or all if there is none."""
    panel = fit._design.line.panel
    affected = panel[np.nan_to_num(table["effect"].to_numpy()) != 0]
    return np.isin(panel, affected) | (not len(affected))


def _band(axes: Axes, fit: Inference, table: pd.DataFrame, *limits: Any, color: str) -> None:
    rows = _is_affected(fit, table) & ~np.isnan(limits).any(axis=0)
    breaks = np.flatnonzero(np.diff(fit._design.line.panel[rows])) + 1
    label = f"{100 * table.attrs['level']:g}%" if "level" in table.attrs else None
    at, lower, upper = broken(times(fit)[rows], breaks, *(each[rows] for each in limits))
    style: dict[str, Any] = {"alpha": 0.2, "linewidth": 0, "rasterized": len(rows) > 5000}
    axes.fill_between(at, lower, upper, color=color, label=label, **style)
