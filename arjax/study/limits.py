"""How large a study may be. Each limit is checked before anything of that size is made."""

from typing import Any

from arjax.engine.options import check_count
from arjax.errors import InputError

FILE_BYTES = 2**22
CELLS = 10_000
METHODS = 100
SUMMARY_ROWS = 500_000
REPLICATIONS = 10**9
ALL_REPLICATIONS = 10**10
ROWS = 10**6
REGRESSORS = 200
LAGS = 100
VALUES = 10**7
"""Rows times parameters, in one data set."""
CHUNKS = 10**6
SEED = 2**63 - 1


def count(name: str, value: Any, least: int, most: int) -> int:
    """Refuse anything but a whole number in a range."""
    if check_count(name, value, least) > most:
        raise InputError(f"{name} must be at most {most:,}, but it is {value:,}.")
    return int(value)


def at_most(what: str, found: int, most: int) -> None:
    """Refuse too many of something."""
    if found > most:
        raise InputError(f"The study has {found:,} {what}, and the limit is {most:,}.")
