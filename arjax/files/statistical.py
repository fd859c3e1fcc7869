"""Stata, SAS and SPSS files, through pyreadstat."""

import importlib
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path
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
    importlib.import_module("pyreadstat")
    if kind == "SAS transport":
        _check_transport(data)
    found = _run_reader(data, kind, options.encoding if kind != "SPSS portable" else None)
    rows, width, size = found["size"]
    limits.check_table_size(rows, width)
    limits.check_file_size(size)

    frame = pd.DataFrame(found["columns"])
    for name, values in frame.items():
        if pd.api.types.infer_dtype(values) != "string":
            shown = found["formats"].get(name) or ""
            values = _with_calendar(pd.to_numeric(values), kind.split()[0], shown)
        frame[name] = with_labels(values, found["labels"].get(name, {}), options, notes)
    return frame


def _run_reader(data: bytes, kind: str, encoding: str | None) -> dict[str, Any]:
    program = Path(__file__).with_name("readstat_child.py")
    most = map(str, (limits.MAX_FILE_LINES, limits.MAX_CELLS, limits.MAX_FILE_BYTES))
    done = subprocess.run(
        [sys.executable, "-P", program, _READERS[kind], encoding or "", *most],
        input=data,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        check=False,
    )
    # The pickle is that program's own, of plain numbers and strings.
    found = {"error": "it is damaged"} if done.returncode else pickle.loads(done.stdout)
    if "error" in found:
        is_text = re.search("decode|encoding", found["error"])
        raise ValueError(found["error"] + "; give --encoding" * bool(is_text))
    return found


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
