"""How a message names a row."""

import pandas as pd


def describe_row(index: pd.Index | None, position: int) -> str:
    """Such as "row 3" (counted from 0), or "line 5" for a table read from a file."""
    if index is None:
        return f"row {position}"
    return f"{'line' if index.name == 'line' else 'row'} {index[position]}"
