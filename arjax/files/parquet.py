"""Parquet files, which state their own layout and types."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from arjax.errors import InputError
from arjax.files.column import Column
from arjax.files.convert import convert, unique_names
from arjax.files.grid import trimmed
from arjax.files.options import Options
from arjax.tables.limits import check_file_size, check_table_size


def read_parquet(data: bytes, options: Options, notes: list[str]) -> pd.DataFrame:
    """The stored frame, with the types that the same table would get from a text file."""
    frame = _load(data)
    if frame.empty:
        raise InputError("there are no rows of data.")
    frame.columns = unique_names([str(name).strip() for name in frame.columns], options)
    frame.index = pd.Index(np.arange(1, len(frame) + 1), name="row")
    texts = []
    for name, values in frame.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.astype(object).infer_objects()
        kind = pd.api.types.infer_dtype(values)
        if kind in ("string", "period"):
            cells = pa.array(values.astype("string").fillna("").to_numpy(object), pa.large_string())
            typed = np.zeros(len(frame), bool)
            texts.append(Column.of(name, trimmed(cells), typed, frame.index, options))
        elif kind in ("integer", "floating", "decimal"):
            frame[name] = _widen(values, options)
    for name, values in convert(texts, None, options, notes).items():
        frame[name] = values
    return frame


def _load(data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        _check_unpacked(data, file.metadata)
        table = file.read()
        table.validate(full=True)
        frame = table.to_pandas(date_as_object=False)
        is_default = frame.index.names == [None] and frame.index.equals(pd.RangeIndex(len(frame)))
        return frame.reset_index(drop=is_default, allow_duplicates=True)
    except InputError:
        raise
    except Exception as error:  # damaged metadata fails in many ways
        raise InputError(f"this is not a readable Parquet file ({error}).") from None


def _check_unpacked(data: bytes, facts: Any) -> None:
    """Runs and dictionaries let a few bytes stand for any number of values."""
    import pyarrow.parquet as pq

    check_table_size(facts.num_rows, facts.num_columns)
    groups = [facts.row_group(j) for j in range(facts.num_row_groups)]
    size, cells, texts = sum(group.total_byte_size for group in groups), 0, []
    for j in range(facts.num_columns):
        column, chunks = facts.schema.column(j), [group.column(j) for group in groups]
        values = sum(chunk.num_values for chunk in chunks)  # Lists hold more than one a row.
        size, cells = size + values * (column.length or 0), cells + values
        if column.physical_type == "BYTE_ARRAY" and all(c.has_dictionary_page for c in chunks):
            texts.append(column.path)
    check_table_size(facts.num_rows, -(-cells // max(facts.num_rows, 1)))
    check_file_size(size)

    coded = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts)
    for path in texts:
        for chunk in coded.read([path]).column(0).chunks:
            if isinstance(chunk, pa.DictionaryArray):
                size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        check_file_size(size)


def _widen(values: pd.Series, options: Options) -> pd.Series:
    floats = pd.Series(values.to_numpy(float, na_value=np.nan), values.index)
    floats = floats.mask(floats.isin(options.missing_numbers))
    if pd.api.types.is_integer_dtype(values) and (floats.abs() < 2.0**63).all():
        return values.astype("int64")
    return floats
