"""The filter's forecasts against dense conditioning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arjax.structures.choice import as_structure
from arjax.structures.forecast import predict, roots, slopes
from tests.support.plain import jacobian
from tests.support.series import conditional


@pytest.mark.parametrize(
    ("ar", "ma", "c"),
    [
        (1, 0, [0.7]),
        (2, 0, [0.9, -0.4]),
        ([1, 4], 0, [0.3, 0.5]),
        (0, 1, [-0.999]),
        (2, 1, [0.9, -0.4, 0.1]),
        (1, [1, 4], [0.5, 0.4, -0.3]),
    ],
)
@pytest.mark.parametrize("holes", [[], [-2], [-4, -2, -1], np.s_[::2], np.s_[:-1], np.s_[:]])
def test_any_pattern_of_holes(ar, ma, c, holes):
    errors, c, structure = (
        np.random.default_rng(0).normal(size=40),
        np.array(c),
        as_structure(ar, ma),
    )
    errors[holes] = np.nan

    def dense(at):
        phi, theta = structure.polynomials(at)
        return conditional(errors, phi, 6, theta)

    found = predict(errors[:, None], structure, c, 6)
    assert_allclose(found.mean[:, 0], dense(c)[0], atol=1e-12)
    assert_allclose(found.variance, dense(c)[1])
    expected = jacobian(lambda at: dense(at)[0], c, 1e-6 * c)
    assert_allclose(slopes(errors, structure, c, 6), expected, atol=1e-7)


def test_a_random_walk_forecasts_its_last_value():
    found = predict(np.array([[1.0], [4.0], [np.nan]]), as_structure(1), np.ones(1), 2)
    assert_allclose([found.mean[:, 0], found.variance], [[4, 4], [2, 3]])


def test_a_seasonal_walk_needs_a_value_from_each_season():
    found = predict(np.array([[1.0], [np.nan], [3.0]]), as_structure([2]), np.ones(1), 2)
    assert_allclose([found.mean[1, 0], *found.variance], [3, np.inf, 1], rtol=1e-6)


def test_roots():
    of_phi, of_theta = roots(as_structure(2, [4]), np.array([0.75, -0.125, 1 / 16]))
    assert_allclose(of_phi, [2, 4])
    assert_allclose(np.abs(of_theta), [2] * 4)
