"""A compact program gives what a tuned one does."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import arjax
from arjax.engine.compact import Room
from arjax.engine.options import check_options
from arjax.engine.single import Data, fit_one, host_covariance, host_influences
from arjax.methods import METHODS
from arjax.refit.ratio import as_eta, likelihood_ratio
from arjax.refit.resample import Fitted


def logistic(a, sigma2):
    z = a / jnp.sqrt(sigma2)
    return -2 * jnp.logaddexp(z / 2, -z / 2) - jnp.log(sigma2) / 2


def dirty(seed, panels):
    """Gaps at the start, in the middle and at the end, two wrong records and a step."""
    rng, n = np.random.default_rng(seed), 90
    X = np.column_stack([np.ones(n), 1e3 * rng.normal(size=n), np.arange(n) > 60])
    e = rng.standard_t(6, n)
    for t in range(3, n):
        e[t] += 0.5 * e[t - 1] - 0.2 * e[t - 3]
    y = X @ [5, 1e-3, 0.2] + e
    y[[20, 70]] += 9
    y[[0, 31, 32, 35, 89]] = np.nan
    return Data(y, X, np.repeat([7, 2, 5], [40, 2, 48]) if panels else None)


def rooms(options):
    structure = options.plan.structure
    compact = Room.of(structure, 90, 3, options.method.traits.conditional)
    assert compact.is_compact
    return compact, Room.tuned(structure, optimised=False)


def assert_same(found, wanted):
    assert jax.tree.structure(found) == jax.tree.structure(wanted)
    for (path, ours), theirs in zip(
        jax.tree.leaves_with_path(found), jax.tree.leaves(wanted), strict=True
    ):
        name = jax.tree_util.keystr(path)
        assert ours.shape == theirs.shape, name
        if "steps" not in name:
            scale = np.abs(np.nan_to_num(theirs * 1.0)).max(initial=0)
            np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-7 * scale, err_msg=name)


CASES = [
    *((method, {"ar": 1}, False) for method in [*METHODS, arjax.StudentT(penalty="lasso")]),
    (arjax.StudentT("estimate"), {"ar": [2, 12]}, True),
    (arjax.Density(logistic), {"ar": 0}, False),
    ("reml", {"ar": [1, 3]}, True),
    ("t", {"ar": 0, "ma": 1}, False),
    ("exact", {"ar": 1, "ma": 1}, False),
]


@pytest.mark.parametrize(("method", "errors", "panels"), CASES, ids=str)
def test_every_method_agrees(method, errors, panels):
    options = check_options(method=method, **errors)
    for seed in range(2):
        data, results = dirty(seed, panels), []
        for room in rooms(options):
            estimate, per_row, curvature = fit_one(data, options, room)
            assert not estimate.failed
            influences = host_influences(curvature)[: 90 - options.plan.structure.orders[0]]
            results.append((estimate, per_row, influences, host_covariance(curvature, "hac", 2)))
        assert_same(*results)


@pytest.mark.parametrize("method", ["reml", "el"])
def test_likelihood_ratios_agree(method):
    options, data = check_options(2, method), dirty(0, False)
    fitted = Fitted(data, options, fit_one(data, options)[0])
    rows = np.eye(6)[[2, 4]]
    target = rows @ as_eta(fitted.estimate) + [0.3, 0.1]
    compact, tuned = (likelihood_ratio(fitted, rows, target, room=room) for room in rooms(options))
    assert 0.5 < tuned.statistic < 20
    assert_same(compact._asdict(), tuned._asdict())
