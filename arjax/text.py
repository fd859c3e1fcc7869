"""Plain-text output that is safe to print."""

import re

from rich.cells import cell_len


def printable(name: str) -> str:
    """A user's text with its control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)


def align(rows: list[list[str]]) -> list[str]:
    """Lay out a table with its first column on the left and the others on the right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def line(row: list[str]) -> str:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        rest = (pad + cell for pad, cell in zip(pads[1:], row[1:], strict=True))
        return "  ".join([row[0] + pads[0], *rest]).rstrip()

    return [line(row) for row in rows]


_LATEX_WORDS = ("backslash", "asciitilde", "asciicircum", "less", "greater", "bar", "quotedbl")
_LATEX = {
    **{mark: f"\\text{word}{{}}" for mark, word in zip('\\~^<>|"', _LATEX_WORDS, strict=True)},
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    # Braces stop ligatures, and stop a bracket or a star from being read as an argument of \\.
    **{mark: f"{{{mark}}}" for mark in "[]*-`'"},
}


def escape_latex(text: str) -> str:
    """Text that LaTeX prints as it is."""
    return "".join(_LATEX.get(mark, mark) for mark in text)


def escape_markdown(text: str) -> str:
    """Text that Markdown shows as it is, with no emphasis, link, HTML or mathematics."""
    return re.sub(r"[\\`*_\[\]<>|&$~!#@{}^]|:(?=\S)|(?<=www)\.", r"\\\g<0>", text)


def escape_csv(text: str) -> str:
    """Text that a spreadsheet will not run as a formula, even if it splits at semicolons."""
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])", r"\1'", text)
