"""Covariances, intervals and tests of a fit."""

import numpy as np
import pandas as pd

from arjax.engine.options import check_choice, check_covariance
from arjax.engine.single import host_covariance
from arjax.infer.intervals import wald_interval
from arjax.report.results import Results


class Inference(Results):
    """The inference of a `Fit`."""

    @property
    def cov_kind(self) -> str:
        """The covariance that ``se`` comes from."""
        return self._options.plan.cov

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
        """Confidence intervals, a row per parameter, in the columns ``lower`` and ``upper``."""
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
        start = self.method.conditioned_rows(self.lags)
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

    def _covariance_choice(self, kind: str | None, lags: int | None) -> tuple[str, int | None]:
        kind = check_covariance(self.method, self.cov_kind if kind is None else kind, lags)
        return kind, self._options.plan.hac_lags if lags is None and kind == "hac" else lags

    def _covariance(self, kind: str | None, lags: int | None) -> tuple[np.ndarray, np.ndarray]:
        choice = self._covariance_choice(kind, lags)
        if self.status.failed or choice == (self._options.plan.cov, self._options.plan.hac_lags):
            return np.array(self.estimate.cov), np.array(self.estimate.se)
        return host_covariance(self._curvature, *choice)

    def _to_working(self) -> np.ndarray:
        if self.status.failed:
            return np.full_like(self._curvature.J, np.nan)
        return np.linalg.inv(self._curvature.basis) / self._curvature.units

    def _square(self, matrix: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(matrix, self.names, self.names)
