"""A fit's diagnostics, labelled."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from arjax.arguments import check_count
from arjax.engine.filters import linearised
from arjax.engine.single import Data
from arjax.errors import InputError
from arjax.infer import diagnostics as tests
from arjax.infer.diagnostics import Residuals, Result
from arjax.infer.durbin_watson import EXACT_UP_TO
from arjax.infer.kpss import kpss
from arjax.report.feedback import caution, lagged_response
from arjax.report.inference import Inference
from arjax.report.markup import Document, Rows, chance, number
from arjax.report.plain import plain
from arjax.structures.forecast import roots

_MOST_LAGS = 1000
_TITLES = {
    "least_squares": "Least-squares residuals (before)",
    "innovations": "Innovations (after the fit)",
}


class Diagnostics(Document):
    """Tests of the least-squares residuals, which show whether an autoregression is needed, and of
    the innovations, which show whether it was enough."""

    def __init__(self, fit: Inference, lags: int | None, order: int | None) -> None:
        stages = residuals_of(fit)
        before, after = stages.values()
        n, p = int(fit._data.observed.sum()), fit._structure.size
        self.lags = _checked("lags", lags, default_lags(fit), n)
        """How many lags Ljung-Box and the correlograms take."""
        self.order = _checked("order", order, tests.default_order(n), n)
        """How many lags Breusch-Godfrey and ARCH take."""
        self._is_exact, self._set_aside = before.seen.sum() <= EXACT_UP_TO, fit._set_aside().sum()
        self._is_linear = fit._design.mean is None
        self._is_exact &= self._is_linear
        self._is_scaled = bool(fit._design.weights or fit._design.variance)
        self._is_timed = fit._structure.is_timed
        self._is_differenced = bool(fit._structure.differences)

        self.lagged_response = lagged_response(fit._design)
        """The regressors made from the response's past. With any, Durbin-Watson has no p value."""

        kept = _kept(fit)
        X = kept.differenced(fit._structure.differences).X
        fixed = None if self.lagged_response else X
        slopes = _slopes_in_time(fit, kept) if self._is_timed else _slopes(fit, kept)
        results = {
            "least_squares": self._run(before, X, 0, tests.durbin_watson(before, fixed), X),
            "innovations": self._run(after, slopes, p, tests.durbin_watson(after, None), X),
        }
        self.tests = pd.concat(results, names=["residuals", "test"])
        """The ``statistic``, ``df`` and ``p_value`` of each test, under each kind of residual."""

        index = pd.RangeIndex(1, self.lags + 1, name="lag")
        found = {name: tests.correlogram(each, self.lags) for name, each in stages.items()}
        self.acf = pd.DataFrame({name: each.acf for name, each in found.items()}, index)
        """The autocorrelations of each kind of residual."""
        self.pacf = pd.DataFrame({name: each.pacf for name, each in found.items()}, index)
        """Their partial autocorrelations."""

        both = [np.zeros(0, complex)] * 2 if fit.status.failed else roots(fit._structure, fit._c)
        self.roots = _root_table(both[0])
        """The roots of ``Φ(z)``. The errors are stationary if every modulus exceeds 1."""
        self.ma_roots = _root_table(both[1])
        """The roots of ``Θ(z)``. The errors are invertible if every modulus exceeds 1."""

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values that are strict JSON."""
        stages = {
            name: self.tests.loc[name].to_dict("index")
            | {"acf": self.acf[name].to_numpy(), "pacf": self.pacf[name].to_numpy()}
            for name in _TITLES
        }
        settings = {"lags": self.lags, "order": self.order, "roots": self.roots.to_dict("records")}
        settings["ma_roots"] = self.ma_roots.to_dict("records")
        notes = {"lagged_response": self.lagged_response, "note": self._note()}
        return plain(stages | settings | notes)

    def _note(self) -> str:
        note = (
            f"Durbin-Watson's p is {'exact' if self._is_exact else 'approximate'} and one-sided "
            "(positive autocorrelation). It holds only before the fit."
        )
        if self.lagged_response:
            note = caution(self.lagged_response)
        if self._is_differenced:
            note += " Least squares is on the differences."
        if not self._is_linear:
            note += " The mean is linearised at the estimate."
        if self._is_scaled:
            note += " Residuals are divided by their spread."
        if self._is_timed:
            note += " Lags count rows, whatever the time between them."
        if self._set_aside:
            note += f" The method's {self._set_aside} outlier(s) count as missing throughout."
        return note

    def _run(
        self, residuals: Residuals, slopes: np.ndarray, p: int, dw: Result, X: np.ndarray
    ) -> pd.DataFrame:
        results = {
            "durbin_watson": dw,
            "breusch_godfrey": tests.breusch_godfrey(residuals, slopes, self.order),
            "ljung_box": tests.ljung_box(residuals, self.lags, p),
            "jarque_bera": tests.jarque_bera(residuals),
            "arch": tests.arch(residuals, self.order),
            "kpss": kpss(residuals, np.nan_to_num(X)),
        }
        columns = ["statistic", "df", "p_value"]
        return pd.DataFrame(results.values(), list(results), columns, dtype=float)

    def _blocks(self) -> list[Rows | str]:
        names = [
            "Durbin-Watson",
            f"Breusch-Godfrey, order {self.order}",
            f"Ljung-Box, to lag {self.lags}",
            "Jarque-Bera (normality)",
            f"ARCH, order {self.order}",
            "KPSS (no unit root)",
        ]
        rows: Rows = []
        for stage, title in _TITLES.items():
            rows.append([title, *(["", "", ""] if rows else ["statistic", "df", "p"])])
            for name, (value, df, p) in zip(names, self.tests.loc[stage].to_numpy(), strict=True):
                rows.append([f"  {name}", number(value, ".4f"), number(df), chance(p)])

        table = pd.concat([self.acf, self.pacf], axis=1).iloc[:, [0, 2, 1, 3]]
        correlations = [["Lag", "ACF before", "PACF before", "ACF after", "PACF after"]]
        correlations += [
            [str(lag), *(number(r, ".3f") for r in row)] for lag, *row in table.itertuples()
        ]
        note = textwrap.fill(self._note(), 88, break_on_hyphens=False)
        tables = {"AR root": self.roots, "MA root": self.ma_roots}
        zeros = (_root_rows(title, each) for title, each in tables.items() if len(each))
        return [rows, note, correlations, *zeros]


def _root_table(z: np.ndarray) -> pd.DataFrame:
    angle = np.abs(np.angle(z))
    period = 2 * np.pi / np.where(angle > 0, angle, np.nan)
    return pd.DataFrame({"real": z.real, "imag": z.imag, "modulus": abs(z), "period": period})


def _root_rows(title: str, table: pd.DataFrame) -> Rows:
    rows = [[title, "modulus", "period"]]
    for real, imag, modulus, period in table[table["imag"] >= 0].to_numpy():
        root = f"{real:.4g}" + (f" +/- {imag:.4g}i" if imag else "")
        rows.append([root, number(modulus, ".4f"), number(period, ".2f")])
    return rows


def residuals_of(fit: Inference) -> dict[str, Residuals]:
    """Both kinds, at unit size, without the rows that the method set aside."""
    (y, X, panel, *_), aside = _kept(fit).differenced(fit._structure.differences), fit._set_aside()
    before = tests.least_squares(y, X)
    after = np.where(aside | fit.status.failed, np.nan, fit._innovations)
    return {
        name: Residuals(values / (np.nan_to_num(np.abs(values)).max() or 1), panel)
        for name, values in zip(_TITLES, (before, after), strict=True)
    }


def _kept(fit: Inference) -> Data:
    data = fit._linear
    return data._replace(y=np.where(fit._set_aside(), np.nan, data.y))


def _slopes(fit: Inference, kept: Data) -> np.ndarray:
    """Those of each row's one-step prediction, on the scale of its innovation."""
    slopes = linearised(kept, fit._structure, fit.beta, fit._c)[1]
    slopes[:, len(fit.beta) :] /= np.sqrt(fit.sigma2)
    return slopes if fit.status.failed else slopes * (fit._spread / fit._scales())[:, None]


