"""What a fit holds: its model, its labelled estimates and its criteria."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from arjax.engine.options import Options
from arjax.engine.single import Data, host_raic
from arjax.engine.tangent import tangent, values_and_slopes
from arjax.errors import InputError
from arjax.formulas.design import Design
from arjax.infer.covariance import Curvature
from arjax.infer.estimate import Estimate
from arjax.methods.base import Method, has_raic
from arjax.methods.wrapper import Wrapper
from arjax.refit.resample import Fitted, spread_of
from arjax.status import Status
from arjax.structures.base import Structure
from arjax.structures.lags import Lags

if TYPE_CHECKING:
    from arjax.report.selection import Choice


class Results:
    """The estimates of a `Fit`."""

    _choice: "Choice | None" = None

    def __init__(
        self,
        design: Design,
        options: Options,
        estimate: Estimate,
        per_row: dict[str, np.ndarray],
        curvature: Curvature,
        counted: np.ndarray,
    ) -> None:
        self._design, self._options, self._curvature = design, options, curvature
        self._per_row, self._counted = per_row, counted
        method = options.method
        self.method: Method = method.method if isinstance(method, Wrapper) else method
        """The estimator, with its settings."""
        self._estimate = estimate
        self.status = Status(int(estimate.status))
        """How the fit ended."""
        if design.mean is not None:  # Now, before anything that a user's function reads can change.
            _ = self._mean, self._tangent

    def __repr__(self) -> str:
        ma = f", ma={list(self.ma_lags)}" if self.ma_lags else ""
        more = f", diff={self.order[1]}" * bool(self.order[1])
        more += f", seasonal={self.seasonal_order}" * any(self.seasonal_order)
        ar = "'continuous'" if self._structure.is_timed else list(self.lags)
        model = f"{self._design.response!r}, ar={ar}{ma}{more}, {self.method}"
        return f"<arjax.Fit of {model}: {self.status}>"

    @functools.cached_property
    def estimate(self) -> Estimate:
        """The unlabelled result, as `estimate` would give it."""
        return self._estimate.with_info(self._per_row)

    # The model and the data

    @property
    def lags(self) -> Lags:
        """The lags that ``phi`` belongs to."""
        return self._structure.parts.get("phi", ())

    @property
    def ma_lags(self) -> Lags:
        """The lags that ``theta`` belongs to."""
        return self._structure.parts.get("theta", ())

    @property
    def order(self) -> tuple[int, int, int]:
        """(p, d, q): the longest lags of ``ar`` and ``ma``, around ``diff``."""
        return self._structure.arima[0]

    @property
    def seasonal_order(self) -> tuple[int, int, int, int]:
        """(P, D, Q, s), or zeros for no season."""
        return self._structure.arima[1]

    @functools.cached_property
    def names(self) -> list[str]:
        """The parameters' names. One of arjax's own that a regressor has taken gains a ``_``."""
        names = list(self._design.parameters)
        garch, spread = self._design.garch, self._design.spread
        terms = (f"variance[{name}]" for name in (spread.regressors if spread else ()))
        own = garch.names if garch else ("sigma2", *terms)
        for name in (*self._structure.names, *own, *sorted(self.method.shapes())):
            while name in names:
                name += "_"
            names.append(name)
        return names

    @property
    def n(self) -> int:
        """The number of rows in the input."""
        return len(self._design.y)

    @property
    def rows(self) -> int:
        """The number of rows that contribute to the objective."""
        return int(self._estimate.rows)

    @property
    def steps(self) -> int:
        """The number of steps that the solver took."""
        return int(self._estimate.steps)

    # Estimates

    @property
    def beta(self) -> np.ndarray:
        """The regression coefficients, or a nonlinear mean's parameters."""
        return np.array(self._estimate.beta)

    @property
    def phi(self) -> np.ndarray:
        """The autoregressive coefficients."""
        return np.array(self._estimate.phi)

    @property
    def theta(self) -> np.ndarray:
        """The moving-average coefficients. Empty if there are none."""
        return np.array(self._estimate.theta)

    @property
    def seasonal_phi(self) -> np.ndarray:
        """The seasonal autoregressive coefficients, likewise."""
        return np.array(self._estimate.seasonal_phi)

    @property
    def seasonal_theta(self) -> np.ndarray:
        """The seasonal moving-average coefficients, likewise."""
        return np.array(self._estimate.seasonal_theta)

    @property
    def sigma2(self) -> np.float64:
        """The squared scale of the innovations. Under GARCH it is the mean of their h."""
        return np.float64(self._estimate.sigma2)

    @property
    def variance(self) -> pd.Series:
        """The coefficients of the log spread, or GARCH's ω, α and β. Empty if there are none."""
        start = self._count + (self._design.garch is None)
        return self.params.iloc[start : start + len(self._estimate.variance)].rename("variance")

    @property
    def params(self) -> pd.Series:
        """Every estimate."""
        return pd.Series(self._estimate.params.flatten(), self.names, name="estimate")

    @property
    def fixed(self) -> dict[str, float]:
        """The coefficients that were held at given values. They are not among the `params`."""
        return self._design.fixed

    @property
    def info(self) -> dict[str, Any]:
        """What is the method's own, such as its weights."""
        rows = dict(self._per_row)
        if "expected" in rows:
            rows["expected"] = rows["expected"] + self._known
        return self._estimate.info | {name: self._design.label(rows[name], name) for name in rows}

    @property
    def path(self) -> pd.DataFrame:
        """The fits that the method tried on its way: over q, over λ, or MINQE's stages."""
        if "path" not in self._estimate.info:
            raise InputError(f"{self.method} makes a single fit, so it has no path.")
        path = self._estimate.info["path"]
        columns = {name: path[name] for name in ("q", "lam", "stage") if name in path} | path
        params = pd.DataFrame(columns.pop("params"), columns=self.names)
        status = [Status(code).name for code in columns.pop("status")]
        table = pd.concat([pd.DataFrame(columns).assign(status=status), params], axis=1)
        return table[columns["stage"] > 0] if "stage" in columns else table  # 0 was never run.

    # Criteria

    @property
    def objective(self) -> float:
        """The maximised sum of the method's terms."""
        return float(self._estimate.objective)

    @property
    def loglik(self) -> float:
        """The log-likelihood, or NaN if the objective is not one."""
        return float(self._estimate.loglik)

    @property
    def aic(self) -> float:
        """``-2 loglik + 2d``, counting σ². Compare it only between fits of the same rows."""
        return float(self._estimate.aic)

    @property
    def aicc(self) -> float:
        """``aic + 2d(d + 1) / (rows - d - 1)``, which suits short series better."""
        return float(self._estimate.aicc)

    @property
    def bic(self) -> float:
        """``-2 loglik + d log(rows)``. Compare it only between fits of the same rows."""
        return float(self._estimate.bic)

    @functools.cached_property
    def raic(self) -> float:
        """The robust AIC, ``-objective/n + tr(J⁻¹K)``. It depends on the units of y.

        It is NaN unless the objective is a log-likelihood or an Lq-likelihood.
        """
        if self.status.failed or not has_raic(self.method):
            return math.nan
        n = self.rows + self.method.traits.skipped_rows(self._structure)
        return host_raic(self.objective, self._curvature, n)

    @property
    def _structure(self) -> Structure:
        return self._options.plan.structure

    @property
    def _c(self) -> np.ndarray:
        """The structure's coefficients."""
        return np.array(self._estimate.params.c)

    @property
    def _count(self) -> int:
        """How many parameters come before σ²."""
        return self._estimate.params.coefficients

    @property
    def _data(self) -> Data:
        """The arrays that were fitted: in time order, with a row of NaN for each gap.

        Their y lacks the `_known` part, and so do the private values that are compared with it.
        """
        return self._design.data

    @property
    def _response(self) -> np.ndarray:
        """The response of each of those rows, as it was given."""
        return self._design.original.grid[0]

    @functools.cached_property
    def _known(self) -> np.ndarray:
        """The part of each one's mean that offsets and fixed coefficients give."""
        return self._design.split(self._design.original.grid[1])[1]

    @functools.cached_property
    def _mean(self) -> np.ndarray:
        """The mean of each of those rows."""
        return values_and_slopes(self._design.mean, self.beta, self._data.X)[0] + self._effects

    @property
    def _effects(self) -> Any:
        """The part of it that found events give."""
        return self._per_row.get("effects", 0.0)

    @property
    def _as_fitted(self) -> Fitted:
        return Fitted(self._data, self._options, self.estimate)

    @functools.cached_property
    def _spread(self) -> np.ndarray:
        """What each one's error is multiplied by."""
        return spread_of(self._as_fitted)

    @functools.cached_property
    def _tangent(self) -> Data:
        """The same arrays, or for a nonlinear mean, those of its `tangent`."""
        at: Any = self._estimate.info.get("reached") if self.status.failed else self.beta
        return tangent(self._data, self._design.mean, at)

    @functools.cached_property
    def _linear(self) -> Data:
        """That regression without any events, and divided by each row's spread."""
        data = self._tangent
        if self.status.failed or not {"effects", "spread"}.intersection(self._per_row):
            return data.standardised()
        return data._replace(y=data.y - self._effects).standardised(self._spread)
