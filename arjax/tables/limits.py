"""The largest tables that are taken. Each is checked before the memory is asked for."""

from arjax.errors import InputError
from arjax.limits import MAX_ROWS

MAX_CELLS = 100_000_000
MAX_FILE_BYTES = 2**30
MAX_FILE_COLUMNS = 20_000
MAX_FILE_LINES = 2 * MAX_ROWS
MAX_LINE_LENGTH = 2**22
MAX_PACKINGS = 3
MAX_STEPS_AHEAD = 10_000
_GAPS_PER_ROW, _GAPS_ANYWAY = 100, 1_000


def check_file_size(size: int) -> None:
    """Refuse a file of too many bytes, packed or unpacked."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"it holds more than {MAX_FILE_BYTES / 2**20:,.0f} MiB, packed or unpacked, which is "
            "the limit. Save only the columns that the model uses."
        )


def check_table_size(rows: int, columns: int) -> None:
    """Refuse a file's table that is too large."""
    if rows > MAX_FILE_LINES:
        raise InputError(f"it has {rows:,} rows, and the limit is {MAX_FILE_LINES:,}.")
    if columns > MAX_FILE_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"it spans {rows:,} rows and {columns:,} columns, and the limits are "
            f"{MAX_FILE_COLUMNS:,} columns and {MAX_CELLS:,} cells. Delete any stray cell, or save "
            "only the columns that the model uses."
        )


def most_time_points(rows: int) -> int:
    """How long the rows may become once their gaps are filled in."""
    return min(rows + _GAPS_PER_ROW * rows + _GAPS_ANYWAY, max(rows, MAX_ROWS))
