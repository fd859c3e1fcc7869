"""Plots of a fit that are not against time, and the style that all plots share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from arjax.infer.diagnostics import correlogram
from arjax.report.diagnostics import default_lags, residuals_of
from arjax.report.inference import Inference
from arjax.report.innovations import student_df
from arjax.text import printable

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
    if not axes.get_legend_handles_labels()[0]:
        return
    if legend == "above":
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "ncols": 4}
        axes.legend(**style | place)
    elif legend:
        axes.legend(**style | {"frameon": True, "edgecolor": "none"})


def draw_correlogram(axes: Axes, fit: Inference, kind: str) -> None:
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


def draw_quantiles(axes: Axes, fit: Inference) -> None:
    """The innovations against the quantiles of the method's own distribution."""
    values = np.where(fit._set_aside(), np.nan, fit._innovations) / np.sqrt(fit.sigma2)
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


def draw_path(axes: Axes, fit: Inference) -> None:
    """How the coefficients move over q, λ or MINQE's stages.

    Over q they are in standard errors from the fit's own, and beside them is what q is chosen by.
    """
    path, info = fit.path, fit.estimate.info
    values = path.iloc[:, -len(fit.names) :].to_numpy(float)
    columns = path.iloc[:, : -len(fit.names)]
    name = columns.columns[0]
    x, count = columns[name].to_numpy(float), fit._count
    is_scaled = name == "q" and bool((fit.se.to_numpy()[:count] > 0).all())
    shown = (values - fit.params.to_numpy()) / fit.se.to_numpy() if is_scaled else values
    for j, label in enumerate(fit.names[:count]):
        if is_scaled or label != "Intercept":
            style = "-" if j < len(fit.beta) else "--"
            axes.plot(
                x, shown[:, j], f".{style}", color=COLOURS[j % len(COLOURS)], label=literal(label)
            )
    if name in info:
        axes.axvline(float(info[name]), color=INK, linestyle=":", linewidth=1, label="chosen")
    if name == "q":
        by_raic = fit.method.settings().get("q") == "raic"
        other = axes.twinx()
        other.plot(x, columns["raic"] if by_raic else np.sqrt(values[:, count]), color=FAINT, lw=4)
        other.set_ylabel(f"{'RAIC' if by_raic else 'σ'} (grey)")
        other.spines["top"].set_visible(False)
        axes.set(zorder=1, facecolor="none")
    elif name == "stage":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    elif (x > 0).all():
        axes.set_xscale("log")
    unit = "change, in standard errors" if is_scaled else "estimate"
    finish(axes, "Path", "λ" if name == "lam" else name, unit, legend=count <= 8)
