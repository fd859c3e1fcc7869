"""Find where one table ends and another begins."""

import numpy as np

from arjax.files.cells import Kind, Mask, among, kind_of, matches
from arjax.files.grid import HEAD, Grid, Integers, quote
from arjax.files.header import is_observation, position_of
from arjax.files.options import Options
from arjax.files.shape import Shape, frequency_of, is_comment

_BREAKS = 200  # how many are looked at, of those with words and of those without
_REACH = 50  # rows of titles between two tables

Rows = list[list[str]]


def one_table(grid: Grid, options: Options, notes: list[str]) -> Grid:
    """The rows of the table that ``--header`` names, or else of the first that is a series."""
    if options.header:
        grid = grid[position_of(options.header, grid) :]
    numeric = _has_numbers(grid)
    edges = np.flatnonzero(np.diff(numeric, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    if len(starts) < 2:
        return grid
    start, shape = _first_series(grid, starts, stops, options)
    top = 0 if options.header else _below_preamble(grid[:start][:HEAD], shape)
    if top:
        notes.append(f"Skipped the short table above line {grid.lines[top]} (--header reads it).")
    if options.skip_footer is not None:
        return grid[top:]

    above = _filled(grid[max(start - _REACH, 0) : start])
    worded = np.cumsum((grid.extents > 0) & ~numeric)
    ends, resumes = stops[:-1][stops[:-1] > start], starts[1:][stops[:-1] > start]
    has_words = worded[resumes] > worded[ends - 1]
    for end in np.union1d(ends[has_words][:_BREAKS], ends[~has_words][:_BREAKS]):
        if _is_another(grid[start:end], grid[end:], above, shape):
            other = grid[end:][grid.extents[end:] > 0]
            heads = [j for j in range(min(len(other), _REACH)) if _is_head(other.row(j), shape)]
            how = f"--header {other.lines[heads[0]]} reads it, and " if heads else ""
            notes.append(
                f"Stopped at line {other.lines[0]}, where another table starts: "
                f"{quote(other.row(0))} ({how}--skip-footer 0 reads on)."
            )
            return grid[top:end]
    return grid[top:]


def _first_series(
    grid: Grid, starts: Integers, stops: Integers, options: Options
) -> tuple[int, Shape]:
    """Of the runs of rows with numbers, the first that is more than a list of settings."""
    for start, stop in zip(starts[:_BREAKS], stops, strict=False):
        if stop - start > 2:
            shape = Shape.of(grid[start:stop], options.missing)
            is_numeric = shape.value_columns[:2] == [0, 1][: shape.width]
            if shape.clock is not None or (stop - start > 4 and is_numeric):
                break
    else:
        longest = np.argmax(stops - starts)
        start, stop = starts[longest], stops[longest]
        shape = Shape.of(grid[start:stop], options.missing)
    rows = (j for j in range(start, stop)[:_REACH] if is_observation(grid, j, shape))
    return next(rows, start), shape


def _below_preamble(top: Grid, shape: Shape) -> int:
    """The row of a series' own names, if numbers under other names lie above it. Otherwise 0."""
    seen: Rows = []
    has_numbers = False
    for position in np.flatnonzero(top.extents).tolist():
        row = top.row(position)
        is_new = row not in seen and len(row) == shape.width and _is_head(row, shape)
        if has_numbers and is_new and not top.extents[position - 1]:
            return int(position)
        has_numbers = has_numbers or is_observation(top, position, shape)
        seen.append(row)
    return 0


def _has_numbers(grid: Grid) -> Mask:
    """Which rows have a cell that starts as a number or a date does, and are not comments."""
    found = grid.start_with_digit(0)
    rest = np.flatnonzero(~found)
    rest = rest[~matches(grid[rest].column(0), "#(?: .*)?")]
    index = 1
    while len(rest := rest[grid.extents[rest] > index]):
        found[rest] = grid[rest].start_with_digit(index)
        rest, index = rest[~found[rest]], index + 1
    return found


def _filled(grid: Grid) -> Rows:
    return [grid.row(index) for index in np.flatnonzero(grid.extents).tolist()]


def _is_head(row: list[str], shape: Shape) -> bool:
    """Whether the row could be the names of some table."""
    words = {cell for cell in row if kind_of(cell, shape.missing) is Kind.WORD}
    has_time = shape.clock is not None and not shape.lacks_time(row)
    is_list = len(words) > 1 or (len(words) == 1 and not row[0] and len(row) == 2)
    return is_list and not has_time and not is_comment(row) and not shape.values(row)


def _is_another(table: Grid, rest: Grid, above: Rows, shape: Shape) -> bool:
    """Whether the rows after a break are a new table, and not more of this one or its footer."""
    reach = min(len(rest), _REACH)
    resume = next((j for j in range(reach) if is_observation(rest, j, shape)), None)
    between = _filled(rest[: reach if resume is None else resume])
    heads = [row for row in between if _is_head(row, shape)]
    is_set_off = rest.extents[0] == 0 or not _is_head(rest.row(0), shape)
    if resume is None:  # Names that span their own rows of numbers, whatever their shape.
        numeric = _has_numbers(rest[:reach])
        return any(
            _is_head(rest.row(j), shape)
            and rest.row(j) not in above
            and numeric[j + 1 : j + 3].sum() == 2
            and rest.extents[j] <= rest.widths[j + 1] == rest.widths[j + 2] <= rest.widths[j] + 1
            for j in range(reach)
        ) and (is_set_off or shape.clock is not None)

    last, following = _filled(table[-3:]), _filled(rest[resume : resume + 3])
    before, after = ({frequency_of(shape.label(row)) for row in rows} for rows in (last, following))
    if shape.is_dated and len(before) == len(after) == 1 and before != after:
        return len(following) > 1 or bool(heads)
    is_repeated = any(row in above for row in heads)
    restarts = _restarts(table, last, following, shape) and (shape.is_dated or bool(heads))
    new = [row for row in heads if row not in above and abs(len(row) - len(following[0])) < 2]
    if new and not is_repeated:
        known = {cell for row in above for cell in row}
        is_remark = table.delimiter == " " and not known.intersection(new[-1]) and not restarts
        return not is_remark and (is_set_off or shape.clock is not None)
    titles = [row for row in between if row not in above and not is_comment(row)]
    if shape.clock is None:
        return is_repeated and any(_is_title(row, shape) for row in titles)
    return restarts and any(row in above or _is_title(row, shape) for row in between)


def _is_title(row: list[str], shape: Shape) -> bool:
    """Whether the row is a title: words, and no time or number of the table's."""
    has_words = any(kind_of(cell, shape.missing) is Kind.WORD for cell in row)
    return has_words and (shape.lacks_time(row) or not shape.values(row))


def _restarts(table: Grid, last: Rows, following: Rows, shape: Shape) -> bool:
    """Whether time goes back, with no column to show that the rows are those of another group."""
    if shape.clock is None:
        return False
    for index in range(shape.width):
        old, new = ({"".join(row[index : index + 1]) for row in rows} for rows in (last, following))
        if index != shape.clock and len(old) == len(new) == 1 and old != new:
            return False
    label = shape.label(following[0])
    if label == shape.label(last[-1]):
        return False
    labels = table[table.extents > 0].column(shape.clock)
    seen = among(labels, [label])
    return bool(seen[0] or (seen.any() and len(labels.unique()) == len(labels)))
