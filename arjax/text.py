"""Plain-text output that is safe to print."""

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
