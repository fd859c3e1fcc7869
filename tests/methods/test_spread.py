"""Known weights, and a spread whose log is linear in some terms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import arjax
from arjax import InputError
from tests.support import arma, dense, varying
from tests.support.data import simulate


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    count, z, x = rng.integers(1, 30, 90), rng.normal(size=90), rng.normal(size=90)
    u = simulate(1, n=90, beta=(0,), phi=(0.6,))[0]
    frame = pd.DataFrame({"x": x, "z": 20 + z, "count": count * 1.0, "t": np.arange(90)})
    frame["y"] = 1 + 2 * x + u * np.exp(0.5 * z) / np.sqrt(count)
    frame.loc[[10, 50], "count"] = 0, np.nan
    return frame


def arrays(frame):
    """y with NaN where it has no weight, X, and the weights' roots."""
    known = frame["count"] > 0
    X = np.c_[np.ones(len(frame)), frame.x]
    return frame.y.where(known).to_numpy(), X, np.sqrt(frame["count"].where(known, 1).to_numpy())


def covariance(values, frame):
    g = np.exp(values[4] * frame.z.to_numpy()) / arrays(frame)[2]
    return values[3] * dense.covariance(values[2:3], (1,), len(frame)) * g * g[:, None]


@pytest.fixture(scope="module")
def fit(frame):
    return arjax.fit(
        "y ~ x", frame.assign(z=frame.z - 20), weights="count", variance="~ z", method="exact"
    )


@pytest.mark.parametrize("name", ["ovary_means_fixed_exact", "nile_ident_reml"])
def test_nlme(name):
    """`bench varying` has the other cases, which each compile."""
    assert np.all(varying.gaps_from(varying.CASES["variance"][name]) < [0.001, 0.02, 0.02])


@pytest.mark.parametrize("method", ["normal", "t", "exact"])
def test_weights_divide_the_data_and_count_in_the_likelihood(frame, method):
    y, X, root = arrays(frame)
    own = arjax.fit("y ~ x", frame, weights="count", method=method)
    plain = arjax.fit(y * root, X * root[:, None], method=method)
    assert_allclose(own.table(), plain.table(), rtol=1e-6)
    assert_allclose(own.innovations, plain.innovations, atol=1e-8)
    assert own.loglik == pytest.approx(plain.loglik + np.log(root[own._counted]).sum())
    assert_allclose(own.fitted, X @ own.beta)


def test_exact_is_the_dense_likelihoods_maximum(frame, fit):
    (y, X, _), centred = arrays(frame), frame.assign(z=frame.z - 20)
    assert fit.names[3:] == ["sigma2", "variance[z]"] == ["sigma2", *fit.variance.index]
    varying.assert_is_maximum(
        lambda at: varying.gaussian(y, X, at[:2], covariance(at, centred)), fit
    )
    assert_allclose(fit.scores.sum(), 0, atol=1e-6)

    far = arjax.fit("y ~ x", frame, weights="count", variance="~ z", method="exact")
    assert_allclose(
        [far.loglik, *far.se.iloc[[0, 1, 2, 4]]], [fit.loglik, *fit.se.iloc[[0, 1, 2, 4]]]
    )
    assert far.sigma2 == pytest.approx(fit.sigma2 * np.exp(-40 * fit.variance.iloc[0]))


def test_t_with_a_difference_is_its_likelihoods_maximum(frame):
    frame = frame.assign(z=frame.z - 20)
    fit = arjax.fit("y ~ 0 + x", frame, variance="~ z", diff=1, method=arjax.StudentT(5))

    def terms(at):
        g = np.exp(at[3] * frame.z.to_numpy())
        y, X = (np.diff(each / g, prepend=np.nan) for each in (frame.y, frame.x))
        a = arma.innovations(at[:3], y, X[:, None], (1,), ())
        return np.nan_to_num(stats.t(5, scale=at[2] ** 0.5).logpdf(a) - np.log(g))

    varying.assert_is_maximum(lambda at: terms(at).sum(), fit)
    values, steps = fit.params.to_numpy(), 1e-6 * np.eye(4)
    scores = [(terms(values + each) - terms(values - each)) / 2e-6 for each in steps]
    assert_allclose(fit.scores.T, scores, atol=1e-5)


