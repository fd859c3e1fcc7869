"""One column of text on its way to a type."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from arjax.files.cells import MISSING, Mask, among
from arjax.files.options import Options


@dataclass(frozen=True)
class Column:
    """The cells of a column, and where each came from."""

    name: str
    cells: pa.Array
    typed: Mask  # stored as a number, so spelt as Python spells it
    present: Mask  # neither blank nor a missing-value mark
    index: pd.Index

    @classmethod
    def of(cls, name: str, cells: pa.Array, typed: Mask, index: pd.Index, options: Options) -> Self:
        absent = among(pc.ascii_lower(cells), MISSING) | among(cells, options.missing)
        return cls(name, cells, typed, ~absent, index)

    def cite(self, rows: Mask) -> str:
        """The first of these cells, for a message: "'1,234' on line 2"."""
        first = int(np.argmax(rows))
        return f"{self.cells[first].as_py()!r} on {self.index.name} {self.index[first]}"

    def as_text(self, cells: pa.Array, present: Mask) -> pd.Series:
        """These cells as a column of strings, with NaN where none is present."""
        values = np.where(present, cells.to_numpy(zero_copy_only=False), np.nan)
        return pd.Series(values, self.index)
