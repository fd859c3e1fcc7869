"""Run pyreadstat as a program of its own, since a damaged file can crash its C library.

The file comes on standard input. Nothing of arjax is imported, so that this starts quickly.
"""

import io
import pickle
import sys
from typing import Any


def read(data: bytes, reader: str, encoding: str, most: list[int]) -> dict[str, Any]:
    """The size of the table and, unless that is past the most rows, cells or bytes, its content."""
    import pyreadstat

    def call(**how: Any) -> Any:
        how |= {"encoding": encoding} if encoding else {}
        return getattr(pyreadstat, reader)(io.BytesIO(data), output_format="dict", **how)

    facts = call(metadataonly=True)[1]
    stated, width = facts.number_rows or 0, max(facts.number_columns, 1)
    size = max(sum(facts.variable_storage_width.values()), 1)
    allowed = min(limit // each for limit, each in zip(most, (1, width, size), strict=True))
    if stated > allowed:
        return {"size": (stated, width, stated * size)}
    # Some files do not say how many rows they have.
    columns, facts = call(disable_datetime_conversion=True, row_limit=0 if stated else allowed + 1)
    rows = max(map(len, columns.values()), default=0)
    return {
        "size": (rows, width, rows * size),
        "columns": columns,
        "formats": facts.original_variable_types,
        "labels": facts.variable_value_labels,
    }


if __name__ == "__main__":
    try:
        answer = read(sys.stdin.buffer.read(), sys.argv[1], sys.argv[2], [*map(int, sys.argv[3:])])
    except Exception as error:
        answer = {"error": str(error) or type(error).__name__}
    pickle.dump(answer, sys.stdout.buffer)
