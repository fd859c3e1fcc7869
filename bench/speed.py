"""`fit_many` on the standard batch, beside its peers."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import arjax
from bench import peers
from bench.timing import Timer, race, require, show, timer, verdict
from tests.support import dense, plain
from tests.support.data import simulate

MEMBERS, LAGS = 20_000, (1, 2)
_ALONE = ", one core"

Check = Callable[[np.ndarray, np.ndarray, Any], bool]
"""Whether one member's estimate is right, by an independent implementation."""


class Entry(NamedTuple):
    """A method, its target as a multiple of GLSAR's speed, and how many members it is given."""

    method: Any
    target: int | None
    check: Check
    members: int = MEMBERS


def _agrees(found: Any, theta: np.ndarray, cov: np.ndarray) -> bool:
    se = np.sqrt(np.diag(cov))
    near = np.abs(found.params.flatten() - theta) < 1e-4 * se
    return bool(near.all() and np.allclose(found.se, se, rtol=1e-4))


def _by_hessian(found: Any, theta: np.ndarray, terms: Callable[..., np.ndarray]) -> bool:
    J = plain.scores_and_information(terms, theta, found.se)[1]
    return _agrees(found, theta, np.linalg.inv(J))


def _conditional(**settings: float) -> Check:
    def check(y: np.ndarray, X: np.ndarray, found: Any) -> bool:
        theta = plain.ira(y, X, LAGS, **settings)
        if not settings:
            return _by_hessian(found, theta, lambda at: plain.terms(at, y, X, LAGS))
        cov = plain.leverage_covariance(theta, y, X, LAGS, found.se, **settings)
        return _agrees(found, theta, cov)

    return check


def _dense_maximum(y: np.ndarray, X: np.ndarray, found: Any) -> np.ndarray:
    return dense.maximise(lambda at: dense.loglik(at, y, X, LAGS), found.params.flatten(), found.se)


def _exact(y: np.ndarray, X: np.ndarray, found: Any) -> bool:
    return _by_hessian(found, _dense_maximum(y, X, found), lambda at: dense.terms(at, y, X, LAGS))


def _robust(y: np.ndarray, X: np.ndarray, found: Any) -> bool:
    kept = np.where(arjax.fit(y, X, ar=LAGS, method="robust").outliers, np.nan, y)
    return bool(
        np.all(np.abs(_dense_maximum(kept, X, found) - found.params.flatten()) < 1e-4 * found.se)
    )


def _student(a: jax.Array, sigma2: jax.Array) -> jax.Array:
    return jax.scipy.stats.t.logpdf(a, 3, scale=sigma2**0.5)


ENTRIES = {
    "normal": Entry(arjax.Normal(), 700, _conditional()),
    "t": Entry(arjax.StudentT(3), 300, _conditional(df=3)),
    "lq, q = 0.8": Entry(arjax.Lq(0.8), 250, _conditional(q=0.8)),
    "exact": Entry(arjax.Exact(), 200, _exact),
    "t as a Density": Entry(arjax.Density(_student), None, _conditional(df=3)),
    "robust": Entry(arjax.Robust(), 2, _robust, 2_000),
}


def check(name: str, entry: Entry, result: Any, Y: np.ndarray, X: np.ndarray) -> None:
    """Hold some members against plain NumPy."""
    require(np.all(result.status == 0), f"every {name} fit converges")
    for i in (0, entry.members // 3, entry.members - 1):
        member = jax.tree.map(lambda leaf, i=i: leaf[i], result)
        require(entry.check(Y[i], X[i], member), f"{name} matches NumPy")


def peer_timer(name: str, peer: peers.Peer, normal: Any, Y: np.ndarray, X: np.ndarray) -> Timer:
    """Time a peer, and check each time that it fitted the same model."""
    some = slice(peer.members)

    def run() -> float:
        estimates, seconds = peer.run(Y[some], X[some])
        distance = np.abs(estimates - normal.params.flatten()[some, :-1]) / normal.se[some, :-1]
        require(np.median(distance, axis=0).max() < peer.tolerance, f"{name} agrees with arjax")
        return seconds

    return run


def main(rounds: int) -> None:
    """Print times, ratios and compile times, on every core and on one."""
    Y, X = simulate(seed=0, members=MEMBERS)
    timers: dict[str, Timer] = {}
    first, results = {}, {}
    for name, entry in ENTRIES.items():

        def fit(workers: int | None = None, name: str = name, entry: Entry = entry) -> None:
            some = Y[: entry.members], X[: entry.members]
            results[name] = arjax.fit_many(
                *some, ar=LAGS, method=entry.method, workers=workers, progress=False
            )

        timers[name] = timer(fit, entry.members)
        timers[name + _ALONE] = timer(functools.partial(fit, 1), entry.members)
        first[name] = timers[name]()
        check(name, entry, results[name], Y, X)
    tools = peers.installed()
    timers |= {
        name: peer_timer(name, peer, results["normal"], Y, X) for name, peer in tools.items()
    }
    seconds = race(timers, rounds)

    rows = [["", "µs a fit", *(f"× {name}" for name in tools), "compile, s"]]
    for name in timers:
        row = [name, f"{seconds[name] * 1e6:,.1f}"]
        if name not in tools:
            row += [f"{seconds[tool] / seconds[name]:,.1f}" for tool in tools]
        if name in ENTRIES:
            row.append(f"{(first[name] - seconds[name]) * ENTRIES[name].members:.1f}")
        rows.append(row + [""] * (len(rows[0]) - len(row)))
    show(f"{MEMBERS:,} data sets, n = 100, k = 3, AR(2), with standard errors", rows)
    print("GLSAR runs to convergence: iterative_fit(50, rtol=1e-8). Peers use one core.")
    for name in peers.PEERS.keys() - tools.keys():
        print(f"{name} is not installed.")
    show("Targets", targets(seconds))


def targets(seconds: dict[str, float]) -> list[list[str]]:
    """Each ratio of two times that has a target."""
    wanted = [(name, "GLSAR", entry.target) for name, entry in ENTRIES.items() if entry.target]
    wanted += [("normal", "gretl ar", 10), ("t as a Density", "t", 1 / 1.5)]
    wanted += [(name, name + _ALONE, 1.7) for name in list(ENTRIES)[:4]]
    rows = [["", "against", "times faster", "at least", ""]]
    for name, other, least in wanted:
        if other in seconds:
            ratio = seconds[other] / seconds[name]
            rows.append([name, other, f"{ratio:.2f}", f"{least:.3g}", verdict(ratio >= least)])
    return rows
