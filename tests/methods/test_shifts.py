"""``Robust(shifts=True)``."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import arjax
from arjax import FitWarning, InputError
from arjax.engine.batch import Batch, fit_batch
from arjax.engine.compact import Room
from arjax.engine.options import check_options
from arjax.methods.robust.events import Events, Kind
from arjax.model.sample import Sample
from arjax.structures.autoregression import Autoregression
from tests.support.data import load, simulate
from tests.support.shifts import BETA, is_found, shifted, shifts_of, told_everything

FINDER = arjax.Robust(shifts=True)
TIME = np.arange(160)


def from_row(row, decay, time=TIME):
    return (time >= row) * decay ** np.abs(time - row)


@pytest.fixture(scope="module")
def frame():
    """One event of each kind."""
    y, X = simulate(3, n=len(TIME), beta=(1, 2), phi=(0.3,), fixed=1)
    y += 12 * (from_row(20, 0) - from_row(60, 1) + from_row(100, 0.3) + from_row(153, 0.7))
    return pd.DataFrame({"y": y, "x": X[:, 1], "year": 1850 + TIME})


@pytest.fixture(scope="module")
def fit(frame):
    return arjax.fit("y ~ x", frame, time="year", method=FINDER)


def by_dummies(fit, frame, time):
    """`exact`, told what the fit found, and its regressors for some times."""
    decays = {"shift": 1, "temporary": 0.7, "shock": fit.phi[0]}
    events = fit.events[fit.events.kind != "record"]

    def regressors(x, time):
        paths = [
            from_row(row, decays[kind], time)
            for row, kind in zip(events.row, events.kind, strict=True)
        ]
        return np.column_stack([np.ones(len(time)), x, *paths])

    y = np.where(fit.outliers, np.nan, frame.y)
    return arjax.fit(y, regressors(frame.x, TIME), method="exact"), regressors(0 * time, time)


def test_it_tells_the_kinds_apart(fit):
    events = fit.events
    assert list(events) == ["row", "time", "kind", "size", "se"]
    large = events[events["size"].abs() > 5]
    assert list(large.kind) == ["record", "shift", "shock", "temporary"]
    assert list(large.row) == [20, 60, 100, 153] == list(large.time - 1850)
    assert np.all(np.abs(large["size"] - [12, -12, 12, 12]) < 4 * large.se)
    assert list(events.row[events.kind == "record"]) == list(np.flatnonzero(fit.outliers))


def test_it_is_exact_with_a_column_for_each_event(fit, frame):
    told, _ = by_dummies(fit, frame, TIME)
    events = fit.events[fit.events.kind != "record"]
    own = np.concatenate([fit.beta, events["size"], fit.phi, [fit.sigma2]])
    assert np.all(np.abs(own - told.params) < 0.01 * told.se)
    assert_allclose(fit.fitted, told.fitted, atol=0.01)
    # The rejection and the coefficients cost a few percent.
    assert_allclose(events.se / told.se.iloc[2:-2].to_numpy(), 1.05, atol=0.03)
    assert_allclose(fit.se.iloc[:2], told.se.iloc[:2], rtol=0.25)


@pytest.mark.parametrize("uncertain", [False, True])
def test_forecasts_carry_the_events_on(fit, frame, uncertain):
    told, future = by_dummies(fit, frame, np.arange(160, 166))
    own = fit.forecast({"x": np.zeros(6)}, parameter_uncertainty=uncertain)
    expected = told.forecast(future, parameter_uncertainty=uncertain)
    assert_allclose(own[["mean", "se"]], expected[["mean", "se"]], atol=0.005)


def test_predictions_hold_the_events_as_the_fitted_values_do(fit, frame):
    rows = pd.DataFrame({"year": 1850 + (time := np.array([10, 60, 101, 155, 170])), "x": 0.0})
    peer, X = by_dummies(fit, frame, time)
    own, expected = fit.predict(rows), peer.predict(X)
    assert_allclose(own["mean"], expected["mean"], rtol=1e-3)
    # β's covariance is a sandwich here and a Hessian there, so they differ as its own errors may.
    assert_allclose(own["se"], expected["se"], rtol=0.25)
    assert_allclose(fit.predict(frame), fit.predict())
    assert_allclose(fit.predict()["mean"], fit.fitted)


def test_the_summary_the_plot_and_the_json_show_them(fit, tmp_path):
    assert "1910 shift" in " ".join(str(fit.summary()).split())
    stored = json.loads(json.dumps(fit.to_dict(), allow_nan=False))["events"]
    assert [event["kind"] for event in stored] == list(fit.events.kind)
    axes = fit.plot("fit", file=tmp_path / "fit.png").axes[0]
    assert {"shift", "shock", "temporary"} <= set(axes.get_legend_handles_labels()[1])


def test_rows_are_the_inputs_and_units_change_nothing(fit, frame):
    other = frame.assign(y=1e6 * frame.y + 3e9, x=frame.x / 1000).sample(frac=1, random_state=0)
    events = arjax.fit("y ~ x", other, time="year", method=FINDER).events
    assert list(other.year.iloc[events.row]) == list(events.time) == list(fit.events.time)
    assert_allclose(events[["size", "se"]] / 1e6, fit.events[["size", "se"]], rtol=1e-4)


def test_a_late_shift_is_carried_on_with_a_warning_and_plain_robust_points_to_it():
    y, X = simulate(4, n=80, beta=(1,), phi=(0.3,), fixed=1)
    y[-3:] += 40
    with pytest.warns(FitWarning, match="too near the end.*shift"):
        fit = arjax.fit(y, X, method=FINDER)
    assert fit.forecast(np.ones((20, 1)))["mean"].iloc[-1] == pytest.approx(41, abs=3)
    with pytest.warns(FitWarning, match=r"shifts=True"):
        plain = arjax.fit(y, X, method="robust")
    with pytest.raises(InputError, match="does not look for events"):
        _ = plain.events


def test_too_many_events_are_warned_of():
    y, X = simulate(5, n=240, beta=(1,), phi=(0.3,), fixed=1)
    y += np.repeat([0, 9, 0, 9, 0, 9, 0, 9, 0, 9, 0, 9], 20)
    with pytest.warns(FitWarning, match="max_events"):
        arjax.fit(y, X, method=FINDER)
    with pytest.raises(InputError, match="goes with shifts"):
        arjax.Robust(max_events=3)


def compactly(Y, X, method):
    """`fit_many`, in the program that the other tests have compiled."""
    options = check_options(1, method)
    return fit_batch(
        Batch(Y, X), options, room=Room.of(options.plan.structure, *X.shape[1:], False)
    )


def test_a_shift_among_wrong_records_in_a_batch():
    """The aims are 85% found, 5% invented and 1.25 times the RMSE. `bench shifts` has more."""
    data, clean = shifted(0, 20), shifted(2, 12, size=0, share=0)
    fits = compactly(data.Y, data.X, FINDER)
    assert is_found(fits, data).sum() >= stats.binom.ppf(0.05, 20, 0.85)
    assert np.sum(shifts_of(compactly(clean.Y, clean.X, FINDER))[0] > 0) <= 2
    told = compactly(*told_everything(data), "exact").beta[:, :3]
    excess = np.sum((fits.beta - BETA) ** 2 - 1.25**2 * (told - BETA) ** 2, axis=1)
    assert excess.mean() < 2 * stats.sem(excess)


def test_the_nile():
    """tsoutliers 0.6.10 finds these two, with the same sizes."""
    fit = arjax.fit("flow ~ 1", load("outside/errors/nile.csv"), time="year", ar=0, method=FINDER)
    assert fit.events[["time", "kind"]].to_numpy().tolist() == [[1899, "shift"], [1913, "record"]]
    assert_allclose(fit.events["size"], [-242.228873, -399.521127])


def test_a_shocks_effect_on_a_missing_row_follows_that_rows_weight():
    y, weights = np.array([0, np.nan, 0]), np.array([4.0, 100, 1])
    sample = Sample.of(y, np.ones((3, 1)), Autoregression((1,)), weights=weights)
    shock = Events(np.array([0]), np.array([Kind.shock]))
    path = sample.unweighted(shock.columns(0.5 ** np.arange(3), None, np.asarray(sample.root))[0])
    assert_allclose(path, [1, 0.5 * 2 / 10, 0.25 * 2], rtol=1e-6)
