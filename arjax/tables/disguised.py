"""Text that would become dummies, although it is numbers with marks or marks with no numbers."""

import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from arjax.errors import InputError
from arjax.tables.numbers import is_number
from arjax.tables.places import describe_row

_MOST_LEVELS = 12  # With more, whole numbers with a suffix are amounts and not doses or tenors.
_AMOUNT = re.compile(
    r"(?:\W{0,4}|[A-Z]{1,3}[$ ]|[a-z]{1,6}\.? |[epr])(?P<number>\d[\d.,' ]*)(?:[eE][-+]?\d+)?"
    r"(?P<suffix>\D{0,20}|\D{1,8}[23]|(?:[±(\[]|\+/?-).{1,30})"
)
_MARK = re.compile(
    r"x+|[-–—._:*/?#…]+(?: [a-z]{1,2})?|[(\[].{1,4}[)\]]|[nk]\.? ?/?[abcdrsv]\.?|#.*[!?]"
    r"|suppressed|withheld|confidential|unknown|not (?:available|applicable)",
    re.IGNORECASE,
)


def check_dummies(term: str, levels: pd.Index, columns: Iterable[pd.Series]) -> list[str]:
    """Refuse dummies of a column's own text that is not categories, or caution if in doubt."""
    if re.search(r"""\b(C|Categorical)\(|["']category""", term) or levels.dtype == bool:
        return []
    for column in columns:
        is_text = column.dtype.kind in "OU" and not isinstance(column.dtype, pd.CategoricalDtype)
        is_used = is_text and str(column.name).casefold() in term.casefold()
        if is_used and levels.isin(column.unique()).all():
            return _check(column)
    return []


def _check(column: pd.Series) -> list[str]:
    cells = [str(cell).strip() for cell in column.dropna().unique()]
    amounts = _amounts(cells)
    words = [cell for cell in cells if cell not in amounts]
    plain = set(filter(is_number, amounts))
    decimals = sum(bool(re.search(r"\d[.,]\d", found["number"])) for found in amounts.values())
    suffixed = sum(not cell[0].isalpha() for cell in amounts)

    if plain and words and len(words) < max(len(plain), 4 if decimals else 2):
        cell, fault = words[0], "among numbers. If that means missing, make it NaN (--missing)"
    elif len(amounts) > len(words) and (2 * decimals > len(amounts) or suffixed > _MOST_LEVELS):
        cell = next((cell for cell in amounts if cell not in plain), cells[0])
        fault = "where a plain number is needed. Remove the signs and units from the column"
    elif _are_marks(cells):
        cell, fault = cells[0], "and no numbers. If that means missing (--missing), drop the column"
    elif suffixed == len(cells) > 2 and not re.search(r"\d(st|nd|rd|th)\b", cells[0]):
        return [
            f"Column {column.name!r} holds text such as {cells[0]!r}, which makes dummies. For a "
            "slope, remove the units from the column. For categories, wrap it in C()."
        ]
    else:
        return []
    first = next(j for j, each in enumerate(column) if str(each).strip() == cell)
    raise InputError(
        f"Column {column.name!r}, {describe_row(column.index, first)}, holds {cell!r} {fault}. "
        "If it holds categories, wrap it in C()."
    )


def _amounts(cells: list[str]) -> dict[str, re.Match[str]]:
    """The numbers with a sign or a unit. One with a word of its own, as 1.2 Food, is a label."""
    found = {cell: match for cell in cells if (match := _AMOUNT.fullmatch(cell))}
    suffixes = Counter(match["suffix"] for match in found.values())
    return {
        cell: match
        for cell, match in found.items()
        if suffixes[match["suffix"]] > 1 or not re.search(r"[^\W\d]{4}", match["suffix"])
    }


def _are_marks(cells: list[str]) -> bool:
    if len(cells) == 1 and len(cells[0]) == 1 and not cells[0].islower():
        return True
    is_rating = len(cells) > 1 and len(set("".join(cells))) == 1  # such as *, ** and ***
    has_sign = len(cells) == 1 or not all(cell.isalpha() for cell in cells)  # NC and ND are states.
    return bool(cells) and has_sign and not is_rating and all(map(_MARK.fullmatch, cells))
