"""Stata, SAS and SPSS files, through pyreadstat."""

import io
import re
import warnings
from typing import Any

import pandas as pd

from arjax.errors import InputError
from arjax.files.meanings import (
    PERIOD_LETTERS,
    counted_from,
    period_labels,
    times_of_day,
    with_labels,
)
from arjax.files.options import Options
from arjax.tables import limits

_READERS = {
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
}

_SAS_DAYS = (
    "date|day|ddmmyy|mmddyy|yymmdd|mmyy|yymm|monyy|yymon|yyq|year|week|word|jul|[eb]8601da"
    "|is8601da|nldate|eurdfd[de]"
)
# For each program, the day from which it counts, and the microseconds in each format's unit.
_CALENDARS = {
    "Stata": ("1960", {r"%-?tc": 1e3, r"%-?t?d": 864e8}),
    "SAS": ("1960", {r"datetime|dateampm|dt|mdyampm|\w+8601d[tnzx]|nldatm": 1e6, _SAS_DAYS: 864e8}),
    "SPSS": ("1582-10-14", {r"[aejs]?date|qyr|moyr|wkyr|ymdhms": 1e6}),
}
_CLOCK = re.compile(r"time\d|time$|hhmm|tod|[eb]8601tm", re.IGNORECASE)


def load_statistical(data: bytes, kind: str, options: Options, notes: list[str]) -> pd.DataFrame:
    """The stored frame, with its dates as dates and its own missing values as NaN."""
    import pyreadstat

    def read(**how: Any) -> tuple[pd.DataFrame, Any]:
        if options.encoding and kind != "SPSS portable":
            how["encoding"] = options.encoding
        with warnings.catch_warnings(action="ignore"):
            return getattr(pyreadstat, _READERS[kind])(io.BytesIO(data), **how)

    if kind == "SAS transport":
        _check_transport(data)
    try:
        facts = read(metadataonly=True)[1]
        stated, width = facts.number_rows or 0, max(facts.number_columns, 1)
        size = max(sum(facts.variable_storage_width.values()), 1)
        limits.check_table_size(stated, width)
        limits.check_file_size(stated * size)
        # Some files do not say how many rows they have.
        most = min(limits.MAX_FILE_LINES, limits.MAX_CELLS // width, limits.MAX_FILE_BYTES // size)
        frame, facts = read(disable_datetime_conversion=True, row_limit=0 if stated else most + 1)
    except UnicodeError:
        raise InputError("its text is in an unstated encoding. Give --encoding.") from None
    limits.check_table_size(len(frame), width)
    limits.check_file_size(len(frame) * size)

    for name, values in frame.items():
        if pd.api.types.infer_dtype(values) != "string":
            values = pd.to_numeric(values)
            shown = facts.original_variable_types.get(name) or ""
            values = _with_calendar(values, kind.split()[0], shown)
        labels = facts.variable_value_labels.get(name, {})
        frame[name] = with_labels(values, labels, options, notes)
    return frame


def _check_transport(data: bytes) -> None:
    """The format has no count of rows, so the library reads whatever is there as rows."""
    if len(data) % 80:
        raise InputError("the SAS transport file is cut short. Fetch it again.")
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError("the SAS transport file holds several tables. Save one on its own.")


def _with_calendar(values: pd.Series, program: str, shown: str) -> pd.Series:
    """These programs store a time as a count, and only its display format says of what."""
    if program == "Stata" and (period := re.match(r"%-?t([hqmw])", shown)):
        frequency = next(count for count, letter in PERIOD_LETTERS.items() if letter == period[1])
        return period_labels(1960 + values / frequency, frequency)
    if re.fullmatch(r"%-?tcHH:MM[:sa.m_]*", shown, re.IGNORECASE) and values.max() < 864e5:
        return times_of_day(values / 1000)
    if _CLOCK.match(shown):
        return times_of_day(values)
    origin, units = _CALENDARS[program]
    for pattern, microseconds in units.items():
        if re.match(pattern, shown, re.IGNORECASE):
            return counted_from(origin, values, microseconds)
    return values
