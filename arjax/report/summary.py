"""The summary of a fit, as blocks of text and tables."""

import math
import textwrap
from collections.abc import Iterable

import numpy as np
import pandas as pd

from arjax.formulas.design import Design
from arjax.infer.covariance import KINDS
from arjax.methods.base import has_raic
from arjax.report.cautions import cautions, remote_note
from arjax.report.events import events_table, has_events
from arjax.report.feedback import caution, lagged_response
from arjax.report.inference import Inference
from arjax.report.markup import Rows, chance, number
from arjax.report.variance import arch_note, spread_equation, variance_facts
from arjax.status import Status
from arjax.text import printable
from arjax.times.labels import show

_WIDTH = 88
_MOST_OUTLIERS = 30


def summarise(
    fit: Inference, table: pd.DataFrame, level: float, interval: str, cov: str, hac_lags: int | None
) -> list[Rows | str]:
    """The summary of a `Fit`."""
    facts = _rows(fit) | variance_facts(fit) | _outcome(fit, cov, hac_lags, interval)
    notes = [] if fit.status == Status.converged else [fit.status.message]
    notes += [*cautions(fit, cov), *remote_note(fit), *_removed(fit._design), *arch_note(fit)]
    if interval != "bootstrap" and _is_short_and_persistent(fit):
        notes.append(
            "The series is short for errors this persistent, so these intervals are likely too "
            'narrow. Prefer conf_int(kind="bootstrap"), or --interval bootstrap.'
        )
    if not fit.status.failed and (lagged := lagged_response(fit._design)):
        notes.append(caution(lagged))
    kind = "Regression" if fit._design.mean is None else "Nonlinear regression"
    errors = str(fit._structure)
    if garch := fit._design.garch:
        errors = f"{errors.replace('independent', 'uncorrelated')} and {garch}"
    blocks: list[Rows | str] = [
        f"{kind} with {errors}, method {fit.method}",
        "\n".join(_equations(fit, fit._design)),
        "\n".join(f"{label:<15} {printable(text)}" for label, text in facts.items()),
        _coefficients(table, level),
        *_outliers(fit),
        *(textwrap.fill(f"Note: {note}", _WIDTH, break_on_hyphens=False) for note in notes),
    ]
    return [block for block in blocks if block]


def _removed(design: Design) -> list[str]:
    if not (names := [*map(repr, design.removed)]):
        return []
    which = "they are" if names[1:] else "it is"
    return [f"Differencing removes {', '.join(names)}, so {which} dropped."]


def _equations(fit: Inference, design: Design) -> list[str]:
    if np.isnan(fit.sigma2):
        return []
    structure, summed = fit._structure, []
    spread = spread_equation(fit)
    level = "v" if spread else "e"
    own = "u" if structure.differences else level
    if structure.differences:
        weights = enumerate(structure.differences.times(np.zeros(0)), 1)
        summed = _equation(
            f"{level}[t]", ((value, f"{level}[t-{lag}]") for lag, value in weights if value), "u[t]"
        )
    errors = [
        (value, f"{series}[t-{lag}]")
        for series, values in zip((own, "a"), structure.polynomials(fit._c), strict=True)
        for lag, value in enumerate(values, 1)
        if value
    ]
    left = f"{printable(design.response)}[t]"
    if design.mean is None:
        values = dict(zip(design.columns, fit.beta, strict=True)) | dict(design.held)
        names = [printable(name) * (name != "Intercept") for name in design.original.regressors]
        known = "".join(f"{names[j]} + " for j in design.offsets)
        products = ((values[j], names[j]) for j in sorted(values) if j not in design.offsets)
        mean = _equation(
            left, products, f"{known}{'events[t] + ' * bool(np.any(fit._effects))}e[t]"
        )
    else:
        whole = f"  {left} = {printable(design.equation)} + e[t]"
        mean = _wrapped(whole)
    last = _equation(f"{own}[t]", errors, "a[t]")
    scale = f"independent, with scale {math.sqrt(fit.sigma2):.5g}"
    if structure.is_timed:
        last = [f"  {own}[t] = {fit.phi[0]:.5g}^Δ {own}[t-Δ] + a[t]"]
        scale += " where Δ = 1"
    if (garch := design.garch) is not None:
        pasts = [f"a[t-{j + 1}]²" for j in range(garch.p)] + [
            f"h[t-{j + 1}]" for j in range(garch.q)
        ]
        last += _equation("h[t]", zip(fit.variance, ["", *pasts], strict=True), "")
        scale = "has the squared scale h[t]"
    return [
        *mean,
        *(_wrapped(f"  e[t] = v[t]{spread}") if spread else []),
        *(line.replace(f" 1 {level}", f" {level}") for line in summed),
        *last,
        f"  a[t] {scale}",
    ]


def _wrapped(line: str) -> list[str]:
    return textwrap.wrap(line, _WIDTH, subsequent_indent=" " * 6, break_on_hyphens=False)


def _equation(left: str, products: Iterable[tuple[float, str]], last: str) -> list[str]:
    terms = [
        f"{'-' if value < 0 else '+'} {abs(value):.5g} {name}".rstrip() for value, name in products
    ]
    first, *rest = (*terms, *[f"+ {last}"] * bool(last))
    lines = [f"  {left} = {first[0].strip('+')}{first[2:]}"]
    for term in rest:
        if len(lines[-1]) + len(term) >= _WIDTH:
            lines.append("     ")
        lines[-1] += f" {term}"
    return lines


