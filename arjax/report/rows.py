"""A fit's values for each row."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from arjax.engine.filters import linearised, surprises
from arjax.methods.varying.ahead import Recursion
from arjax.refit.resample import innovations, recursion
from arjax.report.results import Results

_OUTLIER_SCALES = 3
_MEDIAN_ABSOLUTE_NORMAL = 0.6744897501960817


class PerRow(Results):
    """Public values line up with the input: a series on its index if it had one, or else an array.

    Private ones are on the grid of time that was fitted.
    """

    @property
    def fitted(self) -> Any:
        """The regression's mean: ``x_t'β`` with any offset, or the nonlinear one.

        Differenced errors have no mean, so there it is y's prediction from the earlier rows.
        """
        return self._design.label(self._fitted_values(), "fitted")

    @property
    def errors(self) -> Any:
        """``e_t = y_t - x_t'β``. These are autocorrelated: that is the model."""
        return self._design.label(self._errors(), "errors")

    @property
    def innovations(self) -> Any:
        """``a_t``, where ``Θ(B) a_t = Φ(B) Δ(B) e_t``, which should look independent.

        Where a lag is unavailable a conditional method has NaN, and the others have the error of
        the best prediction, scaled to the same variance. So are those that weights or a model of
        the variance make larger or smaller.
        """
        return self._design.label(self._innovations, "innovations")

    @property
    def outliers(self) -> Any:
        """The method's own outliers, or else the innovations beyond three robust scales."""
        return self._design.label(self._outliers(), "outliers")

    @property
    def outlier_table(self) -> pd.DataFrame:
        """The `outliers` in time order, by their labels, with observed and expected values."""
        places, y = np.flatnonzero(self._outliers()), self._response
        expected = self._expected() + self._known if len(places) else y
        table = {"observed": y[places], "expected": expected[places]}
        return pd.DataFrame(table, self._rows_at(places)[1])

    def _rows_at(self, places: np.ndarray) -> tuple[np.ndarray, pd.Index]:
        """The positions in the input of some rows of the grid, and their labels."""
        design, line = self._design, self._design.timeline
        rows = places
        if line is not None:
            order = np.argsort(line.places)
            rows = order[np.searchsorted(line.places[order], places)]

        if line is not None and line.time is not None:
            index = pd.Index(line.time.labels.given.iloc[rows].to_numpy(), name=line.time.name)
        else:
            index = (pd.Index(rows) if design.index is None else design.index[rows]).to_flat_index()
            index = index.rename(index.name or "row")
        if line is not None:
            index = line.with_panels(index, line.panel[places])
        return rows, index

    @property
    def r2(self) -> pd.Series:
        """R² of the ``regression``, and of the ``one_step`` predictions.

        They are ``1 - Σe²/Σ(y - ȳ)²`` and ``1 - Σa²/Σ(y - ȳ)²``, over the rows that have an error
        or an innovation and are not set aside. With differences, the first takes those of y and e.
        """
        y = np.where(self._set_aside(), np.nan, self._response)
        shares = [np.nan, np.nan]
        if not self.status.failed:
            both = self._data._replace(y=y, X=self._errors()[:, None])
            change, errors, *_ = both.differenced(self._structure.differences)
            a = self._innovations * self._scales()
            if self._structure.is_timed:  # They are for a unit of time, which is no row's step.
                a = a * np.sqrt(np.mean(1 - self._correlations() ** 2) / (1 - self.phi[0] ** 2))
            shares = [_explained(change, errors[:, 0]), _explained(y, a)]
        return pd.Series(shares, ["regression", "one_step"], name="r2")

    def _fitted_values(self) -> np.ndarray:
        return (self._expected() if self._structure.differences else self._mean) + self._known

    def _errors(self) -> np.ndarray:
        return self._data.y - self._mean

    def _expected(self) -> np.ndarray:
        """Each row's prediction from the earlier ones."""
        if "expected" in self._per_row:
            return self._per_row["expected"]
        model = self._linear, self._structure, self.beta, self._c
        if self.method.traits.conditional or self._structure.is_autoregression:
            return self._data.y - self._spread * linearised(*model)[0]
        return self._data.y - self._spread * surprises(*model)

    @functools.cached_property
    def _innovations(self) -> np.ndarray:
        return innovations(self._as_fitted)

    @functools.cached_property
    def _garch(self) -> Recursion | None:
        return recursion(self._as_fitted)

    def _scales(self) -> np.ndarray:
        """What `_innovations` are multiplied by in y itself."""
        return self._spread * np.sqrt(self._per_row.get("h", self.sigma2) / self.sigma2)

    def _correlations(self) -> np.ndarray:
        """In continuous time, those of the rows that follow one another."""
        gaps = np.diff(np.asarray(self._data.times))
        return self.phi[0] ** (gaps[gaps > 0] if (gaps > 0).any() else np.ones(1))

    def _set_aside(self) -> np.ndarray:
        """The rows that the method itself treats as missing."""
        return self._per_row.get("outliers", np.zeros(len(self._data.y), bool))

    def _outliers(self) -> np.ndarray:
        return self._set_aside() if "outliers" in self._per_row else far_out(self._innovations)


def _explained(y: np.ndarray, left: np.ndarray) -> float:
    rows = ~np.isnan(y + left)
    if not rows.any() or np.ptp(y[rows]) == 0:
        return np.nan
    return float(1 - np.mean(left[rows] ** 2) / np.var(y[rows]))


def far_out(values: np.ndarray, scales: float = _OUTLIER_SCALES) -> np.ndarray:
    """Which values lie beyond some standard deviations, as their median size estimates one."""
    size = np.abs(values)
    known = size[~np.isnan(size)]
    scale = np.median(known) / _MEDIAN_ABSOLUTE_NORMAL if len(known) else np.nan
    return size > scales * scale
