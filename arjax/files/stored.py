"""Files that state their own layout and types."""

import numpy as np
import pandas as pd
import pyarrow as pa

from arjax.errors import InputError
from arjax.files.arrow import load_feather, load_parquet
from arjax.files.codes import code_notes
from arjax.files.column import Column
from arjax.files.convert import convert, unique_names
from arjax.files.grid import trimmed
from arjax.files.options import Options
from arjax.files.r_data import load_r
from arjax.files.statistical import load_statistical


def read_stored(data: bytes, kind: str, options: Options, notes: list[str]) -> pd.DataFrame:
    """The stored frame, with the types that the same table would get from a text file."""
    frame = _load(data, kind, options, notes)
    if frame.empty:
        raise InputError("there are no rows of data.")
    frame.columns = unique_names([str(name).strip() for name in frame.columns], options)
    frame.index = pd.Index(np.arange(1, len(frame) + 1), name="row")
    texts, categories = [], {}
    for name, values in frame.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            categories[name], values = values, values.astype(object).infer_objects()
        held = pd.api.types.infer_dtype(values)
        if held in ("string", "period", "time"):
            cells = pa.array(values.astype("string").fillna("").to_numpy(object), pa.large_string())
            typed = np.zeros(len(frame), bool)
            texts.append(Column.of(name, trimmed(cells), typed, frame.index, options))
        elif held in ("integer", "floating", "decimal"):
            frame[name] = _widen(values, options, kind not in ("Parquet", "Feather"))
            if options.uses(name):
                notes += code_notes(frame[name])
    for name, values in convert(texts, None, options, notes).items():
        frame[name] = values
    for name, values in categories.items():
        if kind != "Parquet" and frame[name].dtype.kind != "M":
            frame[name] = values.mask(values.isin(options.missing)).cat.remove_unused_categories()
        elif frame[name].dtype.kind in "if" and options.uses(name):
            notes.append(f"Read the categories of {name!r} as numbers. C() makes dummies of them.")
    return frame


def _load(data: bytes, kind: str, options: Options, notes: list[str]) -> pd.DataFrame:
    try:
        if kind in ("Parquet", "Feather"):
            return load_parquet(data) if kind == "Parquet" else load_feather(data, notes)
        if kind == "R":
            return load_r(data, options, notes)
        return load_statistical(data, kind, options, notes)
    except InputError:
        raise
    except ImportError:
        raise InputError(
            f"reading {kind} files needs an extra: pip install 'arjax[formats]'."
        ) from None
    except Exception as error:  # damaged metadata fails in many ways
        cause = str(error) or type(error).__name__
        raise InputError(f"this is not a readable {kind} file ({cause}).") from None


def _widen(values: pd.Series, options: Options, counts_in_floats: bool) -> pd.Series:
    floats = pd.Series(values.to_numpy(float, na_value=np.nan), values.index)
    floats = floats.mask(floats.isna() | floats.isin(options.missing_numbers))
    may_be_whole = counts_in_floats or pd.api.types.is_integer_dtype(values)
    if may_be_whole and ((floats.abs() < 2.0**63) & (floats == floats.round())).all():
        return values.astype("int64")
    return floats