def _rows(fit: Inference) -> dict[str, str]:
    design, line = fit._design, fit._design.timeline
    missing = int((np.isnan(design.y) | np.isnan(design.X).any(axis=1)).sum())
    rest = "without earlier rows to lag" if fit.method.traits.conditional else "set aside"
    unused = {"missing": missing, rest: fit.n - missing - fit.rows}
    if fit._structure.differences and not fit.method.traits.conditional:
        aside = int(fit._set_aside().sum())
        unused |= {rest: aside, "to start the differences": unused[rest] - aside}
    reasons = ", ".join(f"{count} {reason}" for reason, count in unused.items() if count)
    facts = {"Rows used": f"{fit.rows} of {fit.n}" + (f" ({reasons})" if reasons else "")}
    if line and (time := line.time):
        first, last = (
            show(time.labels.given.iloc[row])
            for row in (time.labels.values.argmin(), time.labels.values.argmax())
        )
        gaps = f", {line.gaps} absent" if line.gaps else ""
        facts["Time"] = f"{time.name}: {first} to {last}, {time.reading}{gaps}"
    if line and line.panels is not None:
        sizes = np.bincount(line.locate()[0])
        span = " to ".join(map(str, dict.fromkeys((sizes.min(), sizes.max()))))
        facts["Panels"] = f"{len(sizes)} by {', '.join(line.panels.names)}, of {span} rows"
    if fixed := design.fixed:
        facts["Fixed"] = ", ".join(f"{name} = {value:.12g}" for name, value in fixed.items())
    return facts | (fit._choice.facts if fit._choice else {})


def _outcome(fit: Inference, cov: str, hac_lags: int | None, interval: str) -> dict[str, str]:
    bandwidth = "" if hac_lags is None else f", {hac_lags} lags"
    facts = {"Covariance": f"{cov} ({KINDS[cov]}{bandwidth})"}
    if interval != "wald":
        facts["Intervals"] = f"{interval} (the standard errors and t tests are Wald's)"
    facts["Status"] = f"{fit.status} after {fit.steps} step{'s' * (fit.steps != 1)}"
    if not math.isnan(fit.loglik):
        facts["Log-likelihood"] = f"{fit.loglik:.3f}   AIC {fit.aic:.3f}   BIC {fit.bic:.3f}"
        if fit._structure.differences or fit.seasonal_order[-1]:
            facts["Log-likelihood"] += f"   AICc {fit.aicc:.3f}"
    elif not math.isnan(fit.objective):
        criterion = f"   RAIC {fit.raic:.6g}" if has_raic(fit.method) else ""
        facts["Objective"] = f"{fit.objective:.6g}{criterion}"
    if shares := [
        f"{value:.4f} {name.replace('_', '-')}" for name, value in fit.r2.dropna().items()
    ]:
        facts["R-squared"] = "   ".join(shares)
    return facts if fit.status.failed else facts | fit.method.facts(fit.estimate.info)


def _is_short_and_persistent(fit: Inference) -> bool:
    """Whether the rows say less about a mean level than 30 independent ones would."""
    phi, theta = fit._structure.polynomials(fit._c)
    rho = 1 - (1 - phi.sum()) / max(1 + theta.sum(), 1e-6)  # The AR(1) of the same long-run gain.
    if fit._structure.is_timed:
        rho = fit._correlations().mean()
    usable = fit.status in (Status.converged, Status.boundary)
    return bool(usable and rho > 0.3 and fit.rows * (1 - rho) / (1 + rho) < 30)


def _coefficients(table: pd.DataFrame, level: float) -> Rows:
    tail = (1 - level) / 2
    rows = [["", "estimate", "std. error", "t", "P>|t|", f"[{tail:.4g}", f"{1 - tail:.4g}]"]]
    columns = table[["estimate", "se", "t", "p_value", "lower", "upper"]]
    for name, value, se, t, p, *limits in columns.itertuples():
        test = [number(t, ".2f" if abs(t) < 1e6 else ".3g"), chance(p)]
        rows.append([name, number(value), number(se), *test, *map(number, limits)])
    return rows


def _outliers(fit: Inference) -> list[Rows | str]:
    """The rows that the method itself set aside."""
    if "outliers" not in fit._per_row or fit.status.failed:
        return []
    if has_events(fit):
        return _events(events_table(fit))
    table = fit.outlier_table
    if table.empty:
        return ["No row is an outlier."]
    rows = [[f"Outliers, by {', '.join(map(str, table.index.names))}", "observed", "expected"]]
    for label, *values in table.head(_MOST_OUTLIERS).itertuples():
        rows.append([show(label), *map(number, values)])
    more = len(table) - _MOST_OUTLIERS
    return [rows, f"{more} more are in outlier_table and --json."] if more > 0 else [rows]


def _events(table: pd.DataFrame) -> list[Rows | str]:
    """Records give way to the other kinds, if there are too many to list."""
    if table.empty:
        return ["No event was found."]
    is_record = table["kind"] == "record"
    shown = table[~is_record | (is_record.cumsum() <= _MOST_OUTLIERS)]
    rows = [["Events", "kind", "size", "std. error"]]
    for *labels, kind, size, se in shown.drop(columns="row").itertuples(index=False):
        rows.append([printable(show(tuple(labels[::-1]))), kind, number(size), number(se)])
    more = [f"{len(table) - len(shown)} more are in events and --json."] * (len(shown) < len(table))
    return [rows, *more, "The standard errors take each event's time and kind as known."]
