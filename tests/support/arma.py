"""Regression with ARMA errors from its definitions, and R's fits of real series."""

import json
from pathlib import Path

import numpy as np
from scipy import linalg
from statsmodels.tsa.arima_process import arma_acovf

import arjax
from tests.support.data import load

REFERENCES = {
    case["name"]: case
    for case in json.loads(Path(__file__).with_suffix(".json").read_text(encoding="utf-8"))
}


def split(values, k, ar, ma):
    """β, the two polynomials and σ²."""
    polynomials = []
    for lags, own in ((ar, -values[k : k + len(ar)]), (ma, values[k + len(ar) : -1])):
        polynomials.append(np.eye(1, max(lags, default=0) + 1)[0])
        polynomials[-1][list(lags)] = own
    return values[:k], *polynomials, values[-1]


def loglik(values, y, X, ar, ma, panel=None, restricted=False):
    """The Gaussian likelihood, from the covariance of all the rows."""
    beta, phi, theta, sigma2 = split(values, X.shape[1], ar, ma)
    V = linalg.toeplitz(arma_acovf(phi, theta, len(y), sigma2))
    V = V if panel is None else V * (panel == panel[:, None])
    seen = ~np.isnan(y + X.sum(axis=1))
    V, X, e = V[np.ix_(seen, seen)], X[seen], (y - X @ beta)[seen]
    deviance = np.linalg.slogdet(2 * np.pi * V)[1] + e @ np.linalg.solve(V, e)
    if restricted:
        deviance += np.linalg.slogdet(X.T @ np.linalg.solve(V, X) / (2 * np.pi))[1]
    return -deviance / 2


def innovations(values, y, X, ar, ma, panel=None):
    """By the recursion, with NaN at a row that lacks an AR lag, which counts as zero later."""
    beta, phi, theta, _ = split(values, X.shape[1], ar, ma)
    e, a = y - X @ beta, np.full(len(y), np.nan)
    panel = np.zeros(len(y)) if panel is None else panel
    for t in range(len(y)):
        own = [j for j in range(t + 1) if panel[t - j] == panel[t]]
        if set(ar) <= set(own):
            a[t] = sum(phi[j] * e[t - j] for j in (0, *ar))
            a[t] -= sum(theta[j] * np.nan_to_num(a[t - j]) for j in ma if j in own)
    return a


def gaps_from(case):
    """How far arjax is from R: in log-likelihood, and in standard errors of fit and forecast."""
    settings = {name: case[name] for name in ("time", "group", "ar", "ma") if name in case}
    method = case.get("method", "exact")
    fit = arjax.fit(case["formula"], load(case["file"]), method=method, **settings)
    values = np.concatenate([case["beta"], case["phi"], case["theta"], [case["sigma2"]]])
    found = [abs(fit.loglik - case["loglik"]), np.max(np.abs(fit.params - values) / fit.se), 0.0]
    if "forecast_mean" in case:
        ahead = fit.forecast(case.get("forecast_data", 6))[["mean", "se"]].to_numpy().T
        expected = np.array([case["forecast_mean"], case["forecast_se"]])
        found[2] = np.max(np.abs(ahead - expected) / expected[1])
    return found
