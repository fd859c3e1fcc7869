"""The Gaussian likelihood and MINQE from n × n matrices."""

import numpy as np
from scipy import linalg, optimize
from statsmodels.tsa.arima_process import arma_acovf

from tests.support.plain import jacobian


def covariance(phi, lags, n, group=None):
    """The errors' covariance when σ² = 1."""
    polynomial = np.eye(1, max(lags, default=0) + 1)[0]
    polynomial[list(lags)] = np.negative(phi)
    V = linalg.toeplitz(arma_acovf(polynomial, [1], n))
    return V if group is None else V * (group == group[:, None])


def observed(theta, y, X, lags, group=None):
    """y, X and the covariance at (β, φ, σ²), over the rows that are not missing."""
    seen = ~(np.isnan(y) | np.isnan(X).any(axis=1))
    V = theta[-1] * covariance(theta[X.shape[1] : -1], lags, len(y), group)
    return y[seen], X[seen], V[np.ix_(seen, seen)]


def terms(theta, y, X, lags, group=None):
    """Each observed row's log density given the earlier ones."""
    y, X, V = observed(theta, y, X, lags, group)
    root = np.linalg.cholesky(V)
    z = linalg.solve_triangular(root, y - X @ theta[: X.shape[1]], lower=True)
    return -(z**2 + np.log(2 * np.pi)) / 2 - np.log(np.diag(root))


def loglik(theta, y, X, lags, group=None, restricted=False):
    value = terms(theta, y, X, lags, group).sum()
    if restricted:
        _, X, V = observed(theta, y, X, lags, group)
        value -= np.linalg.slogdet(X.T @ np.linalg.solve(V, X) / (2 * np.pi))[1] / 2
    return value


def maximise(function, start, se):
    """A general-purpose optimiser's maximum, found in units of the standard errors."""
    found = optimize.minimize(
        lambda z: -function(start + z * se), np.full(len(start), 0.1), jac="3-point", tol=1e-7
    )
    return start + found.x * se


def minqe(phi, sigma2, y, X, lags, group=None):
    """The quadratics and the two criterion matrices at a prior."""
    k = X.shape[1]
    prior = np.concatenate([np.zeros(k), phi, [sigma2]])
    slopes = jacobian(
        lambda theta: observed(theta, y, X, lags, group)[2], prior, np.full(len(prior), 1e-6)
    )[..., k:]
    y, X, V = observed(prior, y, X, lags, group)
    W = np.linalg.inv(V)
    P = W - W @ X @ np.linalg.solve(X.T @ W @ X, X.T @ W)

    def criterion(A):
        product = np.einsum("ab,bci->aci", A, slopes)
        return np.einsum("aci,caj->ij", product, product)

    return np.einsum("a,abi,b->i", P @ y, slopes, P @ y), criterion(W), criterion(P)
