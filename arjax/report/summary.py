"""A fit as plain text."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd

from arjax.infer.covariance import KINDS
from arjax.model.status import Status
from arjax.tables.design import Design
from arjax.text import align, printable

_WIDTH = 88


class Text(str):
    """A string that a console or a notebook shows as it would be printed."""

    def __repr__(self) -> str:
        return str(self)


def summarise(
    fit: Any, design: Design, table: pd.DataFrame, level: float, cov: str, hac_lags: int | None
) -> Text:
    """The summary of a `Fit`."""
    blocks = [
        [f"Regression with {_errors(fit.lags)}, method {fit.method}"],
        _equations(fit, design),
        _facts(fit, design, cov, hac_lags),
        _coefficients(table, level),
    ]
    if fit.status != Status.converged:
        blocks.append(textwrap.wrap(f"Note: {fit.status.message}", _WIDTH))
    return Text("\n\n".join("\n".join(block) for block in blocks if block))


def number(value: float, form: str = ".6g") -> str:
    """A formatted number, or nothing for NaN."""
    return "" if math.isnan(value) else format(value, form)


def _errors(lags: tuple[int, ...]) -> str:
    if not lags:
        return "independent errors"
    if len(lags) == lags[-1]:
        return f"AR({len(lags)}) errors"
    return f"AR errors at lag{'s' * (len(lags) > 1)} {', '.join(map(str, lags))}"


def _equations(fit: Any, design: Design) -> list[str]:
    if np.isnan(fit.sigma2):
        return []
    names = ["" if name == "Intercept" else printable(name) for name in design.regressors]
    lagged = [f"e[t-{lag}]" for lag in fit.lags]
    return [
        *_equation(f"{printable(design.response)}[t]", fit.beta, names, "e[t]"),
        *_equation("e[t]", fit.phi, lagged, "a[t]"),
        f"  a[t] independent, with scale {math.sqrt(fit.sigma2):.5g}",
    ]


def _equation(left: str, values: np.ndarray, names: list[str], last: str) -> list[str]:
    terms = [
        f"{'-' if value < 0 else '+'} {abs(value):.5g} {name}".rstrip()
        for value, name in zip(values, names, strict=True)
    ]
    first, *rest = (*terms, f"+ {last}")
    lines = [f"  {left} = {first[0].strip('+')}{first[2:]}"]
    for term in rest:
        if len(lines[-1]) + len(term) >= _WIDTH:
            lines.append("     ")
        lines[-1] += f" {term}"
    return lines


def _facts(fit: Any, design: Design, cov: str, hac_lags: int | None) -> list[str]:
    missing = int((np.isnan(design.y) | np.isnan(design.X).any(axis=1)).sum())
    unused = {"missing": missing, "without earlier rows to lag": fit.n - missing - fit.rows}
    reasons = ", ".join(f"{count} {reason}" for reason, count in unused.items() if count)
    facts = {
        "Rows used": f"{fit.rows} of {fit.n}" + (f" ({reasons})" if reasons else ""),
        "Covariance": f"{cov} ({KINDS[cov]}" + (")" if hac_lags is None else f", {hac_lags} lags)"),
        "Status": f"{fit.status} after {fit.steps} step{'s' * (fit.steps != 1)}",
    }
    if not math.isnan(fit.loglik):
        facts["Log-likelihood"] = f"{fit.loglik:.3f}   AIC {fit.aic:.3f}   BIC {fit.bic:.3f}"
    elif not math.isnan(fit.objective):
        criterion = "" if math.isnan(fit.raic) else f"   RAIC {fit.raic:.6g}"
        facts["Objective"] = f"{fit.objective:.6g}{criterion}"
    if not fit.status.failed:
        facts |= fit.method.facts(fit.estimate.info)
    return [f"{label:<16}{text}" for label, text in facts.items()]


def _coefficients(table: pd.DataFrame, level: float) -> list[str]:
    tail = (1 - level) / 2
    rows = [["", "estimate", "std. error", "t", "P>|t|", f"[{tail:.4g}", f"{1 - tail:.4g}]"]]
    for name, (value, se, t, p, lower, upper) in zip(table.index, table.to_numpy(), strict=True):
        chance = "<0.0001" if p < 1e-4 else number(p, ".4f")
        test = [number(t, ".2f" if abs(t) < 1e6 else ".3g"), chance]
        rows.append(
            [printable(name), number(value), number(se), *test, *map(number, (lower, upper))]
        )
    return align(rows)
