import numpy as np
import pytest

import arjax
from tests.support import plain
from tests.support.designs import BETA, lq_case, rmse


def auto(Y, X):
    return arjax.fit_many(Y, X, ar=2, method="lq")


def test_auto_loses_little_on_clean_data():
    Y, X, _ = lq_case(11, 1000, case=1)
    result = auto(Y, X)
    normal = result.info["path"]["params"][:, 0]
    np.testing.assert_allclose(normal[0], plain.ira(Y[0], X[0], (1, 2)), rtol=1e-7)
    assert result.failed.mean() < 0.005
    assert rmse(result.beta, BETA) < 1.06 * rmse(normal[:, :5], BETA)


def test_auto_resists_bad_responses_in_any_units():
    Y, X, _ = lq_case(12, 1000, case=2)
    result = auto(Y, X)
    assert result.failed.mean() < 0.005
    assert rmse(result.beta, BETA) <= 0.26
    np.testing.assert_array_equal(auto(Y * 1e-4, X).info["q"], result.info["q"])
    expected = plain.ira(Y[0], X[0], (1, 2), q=result.info["q"][0])
    assert np.all(np.abs(result.params.flatten()[0] - expected) < 1e-5 * result.se[0])


def test_raic_takes_the_least_of_the_fits_that_did_not_collapse():
    data, formula = arjax.datasets.soft_drink(), "sales ~ advertising"
    fit = arjax.fit(formula, data, method=arjax.Lq("raic", grid=[0.1, 0.8, 0.9, 1]))
    path = fit.path.set_index("q")
    assert path.status[0.1] == "collapsed"
    assert fit.info["q"] == path.raic.idxmin()
    for q in (0.8, 0.9, 1):
        single = arjax.fit(formula, data, method=arjax.Lq(q))
        assert path.raic[q] == pytest.approx(single.raic)
        np.testing.assert_allclose(path.loc[q, fit.names].astype(float), single.params)
    np.testing.assert_allclose(fit.se, arjax.fit(formula, data, method=arjax.Lq(fit.info["q"])).se)
