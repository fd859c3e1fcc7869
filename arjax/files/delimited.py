"""Split text into a grid, at a delimiter found from the text itself."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from arjax.errors import InputError
from arjax.files.cells import VALUES, Kind, kind_of
from arjax.files.grid import HEAD, Grid
from arjax.files.options import Options
from arjax.tables.limits import MAX_CELLS, MAX_LINE_LENGTH, check_table_size

ONE_COLUMN = "\x1f"  # a delimiter that no table contains
_SAMPLE, _LENGTH = 200, 5000  # lines, and characters of each
_PADDED = re.compile(r"\d *[;|]|\d +,|\d, +[-+\d]")
# Two numbers, since the space between them does not divide thousands.
_APART = re.compile(r"^\s*[-+]?(\d{4,} +|\d+[.,]\d+ +|\d+ +(?!\d{3}(?!\d)))[-+]?\d")
_COMMENT = re.compile(r"\s*(%+|//+|!+|;+|\*(?= [^\W\d]{2}))")


class _Trial(NamedTuple):
    """How well a delimiter splits a sample of lines."""

    delimiter: str
    width: int  # the usual number of cells
    agreement: int  # lines with that many
    legible: list[int]  # for each line, the characters that end up in numbers and dates


def split_text(text: str, options: Options, notes: list[str]) -> Grid:
    """The cells of each line. Every comment starts with ``#``, whatever its mark was."""
    if re.match(r"\s*(<[!?a-zA-Z][^,;\t\n]*>\s*<|\[\s*\{|\{\s*\")", text):
        raise InputError("this is HTML, XML or JSON, not a table. Export the data as CSV.")
    check_table_size(text.count("\n"), 1)
    lines = text.removesuffix("\n").split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        line = 1 + lines.index(max(lines, key=len))
        raise InputError(f"line {line} is over the limit of {MAX_LINE_LENGTH:,} characters.")
    delimiter = options.delimiter
    if declared := re.fullmatch(r'"?sep=([^"])"?', lines[0], re.IGNORECASE):
        delimiter, lines[0] = delimiter or declared[1], ""
    delimiter = delimiter or _find_delimiter(lines, options, notes)
    if is_marked := any(map(_COMMENT.match, lines[:HEAD] + lines[-_SAMPLE:])):
        _mark_comments(lines, delimiter)
    # A lone quote in a comment would otherwise swallow the lines below it.
    if '"' in text and (is_marked or "#" in text):
        lines = [_unquoted(line) if line.startswith("#") else line for line in lines]
    head = lines[:HEAD]
    if delimiter == " ":
        lines = [" ".join(re.split(r"[ \t]+", line.strip())) for line in lines]
    if len(text) > MAX_CELLS:
        _check_cells(lines, delimiter)
    grid = Grid.from_lines(lines, delimiter) or Grid.from_rows(_records(lines, delimiter))
    return replace(grid, delimiter=delimiter, head=head)


def _mark_comments(lines: list[str], delimiter: str) -> None:
    """Respell the comments of other programs. A name or a label may start with such a mark too."""
    width, is_top, marks = _try(delimiter, _sample(lines)).width, True, set()
    for number, line in enumerate(lines):
        found = _COMMENT.match(line)
        if found is None or found[1][0] == delimiter:
            is_top &= not line.strip()
            continue
        cells = _split(line[:_LENGTH], delimiter)
        is_row = len(cells) == width and (cells[0] != found[1] or delimiter != " ")
        is_known = found[1][0] in marks and (is_top or kind_of(cells[0][1:].strip()) in VALUES)
        if is_known or not is_row:
            lines[number] = "#".ljust(found.end()) + line[found.end() :]
            marks.add(found[1][0])


