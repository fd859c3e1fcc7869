"""The filter's forecasts against dense conditioning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arjax.structures.forecast import expand, predict, roots, slopes_in_phi
from tests.support.plain import jacobian
from tests.support.series import conditional


@pytest.mark.parametrize(
    ("lags", "phi"), [((1,), [0.7]), ((1, 2), [0.9, -0.4]), ((1, 4), [0.3, 0.5])]
)
@pytest.mark.parametrize("holes", [[], [10], [8, 10, 11], np.s_[::2], np.s_[:11], np.s_[:]])
def test_any_pattern_of_holes(lags, phi, holes):
    errors, phi = np.random.default_rng(0).normal(size=12), np.array(phi)
    errors[holes] = np.nan
    found = predict(errors[:, None], phi, lags, 6)
    mean, variance = conditional(errors, expand(phi, lags), 6)
    assert_allclose(found.mean[:, 0], mean, atol=1e-12)
    assert_allclose(found.variance, variance)
    slopes = jacobian(lambda at: conditional(errors, expand(at, lags), 6)[0], phi, 1e-5 * phi)
    assert_allclose(slopes_in_phi(errors, phi, lags, 6), slopes, atol=1e-7)


def test_a_random_walk_forecasts_its_last_value():
    found = predict(np.array([[1.0], [4.0], [np.nan]]), np.ones(1), (1,), 2)
    assert_allclose([found.mean[:, 0], found.variance], [[4, 4], [2, 3]])


def test_a_seasonal_walk_needs_a_value_from_each_season():
    found = predict(np.array([[1.0], [np.nan], [3.0]]), np.ones(1), (2,), 2)
    assert_allclose([found.mean[1, 0], *found.variance], [3, np.inf, 1], rtol=1e-6)


def test_roots():
    assert_allclose(roots(np.array([0.75, -0.125]), (1, 2)), [2, 4])
    assert_allclose(np.abs(roots(np.array([1 / 16]), (4,))), [2] * 4)
