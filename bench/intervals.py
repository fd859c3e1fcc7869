"""The coverage and length of default intervals, beside `exact`'s on the same data."""

import itertools
from typing import NamedTuple

import arjax
from bench.timing import show, verdict
from tests.support.designs import REGRESSORS, coverage, interval_case

SAMPLES, SEED = 2000, 2027
_METHODS = ("t", "lq", "mm", "el", "robust")
_SHORTFALL = {"normal": 0.03 + 0.01, "t(3)": 0.05 + 0.01}
"""How far coverage may fall below `exact`'s, with an allowance for Monte Carlo error."""
_LONGEST, _LEAST_UNEVEN = 1.4, 0.89


class _Outcome(NamedTuple):
    covered: float
    gap: float
    length: float
    """The median, over `exact`'s."""
    phi_gap: float


def _cell(number: int, regressor: str, phi: float, n: int, kind: str) -> dict[str, _Outcome]:
    Y, X = interval_case([SEED, number], SAMPLES, regressor, phi, n, kind)
    k, found = X.shape[-1], {}
    for method in ("exact", *_METHODS):
        result = arjax.fit_many(Y, X, method=method, progress=False)
        found[method] = *coverage(result, k - 1), coverage(result, k, phi)[0]
    covered, length, of_phi = found["exact"]
    return {
        method: _Outcome(own[0], own[0] - covered, own[1] / length, own[2] - of_phi)
        for method, own in found.items()
    }


def _is_met(kind: str, cell: dict[str, _Outcome]) -> bool:
    if kind == "uneven":
        return cell["t"].covered >= _LEAST_UNEVEN
    return all(own.gap >= -_SHORTFALL[kind] and own.length <= _LONGEST for own in cell.values())


def main(rounds: int) -> None:
    """Print every cell, and each method's worst."""
    designs = [
        (regressor, phi, n, kind)
        for kind, regressor, phi, n in itertools.product(
            (*_SHORTFALL, "uneven"), REGRESSORS, (0, 0.5, 0.9), (60, 200)
        )
        if kind != "uneven" or regressor == "ordinary"
    ]
    cells = {design: _cell(number, *design) for number, design in enumerate(designs)}
    rows = [["regressor", "φ", "n", "innovations", "exact", *_METHODS, ""]]
    for design, cell in cells.items():
        own = (f"{cell[method].covered:.3f} ({cell[method].length:.2f})" for method in _METHODS)
        met = verdict(_is_met(design[3], cell))
        rows.append([*map(str, design), f"{cell['exact'].covered:.3f}", *own, met])
    show(f"95% intervals over {SAMPLES:,} samples: coverage (median length over exact's)", rows)

    def worst(method: str, field: str, *kinds: str) -> str:
        values = {at: getattr(cells[at][method], field) for at in cells if at[3] in kinds}
        at = (max if field == "length" else min)(values, key=values.__getitem__)
        return f"{values[at]:.3f} ({', '.join(map(str, at[:3]))})"

    rows = [["", "less exact's: normal", "t(3)", "length", "φ's, less exact's", "uneven"]]
    for method in _METHODS:
        gaps = (worst(method, "gap", kind) for kind in _SHORTFALL)
        others = (worst(method, field, *_SHORTFALL) for field in ("length", "phi_gap"))
        rows.append([method, *gaps, *others, worst(method, "covered", "uneven")])
    show("The worst cells", rows)
