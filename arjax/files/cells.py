"""What a cell can look like.

The patterns are written in the syntax that Python and Arrow share: the first judges a few rows
to find the table, and the second judges whole columns.
"""

import re
from collections.abc import Iterable
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

DASHES = frozenset({"-", "--", "---", "–", "—", "−"})
MISSING = DASHES | {
    *("", ".", "..", "...", "…", "?", ":"),
    *("na", "n/a", "n.a.", "n.d.", "<na>", "nan", "-nan", "nat", "null", "none", "missing"),
    *("#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
}

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
)
DAY_OR_MONTH_FIRST = rf"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.]{_YEAR}{_CLOCK}"
DATES = (
    rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_CLOCK}",
    DAY_OR_MONTH_FIRST,
    rf"(?P<day>\d\d?)\.?[- /]?(?P<month>{MONTH})\.?[- /]?{_YEAR}{_CLOCK}",
    rf"(?P<month>{MONTH})\.?[- /](?P<day>\d\d?),?[- /]{_YEAR}{_CLOCK}",
)
DATE = re.sub(r"\?P<\w+>", "?:", "|".join(DATES))

PERIODS = {
    "years": r"\d{4}",
    "quarters": r"\d{4}[- :]?q[1-4]|q[1-4][- /]?\d{4}",
    "months": rf"\d{{4}}(?:[-/:]| ?m)\d\d?|\d\d?[-/]\d{{4}}|\d{{4}}[- ]?{MONTH}"
    rf"|{MONTH}[- ]?(?:\d{{4}}|\d\d)",
}
TIME = "|".join([DATE, PERIODS["quarters"], PERIODS["months"], r"\d{4}-?[whs]\d\d?"])

UNITS = "$€£¥₹%"
UNIT = f"[{UNITS}]"
# Loose on purpose: which marks are decimal is a question for the whole file.
NUMBER = (
    rf"[-+−]?(?:{UNIT} ?)?[-+−]?(?:\d+(?:[.,'’ ]\d{{2,3}})*(?:[.,]\d*)?|[.,]\d+)"
    rf"(?:e[-+]?\d+)?(?: ?{UNIT})?|[-+]?inf(?:inity)?"
)

# What agencies put on a value to call it provisional, revised or the like. The letters leave out
# those that scale a number or give it a side of the equator, and those mistyped for digits.
SCALE = r"[kmbt]|[mbt]n|mio\.?|mrd\.?|000s?|(?:thousand|[mb]illion)s?|%|[cd]r"
_SIGN = r"[*†‡]+|[(\[](?:[a-z]{1,4}\.?|\d)[)\]]"
FLAGS = (
    rf"^(?:(?:{_SIGN}) ?|(?-i:[epr]) )|(?: ?(?:{_SIGN}|[#¹²³⁴⁵ᵃᵇᵉᵖʳ]+|[acdefpruvxz]|(?-i:[ns])"
    r"|[(\[]?(?:prov(?:isional)?|prel(?:im(?:inary)?)?|rev(?:ised)?|est(?:imated?)?)\.?[)\]]?)"
    r"| (?-i:b|[bd]?ep|[bd][epu]|[ep]u)| \d\))$"
)


class Kind(Enum):
    """The look of one cell."""

    BLANK = auto()
    MISSING = auto()
    NUMBER = auto()
    TIME = auto()
    WORD = auto()


VALUES = (Kind.NUMBER, Kind.TIME)
_TIME, _NUMBER = re.compile(TIME, re.IGNORECASE), re.compile(NUMBER, re.IGNORECASE)
_FLAGS = re.compile(FLAGS, re.IGNORECASE)


def kind_of(cell: str, missing: Iterable[str] = ()) -> Kind:
    """Classify a trimmed cell, given the caller's own missing-value marks."""
    if not cell:
        return Kind.BLANK
    if cell.lower() in MISSING or cell in missing or not cell.strip("*"):
        return Kind.MISSING
    if _TIME.fullmatch(cell):
        return Kind.TIME
    if _NUMBER.fullmatch(cell):
        return Kind.NUMBER
    is_name = len(cell) > 40 or re.fullmatch(r"\d\d?[a-zA-Z]", cell)  # such as 5d
    return Kind.WORD if is_name or (bare := unflagged(cell)) == cell else kind_of(bare)


def unflagged(cell: str) -> str:
    """A number or a time without its flags. Any other cell stays as it is."""
    bare = _FLAGS.sub("", cell) if len(cell) < 100 else cell
    is_flagged = bare != cell and not _TIME.fullmatch(cell)
    return bare if is_flagged and (_NUMBER.fullmatch(bare) or _TIME.fullmatch(bare)) else cell


def matches(cells: pa.Array, pattern: str) -> Mask:
    """Which cells match the pattern in full, in any letter case."""
    return np.array(pc.match_substring_regex(cells, f"^(?:{pattern})$", ignore_case=True))


def may_contain(cells: pa.Array, characters: str) -> bool:
    """False if no cell has any of these characters. Far quicker than a pattern."""
    content = bytes(cells.buffers()[2] or b"")
    return any(character.encode() in content for character in characters)


def has_digit_at(cells: pa.Array, end: int) -> Mask:
    """Which cells start (0) or end (-1) with a digit. Far quicker than a pattern."""
    return np.array(pc.ascii_is_decimal(pc.utf8_slice_codeunits(cells, end, end + 1 or None)))


def among(cells: pa.Array, values: Iterable[str]) -> Mask:
    """Which cells are one of the values."""
    return np.array(pc.is_in(cells, pa.array(list(values), cells.type)))


def mostly(found: Mask, present: Mask) -> bool:
    """Whether something was found in at least half of the cells that are present."""
    return bool(found.any() and 2 * found.sum() >= present.sum())
