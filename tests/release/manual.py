"""The examples in the README and docs/, and running them."""

import ast
import contextlib
import functools
import io
import re
import tempfile
from pathlib import Path

import pytest
from matplotlib import pyplot

import arjax

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    """The fenced blocks whose language matches. Blank lines keep the page's line numbers."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, match.start(2)) + match[2]
        for match in re.finditer(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
        if re.fullmatch(language, match[1])
    ]


@functools.cache
def run(page):
    """Run a page's Python as one script, and return the fits that it gave names to.

    An expression with only a literal for its comment must have that value, to the digits shown.
    """
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        try:
            return _run(page)
        finally:
            pyplot.close("all")


def _run(page):
    namespace, fits = {"__name__": "example"}, {}
    for source in blocks(page, "python"):
        for statement in ast.parse(source).body:
            if isinstance(statement, ast.Expr):
                value = eval(compile(ast.Expression(statement.value), page, "eval"), namespace)
                _check(value, source.splitlines()[statement.end_lineno - 1].partition("  # ")[2])
            else:
                exec(compile(ast.Module([statement], []), page, "exec"), namespace)
            fits |= {id(each): each for each in namespace.values() if isinstance(each, arjax.Fit)}
    return list(fits.values())


def _check(value, comment):
    try:
        expected = ast.literal_eval(comment)
    except (SyntaxError, ValueError):
        return
    if isinstance(expected, float):
        expected = pytest.approx(expected, abs=0.5 * 10 ** -len(comment.partition(".")[2]))
    assert value == expected, f"The manual says {comment}, but the value is {value!r}."
