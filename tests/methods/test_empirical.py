import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.emplike.descriptive import DescStat

import arjax
from tests.support import dense, plain
from tests.support.compiling import jitted
from tests.support.data import simulate

pytestmark = pytest.mark.filterwarnings("ignore:DescStatMV:FutureWarning")
TRUTH = np.array([1, 2, 0.5, 1.0])


def sample(seed, members=None):
    return simulate(seed, members, n=60, beta=(1, 2), phi=(0.5,), fixed=1)


def as_params(theta):
    return arjax.Params(theta[:2], theta[2:3], theta[3])


def paper_moments(theta, y, X):
    e = y - X @ theta[:2]
    a = e[1:] - theta[2] * e[:-1]
    return np.column_stack([a[:, None] * (X[1:] - theta[2] * X[:-1]), a * e[:-1], a**2 - theta[3]])


def emplike(moments):
    return DescStat(moments).mv_test_mean(np.zeros(moments.shape[1]))[0]


def test_statistic_weights_and_multipliers(x64):
    Y, X = sample(1, 6)
    Y[5] += 100
    found = jitted(jax.vmap(lambda y, x: arjax.el_weights(as_params(TRUTH), y, x)))(Y, X)
    for i in range(5):
        g, weights = paper_moments(TRUTH, Y[i], X[i]), found.weights[i, 1:]
        assert found.statistic[i] == pytest.approx(emplike(g), rel=1e-6)
        np.testing.assert_allclose(weights, 1 / (59 * (1 + g @ found.multipliers[i])))
        np.testing.assert_allclose([weights.sum(), *(weights @ g)], [1, 0, 0, 0, 0], atol=1e-10)
    assert found.statistic[5] == np.inf
    assert np.isnan(found.weights[5]).all()


def test_adjusted_statistic_is_finite_outside_the_hull(x64):
    y, X = sample(2)
    g = paper_moments(TRUTH, y + 5, X)
    expected = emplike(np.vstack([g, -np.log(59) / 2 * g.mean(axis=0)]))
    adjusted = jitted(lambda y: arjax.el_statistic(as_params(TRUTH), y, X, adjusted=True))
    assert adjusted(y + 5) == pytest.approx(expected, rel=1e-6)


def test_t_scores_as_moments_and_the_gradient(x64):
    y, X = sample(3)

    def expected(theta):
        return emplike(
            plain.jacobian(lambda at: plain.terms(at, y, X, (1,), df=3), theta, np.full(4, 1e-5))
        )

    statistic = jax.value_and_grad(lambda at: arjax.el_statistic(as_params(at), y, X, moments="t"))
    value, gradient = jitted(statistic)(TRUTH)
    assert value == pytest.approx(expected(TRUTH), rel=1e-6)
    np.testing.assert_allclose(
        gradient, plain.jacobian(expected, TRUTH, np.full(4, 1e-4)), rtol=1e-3
    )


def test_the_estimate_is_normal_and_its_ratios_are_empirical():
    y, X = sample(4)
    fit, normal = arjax.fit(y, X, method="el"), arjax.fit(y, X)
    np.testing.assert_allclose(fit.params, normal.params)
    np.testing.assert_allclose(fit.cov(), normal.cov("leverage"))
    np.testing.assert_allclose(fit.info["weights"][1:], 1 / 59)
    assert not fit.info["multipliers"].any()

    def profiled(slope):
        def statistic(rest):
            return emplike(paper_moments(np.insert(rest, 1, slope), y, X))

        return optimize.minimize(statistic, np.delete(fit.params, 1), jac="3-point").fun

    test = fit.test({"x2": 2.1}, "lr")
    assert test.statistic == pytest.approx(profiled(2.1), rel=1e-4)
    for limit in fit.conf_int(kind="profile").loc["x2"]:
        assert profiled(limit) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-4)

    joint = fit.test(dict(zip(fit.names, TRUTH, strict=True)), "lr", calibration="bootstrap")
    assert joint.statistic == pytest.approx(emplike(paper_moments(TRUTH, y, X)), rel=1e-6)
    # In a short series the statistic's tail is longer than χ²'s.
    assert stats.chi2.sf(joint.statistic, 4) < joint.p_value < 1


def with_symmetry(params, y, X):
    g = arjax.el_moments(params, y, X)[1:]
    e = y - X @ params.beta
    return jnp.column_stack([g, (e[1:] - params.phi[0] * e[:-1]) ** 3])


def test_more_moments_than_parameters():
    y, X = sample(5)
    fit = arjax.fit(y, X, method=arjax.Empirical(with_symmetry))
    theta, se = fit.params.to_numpy(), fit.se.to_numpy()

    def moments(at):
        g = paper_moments(at, y, X)
        return np.column_stack([g, (g[:, 0] / (1 - at[2])) ** 3])

    best = dense.maximise(lambda at: -emplike(moments(at)) / 2, theta, se)
    assert np.all(np.abs(best - theta) < 1e-3 * se)
    assert np.any(np.abs(arjax.fit(y, X).params - theta) > 0.01 * se)
    assert fit.info["statistic"] == pytest.approx(emplike(moments(theta)), rel=1e-6)
    assert fit.info["p_value"] == pytest.approx(stats.chi2.sf(fit.info["statistic"], 1))
    g, D = moments(theta), plain.jacobian(lambda at: moments(at).sum(axis=0), theta, 1e-4 * se)
    np.testing.assert_allclose(
        fit.cov("sandwich"), np.linalg.inv(D.T @ np.linalg.solve(g.T @ g, D)), rtol=1e-5
    )
    np.testing.assert_allclose(fit.info["weights"][1:] @ g, 0, atol=1e-9)


@pytest.mark.parametrize(
    ("moments", "message"),
    [(lambda _, y, X: y, "a column per moment"), (lambda _, y, X: X, "4 parameters, and only 2")],
)
def test_unusable_moments_are_refused(moments, message):
    with pytest.raises(arjax.InputError, match=message):
        arjax.fit(*sample(0), method=arjax.Empirical(moments))
