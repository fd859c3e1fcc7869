"""Plots of a fit against time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from arjax.formulas.future import future_rows
from arjax.methods.robust.events import Kind
from arjax.report.events import has_events
from arjax.report.forecast import forecast
from arjax.report.inference import Inference
from arjax.report.plots import ALARM, COLOURS, FAINT, INK, finish, literal

_MOST_JOINED = 5000
"""Beyond this many rows, points are single dots in a bitmap and lines are not drawn."""
_STYLES = ("-", "--", "-.", ":")


def draw_fits(axes: Axes, fits: Mapping[str, Inference]) -> None:
    """The data of the first fit, each fit's regression line, and a single fit's outliers."""
    first = next(iter(fits.values()))
    x, y = times(first), first._response
    points(axes, x, y, color=INK, label="data")
    for j, (title, fit) in enumerate(fits.items()):
        style = {"color": COLOURS[j % len(COLOURS)], "linestyle": _STYLES[j % len(_STYLES)]}
        series(axes, fit, fit._fitted_values(), label=literal(title), **style)
    own = [fit for fit in fits.values() if "outliers" in fit._per_row or len(fits) == 1]
    for fit in own[:1]:
        _ring(axes, fit, fit._response)
        _mark_events(axes, fit)
    is_differenced = any(fit._structure.differences for fit in fits.values())
    title = "Data and one-step predictions" if is_differenced else "Data and regression"
    finish_in_time(axes, first, title, first._design.response)


def draw_innovations(axes: Axes, fit: Inference) -> None:
    """The innovations in units of σ, shaded by their weights if the method has any."""
    x, z = times(fit), fit._innovations / np.sqrt(fit.sigma2)
    aside = fit._set_aside()
    if "expected" in fit._per_row:
        missed = (fit._data.y - fit._per_row["expected"]) / np.sqrt(fit.sigma2) / fit._spread
        z = np.where(aside & np.isnan(z), missed, z)
    axes.axhline(0, color=FAINT, linewidth=1)
    weights = fit._per_row.get("weights")
    if weights is None or not np.nanmax(weights) > 1.001 * np.nanmin(weights):
        points(axes, x, z, color=COLOURS[0], label="innovation")
    else:
        is_long = len(x) > _MOST_JOINED
        style: dict[str, Any] = {"s": 2 if is_long else 16, "rasterized": is_long, "linewidths": 0}
        shade = weights / np.nanmax(weights)
        dots = axes.scatter(x, z, c=shade, cmap="viridis_r", vmin=0, vmax=1, **style)
        axes.figure.colorbar(
            dots, cax=axes.inset_axes((1.01, 0, 0.012, 1)), label="relative weight"
        )
    _ring(axes, fit, z)
    if np.nanmax(np.abs(z)) > 30:  # Gross outliers would flatten everything else.
        axes.set_yscale("symlog", linthresh=3, linscale=1.5)
        axes.yaxis.set_major_formatter("{x:g}")
    finish_in_time(axes, fit, "Innovations", "innovation / σ")


def draw_variance(axes: Axes, fit: Inference) -> None:
    """The innovations in y's own units, between twice their fitted scale."""
    scales = fit._scales()
    points(axes, times(fit), fit._innovations * scales, color=INK, label="innovation")
    for side, label in ((2, "± 2 scales"), (-2, None)):
        series(axes, fit, side * np.sqrt(fit.sigma2) * scales, color=COLOURS[0], label=label)
    finish_in_time(axes, fit, "Fitted variance", fit._design.response)


