"""The labelled result of `fit`."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

from arjax.engine.options import Options, check_choice, check_covariance
from arjax.engine.single import host_covariance, host_raic
from arjax.infer.covariance import Curvature, default_hac_lags
from arjax.infer.estimate import Estimate
from arjax.infer.intervals import wald_interval
from arjax.methods import Method
from arjax.model.lags import Lags, ar_filter, longest
from arjax.model.status import Status
from arjax.report.summary import Text, summarise
from arjax.tables.design import Design

_OUTLIER_SCALES = 3
_MEDIAN_ABSOLUTE_NORMAL = 0.6744897501960817


class Fit:
    """One fitted model. Labelled vectors are ordered β, φ, σ², then any estimated shapes.

    Per-row values line up with the input: a series on its index if it had one, or else an array.
    """

    def __init__(
        self,
        design: Design,
        options: Options,
        estimate: Estimate,
        per_row: dict[str, np.ndarray],
        curvature: Curvature,
        counted: np.ndarray,
    ) -> None:
        self._design, self._plan, self._curvature = design, options.plan, curvature
        self._per_row, self._counted = per_row, counted
        self.method: Method = options.method
        """The estimator, with its settings."""
        self.estimate = estimate.with_info(per_row)
        """The unlabelled result, as `estimate` would give it."""
        self.status = Status(int(estimate.status))
        """How the fit ended."""

    def __repr__(self) -> str:
        model = f"{self._design.response!r}, ar={list(self.lags)}, {self.method}"
        return f"<arjax.Fit of {model}: {self.status}>"

    # The model and the data

    @property
    def lags(self) -> Lags:
        """The lags that ``phi`` belongs to."""
        return self._plan.lags

    @functools.cached_property
    def names(self) -> list[str]:
        """The parameters' names. One of arjax's own that a regressor has taken gains a ``_``."""
        names = list(self._design.regressors)
        for name in (*(f"phi[{lag}]" for lag in self.lags), "sigma2", *self.method.shape_names()):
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
        return int(self.estimate.rows)

    @property
    def steps(self) -> int:
        """The number of steps that the solver took."""
        return int(self.estimate.steps)

    # Estimates

    @property
    def beta(self) -> np.ndarray:
        """The regression coefficients."""
        return np.array(self.estimate.beta)

    @property
    def phi(self) -> np.ndarray:
        """The autoregressive coefficients."""
        return np.array(self.estimate.phi)

    @property
    def sigma2(self) -> np.float64:
        """The squared scale of the innovations."""
        return np.float64(self.estimate.sigma2)

    @property
    def params(self) -> pd.Series:
        """Every estimate."""
        return pd.Series(self.estimate.params.flatten(), self.names, name="estimate")

    @property
    def info(self) -> dict[str, Any]:
        """What is the method's own, such as its weights."""
        rows = {name: self._design.label(values, name) for name, values in self._per_row.items()}
        return self.estimate.info | rows

    # Criteria

    @property
    def objective(self) -> float:
        """The maximised sum of the method's terms."""
        return float(self.estimate.objective)

    @property
    def loglik(self) -> float:
        """The log-likelihood, or NaN if the objective is not one."""
        return float(self.estimate.loglik)

    @property
    def aic(self) -> float:
        """``-2 loglik + 2d``, counting σ². Compare it only between fits of the same rows."""
        return float(self.estimate.aic)

    @property
    def bic(self) -> float:
        """``-2 loglik + d log(rows)``. Compare it only between fits of the same rows."""
        return float(self.estimate.bic)

    @functools.cached_property
    def raic(self) -> float:
        """The robust AIC, ``-objective/n + tr(J⁻¹K)``. It depends on the units of y."""
        if self.status.failed:
            return math.nan
        return host_raic(self.objective, self._curvature, self.rows + longest(self.lags))

    # Inference

    @property
    def cov_kind(self) -> str:
        """The covariance that ``se`` comes from."""
        return self._plan.cov

    @property
    def se(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(np.array(self.estimate.se), self.names, name="se")

    def cov(self, kind: str | None = None, *, hac_lags: int | None = None) -> pd.DataFrame:
        """The covariance: ``"hessian"``, ``"sandwich"``, ``"opg"``, ``"hac"``, or the fit's own."""
        return self._square(self._covariance(kind, hac_lags)[0])

    def conf_int(
        self,
        level: float = 0.95,
        kind: str = "wald",
        *,
        cov: str | None = None,
        hac_lags: int | None = None,
    ) -> pd.DataFrame:
        """Confidence intervals, with a row per parameter and the columns ``lower`` and ``upper``."""
        check_choice("kind", kind, ["wald"])
        se = self._covariance(cov, hac_lags)[1]
        limits = wald_interval(self.estimate.params, se, self.rows, level)
        return pd.DataFrame(limits, self.names, ["lower", "upper"])

    def table(
        self, level: float = 0.95, *, cov: str | None = None, hac_lags: int | None = None
    ) -> pd.DataFrame:
        """Estimates, standard errors, t tests of zero (for β and φ) and Wald intervals."""
        from scipy.special import stdtr

        params, se = self.params, self._covariance(cov, hac_lags)[1]
        coefficients = len(self.beta) + len(self.phi)
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.where(np.arange(len(se)) < coefficients, params.to_numpy() / se, np.nan)
        p = 2 * stdtr(self.rows - coefficients, -np.abs(t))
        limits = wald_interval(self.estimate.params, se, self.rows, level)
        return params.to_frame().assign(se=se, t=t, p=p, lower=limits[:, 0], upper=limits[:, 1])

    @property
    def scores(self) -> pd.DataFrame:
        """U: each row's gradient of the objective at the estimate."""
        working = np.vstack(self._curvature.scores).T
        start = self.n - len(self._counted[longest(self.lags) :])
        scores = np.zeros((self.n, len(self.names)))
        scores[start:] = working[: self.n - start] @ self._to_working() * self._curvature.gain
        return pd.DataFrame(scores, self._design.index, self.names)

    @property
    def J(self) -> pd.DataFrame:
        """Minus the Hessian of the objective at the estimate."""
        jacobian = self._to_working()
        return self._square(jacobian.T @ self._curvature.J @ jacobian * self._curvature.gain)

    @property
    def K(self) -> pd.DataFrame:
        """``U'U``."""
        return self.scores.T @ self.scores

    # Per-row values

    @property
    def fitted(self) -> Any:
        """The regression's mean ``x_t'β``."""
        return self._design.label(self._design.X @ self.beta, "fitted")

    @property
    def errors(self) -> Any:
        """``e_t = y_t - x_t'β``. These are autocorrelated: that is the model."""
        return self._design.label(self._errors(), "errors")

    @property
    def innovations(self) -> Any:
        """``a_t = Φ(B) e_t``, which should look independent. NaN where a lag is unavailable."""
        return self._design.label(self._innovations(), "innovations")

    @property
    def outliers(self) -> Any:
        """Whether each innovation lies beyond three robust standard deviations (from the MAD)."""
        size = np.abs(self._innovations())
        scale = np.median(size[self._counted]) / _MEDIAN_ABSOLUTE_NORMAL
        return self._design.label(size > _OUTLIER_SCALES * scale, "outliers")

    # Output

    def summary(
        self, level: float = 0.95, *, cov: str | None = None, hac_lags: int | None = None
    ) -> Text:
        """The model's equation, the rows used, the covariance, the status and the `table`."""
        table = self.table(level, cov=cov, hac_lags=hac_lags)
        kind, lags = self._covariance_choice(cov, hac_lags)
        if kind == "hac" and lags is None:
            lags = int(default_hac_lags(self.rows))
        return summarise(self, self._design, table, level, kind, lags)

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The result as plain values that are strict JSON: anything not finite is ``None``."""
        shape = self.estimate.params.shape or {}
        fields = {
            "response": self._design.response,
            "method": self.method.name,
            "settings": self.method.settings(),
            "lags": self.lags,
            "status": self.status.name,
            "steps": self.steps,
            "n": self.n,
            "rows": self.rows,
            "names": self.names,
            "params": self.params.to_numpy(),
            "beta": self.beta,
            "phi": self.phi,
            "sigma2": self.sigma2,
            "shape": shape,
            "se": self.estimate.se,
            "cov_kind": self.cov_kind,
            "cov": self.estimate.cov,
            "level": level,
            "conf_int": self.conf_int(level).to_numpy(),
        }
        criteria = ("objective", "loglik", "aic", "bic", "raic")
        return _plain(fields | {name: getattr(self, name) for name in criteria})

    def _errors(self) -> np.ndarray:
        return self._design.y - self._design.X @ self.beta

    def _innovations(self) -> np.ndarray:
        values = np.full(self.n, np.nan)
        values[longest(self.lags) :] = ar_filter(self._errors(), self.phi, self.lags)  # type: ignore[arg-type]
        return np.where(self._counted, values, np.nan)

    def _covariance_choice(self, kind: str | None, lags: int | None) -> tuple[str, int | None]:
        kind = check_covariance(self.method, self.cov_kind if kind is None else kind, lags)
        return kind, self._plan.hac_lags if lags is None and kind == "hac" else lags

    def _covariance(self, kind: str | None, lags: int | None) -> tuple[np.ndarray, np.ndarray]:
        choice = self._covariance_choice(kind, lags)
        if self.status.failed or choice == (self._plan.cov, self._plan.hac_lags):
            return np.array(self.estimate.cov), np.array(self.estimate.se)
        return host_covariance(self._curvature, *choice)

    def _to_working(self) -> np.ndarray:
        if self.status.failed:
            return np.full_like(self._curvature.J, np.nan)
        return np.linalg.inv(self._curvature.basis) / self._curvature.units

    def _square(self, matrix: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(matrix, self.names, self.names)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
