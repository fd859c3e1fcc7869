"""Summaries and plain values."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import arjax
from tests.support.series import firms, yearly


def printed(summary, name):
    (line,) = (line for line in summary.splitlines() if line.startswith(f"{name} "))
    return [float(cell.lstrip("<")) for cell in line.split()[1:]]


def test_the_table_prints_the_fits_numbers():
    fit = arjax.fit("y ~ x", yearly())
    text = fit.summary(0.9)
    assert "[0.05" in text
    for name in ("Intercept", "phi[1]"):
        value, se, t, _, *limits = printed(text, name)
        assert_allclose(
            [value, se, *limits],
            [fit.params[name], fit.se[name], *fit.conf_int(0.9).loc[name]],
            rtol=1e-5,
        )
        assert t == pytest.approx(value / se, abs=0.006)


def test_the_bootstrap_is_recommended_only_for_short_persistent_series():
    advice = 'conf_int(kind="bootstrap")'
    assert advice in arjax.fit("y ~ x", yearly(n=50, phi=(0.8,))).summary()
    assert advice not in arjax.fit("y ~ x", yearly(n=50, phi=(-0.3,))).summary()
    assert advice not in arjax.fit("y ~ x", yearly(n=250, phi=(0.5,))).summary()


def test_outliers_are_listed_by_group_and_time():
    frame = firms().drop(35)
    frame.loc[54, "y"] += 20
    fit = arjax.fit("y ~ x", frame[::-1], time="year", group="firm")
    plain = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    observed = frame.loc[54, "y"]
    expected = pytest.approx(fit.fitted[54] + fit.phi[0] * fit.errors[53])
    assert {"group": "b", "time": 1974, "observed": observed, "expected": expected} in plain[
        "outliers"
    ]
    assert len(plain["outliers"]) == fit.outliers.sum()
    assert [plain[key] for key in ("n", "rows", "gaps", "panels")] == [89, 85, 1, 3]


def test_a_failed_fit_still_reports_and_refuses_the_rest():
    with pytest.warns(arjax.FitWarning):
        fit = arjax.fit("I(1 + 2 * x) ~ x", yearly())
    assert "Note: σ went to zero" in fit.summary()
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["beta"] == [None, None]
    assert not np.any(fit.outliers)
    for action in (fit.plot, lambda: fit.forecast({"x": [1]})):
        with pytest.raises(arjax.InputError, match="status is collapsed"):
            action()


def test_a_regressor_may_take_a_name_of_the_models():
    fit = arjax.fit("y ~ sigma2", yearly().rename(columns={"x": "sigma2"}))
    assert fit.names == ["Intercept", "sigma2", "phi[1]", "sigma2_"]
