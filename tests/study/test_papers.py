"""The printed mean squared errors that should reproduce, within the papers' Monte Carlo error."""

import numpy as np
import pytest

from arjax import study
from notebooks.side_by_side import simulations
from tests.support.data import simulate


def clean_mses(paper, replications, papers_replications, methods):
    changes = {"n": [50, 100], "innovations": "normal", "contamination": "none", "methods": methods}
    summary = study.run(study.read(f"paper-{paper}", replications=replications, **changes)).summary
    rows = simulations(paper, summary, papers_replications)
    return summary, rows.query("measure == 'mse' and parameter != 'sigma'")


@pytest.fixture(scope="module")
def el():
    return clean_mses("el", 100_000, 1000, "normal")


def test_the_t_papers_mse_of_beta():
    _, rows = clean_mses("t", 10_000, 100, ["normal", "t"])
    z = rows.loc[rows["parameter"].str.startswith("beta"), "z"]
    assert len(z) == 12
    assert z.abs().max() < 3


def test_the_el_papers_mses_but_one(el):
    """φ₂'s at n = 50 is printed 15% too low, which is 3.6 of its standard errors."""
    _, rows = el
    assert len(rows) == 10
    assert rows.query("not (n == 50 and parameter == 'phi[2]')")["z"].abs().max() < 3


def test_at_n_50_numpy_agrees_with_us(el):
    def least_squares(A, b):
        return np.linalg.solve(A.mT @ A, A.mT @ b)

    y, X = simulate(0, 20_000, n=50)
    data, beta = np.dstack([X, y]), least_squares(X, y[..., None])
    for _ in range(12):
        e = y[..., None] - X @ beta
        phi = least_squares(np.dstack([e[:, 1:-1], e[:, :-2]]), e[:, 2:])
        filtered = data[:, 2:] - phi[:, :1] * data[:, 1:-1] - phi[:, 1:] * data[:, :-2]
        beta = least_squares(filtered[..., :3], filtered[..., 3:])
    squares = (np.hstack([beta, phi])[..., 0] - [1, 3, 5, 0.8, -0.2]) ** 2
    ours = el[0][:5]
    error = np.hypot(ours["mse_mcse"], squares.std(0) / np.sqrt(len(squares)))
    assert np.abs((ours["mse"] - squares.mean(0)) / error).max() < 4
