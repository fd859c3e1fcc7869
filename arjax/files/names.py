"""The names on a line, and whether they belong to the columns below.

Spaces divide the words of any sentence, so their number may match the columns by chance.
"""

import itertools
import re

from arjax.files.cells import Kind, kind_of
from arjax.files.grid import Grid
from arjax.files.shape import Shape, is_comment

_TIME_WORDS = re.compile(
    r"t|(?:obs|ref|start|end)?(?:date|time)+(?:stamp)?|(?:year|month|quarter|week|day|period)+s?"
    r"|yr|yy+[mdq]*|qtr|epoch|m?jd|when|datum|jahr|zeit|monat|ann[eéo]e?|a[nñ]o|fecha|periodo"
    r"|jaar|år|rok|yıl|tarih|год|дата|年.?|日付|日期"
)
_JOINING_WORDS = {"of", "the", "and", "for", "with", "are"}
_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[]\S*[)\]](?!\S))?')  # A unit goes with the name before it.


def names_a_time(name: str) -> bool:
    """Whether a name is one that a column of times would have."""
    return any(map(_TIME_WORDS.fullmatch, re.findall(r"[^\W\d_]+", name.casefold())))


def is_prose(words: list[str]) -> bool:
    """Whether the words of a line make a sentence rather than a list."""
    return bool(_JOINING_WORDS.intersection(words[1:-1]))


def names_in(grid: Grid, position: int, shape: Shape) -> list[str]:
    """The names in a row, without the mark of a comment."""
    row = grid.row(position) + [""] * (grid.widths[position] - grid.extents[position])
    names = [" ".join(name.split()) for name in row]
    if is_comment(names):
        names = _uncomment(names, shape, grid.delimiter)
    if grid.delimiter == " " and len(names) == shape.width + 1 and names[0].endswith(":"):
        names = names[1:]
    if grid.delimiter == " " and len(names) > shape.width:
        names = [each[0] for each in _spaced(grid.text(position), shape.width)] or names
    if grid.delimiter == " " and all(name.endswith(",") for name in names[:-1]):
        names = [name.removesuffix(",") for name in names]
    return names


def _uncomment(row: list[str], shape: Shape, delimiter: str | None) -> list[str]:
    """A lone ``#`` may be a name itself, but among spaces only that of a counter."""
    if row[0].strip("#"):
        return [row[0].lstrip("# "), *row[1:]]
    may_be_name = delimiter != " " or (shape.clock == 0 and not shape.is_dated)
    return row if may_be_name and len(row) <= shape.width else row[1:]


def _spaced(line: str, count: int) -> list[re.Match[str]]:
    """The line as so many names, divided by any space or else by the wider ones."""
    line = re.sub(r"^\s*#+", lambda mark: " " * len(mark[0]), line)
    line = line.replace("\t", " \t").expandtabs()
    splits = (list(pattern.finditer(line)) for pattern in (_WORD, _PHRASE))
    return next((names for names in splits if len(names) == count), [])


def names_the_columns(grid: Grid, comment: int, first: int, shape: Shape) -> bool:
    """Whether a comment is a header, by its words and by where they stand over the first row."""
    names = names_in(grid, comment, shape)
    if not shape.needed <= len(names) <= shape.width or shape.values(names) > len(names) / 2:
        return False
    if grid.delimiter == " ":
        if is_prose(names) or any(_is_no_name(name) for name in names):
            return False
        words = _spaced(grid.text(comment), len(names))
        cells = _spaced(grid.text(first), int(grid.widths[first]))
        gaps = {min(b.start() - a.end(), 2) for a, b in itertools.pairwise(words)}
        if words and len(cells) >= len(words) > 1 and (2 in gaps or words[0].start() > 4):
            if all(map(_overlap, words, cells)):
                return True
            if len(gaps) > 1 or words[0].start() > cells[0].end() + 1:
                return False
    elif ", " not in grid.text(comment):  # Prose has a space after its commas.
        return True
    return may_name_the_clock(names, shape)


def may_name_the_clock(names: list[str], shape: Shape) -> bool:
    """False if the table has times, and the name over them is that of something else."""
    label = shape.label(names)
    return not shape.is_dated or names_a_time(label) or (len(label) < 3 and label != "y")


def _is_no_name(word: str) -> bool:
    return kind_of(word) is not Kind.WORD or word.endswith((":", ",")) or word in ("=", "&")


def _overlap(one: re.Match[str], other: re.Match[str]) -> bool:
    return one.start() < other.end() and other.start() < one.end()
