import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import stats as jax_stats
from scipy import integrate, stats

import arjax
from tests.support import dense, plain
from tests.support.data import simulate


def student(a, sigma2, df):
    return jax_stats.t.logpdf(a, df, scale=jnp.sqrt(sigma2))


def test_a_hand_written_t_is_student_t():
    Y, X = simulate(1, 200, df=3)
    for df in (3, 7):
        own = arjax.fit_many(Y, X, ar=2, method=arjax.Density(student, constants={"df": df}))
        built_in = arjax.fit_many(Y, X, ar=2, method=arjax.StudentT(df))
        assert np.all(np.abs(own.params.flatten() - built_in.params.flatten()) < 1e-6 * own.se)
        np.testing.assert_allclose(own.se, built_in.se, rtol=1e-5)
        np.testing.assert_allclose(own.loglik, built_in.loglik)


def leaning(a, sigma2, lean):
    """Skewed, and not a scale family: ``lean`` has units."""
    return (
        jax_stats.norm.logpdf(a, scale=jnp.sqrt(sigma2)) + jnp.log(2) - jnp.logaddexp(0, -lean * a)
    )


def test_a_skewed_density_with_a_signed_shape():
    rng = np.random.default_rng(2)
    a = rng.normal(0, 10, 200)
    a *= np.where(rng.random(200) < 1 / (1 + np.exp(0.4 * a)), 1, -1)
    X = rng.normal(size=(200, 1))
    y = 30 * X[:, 0] + a
    fit = arjax.fit(y, X, ar=0, method=arjax.Density(leaning, shape={"lean": 0.0}))

    def terms(at):
        e = y - X @ at[:1]
        return stats.norm.logpdf(e, scale=np.sqrt(at[1])) + np.log(
            2 * stats.logistic.cdf(at[2] * e)
        )

    theta, se = fit.params.to_numpy(), fit.se.to_numpy()
    assert fit.loglik == pytest.approx(terms(theta).sum())
    assert np.all(np.abs(dense.maximise(lambda at: terms(at).sum(), theta, se) - theta) < 1e-4 * se)
    U, J = plain.scores_and_information(terms, theta, se)
    np.testing.assert_allclose(fit.cov("hessian"), np.linalg.inv(J), rtol=1e-3)
    np.testing.assert_allclose(fit.cov("opg"), np.linalg.inv(U.T @ U), rtol=1e-3)
    lower, upper = fit.conf_int().loc["lean"]
    assert upper < 0
    assert (lower + upper) / 2 == pytest.approx(theta[2])

    def moment(a):
        return a * 2 * stats.norm.pdf(a, scale=np.sqrt(theta[1])) * stats.logistic.cdf(theta[2] * a)

    mean = integrate.quad(moment, -200, 200)[0]
    forecast = fit.forecast([[1.0]]).iloc[0]
    assert mean < -5
    assert forecast["mean"] == pytest.approx(theta[0] + mean)
    assert forecast["se"] == pytest.approx(np.sqrt(np.mean((fit.errors - mean) ** 2)))


def test_a_density_must_return_a_scalar():
    with pytest.raises(arjax.InputError, match="must return a scalar"):
        arjax.fit(*simulate(0), method=arjax.Density(lambda a, sigma2: jnp.stack([a, sigma2])))
