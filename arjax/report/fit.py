"""The labelled result of `fit`."""

import math
from typing import Any

import numpy as np

from arjax.infer.covariance import default_hac_lags
from arjax.model.lags import ar_filter, longest
from arjax.report.inference import Inference
from arjax.report.summary import Text, summarise

_OUTLIER_SCALES = 3
_MEDIAN_ABSOLUTE_NORMAL = 0.6744897501960817


class Fit(Inference):
    """One fitted model. Labelled vectors are ordered β, φ, σ², then any estimated shapes.

    Per-row values line up with the input: a series on its index if it had one, or else an array.
    """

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
        if "outliers" in self._per_row:
            return self._design.label(self._per_row["outliers"], "outliers")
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
            "info": {
                key: value for key, value in self.estimate.info.items() if key not in self._per_row
            },
            "level": level,
            "conf_int": self.conf_int(level).to_numpy(),
        }
        criteria = ("objective", "loglik", "aic", "bic", "raic")
        return _plain(fields | {name: getattr(self, name) for name in criteria})

    def _errors(self) -> np.ndarray:
        return self._design.y - self._design.X @ self.beta

    def _innovations(self) -> np.ndarray:
        if "innovations" in self._per_row:
            return self._per_row["innovations"]
        values = np.full(self.n, np.nan)
        values[longest(self.lags) :] = ar_filter(self._errors(), self.phi, self.lags)  # type: ignore[arg-type]
        return np.where(self._counted, values, np.nan)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
