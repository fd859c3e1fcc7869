"""Every method's derivatives against finite differences of refits, and the time to compile them."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import arjax
from bench.timing import show, verdict
from tests.support.compiling import jitted
from tests.support.data import simulate

_STEP = 2e-3
_COMPILE = """
import json, sys, time
import jax, numpy as np
from scipy.signal import lfilter
import arjax

jax.config.update("jax_enable_x64", True)
name, order, field = sys.argv[1:]
rng = np.random.default_rng(0)
X = np.column_stack([np.ones(100), rng.normal(size=(100, 2))])
y = X @ [1, 3, 5] + lfilter([1], [1, -0.8, 0.2], rng.standard_t(5, size=100))
estimate, method = arjax.estimate, arjax.Lq(0.85) if name == "lq" else name
y, X = jax.block_until_ready(jax.device_put((y, X)))
jax.jit(lambda y: y + 1)(y)

def value(y, X):
    return getattr(estimate(y, X, ar=2, method=method), field)[1]

function = {"fit": value, "gradient": jax.grad(value), "Hessian": jax.hessian(value)}[order]
start = time.process_time()
compiled = jax.jit(function).lower(y, X).compile()
seconds, laps = time.process_time() - start, []
for _ in range(51):
    start = time.process_time()
    result = compiled(y, X).block_until_ready()
    laps.append(time.process_time() - start)
print(json.dumps([seconds, np.median(laps), np.linalg.norm(result), arjax.__path__[0]]))
"""


def _logistic(a: jax.Array, sigma2: jax.Array, lean: jax.Array) -> jax.Array:
    return jax.scipy.stats.logistic.logpdf(a, lean, jnp.sqrt(sigma2))


def _with_symmetry(params: arjax.Params, y: jax.Array, X: jax.Array) -> jax.Array:
    e = y - X @ params.beta
    a = e[1:] - params.phi[0] * e[:-1]
    return jnp.column_stack(
        [a * (X[1:, 0] - params.phi[0] * X[:-1, 0]), a * e[:-1], a**2 - params.sigma2, jnp.tanh(a)]
    )


METHODS: dict[str, Callable[[Any], Any]] = {
    "normal": lambda s: arjax.Normal(),
    "t, df": lambda s: arjax.StudentT(4 + s),
    "t, df estimated": lambda s: arjax.StudentT("estimate"),
    "lq, q": lambda s: arjax.Lq(0.85 + s / 10),
    "lq, q chosen": lambda s: arjax.Lq(),
    "exact": lambda s: arjax.Exact(),
    "reml": lambda s: arjax.Reml(),
    "minqe": lambda s: arjax.Minqe(),
    "minqe, two stages, prior": lambda s: arjax.Minqe(stages=2, prior=0.2 + s),
    "minqe, one stage, ols": lambda s: arjax.Minqe(stages=1, prior_sigma2="ols"),
    "el": lambda s: arjax.Empirical(),
    "el, extra moments": lambda s: arjax.Empirical(_with_symmetry),
    "mm, cutoff": lambda s: arjax.MM(4.685 + s),
    "lasso, λ": lambda s: arjax.Normal(penalty="lasso", lam=0.1 + s / 10),
    "robust": lambda s: arjax.Robust(),
    "density, a constant": lambda s: arjax.Density(_logistic, constants={"lean": s}),
}


def errors(make: Callable[[Any], Any]) -> tuple[float, float]:
    """The relative errors of both derivatives, as y, X and a constant move together."""
    Y, X = simulate(1, 2, n=40, beta=(2,), phi=(0.5,), df=3)
    dy, dx = np.random.default_rng(0).normal(size=(2, 40))

    def value(s: Any, y: jax.Array, x: jax.Array) -> tuple[jax.Array, jax.Array]:
        fit = arjax.estimate(y + s * dy, x + s * dx[:, None], method=make(s))
        return (jnp.sum(fit.params.flatten()),) * 2

    def derivatives(s: Any, y: jax.Array, x: jax.Array) -> tuple[jax.Array, ...]:
        (slope, level), (bend, _) = jax.jvp(
            lambda at: jax.grad(value, has_aux=True)(at, y, x), (s,), (1.0,)
        )
        return level, slope, bend

    run = jitted(jax.vmap(derivatives, (None, 0, 0)))
    (low, _, _), (middle, slope, bend), (high, _, _) = (run(s, Y, X) for s in (-_STEP, 0.0, _STEP))
    expected = (high - low) / (2 * _STEP), (high - 2 * middle + low) / _STEP**2
    first, second = (
        np.max(np.abs(a / b - 1)) for a, b in zip((slope, bend), expected, strict=True)
    )
    return float(first), float(second)


def compile_times(
    methods: Sequence[str] = ("normal", "t", "lq", "exact"),
    orders: Sequence[str] = ("fit", "gradient", "Hessian"),
    field: str = "beta",
) -> None:
    """Print the CPU time to trace, lower and compile a slope and its derivatives in y, and to run.

    Each is in a new process with no cache. That imports the arjax on ``PYTHONPATH``, or else the
    installed one, so another version can be measured from here.
    """
    unwanted = ("JAX_COMPILATION_CACHE_DIR", "XLA_FLAGS")
    environment = {name: value for name, value in os.environ.items() if name not in unwanted}
    rows = [["", "compile, s", "run, ms", "norm"]]
    for method in methods:
        for order in orders:
            command = [sys.executable, "-P", "-c", _COMPILE, method, order, field]
            output = subprocess.check_output(command, env=environment)
            seconds, lap, norm, folder = json.loads(output)
            rows.append(
                [f"{method}, {order}", f"{seconds:.1f}", f"{1e3 * lap:.2f}", f"{norm:.10g}"]
            )
    show(f"CPU time of {field}[1], with n = 100, k = 3 and AR(2), from {folder}", rows)


def main(rounds: int) -> None:
    """Print the tables."""
    rows = [["method, constant moved", "first", "second", "within 1e-3"]]
    with jax.enable_x64(True):
        for name, make in METHODS.items():
            first, second = errors(make)
            rows.append(
                [name, f"{first:.0e}", f"{second:.0e}", verdict(first < 1e-3 and second < 1e-3)]
            )
    show("Relative error of reverse-mode derivatives under jit and vmap", rows)
    compile_times()
