"""Other tools' fits of AR(2) errors. Each returns (β, φ) per member and the seconds per fit."""

import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import statsmodels.api as sm

Outcome = tuple[np.ndarray, float]


class Peer(NamedTuple):
    """A tool, how many members it is given, and how close to ``normal`` it must come."""

    run: Callable[[np.ndarray, np.ndarray], Outcome]
    members: int
    tolerance: float
    """The median distance allowed, in standard errors. Only some maximise the same objective."""
    program: str | None = None


def glsar(Y: np.ndarray, X: np.ndarray) -> Outcome:
    """Run to convergence, as arjax is. Its default of three steps takes about half as long."""
    start, estimates = time.perf_counter(), []
    for y, x in zip(Y, X, strict=True):
        model = sm.GLSAR(y, x, rho=2)
        result = model.iterative_fit(50, rtol=1e-8)
        result.bse  # noqa: B018
        estimates.append((result.params, model.rho))
    seconds = time.perf_counter() - start
    return np.array([np.concatenate(pair) for pair in estimates]), seconds / len(Y)


def sarimax(Y: np.ndarray, X: np.ndarray) -> Outcome:
    """Exact maximum likelihood."""
    start, estimates = time.perf_counter(), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for y, x in zip(Y, X, strict=True):
            result = sm.tsa.SARIMAX(y, x, order=(2, 0, 0)).fit(disp=False)
            result.bse  # noqa: B018
            estimates.append(result.params[:-1])
    return np.array(estimates), (time.perf_counter() - start) / len(Y)


_R = """
data <- as.matrix(read.table("data.txt")); n <- {n}
fit <- function(i) {{
  rows <- data[(i - 1) * n + 1:n, ]
  model <- arima(rows[, 1], c(2, 0, 0), xreg = rows[, -1], include.mean = FALSE, method = "CSS")
  se <- sqrt(diag(model$var.coef))
  c(coef(model)[-(1:2)], coef(model)[1:2])
}}
invisible(fit(1))
seconds <- system.time(estimates <- sapply(1:{members}, fit))[["elapsed"]]
cat(seconds, estimates, file = "out.txt")
"""

_GRETL = """
set verbose off
set workdir "{folder}"
nulldata {n}
setobs 1 1 --time-series
matrix all = mread("data.mat")
matrix estimates = zeros({members}, 5)
scalar seconds = 0
loop i = 1..{members} --quiet
    matrix block = all[(i - 1) * {n} + 1 : i * {n}, ]
    series y = block[, 1]
    series a = block[, 2]
    series b = block[, 3]
    series c = block[, 4]
    set stopwatch
    ar 1 2 ; y a b c --quiet
    matrix se = $stderr
    seconds += $stopwatch
    estimates[i, ] = $coeff' ~ vec($rho)'
endloop
outfile "out.txt" --quiet
    printf "%.12g\\n%20.12g", seconds, estimates
end outfile
"""


def _script(command: list[str], text: str) -> Callable[[np.ndarray, np.ndarray], Outcome]:
    """A peer that runs in its own process, and times its own fits without its start-up."""

    def run(Y: np.ndarray, X: np.ndarray) -> Outcome:
        table = np.column_stack([Y.ravel(), X.reshape(Y.size, -1)])
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            np.savetxt(folder / "data.txt", table)
            np.savetxt(folder / "data.mat", table, header="{} {}".format(*table.shape), comments="")
            (folder / "script").write_text(
                text.format(members=len(Y), n=Y.shape[1], folder=folder.as_posix())
            )
            subprocess.run([*command, "script"], cwd=folder, check=True, capture_output=True)
            seconds, *estimates = map(float, (folder / "out.txt").read_text().split())
        return np.reshape(estimates, (len(Y), -1)), seconds / len(Y)

    return run


PEERS = {
    "GLSAR": Peer(glsar, 200, 0.3),
    "SARIMAX": Peer(sarimax, 10, 0.3),
    "R arima": Peer(_script(["Rscript"], _R), 100, 0.01, "Rscript"),
    "gretl ar": Peer(_script(["gretlcli", "-b"], _GRETL), 1000, 0.05, "gretlcli"),
}


def installed() -> dict[str, Peer]:
    """The peers that this machine has."""
    return {
        name: peer for name, peer in PEERS.items() if not peer.program or shutil.which(peer.program)
    }