def _check_cells(lines: list[str], delimiter: str) -> None:
    """Count them without making them. Delimiters between quotes divide nothing."""
    bare = ("".join(line.split('"')[::2]) if '"' in line else line for line in lines)
    cells = sum(line.count(delimiter) + 1 for line in bare)
    check_table_size(len(lines), -(-cells // len(lines)))


def _unquoted(comment: str) -> str:
    is_prose = comment.startswith("# ") and comment.count('"') % 2
    return comment.replace('"', "'") if is_prose else comment


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the line on which it starts."""
    # The extra line lets an unclosed quote show itself, even on the last line of the file.
    ended = (line + "\n" for line in [*lines, ""])
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            start, done = done, reader.line_num
            if done > start + 1 and (
                done > len(lines) or _holds_rows(lines[start:done], delimiter, len(row))
            ):
                raise _unclosed(start + 1)
            yield start + 1, row
    except csv.Error:
        raise _unclosed(done + 1) from None


def _holds_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether the lines of one quoted record are really rows, joined by stray quotes."""
    return delimiter != ONE_COLUMN and all(line.count(delimiter) >= width - 1 for line in lines)


def _unclosed(line: int) -> InputError:
    return InputError(
        f'line {line} opens a quote (") that it does not close, or has a cell too long to read.'
    )


def _sample(lines: list[str]) -> list[str]:
    """The first lines and some of the rest, without blank ones and comments."""
    content = [line for line in lines if line and not line.isspace()]
    content = [line for line in content if line[0] != "#"] or content
    step = max(len(content) // _SAMPLE, 1)
    return [line[:_LENGTH] for line in content[:_SAMPLE] + content[_SAMPLE::step]]


def _find_delimiter(lines: list[str], options: Options, notes: list[str]) -> str:
    sample = _sample(lines)
    *marks, spaces = (_try(delimiter, sample) for delimiter in "\t;|, ")
    best = max(
        (trial for trial in marks if trial.width > 1),
        key=lambda trial: (sum(trial.legible), trial.agreement),
        default=None,
    )
    if spaces.width > 1 and (best is None or _are_better(spaces, best)):
        best = spaces
    if best is None:
        return ONE_COLUMN
    if best.delimiter in ", " and _is_one_column(sample, lines, best, options):
        notes.append("Read the file as one column (--delimiter splits it).")
        return ONE_COLUMN
    return best.delimiter


def _are_better(spaces: _Trial, mark: _Trial) -> bool:
    """Spaces also occur within cells and in prose, so they must be better on most lines."""
    pairs = list(zip(spaces.legible, mark.legible, strict=True))
    wins = sum(ours > theirs for ours, theirs in pairs)
    losses = sum(theirs > ours for ours, theirs in pairs)
    return wins > losses and spaces.agreement >= mark.agreement


def _try(delimiter: str, sample: list[str]) -> _Trial:
    rows = [_split(line, delimiter) for line in sample]
    legible = [sum(len(cell) + 1 for cell in row if kind_of(cell) in VALUES) for row in rows]
    if delimiter == " ":  # Spaces beside another delimiter only pad it.
        legible = [
            0 if _PADDED.search(line) else n for line, n in zip(sample, legible, strict=True)
        ]
    # Rows vote by the values they hold, so that a long preamble cannot outvote a short table.
    votes: Counter[int] = Counter()
    for row, weight in zip(rows, legible, strict=True):
        votes[len(row)] += weight + 1
    width = max(votes, key=lambda count: (votes[count], count), default=1)
    return _Trial(delimiter, width, sum(len(row) == width for row in rows), legible)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [" ".join(cell.split()) for cell in row]


def _is_one_column(sample: list[str], lines: list[str], trial: _Trial, options: Options) -> bool:
    """Whether the commas or spaces lie within values such as 12,5 rather than between them."""
    titles = [line for line in sample if kind_of(line.strip(), options.missing) is Kind.WORD]
    comments = [line.lstrip("# ") for line in lines[:_SAMPLE] if line.startswith("#")]
    if any(len(_split(line, trial.delimiter)) == trial.width for line in titles + comments[-1:]):
        return False
    if trial.delimiter == " " and sum(map(bool, map(_APART.search, sample))) > len(sample) / 2:
        return False
    if titles or trial.delimiter in (options.decimal, options.thousands):
        return len(titles) < len(sample) / 2
    if trial.delimiter == " " or trial.width > 2:
        return False
    raise InputError(
        f"there is no header, and lines such as {sample[0]!r} may hold one number or two. "
        "Give --delimiter ',' for two, or --decimal ',' for one."
    )
