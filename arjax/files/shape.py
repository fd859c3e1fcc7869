"""What the rows of a table usually look like, against which titles and footers stand out."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from arjax.files.cells import VALUES, Kind, kind_of
from arjax.files.grid import Grid

_SAMPLE = 200


@dataclass(frozen=True)
class Shape:
    """The usual kind of cell in each column."""

    kinds: tuple[Kind, ...]
    missing: tuple[str, ...]

    @classmethod
    def of(cls, grid: Grid, missing: tuple[str, ...]) -> Self:
        """Learn the shape from rows spread over the grid."""
        filled = np.flatnonzero(grid.extents)
        # Random rather than evenly spaced, which could fall in step with a pattern in the rows.
        chosen = np.random.default_rng(0).choice(filled, min(len(filled), _SAMPLE), replace=False)
        rows = [grid.row(index) for index in np.sort(chosen)]
        every = [(row, [kind_of(cell, missing) for cell in row]) for row in rows]
        with_values = [(row, look) for row, look in every if set(look).intersection(VALUES)]
        plain = [(row, look) for row, look in with_values if not is_comment(row)]
        looks = [look for _, look in plain or with_values or every]

        lengths = sorted(map(len, looks))
        kinds = []
        for index in range(lengths[len(lengths) * 3 // 4]):
            seen = Counter(look[index] for look in looks if index < len(look))
            kinds.append(max((Kind.NUMBER, Kind.TIME, Kind.WORD), key=seen.__getitem__))
            if seen[Kind.NUMBER] + seen[Kind.TIME] == 0:
                kinds[-1] = Kind.WORD if seen[Kind.WORD] else Kind.BLANK
        return cls(tuple(kinds), missing)

    @property
    def width(self) -> int:
        return len(self.kinds)

    @property
    def value_columns(self) -> list[int]:
        """The columns of numbers or times."""
        return [index for index, kind in enumerate(self.kinds) if kind in VALUES]

    def count(self, row: list[str], *kinds: Kind) -> int:
        """How many cells of these kinds the row has in the columns of numbers or times."""
        cells = (row[index] for index in self.value_columns if index < len(row))
        return sum(kind_of(cell, self.missing) in kinds for cell in cells)

    def values(self, row: list[str]) -> int:
        """How many values the row has where they belong. A date among numbers is not one."""
        return sum(
            usual in VALUES and kind_of(cell, self.missing) in (usual, Kind.NUMBER)
            for cell, usual in zip(row, self.kinds, strict=False)
        )


def is_comment(row: list[str]) -> bool:
    """Whether the row starts with a ``#`` that is not a spreadsheet's error value."""
    return bool(row) and row[0].startswith("#") and kind_of(row[0]) is Kind.WORD
