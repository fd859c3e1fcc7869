"""A summary as CSV, Markdown and LaTeX, in each of which a label stays text."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from arjax.errors import InputError
from arjax.study.entries import brief, hint
from arjax.study.factors import factors_in
from arjax.study.summary import MEASURES
from arjax.text import escape_csv, escape_latex, escape_markdown, printable

DEFAULT_MEASURES = ("mean", "bias", "rmse", "coverage", "interval_length")


def scenarios(summary: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows for each combination of the factors other than n, with a title."""
    names = factors_in(summary)[1:]
    for labels, rows in summary.groupby(names, sort=False):
        pairs = zip(names, labels, strict=True)
        yield "; ".join(f"{name} = {printable(brief(label))}" for name, label in pairs), rows


def to_csv(summary: pd.DataFrame) -> str:
    """Full precision. Text that a spreadsheet would run as a formula gains an apostrophe."""
    texts = [name for name in summary if not pd.api.types.is_numeric_dtype(summary[name])]
    defused = summary.assign(**{name: summary[name].map(escape_csv) for name in texts})
    return defused.to_csv(index=False, lineterminator="\n")


def to_markdown(summary: pd.DataFrame, measures: Sequence[str] = DEFAULT_MEASURES) -> str:
    """A table for each scenario, with Monte Carlo standard errors in brackets."""
    blocks = []
    for title, rows in scenarios(summary):
        head, *body = _cells(rows, measures, escape_markdown, escape_markdown, str)
        rule = ["--:", ":--", ":--", *["--:"] * (len(head) - 3)]
        lines = (f"| {' | '.join(row)} |" for row in (head, rule, *body))
        blocks.append("\n".join([f"### {escape_markdown(title)}", "", *lines, ""]))
    return "\n".join(blocks)


def to_latex(summary: pd.DataFrame, measures: Sequence[str] = DEFAULT_MEASURES) -> str:
    """The same tables, for the ``longtable`` and ``booktabs`` packages."""

    def symbol(name: str) -> str:
        if match := re.fullmatch(r"(beta|phi|theta)\[(\d+)\]", name):
            return f"$\\{match[1]}_{{{match[2]}}}$"
        return {"sigma2": r"$\sigma^2$", "sigma": r"$\sigma$"}.get(name, escape_latex(name))

    def numeral(text: str) -> str:
        text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text).replace("inf", r"\infty")
        return f"${text}$"

    lines = [r"% Needs \usepackage{booktabs, longtable}"]
    for title, rows in scenarios(summary):
        head, *body = _cells(rows, measures, escape_latex, symbol, numeral)
        lines += [
            r"\begin{longtable}{rll" + "r" * (len(head) - 3) + "}",
            rf"\caption{{{escape_latex(title)}}} \\",
            r"\toprule",
            " & ".join(head) + r" \\",
            r"\midrule",
            r"\endhead",
            *(" & ".join(row) + r" \\" for row in body),
            r"\bottomrule",
            r"\end{longtable}",
            "",
        ]
    return "\n".join(lines)


def _cells(
    rows: pd.DataFrame,
    measures: Sequence[str],
    text: Callable[[str], str],
    symbol: Callable[[str], str],
    numeral: Callable[[str], str],
) -> Iterator[list[str]]:
    """The heading and then each row."""
    measures = [measures] if isinstance(measures, str) else measures
    for name in measures:
        if name not in MEASURES:
            raise InputError(f"There is no measure {name!r}.{hint(name, MEASURES)}")

    def measure(row: dict[str, Any], name: str) -> str:
        value, error = row[name], row[f"{name}_mcse"]
        if math.isnan(value):
            return ""
        if not (math.isfinite(value) and 0 < error < math.inf):
            return numeral(f"{value:.4g}")
        return "{} ({})".format(*map(numeral, _to_precision(value, error)))

    yield [
        text(name.replace("_", " "))
        for name in ("n", "method", "parameter", "true", *measures, "failed")
    ]
    for row in rows.to_dict("records"):
        true = "" if math.isnan(row["true"]) else numeral(f"{row['true']:g}")
        start = [str(row["n"]), text(printable(row["method"])), symbol(row["parameter"]), true]
        yield [*start, *(measure(row, name) for name in measures), str(row["failed"])]


def _to_precision(value: float, error: float) -> tuple[str, str]:
    """A value and its error, to the error's second digit."""
    places = 1 - math.floor(math.log10(error))
    if places > 8 or max(abs(value), error) >= 1e6:
        return f"{value:.4g}", f"{error:.1e}"
    return f"{value:z.{max(places, 0)}f}", f"{error:.{max(places, 0)}f}"