def draw_forecast(
    axes: Axes,
    fit: Inference,
    future: Any,
    steps: int | None = None,
    level: float = 0.95,
    parameter_uncertainty: bool = False,
    weights: Any = None,
) -> None:
    """The last of the data, and a fan of prediction intervals."""
    rows, line = future_rows(fit._design, future, steps, weights), fit._design.line
    panel = line.panel
    recent = line.bounds[panel + 1] - np.arange(line.size) <= max(
        60, 4 * np.bincount(rows.panel).max()
    )
    shown = recent & np.isin(panel, rows.panel) & ~fit._set_aside()
    series(axes, fit, np.where(shown, fit._response, np.nan), color=INK, linewidth=0.8)
    points(axes, times(fit)[shown], fit._response[shown], color=INK, label="data")

    order = np.lexsort((rows.offset, rows.panel))
    x, breaks = (
        line.axis(rows.panel, rows.offset)[order],
        np.flatnonzero(np.diff(rows.panel[order])) + 1,
    )
    levels = [each for each in (0.5, 0.8) if each < level] + [level]
    for each in levels:
        table = forecast(fit, rows, each, parameter_uncertainty).iloc[order]
        at, lower, upper = broken(x, breaks, table["lower"].to_numpy(), table["upper"].to_numpy())
        label = ", ".join(f"{100 * each:g}" for each in levels) + "%" if each == level else None
        style: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.18, "label": label}
        if np.bincount(rows.panel).max() > 1:
            axes.fill_between(at, lower, upper, linewidth=0, **style)
        else:
            axes.vlines(at, lower, upper, linewidth=8, **style)
    mean = broken(x, breaks, table["mean"].to_numpy())
    axes.plot(*mean, color=COLOURS[0], marker="o", markersize=3, label="forecast")
    finish_in_time(axes, fit, "Forecast", fit._design.response)


def times(fit: Inference) -> np.ndarray:
    """Where each row of the grid lies on the axis."""
    line = fit._design.line
    return line.axis(*line.positions())


def broken(x: np.ndarray, breaks: np.ndarray, *series: np.ndarray) -> list[np.ndarray]:
    """Coordinates with a NaN before each break, so that no line joins two panels."""
    return [np.insert(x, breaks, x[breaks]), *(np.insert(y, breaks, np.nan) for y in series)]


def series(axes: Axes, fit: Inference, y: np.ndarray, **style: Any) -> None:
    """A line through the known values of each panel."""
    known = ~np.isnan(y)
    x, panel = times(fit)[known], fit._design.line.panel[known]
    if len(x) > _MOST_JOINED:
        points(axes, x, y[known], **style | {"linestyle": "none"})
    else:
        axes.plot(*broken(x, np.flatnonzero(np.diff(panel)) + 1, y[known]), **style)


def points(axes: Axes, x: np.ndarray, y: np.ndarray, **style: Any) -> None:
    """Dots, which are smaller if they are many."""
    size = 1 if len(x) > _MOST_JOINED else 2.5 if len(x) > 300 else 4
    marks: dict[str, Any] = {
        "linestyle": "none",
        "marker": "o",
        "markersize": size,
        "markeredgewidth": 0,
    }
    axes.plot(x, y, rasterized=len(x) > _MOST_JOINED, **marks | style)


def _mark_events(axes: Axes, fit: Inference) -> None:
    if not has_events(fit):
        return
    rows, kinds = (fit._estimate.info["events"][key] for key in ("row", "kind"))
    for kind, marker in ((Kind.shift, "s"), (Kind.temporary, "^"), (Kind.shock, "D")):
        if len(own := rows[kinds == kind]):
            style: dict[str, Any] = {"color": COLOURS[kind], "markeredgewidth": 2, "markersize": 10}
            at = times(fit)[own], fit._response[own]
            axes.plot(*at, marker, fillstyle="none", label=kind.name, **style)


def _ring(axes: Axes, fit: Inference, y: np.ndarray) -> None:
    if (rows := fit._outliers()).any():
        size = 9 if rows.sum() <= 100 else 2.5
        style: dict[str, Any] = {"color": ALARM, "fillstyle": "none", "markersize": size}
        axes.plot(times(fit)[rows], y[rows], "o", label="outlier", **style)


def finish_in_time(axes: Axes, fit: Inference, title: str, y: str) -> None:
    """Mark the times, and name the axes."""
    line = fit._design.line
    kind = line.axis(np.zeros(1, int), np.zeros(1, int)).dtype.kind
    if kind == "M":
        locator = dates.AutoDateLocator()
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif kind == "i":
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    finish(axes, title, line.time.name if line.time else "row", y, legend="above")
