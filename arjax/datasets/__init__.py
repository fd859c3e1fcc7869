"""Five small data sets from the literature on regression with autoregressive errors.

Each function returns a new pandas frame, in time order. `path` gives the CSV file itself.
"""

from pathlib import Path

import pandas as pd

from arjax.errors import InputError

NAMES = ("belgium_calls", "box_office", "money", "san_diego", "soft_drink")
"""The names that `load` and `path` take."""

__all__ = ["NAMES", "load", "path", *NAMES]


def path(name: str) -> Path:
    """The CSV file of a data set."""
    if name not in NAMES:
        raise InputError(f"There is no data set {name!r}. Choose from {', '.join(NAMES)}.")
    return Path(__file__).with_name(f"{name}.csv")


def load(name: str) -> pd.DataFrame:
    """A data set, by name."""
    return pd.read_csv(path(name))


def belgium_calls() -> pd.DataFrame:
    """International phone ``calls`` from Belgium, in tens of millions, by ``year`` (50 to 73).

    For 1964-69 minutes were recorded instead of calls, and for parts of 1963 and 1970 too.
    Credit: Rousseeuw and Leroy (1987).
    """
    return load("belgium_calls")


def box_office() -> pd.DataFrame:
    """Australia's ``gross`` box office, in $M, for each ``year`` of 1976-2007 (``t`` = 1 to 32).

    Credit: Australian Film Commission, through Sheather (2009).
    """
    return load("box_office")


def money() -> pd.DataFrame:
    """US consumer ``expenditure`` and ``money`` stock, in $bn, for each ``quarter`` of 1952-56.

    Credit: Friedman and Meiselman (1963).
    """
    return load("money")


def san_diego() -> pd.DataFrame:
    """Residential electricity sales in San Diego (``reskwh``), for each ``quarter`` of 1972-93.

    The other columns are customers (``nocust``), ``price``, ``cpi``, income (``incm``), cooling and
    heating degree days (``cdd``, ``hdd``) and population (``pop``).
    Credit: Ramanathan, *Introductory Econometrics*, data 9-3.
    """
    return load("san_diego")


def soft_drink() -> pd.DataFrame:
    """The ``sales`` of a soft drink concentrate and its ``advertising``, over 20 years.

    Credit: Montgomery, Peck and Vining.
    """
    return load("soft_drink")
