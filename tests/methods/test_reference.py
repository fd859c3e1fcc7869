"""Stored values: NumPy's plain iteration run to 1e-12, R's nlme::gls, and NumPy's dual."""

import json
from pathlib import Path

import formulaic
import numpy as np
import pytest
from statsmodels.datasets import longley

import arjax
from tests.support.data import load

pytestmark = pytest.mark.filterwarnings("ignore::arjax.FitWarning")
REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def entries(kind):
    def label(entry):
        return f"{entry['file']}-{entry.get('method', '')}-{entry['ar']}"

    return pytest.mark.parametrize("entry", REFERENCE[kind], ids=label)


def fitted(entry, **settings):
    method = arjax.Lq(entry["q"]) if "q" in entry else entry["method"]
    fit = arjax.fit(
        entry["formula"], load(entry["file"]), ar=entry["ar"], method=method, **settings
    )
    assert fit.status.name == entry["status"]
    return fit, np.array([*entry["beta"], *entry["phi"], entry["sigma2"]])


@entries("conditional")
def test_conditional(entry):
    fit, expected = fitted(entry)
    assert np.all(np.abs(fit.params - expected) < 1e-5 * np.array(entry["se_sandwich"]))
    for kind in ("sandwich", "hessian"):
        if f"se_{kind}" in entry:
            np.testing.assert_allclose(fit.table(cov=kind).se, entry[f"se_{kind}"], rtol=1e-4)
    for name in entry.keys() & {"loglik", "objective", "raic"}:
        assert getattr(fit, name) == pytest.approx(entry[name], rel=1e-6)


@pytest.mark.parametrize("solver", ["ira", "lbfgs"])
def test_other_solvers_reach_the_hard_optimum(solver):
    entry = REFERENCE["conditional"][1]
    assert (entry["file"], entry["method"]) == ("belgium_calls.csv", "t")
    fit, expected = fitted(entry, solver=solver)
    assert np.all(np.abs(fit.params - expected) < 1e-5 * fit.se)


@entries("exact")
def test_exact(entry):
    fit, expected = fitted(entry)
    np.testing.assert_allclose(fit.params, expected, rtol=1e-4)
    if "loglik" in entry:
        assert fit.loglik == pytest.approx(entry["loglik"], abs=1e-5)


@entries("empirical")
def test_empirical(entry, x64):
    y, X = (
        part.to_numpy() for part in formulaic.model_matrix(entry["formula"], load(entry["file"]))
    )
    theta = np.array(entry["theta"])
    statistic = arjax.el_statistic(arjax.Params(theta[:2], theta[2:-1], theta[-1]), y[:, 0], X)
    assert statistic == pytest.approx(entry["statistic"], rel=1e-7)


def test_longley_has_nine_digits_of_the_certified_values():
    """NIST's Statistical Reference Datasets. Its variances divide by 9 where normal's do by 16."""
    beta, se = np.transpose(
        [
            (-3482258.63459582, 890420.383607373),
            (15.0618722713733, 84.9149257747669),
            (-0.358191792925910e-1, 0.334910077722432e-1),
            (-2.02022980381683, 0.488399681651699),
            (-1.03322686717359, 0.214274163161675),
            (-0.511041056535807e-1, 0.226073200069370),
            (1829.15146461355, 455.478499142212),
        ]
    )
    formula = "TOTEMP ~ GNPDEFL + GNP + UNEMP + ARMED + POP + YEAR"
    fit = arjax.fit(formula, longley.load_pandas().data, ar=0)
    np.testing.assert_allclose(fit.beta, beta, rtol=1e-9)
    np.testing.assert_allclose(fit.se[:7] * np.sqrt(16 / 9), se, rtol=1e-9)
    np.testing.assert_allclose(fit.sigma2 * 16 / 9, 92936.0061673238, rtol=1e-9)