def _slopes_in_time(fit: Inference, kept: Data) -> np.ndarray:
    """The same in continuous time, where a row is predicted from the last one that was seen."""
    table = np.column_stack([np.asarray(kept.times), kept.y - kept.X @ fit.beta, kept.X])
    seen = pd.DataFrame(np.where(kept.observed[:, None], table, np.nan))
    panel = fit._design.line.panel
    last = seen.groupby(panel).shift().groupby(panel).ffill().to_numpy()
    gap, last = table[:, :1] - last[:, :1], np.nan_to_num(last)
    left = np.nan_to_num(fit.phi[0] ** gap)
    of_phi = np.nan_to_num(gap) * left * last[:, 1:2]
    of_phi /= np.abs(of_phi).max() or 1
    return np.hstack([kept.X - left * last[:, 2:], of_phi]) / np.sqrt(1 - left**2)


def default_lags(fit: Inference) -> int:
    """Ten or two seasons, within a quarter of the rows, but leaving Ljung-Box something to test."""
    line = fit._design.timeline
    season = line.time.clock.season(line.time.step) if line and line.time else 1
    season = fit.seasonal_order[-1] or season
    longest = fit.n if line is None else int(np.diff(line.bounds).max())
    usual = min(max(10, 2 * season), fit.n // 4)
    return max(min(max(usual, fit._structure.size + 3), longest - 1), 1)


def _checked(name: str, value: int | None, default: int, rows: int) -> int:
    if value is None:
        return default
    if check_count(name, value, 1) > (most := min(rows - 1, _MOST_LAGS)):
        raise InputError(f"{name} is {value}, and with {rows} rows it can be {most} at most.")
    return int(value)
