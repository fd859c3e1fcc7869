"""Large simulations of the estimators' accuracy, on the Lq paper's design and others."""

from typing import Any

import numpy as np

import arjax
from bench.timing import show, verdict
from tests.support.data import simulate
from tests.support.designs import BETA, lq_case, rmse

SAMPLES, SEED = 4000, 2027
_DESIGNS: dict[str, dict[str, Any]] = {
    "I: clean": {"case": 1},
    "II: 10% of y": {"case": 2},
    "III: 10% of x and y": {"case": 3},
    "20% of y": {"case": 2, "share": 0.2},
    "20% of x and y": {"case": 3, "share": 0.2},
    "30% of y": {"case": 2, "share": 0.3},
    "30% of x and y": {"case": 3, "share": 0.3},
    "a patch of 5 y": {"case": 2, "patch": True},
    "a patch of 5 x and y": {"case": 3, "patch": True},
    "a patch of 10 y": {"case": 2, "share": 0.2, "patch": True},
}
_RIVALS = {
    "normal": arjax.Normal(),
    "t": arjax.StudentT(),
    "lq": arjax.Lq(),
    "mm": arjax.MM(),
    "t, robust start": arjax.StudentT(start="robust"),
    "lq, robust start": arjax.Lq(start="robust"),
    "robust": arjax.Robust(),
}


def _errors(result: Any) -> list[str]:
    usable = ~result.failed
    return [f"{rmse(result.beta[usable], BETA):.3f}", f"{rmse(result.phi[usable, 0], 0.8):.3f}"]


def methods() -> None:
    """Every resistant method in the paper's three cases."""
    data = [lq_case(SEED, SAMPLES, case)[:2] for case in (1, 2, 3)]
    rows = [
        ["", *(f"{case} {name}" for case in ("I", "II", "III") for name in ("β", "φ₁")), "failed"]
    ]
    for name, method in _RIVALS.items():
        results = [arjax.fit_many(Y, X, ar=2, method=method, progress=False) for Y, X in data]
        failed = max(result.failed.mean() for result in results)
        rows.append(
            [name, *(cell for result in results for cell in _errors(result)), f"{failed:.2%}"]
        )
    show(f"RMSE over {SAMPLES:,} samples: n = 50, five regressors, φ = (0.8, -0.2)", rows)

    q, rescaled = (
        arjax.fit_many(unit * data[1][0], data[1][1], ar=2, method="lq").info["q"]
        for unit in (1, 1e-3)
    )
    print(
        f"q='auto' picks the same q in {np.mean(q == rescaled):.1%} of Case II once y is rescaled."
    )


def robust() -> None:
    """The robust fit as the data get worse."""
    rows = [
        ["bad rows", "β RMSE", "φ₁ RMSE", "failed", "good flagged", "bad flagged", "β coverage"]
    ]
    for name, design in _DESIGNS.items():
        Y, X, bad = lq_case(SEED, SAMPLES, **design)
        result = arjax.fit_many(Y, X, ar=2, method="robust", per_row=True, progress=False)
        flagged = result.info["outliers"]
        lower, upper = np.moveaxis(result.conf_int()[:, :5], -1, 0)
        found = f"{flagged[bad].mean():.1%}" if bad.any() else ""
        shares = [f"{result.failed.mean():.2%}", f"{flagged[~bad].mean():.2%}", found]
        rows.append(
            [name, *_errors(result), *shares, f"{np.mean((lower < BETA) & (upper > BETA)):.3f}"]
        )
    show("robust", rows)


def single_precision() -> None:
    """How far float32 estimates lie from float64's, at worst."""
    money = arjax.datasets.money()
    trending = money.expenditure.to_numpy()[None], np.c_[np.ones(20), money.money]
    sets = {"standard batch": (*simulate(0, 20_000), 2), "money": (*trending, 1)}
    rows = [["", *sets, "within 0.01"]]
    for method in ("normal", "t", arjax.Lq(0.8), "exact"):
        gaps = []
        for Y, X, ar in sets.values():
            double, single = (
                arjax.fit_many(
                    Y.astype(dtype), X.astype(dtype), ar=ar, method=method, progress=False
                )
                for dtype in (np.float64, np.float32)
            )
            gaps.append(
                np.max(np.abs(single.params.flatten() - double.params.flatten()) / double.se)
            )
        rows.append(
            [str(method), *(f"{gap:.1e}" for gap in gaps), verdict(all(gap < 0.01 for gap in gaps))]
        )
    show("The largest distance of a float32 estimate from float64's, in standard errors", rows)


def main(rounds: int) -> None:
    """Print the tables."""
    methods()
    robust()
    single_precision()
