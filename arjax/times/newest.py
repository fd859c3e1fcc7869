"""Years that count down, in labels that are too few or too odd to be read as a calendar."""

import re

import numpy as np
import pandas as pd

_YEAR = re.compile(r"\D{0,12}(1[6-9]\d\d|2[01]\d\d)(?:\.0|[^\d.].{0,12})?")
_COLUMNS, _ROWS = 20, 2000


def newest_first(frame: pd.DataFrame) -> str | None:
    """A caution if a column's years, such as FY2020 or 2019/20, only ever stay or fall by one."""
    for position in range(min(frame.shape[1], _COLUMNS)):
        if not _YEAR.fullmatch(str(frame.iat[0, position])):
            continue
        found = [_YEAR.fullmatch(str(cell)) for cell in frame.iloc[:_ROWS, position]]
        years = [int(each[1]) for each in found if each]
        if len(years) == len(found) and set(np.diff(years)) - {0} == {-1}:
            return (
                f"{frame.columns[position]!r} runs backwards from {years[0]} to {years[-1]}, but "
                "the rows are taken as consecutive, in the order given. Put the oldest first, or "
                "give time= (--time)."
            )
    return None
