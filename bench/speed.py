"""`fit_many` on the standard batch, beside its peers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import arjax
from bench import peers
from bench.timing import Timer, race, require, show, timer, verdict
from tests.support import plain
from tests.support.data import simulate

MEMBERS, LAGS = 20_000, (1, 2)
_CHECKED = (0, 7_777, MEMBERS - 1)

Reference = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, Callable[..., np.ndarray]]]


class Entry(NamedTuple):
    """A method, its target as a multiple of GLSAR's speed, and an independent implementation."""

    method: Any
    target: int
    reference: Reference


def _conditional(**settings: float) -> Reference:
    def reference(y: np.ndarray, X: np.ndarray) -> tuple[np.ndarray, Callable[..., np.ndarray]]:
        theta = plain.ira(y, X, LAGS, **settings)
        return theta, lambda at: plain.terms(at, y, X, LAGS, **settings)

    return reference


ENTRIES = {
    "normal": Entry(arjax.Normal(), 300, _conditional()),
    "t": Entry(arjax.StudentT(3), 150, _conditional(df=3)),
    "lq, q = 0.8": Entry(arjax.Lq(0.8), 120, _conditional(q=0.8)),
}


def check(name: str, entry: Entry, result: Any, Y: np.ndarray, X: np.ndarray) -> None:
    """Hold some members' estimates and standard errors against plain NumPy."""
    require(np.all(result.status == 0), f"every {name} fit converges")
    for i in _CHECKED:
        theta, terms = entry.reference(Y[i], X[i])
        distance = np.abs(result.params.flatten()[i] - theta) / result.se[i]
        require(distance.max() < 1e-4, f"{name} estimates match NumPy's")
        U, J = plain.scores_and_information(terms, theta, result.se[i])
        bread = np.linalg.inv(J)
        cov = bread if entry.method.default_cov == "hessian" else bread @ U.T @ U @ bread
        se = np.sqrt(np.diag(cov))
        require(np.allclose(result.se[i], se, rtol=1e-4), f"{name} standard errors match NumPy's")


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
    """Print times, ratios and compile times."""
    Y, X = simulate(seed=0, members=MEMBERS)
    timers: dict[str, Timer] = {}
    first, results = {}, {}
    for name, entry in ENTRIES.items():

        def fit(name: str = name, method: Any = entry.method) -> None:
            results[name] = arjax.fit_many(Y, X, ar=LAGS, method=method, progress=False)

        timers[name] = timer(fit, MEMBERS)
        first[name] = timers[name]()
        check(name, entry, results[name], Y, X)
    tools = peers.installed()
    timers |= {
        name: peer_timer(name, peer, results["normal"], Y, X) for name, peer in tools.items()
    }
    seconds = race(timers, rounds)

    rows = [["", "µs a fit", *(f"× {name}" for name in tools), "compile, s", "target × GLSAR", ""]]
    for name, entry in ENTRIES.items():
        ratios = [f"{seconds[tool] / seconds[name]:,.0f}" for tool in tools]
        compiling = (first[name] - seconds[name]) * MEMBERS
        met = verdict(seconds["GLSAR"] / seconds[name] >= entry.target)
        rows.append(
            [
                name,
                f"{seconds[name] * 1e6:.1f}",
                *ratios,
                f"{compiling:.1f}",
                str(entry.target),
                met,
            ]
        )
    rows += [[tool, f"{seconds[tool] * 1e6:,.0f}", *[""] * (len(tools) + 3)] for tool in tools]
    show(f"{MEMBERS:,} data sets, n = 100, k = 3, AR(2), with standard errors", rows)
    print("GLSAR runs to convergence: iterative_fit(50, rtol=1e-8). Peers use one core.")
    for name in peers.PEERS.keys() - tools.keys():
        print(f"{name} is not installed.")
