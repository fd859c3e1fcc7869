"""The variates against SciPy's distributions."""

import jax
import numpy as np
import pytest
from scipy import stats

from arjax import simulate
from arjax.simulate import draws, threefry

COUNT = 200_000
KEY = jax.random.key(11)


def sample(innovations):
    return np.asarray(jax.jit(lambda part: part.draw(KEY, (COUNT,)))(innovations))


def pareto_cdf(x):
    return 0.5 + np.sign(x) * stats.lomax(1.25).cdf(np.abs(x)) / 2


def mixture_cdf(x):
    return 0.7 * stats.norm.cdf(x) + 0.2 * stats.norm(30).cdf(x) + 0.1 * stats.norm(0, 10).cdf(x)


@pytest.mark.parametrize(
    ("innovations", "cdf"),
    [
        (simulate.Normal(), stats.norm.cdf),
        (simulate.StudentT(3), stats.t(3).cdf),
        (simulate.StudentT(0.5), stats.t(0.5).cdf),
        (simulate.StudentT(1e12), stats.norm.cdf),
        (simulate.Pareto(1.25), pareto_cdf),
        (simulate.Mixture([0.7, 0.2, 0.1], [0, 30, 0], [1, 1, 10]), mixture_cdf),
    ],
)
def test_distribution_and_both_tails(x64, innovations, cdf):
    u = cdf(sample(innovations))
    assert stats.kstest(u, "uniform").pvalue > 1e-4
    for in_tail in (u < 5e-4, u > 1 - 5e-4):
        assert stats.binomtest(int(in_tail.sum()), COUNT, 5e-4).pvalue > 1e-4


def test_the_two_normals_of_a_pair_are_independent(x64):
    first, second = sample(simulate.Normal()).reshape(2, -1)
    for power in (1, 2):
        assert stats.pearsonr(first**power, second**power).pvalue > 1e-4


def test_the_series_for_the_cosine_is_exact_to_rounding(x64):
    turn = np.linspace(0, 1.25, 1001)
    found = jax.jit(draws._cos_of_turn)(turn)
    np.testing.assert_allclose(found, np.cos(2 * np.pi * turn), rtol=0, atol=2e-15)


def test_float32_draws_are_the_float64_ones():
    single = sample(simulate.Normal())
    with jax.enable_x64(True):
        double = sample(simulate.Normal())
    assert (single.dtype, double.dtype) == (np.float32, np.float64)
    # Near u = 1 a rounding error of 6e-8 in u moves the radius by its square root.
    np.testing.assert_allclose(single, double, rtol=0, atol=5e-4)


@pytest.mark.parametrize("count", [5, 16, 151])
def test_the_bits_are_those_of_jaxs_threefry(x64, count):
    high, low = (np.asarray(half, np.uint64) for half in threefry.blocks(KEY, count))
    with jax.threefry_partitionable(True):
        np.testing.assert_array_equal(high << 32 | low, jax.random.bits(KEY, (count,), np.uint64))
