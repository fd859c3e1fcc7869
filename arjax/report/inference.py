"""Covariances, intervals and tests of a fit."""

import dataclasses
import functools
import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri, fdtrc, stdtr

from arjax.arguments import check_choice, check_count
from arjax.engine.options import check_covariance
from arjax.engine.single import host_covariance, host_influences
from arjax.errors import FitWarning, InputError
from arjax.infer.intervals import check_level, wald_statistic
from arjax.limits import check_fit_count
from arjax.methods.base import has_ratios
from arjax.refit.bootstrap import DEFAULT_REPLICATES, bootstrap_interval, quantile
from arjax.refit.profile import profile_interval
from arjax.refit.ratio import bootstrap_p, likelihood_ratio, null_statistics, on_log_scale
from arjax.refit.resample import Fitted
from arjax.report.cautions import covariance_cautions
from arjax.report.nonlinear import refit_options
from arjax.report.restrictions import Test, parse_restrictions
from arjax.report.rows import PerRow

_INTERVALS = ("wald", "profile", "bootstrap")
_CALIBRATIONS = ("chi2", "bootstrap")
_TOLERATED_FAILURES = 0.05


class Inference(PerRow):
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
        """The covariance of any kind that `estimate` takes, or by default the fit's own."""
        return self._square(self._covariance(kind, hac_lags)[0])

    def conf_int(
        self,
        level: float = 0.95,
        kind: str = "wald",
        *,
        cov: str | None = None,
        hac_lags: int | None = None,
        calibration: str = "chi2",
        replicates: int = DEFAULT_REPLICATES,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Confidence intervals: a row per parameter, and the columns ``lower`` and ``upper``.

        Args:
            level: The coverage that is asked for.
            kind: ``"wald"``; ``"profile"``, for a method with a likelihood; or ``"bootstrap"``,
                which is the one to trust in a short, persistent series.
            cov, hac_lags: The standard errors of ``"wald"`` and ``"bootstrap"``.
            calibration: Where ``"profile"`` takes its threshold: ``"chi2"`` or ``"bootstrap"``.
            replicates, seed: For either bootstrap.
        """
        check_level(level)
        check_choice("kind", kind, _INTERVALS)
        check_choice("calibration", calibration, _CALIBRATIONS if kind == "profile" else ["chi2"])
        se: Any = self._covariance(cov, hac_lags)[1]
        if kind == "profile":
            self._check_ratios(cov)
        if kind == "wald" or self.status.failed:
            limits = dataclasses.replace(self.estimate, se=se).conf_int(level)
        elif kind == "bootstrap":
            check_replicates(replicates, seed, (1 + level) / 2, len(self.names))
            limits, failed = bootstrap_interval(
                self._fitted(cov, hac_lags), level, replicates, seed
            )
            warn_of_failures(failed)
        else:
            thresholds = np.full(len(se), chdtri(1, 1 - level))
            if calibration == "bootstrap":
                nulls = self._nulls(list(np.eye(len(se))[:, None]), replicates, seed, level)
                thresholds = np.array([quantile(null, level) for null in nulls])
            limits = profile_interval(self._fitted(), thresholds)
            if np.isnan(limits).any():
                message = "The profile could not be followed to some limits, which are NaN."
                warnings.warn(message, FitWarning, stacklevel=2)
        return pd.DataFrame(limits, self.names, ["lower", "upper"])

    def test(
        self,
        restrictions: Any,
        kind: str = "wald",
        *,
        cov: str | None = None,
        hac_lags: int | None = None,
        calibration: str = "chi2",
        replicates: int = DEFAULT_REPLICATES,
        seed: int = 0,
    ) -> Test:
        """Test linear restrictions on the parameters.

        Args:
            restrictions: Text such as ``"x1 = x2, phi[1] = 0"``, a mapping from names to values, or
                a pair ``(R, r)`` for ``R θ = r``.
            kind: ``"wald"``, whose p value is an F's and agrees with the `table`; or ``"lr"``, the
                likelihood ratio, which for ``el`` is the empirical one.
            cov, hac_lags: The covariance of ``"wald"``.
            calibration: The distribution of ``"lr"``: ``"chi2"`` or ``"bootstrap"``.
            replicates, seed: For the bootstrap.
        """
        check_choice("kind", kind, ("wald", "lr"))
        check_choice("calibration", calibration, _CALIBRATIONS if kind == "lr" else ["chi2"])
        R, r = parse_restrictions(restrictions, self.names)
        if self.status.failed:
            raise InputError(f"The fit failed ({self.status}), so there is nothing to test.")
        df, count = len(r), self._count
        self._check_range(R, r)
        if kind == "wald":
            statistic = wald_statistic(
                self.params.to_numpy(), *self._covariance(cov, hac_lags), R, r
            )
            return Test(
                kind, statistic, df, float(fdtrc(df, self.rows - count, statistic / df)), "f"
            )

        self._check_ratios(cov)
        R, r = on_log_scale(R, r, self.estimate.positive)
        statistic = float(likelihood_ratio(self._fitted(), R, r).statistic)
        chance = float(chdtrc(df, statistic))
        if np.isnan(statistic):
            warnings.warn(
                "The restricted fit failed, so the test is NaN.", FitWarning, stacklevel=2
            )
        elif calibration == "bootstrap":
            (null,) = self._nulls([R], replicates, seed, 0.5)
            chance = bootstrap_p(self._fitted(), R, r, statistic, null)
        return Test(kind, statistic, df, chance, calibration)

    def table(
        self,
        level: float = 0.95,
        *,
        interval: str = "wald",
        cov: str | None = None,
        hac_lags: int | None = None,
        **settings: Any,
    ) -> pd.DataFrame:
        """A row per parameter: ``estimate``, ``se``, ``t``, ``p_value``, ``lower`` and ``upper``.

        The t tests are of zero, but for σ², shapes and a φ in continuous time. ``interval`` is the
        ``kind`` of `conf_int`, which also takes any other keywords.
        """
        check_choice("interval", interval, _INTERVALS)
        if interval != "profile":
            settings |= {"cov": cov, "hac_lags": hac_lags}
        lower, upper = self.conf_int(level, interval, **settings).to_numpy().T
        params, se = self.params, self._covariance(cov, hac_lags)[1]
        coefficients, place = self._count, np.arange(len(se)) - self._count
        own = len(self.variance) - (self._design.garch is not None)
        is_tested = (place != 0) & (place <= own) & ~self.estimate._scales.decays
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.where(is_tested, params.to_numpy() / se, np.nan)
        p = 2 * stdtr(self.rows - coefficients, -np.abs(t))
        return params.to_frame().assign(se=se, t=t, p_value=p, lower=lower, upper=upper)

    @property
    def scores(self) -> pd.DataFrame:
        """U: each row's gradient of the objective at the estimate."""
        working = np.vstack(self._curvature.scores).T
        return self._by_row(working @ self._to_working() * self._curvature.gain)

    @property
    def influence(self) -> pd.DataFrame:
        """``U J⁻¹``: to first order, each estimate less its value without that row's term."""
        blank = math.nan if self.status.failed else 1
        return self._by_row(blank * host_influences(self._curvature))

    @property
    def J(self) -> pd.DataFrame:
        """Minus the Hessian of the objective at the estimate."""
        jacobian = self._to_working()
        return self._square(jacobian.T @ self._curvature.J @ jacobian * self._curvature.gain)

    @property
    def K(self) -> pd.DataFrame:
        """``U'U``."""
        return self.scores.T @ self.scores

    def _fitted(self, cov: str | None = None, hac_lags: int | None = None) -> Fitted:
        kind, lags = self._covariance_choice(cov, hac_lags)
        options = self._options._replace(plan=self._options.plan._replace(cov=kind, hac_lags=lags))
        se: Any = self._covariance(cov, hac_lags)[1]
        estimate = dataclasses.replace(self.estimate, se=se)
        return Fitted(self._data, refit_options(self, options), estimate)

    def _check_range(self, R: np.ndarray, r: np.ndarray) -> None:
        """Refuse to set one parameter to a value that it cannot take."""
        bounds = self._as_fitted.bounds()
        for i, j in np.argwhere((R != 0) & (np.count_nonzero(R, axis=1) == 1)[:, None]):
            value, (low, high) = r[i] / R[i, j], bounds[:, j]
            if self.estimate._scales.decays[j] and not low < value < high:
                raise InputError(
                    "In continuous time φ lies strictly between 0 and 1. To see whether the "
                    "errors are correlated, compare this fit with one that has ar=0."
                )
            if not low <= value <= high:
                raise InputError(
                    f"{self.names[j]} lies from {low:g} to {high:g}, not at {value:g}."
                )

    def _check_ratios(self, cov: str | None) -> None:
        if not has_ratios(self.method):
            raise InputError(
                f"{self.method} has no likelihood to profile or to take a ratio of. Use the kind "
                "'wald', or for an interval 'bootstrap'."
            )
        if cov is not None:
            raise InputError("A likelihood ratio uses no covariance, so leave cov out.")

    def _nulls(
        self, rows: list[np.ndarray], replicates: int, seed: int, level: float
    ) -> np.ndarray:
        check_replicates(replicates, seed, level, len(self.names))
        statistics = null_statistics(self._fitted(), rows, replicates, seed)
        warn_of_failures(np.isnan(statistics).any(axis=0))
        return statistics

    def _covariance_choice(self, kind: str | None, lags: int | None) -> tuple[str, int | None]:
        kind = check_covariance(self.method, self.cov_kind if kind is None else kind, lags)
        return kind, self._options.plan.hac_lags if lags is None and kind == "hac" else lags

    def _covariance(self, kind: str | None, lags: int | None) -> tuple[np.ndarray, np.ndarray]:
        choice = self._covariance_choice(kind, lags)
        if self.status.failed or choice == (self._options.plan.cov, self._options.plan.hac_lags):
            return np.array(self.estimate.cov), np.array(self.estimate.se)
        if choice not in self._other_covariances:
            for caution in covariance_cautions(self, choice[0]):
                warnings.warn(caution, FitWarning, stacklevel=3)
            self._other_covariances[choice] = host_covariance(self._curvature, *choice)
        cov, se = self._other_covariances[choice]
        return cov.copy(), se.copy()

    @functools.cached_property
    def _other_covariances(self) -> dict[tuple[str, int | None], tuple[np.ndarray, np.ndarray]]:
        return {}

    def _to_working(self) -> np.ndarray:
        if self.status.failed:
            return np.full_like(self._curvature.J, np.nan)
        return np.linalg.inv(self._curvature.basis) / self._curvature.units

    def _by_row(self, values: np.ndarray) -> pd.DataFrame:
        values = np.pad(values, ((self.method.traits.skipped_rows(self._structure), 0), (0, 0)))
        labelled = self._design.label(values[: len(self._data.y)], self.names)
        return pd.DataFrame(labelled, columns=self.names)

    def _square(self, matrix: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(matrix, self.names, self.names)


def check_replicates(replicates: int, seed: int, level: float, parameters: int) -> None:
    """Refuse too few replicates for a quantile, or too many to hold."""
    check_count("replicates", replicates, math.ceil(2 / (1 - level)) - 1, 10**7)
    check_fit_count("replicates", replicates, parameters)
    check_count("seed", seed, 0)


def warn_of_failures(failed: np.ndarray) -> None:
    """Say so if many replicates are left out."""
    if failed.mean() > _TOLERATED_FAILURES:
        warnings.warn(
            f"{failed.sum()} of the {len(failed)} bootstrap replicates failed and are left out.",
            FitWarning,
            stacklevel=3,
        )
