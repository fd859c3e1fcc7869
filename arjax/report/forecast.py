"""A fit's forecasts, with their standard errors and intervals."""

import numpy as np
import pandas as pd
from scipy import special

from arjax.errors import InputError
from arjax.formulas.future import Future
from arjax.infer.intervals import check_level
from arjax.infer.prediction import student_half_widths
from arjax.report.events import carried
from arjax.report.inference import Inference
from arjax.report.innovations import mean_and_variance, student_df
from arjax.report.nonlinear import future_mean
from arjax.report.variance import future_spread, garch_ratio
from arjax.structures.forecast import after_spans, long_run_gain, predict, slopes


def forecast(
    fit: Inference, future: Future, level: float, parameter_uncertainty: bool
) -> pd.DataFrame:
    """Each panel continues from its own last usable rows.

    The errors are forecast in units of each row's spread, and found events are further regressors.
    """
    check_level(level)
    if fit.status.failed:
        raise InputError(f"A failed fit has no forecast, and this one's status is {fit.status}.")
    line, k, count = fit._design.line, len(fit.beta), fit._count
    innovation_mean, innovation_variance = mean_and_variance(fit)
    model, offsets, spread = (
        (fit._structure, fit._c),
        line.positions()[1],
        future_spread(fit, future),
    )
    errors = np.where(fit._set_aside(), np.nan, fit._errors() / fit._spread)
    events = carried(fit, future, spread)
    mean, in_beta = future_mean(fit, future)
    mean = mean + future.known + events.future @ events.size
    if (
        innovation_mean
    ):  # A skewed density's innovations need not average zero, nor then the errors.
        steps = np.ones(max(len(errors), future.offset.max() + 1))
        centre = innovation_mean * long_run_gain(*model) * fit._structure.differences.summed(steps)
        errors, mean = errors - centre[offsets], mean + spread * centre[future.offset]

    # The forecast is linear in the errors, so that of a regressor is its slope in the coefficient.
    table = np.column_stack([errors, fit._linear.X, events.past])
    predicted, in_c = np.zeros((len(mean), table.shape[1])), np.zeros((len(mean), count - k))
    variance, ratio = np.ones((2, len(mean)))
    ahead, psi = np.zeros(len(mean), int), np.ones(0)
    for panel, rows in pd.Series(future.panel).groupby(future.panel).indices.items():
        first, last = line.bounds[panel : panel + 2]
        seen = np.flatnonzero(~np.isnan(errors[first:last]))
        past = slice(first, first + (end := seen[-1] + 1 if len(seen) else 0))
        if fit._structure.is_timed:
            spans = (future.offset[rows] - offsets[past][-1:].sum()) / line.unit
            predicted[rows], variance[rows], in_c[rows, 0] = after_spans(table[past], fit._c, spans)
            continue
        ahead[rows] = steps = future.offset[rows] - end
        prediction = predict(table[past], *model, steps.max() + 1)
        predicted[rows], variance[rows] = prediction.mean[steps], prediction.variance[steps]
        ratio[rows] = garch_ratio(fit, past, prediction)[steps]
        psi = max(psi, prediction.psi, key=len)
        if parameter_uncertainty:
            in_c[rows] = slopes(errors[past], *model, steps.max() + 1)[steps]
    predicted *= spread[:, None]
    mean += predicted[:, 0]
    if not (known := np.isfinite(mean + variance + ratio)).all():
        advice = "" if fit._structure.differences else " Use the method 'exact'."
        raise InputError(
            f"The errors are not stationary, and the forecast for {future.index[known.argmin()]} "
            f"overflows or has too few rows to start from.{advice}"
        )

    scale, estimation = spread * np.sqrt(ratio), np.zeros(len(mean))
    if parameter_uncertainty:
        cov = np.nan_to_num(np.array(fit.estimate.cov)[:count, :count])  # Pinned values are known.
        of_events = events.future - predicted[:, 1 + k :]
        of_beta = in_beta - predicted[:, 1 : 1 + k] + of_events @ events.slopes
        pairs = (np.hstack([of_beta, spread[:, None] * in_c]), cov), (of_events, events.cov)
        estimation += sum(np.sum(pulls @ each * pulls, axis=1) for pulls, each in pairs)
        estimation = np.maximum(estimation, 0) / scale**2

    se = np.sqrt(innovation_variance * variance + estimation)
    if (df := student_df(fit)) is not None:
        # What holes in the past leave uncertain is taken as normal, with the same central interval.
        quantiles = special.stdtrit(df, (1 + level) / 2) / special.ndtri((1 + level) / 2)
        inherited = np.maximum(variance - np.cumsum(psi**2)[ahead], 0) * fit.sigma2 * quantiles**2
        half = student_half_widths(
            np.sqrt(fit.sigma2) * psi, df, inherited + estimation, ahead, level
        )
    elif parameter_uncertainty:
        half = special.stdtrit(fit.rows - count, (1 + level) / 2) * se
    else:
        half = special.ndtri((1 + level) / 2) * se
    se, half = scale * se, scale * half
    result = {"mean": mean, "se": se, "lower": mean - half, "upper": mean + half}
    return pd.DataFrame(result, future.index)
