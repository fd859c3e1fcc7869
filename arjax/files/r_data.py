"""R's rds and RData files. rdata parses them, and only the vectors of one table are looked at.

Functions, promises and environments are never evaluated.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from arjax.errors import InputError
from arjax.files.meanings import counted_from, period_labels, times_of_day, with_labels
from arjax.files.options import Options, listed, pick_sheet
from arjax.tables import limits

_NUMBERS = ("INT", "REAL", "LGL")
_UTC = ("", "UTC", "GMT", None)
_LATIN_1 = 4  # a flag on a string


def load_r(data: bytes, options: Options, notes: list[str]) -> pd.DataFrame:
    """The data frame, matrix or time series in the file, or the one that ``sheet`` picks."""
    root = _parse(data)
    if root.info.type.name == "LIST":  # a workspace
        objects = dict(_pairs(root))
    elif root.info.type.name == "VEC" and not _is_table(root):
        objects = dict(zip(_texts(_attributes(root).get("names")), root.value, strict=False))
    else:
        objects = {"value": root}
    names = [name for name, each in objects.items() if _is_table(each)]
    if not names:
        raise InputError("the R file holds no data frame, matrix or time series.")
    if options.sheet is None and len(names) > 1:
        raise InputError(f"the R file holds several tables. --sheet takes one of {listed(names)}.")
    name = names[0] if options.sheet is None else pick_sheet(options.sheet, names)
    columns = [*_row_labels(objects[name]), *_columns(objects[name], name, options, notes)]
    if len({len(column) for column in columns}) > 1:
        raise ValueError("its columns differ in length")
    return pd.concat(columns, axis=1) if columns else pd.DataFrame()


def _parse(data: bytes) -> Any:
    from rdata import parser

    cells = 0

    def measured(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """R stores a sequence such as 1:n by its ends, so a few bytes can be of any length."""

        def checked(state: Any) -> Any:
            nonlocal cells
            rows = max(int(state.value[0]), 1)
            cells += rows
            limits.check_table_size(rows, cells // rows)
            return expand(state)

        return checked

    expanders = {
        name: measured(expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    with warnings.catch_warnings(action="ignore"):
        return parser.parse_data(data, altrep_constructor_dict=expanders).object


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        yield _text((node.tag.referenced_object or node.tag).value) or "", node.value[0]
        node = node.value[1]


def _attributes(node: Any) -> dict[str, Any]:
    return dict(_pairs(node.attributes))


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    try:
        return node.value.decode("cp1252" if node.info.gp & _LATIN_1 else "utf-8")
    except UnicodeDecodeError:
        return node.value.decode("cp1252", "replace")


def _texts(node: Any) -> list[Any]:
    return list(map(_text, node.value)) if node is not None and node.info.type.name == "STR" else []


def _is_table(node: Any) -> bool:
    facts = _attributes(node)
    if node.info.type.name not in _NUMBERS:
        return "data.frame" in _texts(facts.get("class"))
    return len(facts["dim"].value) == 2 if "dim" in facts else "tsp" in facts or "index" in facts


def _columns(node: Any, name: str, options: Options, notes: list[str]) -> Iterator[pd.Series]:
    """A vector, or each vector of a frame or a matrix."""
    facts, kind = _attributes(node), node.info.type.name
    if "data.frame" in _texts(facts.get("class")):
        for label, column in zip(_texts(facts.get("names")), node.value, strict=True):
            if column.info.type.name in (*_NUMBERS, "STR"):
                limits.check_table_size(len(column.value), len(node.value))
                yield from _columns(column, label or "", options, notes)
            else:
                notes.append(f"Left out column {label!r}, which is not a plain vector.")
    elif "dim" in facts and len(facts["dim"].value) == 2 and kind in _NUMBERS:
        rows, width = map(int, facts["dim"].value)
        limits.check_table_size(rows, width)
        labels = _texts(facts["dimnames"].value[1]) if "dimnames" in facts else []
        for j, values in enumerate(_vector(node).to_numpy().reshape(width, rows)):
            yield pd.Series(values, name=labels[j] if labels else "" if width > 1 else name)
    else:
        values = _vector(node).rename(name)
        if "labels" in facts and kind in _NUMBERS:  # as haven imports them
            names = _texts(_attributes(facts["labels"]).get("names"))
            labelled = dict(zip(_vector(facts["labels"]), names, strict=False))
            values = with_labels(values, labelled, options, notes)
        yield values


def _vector(node: Any) -> pd.Series:
    """The values, as their class says that they are meant."""
    facts = _attributes(node)
    classes = _texts(facts.get("class")) or _texts(facts.get("tclass"))
    if node.info.type.name == "STR":
        return pd.Series(_texts(node), dtype=object)
    if "integer64" in classes:  # the bits of an integer, kept in a double
        whole = pd.Series(node.value.view(np.int64))
        return whole.where(whole != np.iinfo(np.int64).min)
    values = pd.Series(node.value)
    if values.dtype == object:  # logical, with NA
        values = values.astype(float)
    values = values.mask(values.isna())  # R's NA is a NaN that NumPy warns of
    if "factor" in classes:
        levels = _texts(facts["levels"])
        kinds = pd.CategoricalDtype([level for level in dict.fromkeys(levels) if level is not None])
        return values.map(dict(enumerate(levels, 1))).astype(kinds)
    if "POSIXct" in classes or "tclass" in facts:  # xts keeps any index in seconds
        zone = [*_texts(facts.get("tzone")), ""][0]
        times = counted_from("1970", values, 1e6)
        return times.dt.tz_localize("UTC").dt.tz_convert(zone) if zone not in _UTC else times
    if {"Date", "yearmonth", "yearquarter", "yearweek"}.intersection(classes):
        return counted_from("1970", values, 864e8)
    if "yearmon" in classes or "yearqtr" in classes:
        return period_labels(values, 12 if "yearmon" in classes else 4)
    return times_of_day(values) if "hms" in classes else values


def _row_labels(node: Any) -> Iterator[pd.Series]:
    """The times of a time series, or row names that are more than a count."""
    facts = _attributes(node)
    if "tsp" in facts:
        start, end, frequency = facts["tsp"].value
        limits.check_table_size(rows := round((end - start) * frequency) + 1, 1)
        times = pd.Series(start + np.arange(rows) / frequency, name="time")
        is_dated = frequency in (2, 4, 12) and start > 999
        yield period_labels(times, int(frequency)) if is_dated else times
    elif "index" in facts and node.info.type.name in _NUMBERS:
        yield _vector(facts["index"]).rename("time")
    else:
        names = facts["dimnames"].value[0] if "dimnames" in facts else facts.get("row.names")
        if labels := _texts(names):
            yield pd.Series(labels, name="")
