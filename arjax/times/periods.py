"""The spellings of years, quarters, months and weeks, in text and as numeric codes."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from arjax.files.cells import MONTH, MONTHS

PER_YEAR = {"years": 1, "half-years": 2, "quarters": 4, "months": 12, "weeks": 53}

_YEAR, _ANY_YEAR, _GAP = r"(?P<year>\d{4})", r"'?(?P<year>\d{4}|\d\d)", r"[-/:._, ]{0,2}"
_QUARTER = r"(?:q|qtr|quarter)\.? ?(?P<part>\d)"
_SPELLINGS = {
    "years": [rf"(?:fy|cy|yr?|year) ?{_YEAR}"],
    "half-years": [rf"{_YEAR}{_GAP}[hs](?P<part>\d)", rf"[hs](?P<part>\d){_GAP}{_YEAR}"],
    "quarters": [
        rf"(?:fy ?)?{_ANY_YEAR}{_GAP}{_QUARTER}",
        rf"{_QUARTER}{_GAP}(?:fy ?)?{_ANY_YEAR}",
        rf"(?P<part>\d)(?:q|(?:st|nd|rd|th) quarter){_GAP}{_ANY_YEAR}",
        rf"{_YEAR}[-:. ](?P<part>i{{1,3}}|iv)",
    ],
    "months": [
        rf"{_YEAR}{_GAP}m(?P<part>\d\d?)",
        rf"{_YEAR}{_GAP}(?P<part>{MONTH})\.?",
        rf"(?P<part>{MONTH}){_GAP}{_ANY_YEAR}",
        rf"(?P<year>\d\d)-(?P<part>{MONTH})",
        rf"(?P<part>\d\d?)[-/]{_YEAR}",
    ],
    "weeks": [rf"{_YEAR}{_GAP}w(?P<part>\d\d?)"],
    "numbered": [rf"{_YEAR}[-/:_ ](?P<part>\d\d?|\d{{4}})"],  # The column shows which kind.
}
_WORDS = {name: number for number, name in enumerate(MONTHS, 1)} | {
    name: number for number, name in enumerate(("i", "ii", "iii", "iv"), 1)
}
_YEARS_AHEAD = 10


class Code(NamedTuple):
    """A number that holds a year and a part of it, such as 202003 or 1952.1."""

    kind: str
    scale: int
    """What makes the number whole."""
    base: int
    """What separates the year from the part."""


_CODES = (
    Code("quarters", 1, 10),
    Code("months", 1, 100),
    Code("weeks", 1, 100),
    Code("quarters", 10, 10),
    Code("months", 100, 100),
)


def split_periods(texts: pd.Series) -> pd.DataFrame:
    """The ``kind``, ``year`` and ``part`` of each lower-case label; NaN where it is no period."""
    found = pd.DataFrame({"kind": None, "year": np.nan, "part": np.nan}, texts.index)
    found["short"] = False
    for kind, patterns in _SPELLINGS.items():
        for pattern in patterns:
            rest = texts[found["kind"].isna()]
            rest = rest[rest.str.fullmatch(pattern.replace(r"\d", "[0-9]"))]
            if len(rest):
                parts = rest.str.extract(f"^{pattern}$")
                year, short = parts["year"].astype(int), parts["year"].str.len() == 2
                latest = datetime.date.today().year + _YEARS_AHEAD
                found.loc[rest.index, "kind"] = kind
                found.loc[rest.index, "year"] = year.mask(short, latest - (latest - year) % 100)
                found.loc[rest.index, "part"] = (
                    part_numbers(parts["part"]) if "part" in parts else 1
                )
                found.loc[rest.index, "short"] = short
    return found


def part_numbers(texts: pd.Series) -> pd.Series:
    """Lower-case month names, Roman quarters and labels such as "q1" or "m03", as numbers."""
    named = texts.where(texts.str.fullmatch(rf"{MONTH}\.?|i{{1,3}}|iv")).str[:3].map(_WORDS)
    digits = texts.str.extract(r"^(?:[qmwhs]|qtr|quarter)? ?([0-9]{1,4})(?:\.0)?$")[0]
    return named.astype(float).fillna(digits.astype(float))


def kind_of_parts(part: np.ndarray) -> str:
    """What the parts of a year count, when only their range shows it."""
    usual = np.quantile(part, 0.9, method="higher")  # One slip must not change the kind.
    return "quarters" if usual <= 4 else "months" if usual <= 12 else "weeks"


def find_code(values: np.ndarray) -> Code | None:
    """The code that nearly all of these numbers follow, across more than one year."""
    for code in _CODES:
        year, part = split_code(values, code)
        valid = (year >= 1500) & (year <= 2500) & (part >= 1) & (part <= PER_YEAR[code.kind])
        needed = 1 if code.kind == "weeks" else 0.9
        if valid.mean() < needed or np.ptp(year[valid]) == 0:
            continue
        # A count in steps of 5 or 50 has few endings, and they look like parts of a year.
        if len(np.unique(part[valid])) >= {"weeks": 6, "quarters": 4}.get(code.kind, 2):
            return code
    return None


def split_code(values: np.ndarray, code: Code) -> tuple[np.ndarray, np.ndarray]:
    """The year and the part. The part is 0 for a number with too many decimals."""
    scaled = values * float(code.scale)
    year, part = np.divmod(np.rint(scaled), code.base)
    return year, np.where(np.abs(scaled - np.rint(scaled)) < 0.02, part, 0)
