"""The conditional estimators in plain NumPy, straight from their definitions."""

import numpy as np
from scipy import stats


def windows(y, X, lags, group=None):
    """The time points that are observed together with each of their lags."""
    seen = ~(np.isnan(y) | np.isnan(X).any(axis=1))
    group = np.zeros(len(y)) if group is None else group
    rows = range(max(lags, default=0), len(y))
    return np.array(
        [t for t in rows if all(seen[t - j] and group[t - j] == group[t] for j in (0, *lags))]
    )


def terms(theta, y, X, lags, df=None, q=1.0, group=None):
    """Each window's term at (β, φ, reported σ²)."""
    t, k = windows(y, X, lags, group), X.shape[1]
    e = y - X @ theta[:k]
    a = e[t] - sum(phi * e[t - j] for phi, j in zip(theta[k:-1], lags, strict=True))
    sigma = np.sqrt(q * theta[-1])
    log_f = stats.norm.logpdf(a, scale=sigma) if df is None else stats.t.logpdf(a, df, scale=sigma)
    return log_f if q == 1 else np.expm1((1 - q) * log_f) / (1 - q)


def ira(y, X, lags, df=None, q=1.0, group=None, steps=20_000):
    """(β, φ, reported σ²) by the papers' iteration, from least squares."""
    t = windows(y, X, lags, group)
    read = np.unique([t - j for j in (0, *lags)])

    def regress(target, columns, weights):
        root = np.sqrt(weights)
        return np.linalg.lstsq(columns * root[:, None], target * root, rcond=None)[0]

    def past(series):
        return np.array([series[t - j] for j in lags]).reshape(len(lags), *series[t].shape)

    beta = np.linalg.lstsq(X[read], y[read], rcond=None)[0]
    e = y - X @ beta
    phi = regress(e[t], past(e).T, np.ones(len(t)))
    a = e[t] - phi @ past(e)
    sigma2 = np.mean(a**2)
    for _ in range(steps):
        old, z2 = a, a**2 / sigma2
        w = np.exp(-(1 - q) * z2 / 2) if df is None else (df + 1) / (df + z2)
        phi = regress(e[t], past(e).T, w)
        beta = regress(y[t] - phi @ past(y), X[t] - np.tensordot(phi, past(X), 1), w)
        e = y - X @ beta
        a = e[t] - phi @ past(e)
        previous, sigma2 = sigma2, np.sum(w * a**2) / (np.sum(w) if df is None else len(t))
        if max(np.abs(a - old).max() / np.sqrt(sigma2), abs(sigma2 / previous - 1)) < 1e-12:
            break
    return np.concatenate([beta, phi, [sigma2 / q]])


def jacobian(function, x, steps):
    """Central differences, with the derivative in x[i] along the last axis."""
    moves = np.diag(steps)
    return np.stack(
        [(function(x + move) - function(x - move)) / (2 * move.sum()) for move in moves], axis=-1
    )


def scores_and_information(row_terms, theta, se):
    """U and J by finite differences, in steps that are small beside the standard errors."""

    def scores(at):
        return jacobian(row_terms, at, 1e-3 * se)

    return scores(theta), -jacobian(lambda at: scores(at).sum(axis=0), theta, 1e-3 * se)


def leverage_covariance(theta, y, X, lags, se, df=None, q=1.0):
    """The ``leverage`` covariance of one series, with dense matrices."""
    U, J = scores_and_information(lambda at: terms(at, y, X, lags, df, q), theta, se)
    t, k = windows(y, X, lags), X.shape[1]
    e, pairs = y - X @ theta[:k], list(zip(theta[k:-1], lags, strict=True))
    a = e[t] - sum(phi * e[t - j] for phi, j in pairs)
    Z = np.column_stack([X[t] - sum(phi * X[t - j] for phi, j in pairs), *(e[t - j] for j in lags)])
    z2, (m, d) = a**2 / (q * theta[-1]), Z.shape
    w = np.exp(-(1 - q) * z2 / 2) if df is None else 1 / (df + z2)
    bend = w * (1 - (1 - q) * z2 if df is None else (df - z2) / (df + z2))
    pulls = np.linalg.solve(Z.T * w @ Z, Z.T * w)
    h = np.diag(Z @ pulls)
    typical = np.sum((w * a) ** 2) / np.sum(w**2) * (w.sum() / bend.sum()) ** 2
    variance = (1 - h) * typical + h * np.minimum(z2, 25).mean() * q * theta[-1]

    K = U.T * (1 - h) @ U
    K[d:, d:] *= m / (m - d)
    cov = np.linalg.solve(J, np.linalg.solve(J, K).T)
    cov[:d, :d] += pulls * (1 - (1 - h) ** 2) * variance @ pulls.T * m / (m - d)
    return cov
