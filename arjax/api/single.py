"""`fit`."""

import functools
import sys
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from arjax.engine.options import Options, check_options
from arjax.engine.single import Data, fit_one
from arjax.errors import FitWarning, InputError
from arjax.formulas.checks import check_columns, check_rows, check_values
from arjax.formulas.design import Design, design_from_arrays
from arjax.methods import Method
from arjax.methods.base import Innovations
from arjax.report.cautions import cautions
from arjax.report.fit import Fit
from arjax.report.rows import far_out
from arjax.status import Status
from arjax.structures.autoregression import Autoregression
from arjax.structures.lags import Lags, Order, longest
from arjax.structures.rows import Rows, reached_from

if TYPE_CHECKING:
    from arjax.refit.order import Search

_PILOT_LAGS = (1, 2)


def fit(
    y: Any,
    X: Any = None,
    *,
    data: Any = None,
    time: Any = None,
    group: Any = None,
    ar: Order | str = 1,
    ma: Order = 0,
    max_ar: int | None = None,
    criterion: str | None = None,
    method: str | Method = "normal",
    solver: str = "newton",
    cov: str | None = None,
    hac_lags: int | None = None,
    max_steps: int | None = None,
    starts: int | None = None,
) -> Fit:
    """Fit one data set, in float64, and label the result.

    Call it as ``fit("calls ~ year", frame)``, with a pandas or polars frame, or as ``fit(y, X)``
    with arrays, where no intercept is added. A row with a NaN is missing. The settings from
    ``method`` to ``starts`` are those of `estimate`.

    Args:
        y: A formula, or the response. A formula runs as Python code.
        X: The frame for a formula, or the regressors.
        data: Another name for the frame.
        time: The name of a column or of the index, names such as ``["year", "month"]``, or a label
            for each row. Rows are then sorted and gaps are found. Without it, they are consecutive.
        group: In the same forms, what divides the rows into panels that share the parameters.
        ar: The order, a list of lags, ``"auto"`` to choose the order, or ``"backward"`` to choose
            a subset of lags.
        ma: The order of a moving average of the innovations, or a list of its lags.
        max_ar: The longest lag to choose from. The default grows with the number of rows.
        criterion: ``"bic"`` (the default) or ``"aic"``, to choose by.

    Raises:
        InputError: If the data or the settings cannot be used.

    Warns:
        FitWarning: For any status but ``converged``, for rows that look out of order, for a
            covariance that too few rows decide, and for a run of outliers at either end.
    """
    search = check_search(ar, max_ar, criterion)
    settings: tuple[Any, ...] = (
        0 if search else ar,
        method,
        solver,
        cov,
        hac_lags,
        max_steps,
        ma,
        starts,
    )
    is_plain = all(isinstance(value, str | int | None) for value in settings)
    options = (_remembered_options if is_plain else _options)(*settings)
    if (X is None) == (data is None):
        raise InputError("Call fit(formula, frame) or fit(y, X).")
    if isinstance(y, str):
        from arjax.formulas.formula import design_from_formula  # Slow to import.

        caller = sys._getframe(1)
        namespace = {**caller.f_globals, **caller.f_locals}
        design = design_from_formula(y, data if X is None else X, namespace, time, group)
    elif X is None:
        raise InputError("data goes with a formula. With arrays, call fit(y, X).")
    else:
        design = design_from_arrays(y, X, time, group)

    for caution in design.cautions:
        warnings.warn(caution, FitWarning, stacklevel=2)
    result = fit_design(design, options, search)
    if result.status != Status.converged:
        warnings.warn(f"Status {result.status}. {result.status.message}", FitWarning, stacklevel=2)
    for caution in cautions(result, result.cov_kind):
        warnings.warn(caution, FitWarning, stacklevel=2)
    return result


def _options(*settings: Any) -> Options:
    options = check_options(*settings)
    if not options.method.is_valid():
        raise InputError(f"A tuning constant of {options.method} is out of range.")
    return options


# Making and checking a method takes longer than a small fit does.
_remembered_options = functools.lru_cache(maxsize=64, typed=True)(_options)


def check_search(ar: Any, max_ar: int | None, criterion: str | None) -> "Search | None":
    """The search for lags that these arguments ask for, if they ask for one."""
    if not isinstance(ar, str):
        if max_ar is not None or criterion is not None:
            raise InputError("max_ar and criterion go with ar='auto' or 'backward' (--ar auto).")
        return None
    from arjax.refit.order import Search

    return Search(ar, "bic" if criterion is None else criterion, max_ar)


def fit_design(design: Design, options: Options, search: "Search | None" = None) -> Fit:
    """Check a design against a model, and fit it. A search replaces the lags of ``options``."""
    if search is not None:
        return _choose_and_fit(design, options, search)
    data, counted = _checked(design, options)
    options.method.check(data.X.shape[1], options.plan.structure)
    return Fit(design, options, *fit_one(data, options), counted)


def _choose_and_fit(design: Design, options: Options, search: "Search") -> Fit:
    """A method that resists outliers first finds them with a pilot fit, and then checks its choice
    once against the outliers of the fit that it chose."""
    from arjax.refit.order import select

    if not options.plan.structure.is_autoregression:
        raise InputError(f"ar={search.kind!r} chooses among autoregressions. With ma, give ar.")

    def fit_lags(lags: Lags) -> Fit:
        plan = options.plan._replace(structure=Autoregression(lags))
        return fit_design(design, options._replace(plan=plan))

    data, line = _checked(design, options)[0], design.timeline
    season = line.time.clock.season(line.time.step) if line and line.time else 1
    selection = select(data, search, None, season)
    if options.method.traits.innovations is Innovations.normal:
        result = fit_lags(selection.lags)
    else:
        result = fit_lags(_PILOT_LAGS[: selection.max_ar])
        for _ in range(2):
            selection = select(data, search, _suspects(result), season)
            if selection.lags == result.lags:
                break
            result = fit_lags(selection.lags)
    result._selection = selection
    return result


def _suspects(fit: Fit) -> np.ndarray:
    """A fit's outliers. A row with no innovation is still a lag, so its error judges it."""
    return fit._outliers() | (np.isnan(fit._innovations()) & far_out(fit._errors()))


def _checked(design: Design, options: Options) -> tuple[Data, np.ndarray]:
    """The data to fit, and the rows that contribute a term."""
    check_values(design)
    data, method, structure = Data(*design.grid), options.method, options.plan.structure
    for setting, reach in zip(("ar", "ma"), structure.orders, strict=True):
        if reach and reach >= len(data.y):
            raise InputError(
                f"Too few rows: {setting} reaches back {reach}, and there are {len(data.y)} rows."
            )
    structure.check_size(len(data.y), data.X.shape[1], method.traits.conditional)
    counted = read = data.observed
    if method.traits.conditional and len(data.y):
        windows = Rows(counted, data.group).complete(structure.lags)
        counted = np.concatenate([np.zeros(longest(structure.lags), bool), windows])
        read = reached_from(windows, structure.lags)
    parameters = data.X.shape[1] + structure.size + 1 + len(method.shapes())
    check_rows(design, int(counted.sum()), parameters)
    check_columns(design, read if design.timeline is None else read[design.timeline.places])
    return data, counted
