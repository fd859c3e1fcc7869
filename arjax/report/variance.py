"""What a fit's reports say about weights, a changing variance and continuous time."""

import math

import numpy as np

from arjax.formulas.future import Future
from arjax.infer.diagnostics import Residuals, arch, default_order
from arjax.report.rows import PerRow
from arjax.status import Status
from arjax.structures.forecast import Prediction
from arjax.text import printable

_REJECTS = 0.05


def future_spread(fit: PerRow, future: Future) -> np.ndarray:
    """What each future row's error is multiplied by."""
    spread = np.ones(len(future.X)) if future.weights is None else future.weights**-0.5
    return spread if future.terms is None else spread * np.exp(future.terms @ fit.estimate.variance)


def garch_ratio(fit: PerRow, past: slice, prediction: Prediction) -> np.ndarray:
    """Each step's variance as a multiple of what it would be if h stayed at its mean."""
    if (model := fit._garch) is None:
        return np.ones(len(prediction.psi))
    h, squares, steps = fit._per_row["h"][past], prediction.psi**2, len(prediction.psi)
    known = fit._innovations[past] ** 2 * h / fit.sigma2, h
    with np.errstate(over="ignore", invalid="ignore"):
        later = model.continued(*(np.append(each, np.full(steps, np.nan)) for each in known))
        excess = np.convolve(squares, later[-steps:] / fit.sigma2 - 1)[:steps]
        return 1 + excess / prediction.variance


def half_life(fit: PerRow) -> float:
    """The time in which a correlation halves, in continuous time."""
    return math.log(0.5) / math.log(fit.phi[0]) if 0 < fit.phi[0] < 1 else math.nan


def variance_facts(fit: PerRow) -> dict[str, str]:
    """Lines for the summary."""
    design, facts = fit._design, {}
    if design.weights is not None:
        facts["Weights"] = f"{design.weights.regressors[0]} (σ² is for a weight of 1)"
    if design.garch is not None and not fit.status.failed:
        persistence = _persistence(fit)
        facts["Variance"] = (
            f"{design.garch}, persistence {persistence:.4f}, mean h {fit.sigma2:.5g}"
        )
    if fit._structure.is_timed and (line := design.timeline) and line.time:
        facts["Unit of time"] = f"one {line.time.unit_name}, for φ and σ²"
        if not math.isnan(span := half_life(fit)):
            facts["Half-life"] = f"{span:.5g} units"
    return facts


def _persistence(fit: PerRow) -> float:
    model = fit._garch
    assert model is not None
    return float(model.moment * model.alpha.sum() + model.beta.sum())


def spread_equation(fit: PerRow) -> str:
    """What follows an error to give it its spread, or nothing."""
    design, text = fit._design, ""
    if design.spread is not None:
        pairs = zip(fit.estimate.variance, design.spread.regressors, strict=True)
        terms = " ".join(f"{'+-'[int(v < 0)]} {abs(v):.5g} {printable(name)}" for v, name in pairs)
        text = f" × exp({terms.removeprefix('+ ').replace('- ', '-', terms[0] == '-')})"
    if design.weights is not None:
        text += f" / sqrt({printable(design.weights.regressors[0])})"
    return text


def variance_cautions(fit: PerRow) -> list[str]:
    """What an estimate at its bound means, and a GARCH variance that grows without limit."""
    found, design = [], fit._design
    if design.garch is not None:
        if not fit.variance.iloc[1 : 1 + design.garch.p].any():
            found.append("Every α is zero: the data show no ARCH, and do not identify GARCH's β.")
        elif _persistence(fit) >= 1:
            found.append(
                "GARCH's persistence is 1 or more, so forecasts of the variance never settle."
            )
    if fit._structure.is_timed and fit.status == Status.boundary:
        left = fit._correlations()
        if np.median(left) > 0.99:
            found.append("φ is at one: the errors are like a random walk.")
        elif left.max() > 1e-4:
            found.append("φ is too small to be held in this unit of time. Give a finer unit.")
        else:
            found.append("φ is at zero: the errors show no positive correlation.")
    return found


def arch_note(fit: PerRow) -> list[str]:
    """Where the ARCH test of the diagnostics rejects."""
    if fit.status.failed or fit._design.garch is not None or fit._structure.is_timed:
        return []
    a = np.where(fit._set_aside(), np.nan, fit._innovations) / np.sqrt(fit.sigma2)
    test = arch(Residuals(a, fit._data.group), default_order(int(fit._data.observed.sum())))
    if not test.p < _REJECTS:
        return []
    return [
        f"The innovations' size comes in clusters (ARCH test, p = {test.p:.2g}). Consider "
        "variance=arjax.GARCH(1, 1) (--garch 1,1), with the method normal or t."
    ]
