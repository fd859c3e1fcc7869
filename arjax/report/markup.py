"""Tables of strings as plain text, Markdown, LaTeX and HTML. In each, a user's name stays text."""

import abc
import html
import math
import re

from arjax.text import align, escape_latex, escape_markdown, printable

Rows = list[list[str]]
"""A header, and then the body."""


class Text(str):
    """A string that a console or a notebook shows as it would be printed."""

    def __repr__(self) -> str:
        return str(self)


def number(value: float, form: str = ".6g") -> str:
    """A formatted number, or nothing for NaN."""
    return "" if math.isnan(value) else format(value, form)


def chance(p: float) -> str:
    """A p value."""
    return "<0.0001" if p < 1e-4 else number(p, ".4f")


def as_text(rows: Rows) -> str:
    """Aligned columns."""
    return "\n".join(align([list(map(printable, row)) for row in rows]))


def as_markdown(rows: Rows) -> str:
    """A pipe table."""
    header, *body = ([escape_markdown(printable(cell)) for cell in row] for row in rows)
    rule = [":--", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def as_latex(rows: Rows, rules: tuple[int, ...] = ()) -> str:
    """A ``tabular`` that needs no package, with a rule above each of the rows in ``rules``."""

    def escape(cell: str) -> str:
        text = escape_latex(printable(cell))
        return re.sub(r"^\{-\}(?=[\d.])", "$-$", text)

    lines = [rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}"]
    for position, row in enumerate(rows):
        lines += [r"\hline"] * (position in (0, 1, *rules))
        lines.append(" & ".join(map(escape, row)) + r" \\")
    return "\n".join([*lines, r"\hline", r"\end{tabular}"])


def as_html(*blocks: Rows | str) -> str:
    """Tables, and text that keeps its lines. The classes keep MathJax off a name's dollar signs."""

    def line(row: list[str], tag: str) -> str:
        first, *rest = (html.escape(printable(cell)) for cell in row)
        cells = "".join(f"<{tag}>{cell}</{tag}>" for cell in rest)
        return f'<tr><th style="text-align: left">{first}</th>{cells}</tr>'

    def render(block: Rows | str) -> str:
        if isinstance(block, str):
            return f"<pre>{html.escape(block)}</pre>"
        body = "\n".join(line(row, "td") for row in block[1:])
        return (
            f"<table>\n<thead>{line(block[0], 'th')}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"
        )

    return "\n".join(
        ['<div class="tex2jax_ignore mathjax_ignore">', *map(render, blocks), "</div>"]
    )


class Document(abc.ABC):
    """Blocks of text and tables, which print as text and show as HTML in a notebook."""

    @abc.abstractmethod
    def _blocks(self) -> list[Rows | str]:
        """The content."""

    def __repr__(self) -> str:
        return join(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(*self._blocks())


def join(blocks: list[Rows | str]) -> Text:
    """Blocks as plain text."""
    return Text("\n\n".join(each if isinstance(each, str) else as_text(each) for each in blocks))
