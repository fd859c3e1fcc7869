"""Text that would become dummies, although it is numbers with marks or marks with no numbers."""

import re
from collections.abc import Iterable

import pandas as pd

from arjax.errors import InputError
from arjax.tables.numbers import is_number
from arjax.tables.places import describe_row

_MOST_LEVELS = 12  # With more, whole numbers with a suffix are amounts and not ranks such as 1st.
_AMOUNT = re.compile(
    r"(?:\W{0,4}|[A-Z]{1,3}[$ ]|[a-z]{1,6}\.? |[epr])"
    r"(?P<number>\d[\d.,' ]*)(?:[eE][-+]?\d+)?(?:\D{0,20}|\D{1,8}[23])"
)
_MARK = re.compile(
    r"x+|[-–—._:*/?#…]+|[(\[].{1,4}[)\]]|[nk]\.? ?/?[abcdrsv]\.?|#.*[!?]"
    r"|suppressed|withheld|confidential|unknown|not (?:available|applicable)",
    re.IGNORECASE,
)


def refuse_disguised(term: str, levels: pd.Index, columns: Iterable[pd.Series]) -> None:
    """Refuse dummies that a term makes of a column's own text, unless it is plainly categories."""
    if re.search(r"""\b(C|Categorical)\(|["']category""", term) or levels.dtype == bool:
        return
    for column in columns:
        is_text = column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype)
        is_used = is_text and str(column.name).casefold() in term.casefold()
        if is_used and levels.isin(column.unique()).all():
            _check(column)


def _check(column: pd.Series) -> None:
    cells = [str(cell).strip() for cell in column.dropna().unique()]
    amounts = {cell: found for cell in cells if (found := _AMOUNT.fullmatch(cell))}
    words = [cell for cell in cells if cell not in amounts]
    plain = [cell for cell in amounts if is_number(cell)]
    decimals = sum(bool(re.search(r"\d[.,]\d", found["number"])) for found in amounts.values())
    suffixed = sum(not cell[0].isalpha() for cell in amounts)

    are_few = len(words) < max(len(plain), 4 if decimals else 2)
    if plain and words and are_few:
        cell, fault = words[0], "among numbers. If that means missing, make it NaN (--missing)"
    elif len(amounts) > len(words) and (2 * decimals > len(amounts) or suffixed > _MOST_LEVELS):
        cell = next((cell for cell in amounts if cell not in plain), cells[0])
        fault = "where a plain number is needed. Remove the signs and units from the column"
    elif _are_marks(cells):
        cell, fault = cells[0], "and no numbers. If that means missing (--missing), drop the column"
    else:
        return
    first = next(j for j, each in enumerate(column) if str(each).strip() == cell)
    row = describe_row(column.index, first)
    raise InputError(
        f"Column {column.name!r}, {row}, holds {cell!r} {fault}. If it holds categories, wrap it "
        "in C()."
    )


def _are_marks(cells: list[str]) -> bool:
    if len(cells) == 1 and len(cells[0]) == 1 and not cells[0].islower():
        return True
    is_rating = len(cells) > 1 and len(set("".join(cells))) == 1  # such as *, ** and ***
    has_sign = len(cells) == 1 or not all(cell.isalpha() for cell in cells)  # NC and ND are states.
    return bool(cells) and has_sign and not is_rating and all(map(_MARK.fullmatch, cells))
