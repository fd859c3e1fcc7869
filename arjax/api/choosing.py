"""`fit` with lags, or a whole order, to be chosen."""

from collections.abc import Callable
from typing import Any

import numpy as np

from arjax.api.prepare import checked, fitted
from arjax.engine.options import Options, check_options
from arjax.formulas.design import Design
from arjax.infer import seasons
from arjax.methods.base import Innovations
from arjax.methods.exact import Exact
from arjax.model.params import Params
from arjax.refit import arima
from arjax.refit.differencing import choose_differences, residuals_of
from arjax.refit.order import Search, select
from arjax.report.fit import Fit
from arjax.report.rows import far_out
from arjax.report.selection import Choice, of_lags, of_orders
from arjax.structures.autoregression import Autoregression
from arjax.structures.choice import Orders

_PILOT_LAGS = (1, 2)
_WIDEST = Orders((1,), 1, (1,), 1, 0, 1)
"""What stands for an order that is to be chosen, to see whether a method can take it."""
_GROSS = 5
"""Before any fit, a row is an outlier only this many robust scales from its neighbours."""


def with_lags_chosen(design: Design, options: Options, search: Search) -> Fit:
    """Among autoregressions alone. A resistant method's pilot is an AR(2)."""
    data, line = checked(design, options)[1].standardised(), design.timeline
    season = line.time.clock.season(line.time.step) if line and line.time else 1

    def choose(outliers: np.ndarray | None, effects: Any) -> Choice:
        return of_lags(select(data._replace(y=data.y - effects), search, outliers, season))

    if options.method.traits.innovations is Innovations.normal:
        return _settled(design, options, choose, None)
    pilot = Autoregression(_PILOT_LAGS[: select(data, search, None, season).max_ar])
    result = fitted(design, options.of(pilot))
    return _settled(design, options, choose, _suspects(result), result)


def with_order_chosen(
    design: Design, options: Options, search: Search, orders: Orders, starts: int | None
) -> Fit:
    """The differences by tests, and the rest among all candidates."""
    options.of(orders.filled(_WIDEST).structure(starts))
    exact = check_options(0, Exact())
    data = checked(design, exact.of(Autoregression(())))[1].standardised()

    def choose(outliers: np.ndarray | None, effects: Any) -> Choice:
        y = data.y if outliers is None else np.where(outliers, np.nan, data.y - effects)
        own, reasons = choose_differences(data._replace(y=y), orders)
        if not orders.season and search.is_seasonal:
            reasons.insert(0, "D = 0: these times have no season")
        kept = checked(design, exact.of(own.filled(Orders()).structure()))[1].standardised()
        kept = kept._replace(y=np.where(np.isnan(y), np.nan, kept.y - effects))
        found, rows = arima.candidates(kept, own, search.criterion, search.max_ar)
        aside = int(data.observed.sum() - kept.observed.sum())
        return of_orders(found, search.criterion, starts, rows, aside, reasons)

    if options.method.traits.innovations is Innovations.normal:
        return _settled(design, options, choose, None)
    rough = [seasons.surprises(each, orders.season or 1) for each in residuals_of(data).pieces()]
    return _settled(design, options, choose, far_out(np.concatenate(rough), _GROSS))


def _settled(
    design: Design,
    options: Options,
    choose: Callable[[np.ndarray | None, Any], Choice],
    outliers: np.ndarray | None,
    result: Fit | None = None,
) -> Fit:
    """A resistant method checks its choice once against what the fit that it chose has found."""
    for _ in range(2):
        choice = choose(outliers, _effects(result))
        if result is not None and choice.structure == result._structure:
            break
        result = _fit_of(design, options, choice)
        if outliers is None:
            break
        if np.array_equal(outliers, outliers := _suspects(result)) and not np.any(_effects(result)):
            break
    assert result is not None
    result._choice = choice
    return result


def _fit_of(design: Design, options: Options, choice: Choice) -> Fit:
    """`Exact` goes on from the maximum that was chosen, which its own starts may not lead to."""
    options = options.of(choice.structure)
    if type(options.method) is not Exact or choice.maximum is None:
        return fitted(design, options)
    beta = np.zeros(checked(design, options)[1].X.shape[1])
    return fitted(design, options, Params.of(choice.structure, beta, choice.maximum, np.float64(1)))


def _effects(fit: Fit | None) -> Any:
    """What a fit's events add to the `standardised` data."""
    return 0.0 if fit is None else np.nan_to_num(fit._effects / fit._data.spread)


def _suspects(fit: Fit) -> np.ndarray:
    """A fit's outliers. A row with no innovation is still a lag, so its error judges it."""
    if fit._structure.differences:
        return fit._outliers()
    return fit._outliers() | (np.isnan(fit._innovations) & far_out(fit._errors() / fit._spread))
