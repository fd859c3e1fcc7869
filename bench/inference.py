"""The speed of the empirical likelihood, of a bootstrap interval and of a single fit."""

import warnings

import jax
import numpy as np
import statsmodels.api as sm
from statsmodels.emplike.descriptive import DescStat

import arjax
from bench import peers
from bench.timing import race, require, show, timer, verdict
from tests.support.data import simulate


def empirical(rounds: int) -> list[str]:
    """A vmapped statistic, moments included, against emplike on moments that are ready."""
    Y, X = simulate(0, 4096)
    truth = arjax.Params(np.array([1.0, 3, 5]), np.array([0.8, -0.2]), 1.0)
    with jax.enable_x64(True):
        ours = jax.jit(jax.vmap(lambda y, x: arjax.el_statistic(truth, y, x)))
        moments = np.asarray(jax.vmap(lambda y, x: arjax.el_moments(truth, y, x))(Y[:100], X[:100]))

        def emplike() -> list[float]:
            return [DescStat(g[2:]).mv_test_mean(np.zeros(6))[0] for g in moments]

        require(np.allclose(ours(Y, X)[:100], emplike(), rtol=1e-5), "el_statistic is emplike's")
        timers = {
            "ours": timer(lambda: np.asarray(ours(Y, X)), len(Y)),
            "peer": timer(emplike, 100),
        }
        return _row("el_statistic under vmap", "emplike", race(timers, rounds), 30)


def bootstrap(rounds: int) -> list[str]:
    """The default interval for reml with a trend at n = 50, against ten fits of the same model."""
    Y, X = simulate(0, 10, n=50, beta=(1, 0.1), phi=(0.8,), fixed=2)

    def ours() -> None:
        for y in Y:
            limits = arjax.fit(y, X[0], method="reml").conf_int(kind="bootstrap")
            require(np.isfinite(limits.iloc[1]).all(), "the interval is finite")

    def sarimax() -> list[np.ndarray]:
        return [sm.tsa.SARIMAX(y, X[0], order=(1, 0, 0)).fit(disp=False).bse for y in Y]

    ours(), ours()  # The second passes the count at which `fit` takes itself to be in a loop.
    return _row(
        "a bootstrap interval",
        "ten SARIMAX fits",
        race({"ours": timer(ours, 10), "peer": timer(sarimax)}, rounds),
        1,
    )


def single(rounds: int) -> list[str]:
    """`fit` on arrays, again and again."""
    Y, X = simulate(0, 200)

    def ours() -> list[np.ndarray]:
        return [arjax.fit(y, x, ar=2).estimate.se for y, x in zip(Y, X, strict=True)]

    require(np.allclose(ours(), arjax.fit_many(Y, X, ar=2).se), "fit agrees with fit_many")
    timers = {"ours": timer(ours, len(Y)), "peer": lambda: peers.glsar(Y, X)[1]}
    return _row("one fit, n = 100", "GLSAR", race(timers, rounds), 3)


def _row(name: str, peer: str, seconds: dict[str, float], target: int) -> list[str]:
    ratio = seconds["peer"] / seconds["ours"]
    times = (f"{seconds[side] * 1e6:,.0f}" for side in ("ours", "peer"))
    return [name, peer, *times, f"{ratio:.1f}", str(target), verdict(ratio >= target)]


def main(rounds: int) -> None:
    """Print the table."""
    warnings.simplefilter("ignore")
    rows = [["", "peer", "µs", "peer's µs", "ratio", "target", ""]]
    show("Other calls", rows + [part(rounds) for part in (empirical, bootstrap, single)])
