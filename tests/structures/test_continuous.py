"""``ar="continuous"``."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arjax
from arjax import FitWarning, InputError
from tests.support import varying
from tests.support.data import simulate

EXACT = {"ar": "continuous", "method": "exact"}


@pytest.fixture(scope="module")
def frame():
    """Three panels at uneven times, in no order, with two holes."""
    rng, panel = np.random.default_rng(0), np.repeat([0, 1, 2], [40, 1, 39])
    time, x = rng.uniform(0, 60, 80).round(3), rng.normal(size=80)
    y = rng.multivariate_normal(1 + 2 * x, varying.in_time(0.8, 1, time, panel))
    y[[3, 50]] = np.nan
    return pd.DataFrame({"y": y, "x": x, "day": time, "who": panel}).sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def fit(frame):
    return arjax.fit("y ~ x", frame, time="day", group="who", **EXACT)


@pytest.mark.parametrize("name", ["weight_loss_exact", "rats_exact", "rats_reml"])
def test_nlme(name):
    """`bench varying` has the other cases, which each compile."""
    assert np.all(varying.gaps_from(varying.CASES["continuous"][name]) < [0.001, 0.02, 0.02])


def test_it_is_the_dense_likelihoods_maximum(frame, fit):
    y, x, time, panel = frame.to_numpy().T
    X = np.c_[x**0, x]
    varying.assert_is_maximum(
        lambda at: varying.gaussian(y, X, at[:2], varying.in_time(*at[2:], time, panel)), fit
    )


@pytest.mark.parametrize("unit", [1 / 24, 30])
def test_no_report_depends_on_the_unit_of_time(frame, fit, unit):
    other = arjax.fit("y ~ x", frame.assign(day=frame.day / unit), time="day", group="who", **EXACT)
    assert_allclose(other.r2, fit.r2, rtol=1e-5)
    assert_allclose(other.diagnostics().tests, fit.diagnostics().tests, rtol=1e-4)
    for settings in ({}, {"kind": "bootstrap", "replicates": 79}):
        found, limits = (each.conf_int(**settings).iloc[2] for each in (other, fit))
        assert_allclose(found, limits**unit, rtol=1e-3)
    assert np.isnan(other.table().p_value["phi[1]"])


def test_a_tiny_phi_has_its_profile_and_no_test_of_zero(frame, fit):
    other = arjax.fit("y ~ x", frame.assign(day=frame.day / 300), time="day", group="who", **EXACT)
    found, limits = (each.conf_int(kind="profile").iloc[2] for each in (other, fit))
    assert_allclose(found ** (1 / 300), limits, rtol=1e-5)
    with pytest.raises(InputError, match="strictly between 0 and 1"):
        fit.test("phi[1] = 0", "lr")


def test_breusch_godfrey_on_whole_numbers_is_that_of_ar_1():
    y, X = simulate(3, n=80, beta=(1, 2), phi=(0.6,), fixed=1)
    timed = arjax.fit(y, X, time=np.arange(80), **EXACT).diagnostics().tests
    plain = arjax.fit(y, X, method="exact").diagnostics().tests
    key = "innovations", "breusch_godfrey"
    # Only the first row differs, which has no lag and is left out there.
    assert timed.statistic[key] == pytest.approx(plain.statistic[key], abs=0.3)


def test_r2_is_that_of_the_one_step_predictions(frame, fit):
    rows = frame.assign(e=fit.errors).dropna().sort_values("day").groupby("who")
    surprise = rows.obj.e - fit.phi[0] ** rows.day.diff() * rows.e.shift()
    expected = 1 - np.mean(surprise**2) / frame.y.var(ddof=0)
    assert fit.r2["one_step"] == pytest.approx(expected, abs=0.03)


def test_forecasts_are_for_any_later_times(frame, fit):
    future = pd.DataFrame({"x": [0, 1, 2.0], "day": [60.25, 1e6, 61], "who": [0, 0, 1]})
    y, x, time, panel = pd.concat([frame.dropna(), future]).to_numpy().T
    V = varying.in_time(fit.phi[0], fit.sigma2, time, panel)
    mean, se = varying.conditioned(V, y - fit.beta[0] - fit.beta[1] * x)
    found = fit.forecast(future)
    assert_allclose(found["mean"], fit.beta[0] + fit.beta[1] * future.x + mean)
    assert_allclose(found["se"], se)
    assert list(found.index.get_level_values("day")) == [60.25, 1e6, 61]
    with pytest.raises(InputError, match="not after"):
        fit.forecast(future.assign(day=1))


def test_dates_have_their_unit_and_half_life_stated(frame, fit, tmp_path):
    when = pd.Timestamp("2020-01-01") + pd.to_timedelta(frame.day * 2, unit="h")
    dated = arjax.fit("y ~ x", frame.assign(day=when), time="day", group="who", **EXACT)
    assert_allclose([dated.loglik, dated.phi[0] ** 2], [fit.loglik, fit.phi[0]])
    assert "one hour" in dated.summary()
    assert dated.to_dict()["half_life"] == pytest.approx(2 * np.log(0.5) / np.log(fit.phi[0]))
    assert np.isfinite(dated.diagnostics().tests["statistic"]).all()
    dated.plot(file=tmp_path / "a.png", future={"x": [0], "day": ["2020-02-01 07:13"], "who": [2]})


def test_whole_numbers_give_the_fit_of_ar_1():
    y, X = simulate(1, n=90, beta=(1, 2), phi=(0.6,), fixed=1)
    frame = pd.DataFrame({"y": y, "x": X[:, 1], "t": np.arange(90), "one": 0}).drop([4, 5, 40, 88])
    frame = pd.concat([frame, frame.head(30).assign(one=1)])
    formula, keys = "y ~ x + trend() + step(41)", {"time": "t", "group": "one"}
    own, even = (
        arjax.fit(formula, frame, **keys, **EXACT | {"ar": ar}) for ar in ("continuous", 1)
    )
    assert_allclose(*(f.table().drop("phi[1]") for f in (own, even)), atol=1e-6)
    assert_allclose(*([*f.params, *f.se, f.loglik] for f in (own, even)), atol=1e-6)
    phi, (_, upper) = even.phi[0], even.conf_int().loc["phi[1]"]
    powers = np.exp(np.array([1, -1]) * (upper - phi) / (-phi * np.log(phi)))
    assert_allclose(own.conf_int().loc["phi[1]"], phi**powers, atol=1e-6)
    future = {"x": [1, 2], "one": [0, 0]}
    pd.testing.assert_frame_equal(
        *(f.forecast(future, parameter_uncertainty=True) for f in (own, even))
    )


def test_no_correlation_is_a_boundary(frame):
    order = frame.sort_values(["who", "day"]).assign(y=(-1.0) ** np.arange(80), day=np.arange(80))
    with pytest.warns(FitWarning) as caught:
        fit = arjax.fit("y ~ x", order, time="day", group="who", **EXACT)
    assert "φ is at zero" in str(caught[-1].message)
    assert_allclose(fit.beta, np.polyfit(order.x, order.y, 1)[::-1], atol=1e-6)


def test_robust_sets_wrong_records_aside(frame):
    spoilt, wrong = frame.copy(), [7, 20, 66]
    spoilt.loc[wrong, "y"] += 15
    keys = {"time": "day", "group": "who"}
    fit = arjax.fit("y ~ x", spoilt, **keys, **EXACT | {"method": "robust"})
    assert fit.outliers[wrong].all()
    told = arjax.fit("y ~ x", spoilt.assign(y=spoilt.y.mask(fit.outliers)), **keys, **EXACT)
    assert_allclose(fit.params, told.params, rtol=1e-6)


def test_a_batch_has_times_for_each_member(frame, fit):
    y, x, time, panel = frame.sort_values(["who", "day"]).to_numpy().T
    times = np.stack([time, 1.7e9 + 86_400 * time, -time])
    fits = arjax.fit_many([y] * 3, np.c_[x**0, x], group=panel.astype(int), time=times, **EXACT)
    assert list(fits.status) == [0, 0, arjax.Status.invalid]
    assert_allclose(fits.loglik[:2], fit.loglik)
    assert_allclose(fits.phi[1] ** 86_400, fit.phi, rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "t"}, "use exact, reml or robust"),
        ({"method": "minqe"}, "use exact, reml or robust"),
        ({"ma": 1}, "takes no ma"),
        ({"diff": "auto"}, "takes no ma"),
        ({"time": None}, "needs each row's time"),
        ({"ar": 1}, "not evenly spaced.*continuous"),
        ({"method": arjax.Robust(shifts=True)}, "needs even times"),
        ({"y": "y ~ lag(x)"}, "needs even times"),
    ],
)
def test_what_is_refused(frame, settings, message):
    with pytest.raises(InputError, match=message):
        arjax.fit(**{"y": "y ~ x", "X": frame, "time": "day", "group": "who"} | EXACT | settings)
