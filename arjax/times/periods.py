"""The spellings of years, quarters, months and weeks, in text and as numeric codes."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from arjax.files.cells import MONTH, MONTHS

PER_YEAR = {"years": 1, "half-years": 2, "quarters": 4, "months": 12}

_YEAR, _ANY_YEAR, _GAP = r"(?P<year>\d{4})", r"'?(?P<year>\d{4}|\d\d)", r"[-/:._, ]{0,2}"
_QUARTER = r"(?:q|qtr|quarter)\.? ?(?P<part>\d)"
_FISCAL = rf"(?:fy ?)?{_YEAR}(?:[-/](?:\d\d|\d{{4}}))?"
_TERM = r"(?:[stpb]|sem|semester|term|trimester|period|wave) ?"
_SPELLINGS = {
    "years": [rf"(?:cy|yr?|year) ?{_YEAR}", r"fy ?'?(?P<year>\d\d)", rf"(?=fy){_FISCAL}"],
    "half-years": [rf"{_FISCAL}{_GAP}h(?P<part>\d)", rf"h(?P<part>\d){_GAP}{_FISCAL}"],
    "quarters": [
        rf"(?:fy ?)?{_ANY_YEAR}{_GAP}{_QUARTER}",
        rf"{_FISCAL}{_GAP}{_QUARTER}",
        rf"{_QUARTER}{_GAP}{_FISCAL}",
        rf"{_QUARTER}{_GAP}(?:fy ?)?{_ANY_YEAR}",
        rf"(?P<part>\d)(?:q|(?:st|nd|rd|th) quarter){_GAP}{_ANY_YEAR}",
    ],
    "months": [
        rf"{_YEAR}{_GAP}m(?P<part>\d\d?)",
        rf"{_YEAR}{_GAP}(?P<part>{MONTH})\.?",
        rf"(?P<part>{MONTH}){_GAP}{_ANY_YEAR}",
        rf"(?P<year>\d\d)-(?P<part>{MONTH})",
    ],
    "weeks": [rf"{_YEAR}{_GAP}(?:e?w|wk|week) ?(?P<part>\d\d?)"],
    # For these two, the column shows which kind.
    "terms": [
        rf"{_FISCAL}{_GAP}{_TERM}(?P<part>\d\d?)",
        rf"{_TERM}(?P<part>\d\d?)[-/ ]{_FISCAL}",
        rf"{_YEAR}[-:. ](?P<part>i{{1,3}}|iv)",
    ],
    "numbered": [rf"{_YEAR}[-/:_ ](?P<part>\d{{1,4}})", rf"(?P<part>\d\d?)[-/]{_YEAR}"],
}
_NAMES = {
    "quarters": r"q|qq|qr?tr|quart(er|al).*",
    "months": r"m|mm|mo|mon|mn?th|month.*|mes|mois|monat",
    "weeks": r"w|ww|wk|woy|(iso|epi|mmwr)?week(s|num|no)?",
    "half-years": r"h|hy|half|halfyear",
    "days": r"d|ddd|doy|[jy]?day|dayofyear|julian(day)?",
}
_WORDS = {name: number for number, name in enumerate(MONTHS, 1)} | {
    name: number for number, name in enumerate(("i", "ii", "iii", "iv"), 1)
}
_YEARS_AHEAD = 10


class Code(NamedTuple):
    """A number that holds a year and a part of it, such as 202003 or 1952.1."""

    kind: str | None
    """None if the range of the parts shows it."""
    scale: int
    """What makes the number whole."""
    base: int
    """What separates the year from the part."""


def split_periods(texts: pd.Series) -> pd.DataFrame:
    """The ``kind``, ``year`` and ``part`` of each lower-case label; NaN where it is no period."""
    kinds, short = np.full(len(texts), None), np.zeros(len(texts), bool)
    years, parts = np.full((2, len(texts)), np.nan)
    rest = {row: text for row, text in enumerate(texts) if isinstance(text, str)}
    for kind, pattern in ((name, each) for name in _SPELLINGS for each in _SPELLINGS[name]):
        if not rest:
            break
        spelling = re.compile(pattern.replace(r"\d", "[0-9]"))
        found = {row: match for row, text in rest.items() if (match := spelling.fullmatch(text))}
        rows, matches = list(found), found.values()
        kinds[rows], parts[rows] = kind, 1
        years[rows] = [int(match["year"]) for match in matches]
        short[rows] = [len(match["year"]) == 2 for match in matches]
        if rows and "part" in spelling.groupindex:
            parts[rows] = part_numbers(pd.Series([m["part"] for m in matches], dtype=object))
        for row in rows:
            del rest[row]
    latest = datetime.date.today().year + _YEARS_AHEAD
    years[short] = latest - (latest - years[short]) % 100
    named = pd.Series(kinds, texts.index, object)
    return pd.DataFrame({"kind": named, "year": years, "part": parts, "short": short})


def part_numbers(texts: pd.Series) -> pd.Series:
    """Lower-case month names, Roman quarters and labels such as "q1" or "m03", as numbers."""
    named = texts.where(texts.str.fullmatch(rf"{MONTH}\.?|i{{1,3}}|iv")).str[:3].map(_WORDS)
    digits = texts.str.extract(
        rf"^(?:[qmwh]|qtr|quarter|wk|week|{_TERM})? ?([0-9]{{1,4}})(?:\.0)?$"
    )[0]
    return named.astype(float).fillna(digits.astype(float))


def year_numbers(texts: pd.Series) -> pd.Series:
    """Lower-case years, such as "2019", "fy2019" and "2019/20", as numbers."""
    digits = texts.str.extract(r"^(?:fy|cy)? ?([0-9]{4})(?:\.0|[-/]([0-9]{2}|[0-9]{4}))?$")
    year, following = digits[0].astype(float), digits[1].astype(float)
    return year.where(following.isna() | ((following - year) % 100 == 1))


def kind_named(cell: str, name: str) -> str | None:
    """What a column of parts counts, if a cell such as "q1" or else a word of its name says so."""
    if cell[:3] in MONTHS:
        return "months"
    for text in (cell, name):
        words = re.findall(r"[a-z]+", text)
        kinds = [k for k, form in _NAMES.items() if any(re.fullmatch(form, w) for w in words)]
        if len(kinds) == 1 and not {"bi", "semi", "two", "four", "ten"} & set(words):
            return kinds[0]
    return None


def find_code(values: np.ndarray) -> Code | None:
    """The code that nearly all of these numbers follow, across more than one year."""
    for scale, base in ((1, 10), (1, 100), (10, 10), (100, 100)):
        year, part = split_code(values, Code(None, scale, base))
        dated = (year >= 1500) & (year <= 2500) & (part >= 1)
        usual = dated & (part <= (4 if base == 10 else 12))
        if not dated.any() or np.ptp(year[dated]) == 0:
            continue
        # A count in steps of 5 or 50 has few endings, and they look like parts of a year.
        endings = np.unique(part)
        is_cycle = dated.all() and 2 <= len(endings) == endings[-1]
        if base == 10:
            if is_cycle and len(endings) <= 6:
                return Code(None, scale, base)
            if usual.mean() >= 0.9 and len(np.unique(part[usual])) == 4:
                return Code("quarters", scale, base)
        elif is_cycle and 12 < len(endings) <= 73 and np.ptp(year[part == endings[12]]) > 0:
            return Code(None, scale, base)
        elif usual.mean() >= 0.9 and len(np.unique(part[usual])) >= 2:
            return Code("months", scale, base)
        elif scale == 1 and dated.all() and len(endings) >= 6 and endings[-1] <= 53:
            return Code("weeks", scale, base)
    return None


def split_code(values: np.ndarray, code: Code) -> tuple[np.ndarray, np.ndarray]:
    """The year and the part. The part is 0 for a number with too many decimals."""
    scaled = values * float(code.scale)
    year, part = np.divmod(np.rint(scaled), code.base)
    return year, np.where(np.abs(scaled - np.rint(scaled)) < 0.02, part, 0)
