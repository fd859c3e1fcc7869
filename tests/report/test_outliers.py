"""Rows that a method sets aside are listed, marked, and missing from all that follows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import arjax
from tests.support.series import conditional, yearly

WRONG = [20, 70, 71, 149]


@pytest.fixture(scope="module")
def frame():
    frame = yearly(n=150, phi=(0.9, -0.5))
    frame.loc[WRONG, "y"] += 30
    return frame


@pytest.fixture(scope="module")
def fit(frame):
    return arjax.fit("y ~ x", frame[::-1], time="year", ar="auto", method="robust")


def test_they_do_not_mislead_the_choice_of_order(fit):
    assert fit.outliers[WRONG].all()
    assert fit.lags == (1, 2)


def test_they_are_listed_by_time_with_what_was_expected(fit, frame):
    listed = {row["time"]: row for row in fit.to_dict()["outliers"]}
    assert list(listed) == frame["year"][fit.outliers[::-1]].tolist()
    lines = [line.split() for line in fit.summary().splitlines()]
    for year, y in frame.loc[WRONG, ["year", "y"]].itertuples(index=False):
        assert listed[year]["observed"] == y
        assert abs(listed[year]["expected"] - (y - 30)) < 4  # Four σ of the true value.
        assert [str(year), f"{y:.6g}", f"{listed[year]['expected']:.6g}"] in lines


def test_forecasts_and_diagnostics_take_them_as_missing(fit, frame):
    flagged = fit.outliers[::-1]
    mean, variance = conditional(fit.errors[::-1].mask(flagged).to_numpy(), fit.phi, 2)
    table = fit.forecast({"x": [0, 0]})
    assert_allclose(table["mean"], fit.beta[0] + mean)
    assert_allclose(table["se"], np.sqrt(fit.sigma2 * variance))

    blank = arjax.fit("y ~ x", frame.assign(y=frame["y"].mask(flagged)), ar=2)
    ours, theirs = (each.diagnostics().tests for each in (fit, blank))
    assert_allclose(ours.loc["least_squares"], theirs.loc["least_squares"])
    assert ours.loc[("innovations", "jarque_bera"), "p_value"] > 0.001


def test_plots_ring_them(fit, frame, tmp_path):
    for axes in fit.plot("fit", "innovations", file=tmp_path / "fit.png").axes:
        (rings,) = (line for line in axes.lines if line.get_label() == "outlier")
        assert rings.get_xdata().tolist() == frame["year"][fit.outliers[::-1]].tolist()
        assert np.isfinite(rings.get_ydata()).all()
