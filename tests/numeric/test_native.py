"""XLA's hint takes effect, and the operations that are rewritten for it keep their values."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.core import jaxpr_as_fun

import arjax
from arjax.numeric import native, turns
from arjax.numeric.rewrite import every_equation
from tests.support.compiling import jitted
from tests.support.data import simulate

# JAX 0.12's profiler warns of this inside C++, where an exception would abort the process.
pytestmark = pytest.mark.filterwarnings("ignore:builtin type .* has no __module__")


def dispatched(call, folder):
    """How many operations XLA's runtime starts. A native function counts as one."""
    jax.block_until_ready(call())
    options = jax.profiler.ProfileOptions()
    options.python_tracer_level = 0
    with jax.profiler.trace(folder, profiler_options=options):
        jax.block_until_ready(call())
    (path,) = folder.rglob("*.xplane.pb")
    lines = (
        line
        for plane in jax.profiler.ProfileData.from_file(str(path)).planes
        for line in plane.lines
    )
    return sum("hlo_op" in dict(event.stats) for line in lines for event in line.events)


@pytest.mark.parametrize(("method", "k"), [("t", 3), ("normal", 10), ("exact", 3)])
def test_a_batch_is_one_native_function(method, k, tmp_path):
    Y, X = simulate(1, 600, beta=np.ones(k))
    call = functools.partial(arjax.fit_many, Y, X, ar=2, method=method)
    assert 0 < dispatched(call, tmp_path) < len(Y)


def test_so_is_a_vmap_in_a_users_program(tmp_path, x64):
    Y, X = simulate(1, 200, n=30, beta=[1], phi=[0.5])
    fits = jax.jit(jax.vmap(lambda y, x: arjax.estimate(y, x).se))
    assert 0 < dispatched(lambda: fits(Y, X), tmp_path) < len(Y)
    np.testing.assert_allclose(fits(Y, X)[7], arjax.fit(Y[7], X[7]).se, rtol=1e-6)


def test_a_loop_that_needs_the_runtime_is_dispatched_at_every_turn(tmp_path):
    rows = np.ones((200, 40), np.float32)
    loop = jax.jit(lambda rows: jax.lax.map(jnp.sort, rows))
    assert dispatched(lambda: loop(rows), tmp_path) > len(rows)


def test_rewritten_operations_keep_their_values(x64):
    rng = np.random.default_rng(0)
    args = [rng.normal(size=shape) for shape in ((5, 11), (11, 900), (2, 3, 11))]

    def function(a, b, c):
        def step(total, _):
            return total + a @ a.T, jnp.einsum("bij,bkj->bik", c, c)

        picked = jax.grad(lambda a: jnp.sum(a[np.array([0, 3, 0]), 2:5] ** 2))(a)
        looped = jax.lax.scan(step, jnp.eye(5), length=2)
        return a @ b, b @ b.T, a[0] @ b, b.sum(axis=0), b.max(axis=0), picked, *looped

    closed = jax.make_jaxpr(function)(*args)
    plain = native.without_libraries(closed)
    assert native.is_native_anywhere(plain)
    assert not native.is_native_anywhere(closed)
    for found, expected in zip(
        jitted(jaxpr_as_fun(plain))(*args), jitted(function)(*args), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-11)


def test_a_long_sum_is_left_to_the_runtime():
    rows = np.ones((3, 5000), np.float32)
    sums = jax.jit(lambda rows: turns.natively(jnp.sum, (0,), rows))(rows)
    np.testing.assert_array_equal(sums, 5000)


def test_what_members_share_is_computed_outside_their_loop():
    @jax.jit
    def member(row, shared):
        return jnp.cos(row) + jnp.sin(shared)

    rows, shared = np.ones((5, 3), np.float32), np.arange(3, dtype=np.float32)
    batch = functools.partial(turns.in_turn, member, (0, None), 5)
    closed = jax.make_jaxpr(batch)(rows, shared)
    outer = [each.primitive.name for each in closed.jaxpr.eqns]
    inner = [each.primitive.name for each in every_equation(closed)]
    assert (outer.count("sin"), inner.count("sin"), outer.count("cos")) == (1, 1, 0)
    np.testing.assert_allclose(batch(rows, shared), np.cos(rows) + np.sin(shared), rtol=1e-6)