def test_forecasts_use_the_futures_weights_and_terms(frame, fit, tmp_path):
    future = pd.DataFrame({"x": [0, 1.0], "z": [-1, 2.0], "count": [100, 0.5]})
    both = pd.concat([frame.assign(z=frame.z - 20), future], ignore_index=True)
    y, X, _ = arrays(both)
    mean, se = varying.conditioned(covariance(fit.params.to_numpy(), both), y - X @ fit.beta)
    found = fit.forecast(future)
    assert_allclose(found[["mean", "se"]].T, [X[-2:] @ fit.beta + mean[-2:], se[-2:]])
    assert_allclose(fit.forecast(future[["x", "z"]], weights=[100, 0.5]), found)
    for lacking in ("count", "z"):
        with pytest.raises(InputError, match=f"future values of '{lacking}'"):
            fit.forecast(future.drop(columns=lacking))
    titles = [a.get_title("left") for a in fit.plot(file=tmp_path / "a.png", future=future).axes]
    assert "Fitted variance" in titles
    assert "z) / sqrt(count)" in fit.summary()


def test_the_bootstraps_series_have_the_fitted_spread(fit):
    from arjax.refit.resample import World

    world = World(fit._fitted(), 0)
    errors = world.draw(np.tile(world.c, (4000, 1))) - world.mean
    expected = fit._spread**2 * fit.sigma2 / (1 - fit.phi[0] ** 2)
    assert_allclose(errors.var(axis=0), expected, rtol=4.5 * (2.5 / 4000) ** 0.5)


def test_the_pure_functions_and_a_batch_agree(frame, fit, x64):
    y, X, _ = arrays(frame)
    settings = {"weights": frame["count"], "variance": frame.z - 20, "method": "exact"}
    assert arjax.log_likelihood(fit.estimate.params, y, X, **settings) == pytest.approx(fit.loglik)
    many = arjax.fit_many([y, y], X, **settings)
    assert_allclose(many.params.flatten(), [fit.params] * 2, rtol=1e-7)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": -np.eye(90)[7]}, "weight at .*7.* is -1"),
        ({"weights": "absent"}, "no column"),
        ({"weights": [1, 2]}, "a row for each"),
        ({"variance": "y ~ z"}, "no left side"),
        ({"variance": "~ 1"}, "0 terms"),
        ({"variance": "~ z + I(2 * z)"}, "In the variance.*dependent"),
        ({"variance": "~ z", "method": "robust"}, "robust takes no model of the variance"),
        ({"variance": "~ z", "solver": "ira"}, "cannot fit a variance"),
        ({"variance": "~ z", "y": "y ~ a * x", "start": {"a": 1}}, "nonlinear mean"),
    ],
)
def test_what_is_refused(frame, settings, message):
    with pytest.raises(InputError, match=message):
        arjax.fit(**{"y": "y ~ x", "X": frame} | settings)


def test_a_batch_names_a_negative_weight():
    with pytest.raises(InputError, match="row 2 of member 1 is -1"):
        arjax.fit_many(np.ones((2, 9)), np.ones((9, 1)), weights=-np.eye(2, 9, 1) * [[0], [1]])


def test_a_predictions_error_is_in_the_units_of_y(frame, fit):
    X = arrays(frame)[1]
    expected = np.sqrt(np.sum(X @ fit.cov().to_numpy()[:2, :2] * X, axis=1))
    assert_allclose(fit.predict(frame)["se"], expected)
    assert_allclose(fit.predict()["se"], expected)


@pytest.mark.filterwarnings("ignore:Status nonstationary")
def test_a_rising_series_crosses_the_unit_root():
    Y, X = simulate(0, 60, 100, (0, 0), (0.6,), fixed=1)
    Y = Y + np.linspace(0, 3, 60)[:, None] * np.arange(100) + np.arange(100) ** 2 / 200
    for y, x in zip(Y, X, strict=True):
        fit = arjax.fit(y, x, ar=2, method="t", variance=np.cos(np.arange(100)))
        assert not fit.status.failed
