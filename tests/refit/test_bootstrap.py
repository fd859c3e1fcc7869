import numpy as np
import pytest

import arjax
from arjax.refit.bootstrap import quantile
from arjax.refit.resample import World
from tests.support import dense
from tests.support.data import simulate

pytestmark = pytest.mark.filterwarnings("ignore::arjax.FitWarning")


def test_it_covers_a_trend_where_wald_does_not():
    Y, X = simulate(1, 200, n=25, beta=(0, 1), phi=(0.8,), fixed=2)
    covered = {"wald": 0, "bootstrap": 0}
    for seed, y in enumerate(Y):
        fit = arjax.fit(y, X[0], method="reml")
        for kind in covered:
            lower, upper = fit.conf_int(kind=kind, replicates=399, seed=seed).iloc[1]
            covered[kind] += (lower < 1 < upper) / len(Y)
    error = np.sqrt(0.95 * 0.05 / len(Y))
    assert covered["bootstrap"] == pytest.approx(0.95, abs=3 * error)
    assert covered["wald"] < 0.95 - 3 * error


def test_it_is_near_wald_in_a_long_series_and_repeats_for_a_seed():
    fit = arjax.fit(*simulate(2, n=250, beta=(1, 2), phi=(0.3,), fixed=1))
    limits = fit.conf_int(kind="bootstrap")
    assert np.all(np.abs(limits - fit.conf_int()).max(axis=1) < 0.5 * fit.se)
    assert limits.equals(fit.conf_int(kind="bootstrap"))
    assert not limits.equals(fit.conf_int(kind="bootstrap", seed=1))


def test_a_nonstationary_fit_has_intervals():
    fit = arjax.fit(*simulate(3, n=200, beta=(1, 2), phi=(1.02,)))
    assert fit.status == arjax.Status.nonstationary
    lower, upper = fit.conf_int(kind="bootstrap", replicates=199).loc["x2"]
    assert lower < fit.beta[1] < upper < lower + 10 * fit.se["x2"]


def test_replicates_have_the_models_covariance_gaps_and_panels():
    y, X = simulate(4, n=40, beta=(1, 2))
    y[3] = np.nan
    fitted, group = arjax.fit(y, X, ar=2)._fitted(), np.arange(40) // 35
    world = World(fitted._replace(data=fitted.data._replace(group=group)), seed=0)
    draws = world.draw(np.tile([0.8, -0.2], (40_000, 1)))
    assert np.isnan(draws[:, 3]).all()
    expected = fitted.estimate.sigma2 * dense.covariance([0.8, -0.2], (1, 2), 40, group)
    difference = np.cov(draws.T) - expected
    assert np.nanmax(np.abs(difference)) < 5 * expected[0, 0] * np.sqrt(2 / 40_000)


def test_quantiles_count_the_observed_statistic():
    values = np.arange(1.0, 100)
    assert quantile(values, 0.95) == 95
    assert quantile(values, 0.999) == 99
    assert quantile(values, 0.5, 1.0 * (values < 20)) == 10


def test_a_study_measures_its_coverage_whatever_the_chunks():
    methods = [{"name": "reml", "interval": kind, "label": kind} for kind in ("wald", "bootstrap")]
    design = arjax.study.Study(
        n=25, beta=[0, 1], phi=0.8, regressors="trend", methods=methods, replications=8
    )
    first, second = (arjax.study.run(design, chunk_size=size).summary for size in (8, 3))
    wald, bootstrap = first.query("parameter == 'beta[2]'").interval_length
    assert bootstrap > wald
    np.testing.assert_allclose(first.interval_length, second.interval_length)


def test_phi_has_an_interval_at_the_boundary():
    fit = arjax.fit("expenditure ~ money", arjax.datasets.money(), method="reml")
    lower, upper = fit.conf_int(kind="bootstrap").loc["phi[1]"]
    assert fit.status == arjax.Status.boundary
    # The unrestricted maximum likelihood estimate is 0.845.
    assert 0 < lower < 0.845 < fit.phi[0] <= upper < 1
