import contextlib

import numpy as np
import pandas as pd
import pytest

import arjax
from arjax import FitWarning
from tests.support import plain
from tests.support.data import simulate
from tests.support.designs import coverage, interval_case

SAMPLES = 1500


@pytest.mark.parametrize(("method", "constants"), [("t", {"df": 3}), (arjax.Lq(0.9), {"q": 0.9})])
def test_it_is_its_definition(method, constants):
    y, X = simulate(1, n=50, beta=(1, 2), phi=(0.5,), df=3, fixed=1)
    X[:, 1] = np.isin(np.arange(50), [20, 21, 35])
    fit = arjax.fit(y, X, method=method)
    theta, se = fit.params.to_numpy(), fit.se.to_numpy()
    assert fit.cov_kind == "leverage"
    expected = plain.leverage_covariance(theta, y, X, (1,), se, **constants)
    np.testing.assert_allclose(fit.cov(), expected, rtol=1e-3, atol=1e-6)


def test_it_tends_to_the_sandwich_and_is_free_of_units():
    y, X = simulate(2, n=250, beta=(1, 2), phi=(0.5,), fixed=1)
    y += X[:, 1] * np.random.default_rng(0).normal(size=250)
    fit = arjax.fit(y, X, method="t")
    np.testing.assert_allclose(fit.se, fit.table(cov="sandwich").se, rtol=0.03)
    scaled = arjax.fit(1e9 * y, X * [1, 1e-7], method="t")
    np.testing.assert_allclose(scaled.se, fit.se * [1e9, 1e16, 1, 1e18], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::arjax.FitWarning")
@pytest.mark.parametrize("method", ["t", "lq", "mm", "el", "robust", "minqe"])
def test_a_row_with_a_dummy_of_its_own_has_the_error_of_one_innovation(method):
    Y, X = interval_case(3, 1, "one row", 0, 250)
    fit = arjax.fit(Y[0], X[0], method=method)
    assert fit.se.iloc[1] == pytest.approx(Y[0].std(), rel=0.06)
    assert fit.table(cov="sandwich").se.iloc[1] < 0.3


@pytest.mark.parametrize(
    ("regressor", "phi", "innovations", "least"),
    [
        ("one row", 0, "normal", 0.92),
        ("one row", 0.5, "t(3)", 0.90),
        ("four rows", 0.5, "normal", 0.92),
        ("step", 0.9, "normal", 0.90),
        ("ordinary", 0, "uneven", 0.89),
    ],
)
def test_default_intervals_cover(regressor, phi, innovations, least):
    Y, X = interval_case(4, SAMPLES, regressor, phi, 100, innovations)
    if X.shape[-1] == 2:  # The shape that other tests compile.
        X = np.insert(X, 1, np.random.default_rng(0).normal(size=Y.shape), axis=-1)
    covered, _ = coverage(arjax.fit_many(Y, X, ar=2, method="t"), 2)
    error = 3 * np.sqrt(0.05 * 0.95 / SAMPLES)
    assert least - error < covered < 0.96 + error


def test_a_rejected_row_lends_no_precision():
    y, X = simulate(5, n=100, beta=(1, 2), phi=(0.5,), fixed=1)
    clean = arjax.fit(y, X, method="mm")
    X[40, 1] = 1e4
    assert arjax.fit(y, X, method="mm").se.iloc[1] == pytest.approx(clean.se.iloc[1], rel=0.15)


@pytest.mark.parametrize("cov", ["sandwich", "opg", "hac"])
@pytest.mark.parametrize(
    ("regressor", "phi", "few"),
    [("one row", 0.5, True), ("four rows", 0, True), ("ordinary", 0.9, False), ("trend", 0, False)],
)
def test_the_older_covariances_name_a_coefficient_that_rests_on_few_rows(cov, regressor, phi, few):
    Y, X = interval_case(6, 1, regressor, phi, 100)
    fit = arjax.fit("y ~ law", pd.DataFrame({"y": Y[0], "law": X[0, :, 1]}), method="t")
    warning = pytest.warns(FitWarning, match=rf"'{cov}'.* decide 'law' \(about \d\) for")
    with warning if few else contextlib.nullcontext():
        assert ("too few" in " ".join(fit.summary(cov=cov).split())) == few


def test_fit_and_fit_many_warn_too():
    Y, X = interval_case(7, 3, "one row", 0.5, 100)
    with pytest.warns(FitWarning, match="decide 'x2'"):
        arjax.fit(Y[0], X[0], ar=0, cov="sandwich")
    with pytest.warns(FitWarning, match=r"decide beta\[1\] \(about 1\) for"):
        arjax.fit_many(Y, X, ar=0, cov="sandwich")
