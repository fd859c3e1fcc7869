"""Plots of a fit that are not against time, and the style that all plots share."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from arjax.infer.diagnostics import correlogram
from arjax.report.diagnostics import default_lags, residuals_of
from arjax.report.families import student_df
from arjax.text import printable

if TYPE_CHECKING:
    from arjax.report.fit import Fit

# Okabe and Ito's colours, which stay apart in the common kinds of colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
INK, FAINT, ALARM = "#444444", "#BBBBBB", "#D55E00"
_MOST_POINTS = 2000


def literal(name: str) -> str:
    """A user's text, cut to fit, which matplotlib will neither typeset nor hide from a legend."""
    text = printable(name)
    text = text if len(text) <= 48 else f"{text[:45]}..."
    return " " * text.startswith("_") + text.replace("$", r"\$")


def finish(axes: Axes, title: str, x: str, y: str, legend: Any = None) -> None:
    """Name the axes. A legend goes above a plot against time, where it hides no data."""
    axes.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    axes.set_xlabel(literal(x))
    axes.set_ylabel(literal(y))
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "handletextpad": 0.4}
    if legend == "above":
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "ncols": 4}
        axes.legend(**style | place)
    elif legend:
        axes.legend(**style)


def draw_correlogram(axes: Axes, fit: "Fit", kind: str) -> None:
    """The ACF or the PACF before and after the fit, with the innovations' 95% band."""
    count = max(default_lags(fit), min(20, fit.n // 4))
    lags = np.arange(1, count + 1)
    before, after = (correlogram(each, count) for each in residuals_of(fit).values())
    axes.bar(lags - 0.2, getattr(before, kind), 0.4, color=FAINT, label="least squares")
    axes.bar(lags + 0.2, getattr(after, kind), 0.4, color=COLOURS[0], label="innovations")
    edges, band = np.append(lags, count + 1) - 0.5, 1.96 * after.se
    for sign in (1, -1):
        axes.stairs(sign * band, edges, baseline=None, color=INK, linestyle=":", linewidth=1)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set_ylim(-1, 1)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    finish(axes, kind.upper(), "lag", "", legend=True)


def draw_quantiles(axes: Axes, fit: "Fit") -> None:
    """The innovations against the quantiles of the method's own distribution."""
    values = np.where(fit._set_aside(), np.nan, fit._innovations()) / np.sqrt(fit.sigma2)
    values = np.sort(values[~np.isnan(values)])
    ranks = np.arange(len(values))
    if len(values) > _MOST_POINTS:  # The tails whole, and a sample of the middle.
        middle = ranks[:: len(values) // _MOST_POINTS]
        ranks = np.unique([*ranks[:300], *middle, *ranks[-300:]])
    chances, df = (ranks + 0.5) / len(values), student_df(fit)
    expected = special.ndtri(chances) if df is None else special.stdtrit(df, chances)
    axes.axline((0, 0), slope=1, color=FAINT, linewidth=1)
    axes.plot(expected, values[ranks], "o", markersize=3, color=COLOURS[0])
    family = "normal" if df is None else f"t({df:.3g})"
    finish(axes, "Q-Q", f"{family} quantile", "innovation / σ")


def draw_path(axes: Axes, fit: "Fit") -> None:
    """How the coefficients move along the method's path, in standard errors from the fit's own."""
    path = fit.path
    columns = list(path.columns[: list(path.columns).index("status")])
    name = next((each for each in columns if each in ("q", "lambda", "lam", "stage")), None)
    x = np.arange(len(path)) if name is None else path[name].to_numpy(float)
    count = len(fit.beta) + len(fit.phi)
    values = path.iloc[:, len(columns) + 1 :].to_numpy(float)[:, :count]
    se = fit.se.to_numpy()[:count]
    is_scaled = name == "q" and bool((se > 0).all())
    if is_scaled:
        values = (values - fit.params.to_numpy()[:count]) / se
    for j, label in enumerate(fit.names[:count]):
        if is_scaled or label != "Intercept":
            style: dict[str, Any] = {
                "color": COLOURS[j % len(COLOURS)],
                "linestyle": "-" if j < len(fit.beta) else "--",
            }
            axes.plot(x, values[:, j], marker=".", label=literal(label), **style)
    if name in fit.estimate.info:
        axes.axvline(float(fit.estimate.info[name]), color=INK, linestyle=":", label="chosen")
    if name in ("lambda", "lam") and (x > 0).all():
        axes.set_xscale("log")
    unit = "change, in standard errors" if is_scaled else "estimate"
    finish(axes, "Path", name or "stage", unit, legend=count <= 8)
