"""Parquet and Feather files, measured before they are unpacked."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from arjax.tables.limits import check_file_size, check_table_size

_LZ4, _ZSTD = 0x184D2204, 0xFD2FB528


def load_parquet(data: bytes) -> pd.DataFrame:
    """The stored frame, with its index as a column."""
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    _check_parquet(data, file.metadata)
    return _as_frame(file.read())


def load_feather(data: bytes, notes: list[str]) -> pd.DataFrame:
    """The stored frame, with its index as a column."""
    from pyarrow import feather

    # A packed buffer starts on a multiple of 8 bytes: its full size, then its codec's signature.
    words = np.frombuffer(data, "<u4", len(data) // 8 * 2).reshape(-1, 2)
    sizes = words[:-1][np.isin(words[1:, 0], (_LZ4, _ZSTD))].view("<u8")
    check_file_size(sum(sizes[sizes < 2**48].tolist()))
    with warnings.catch_warnings(action="ignore"):  # The first version is deprecated.
        table = feather.read_table(pa.BufferReader(data))
    check_table_size(table.num_rows, table.num_columns)
    table.validate(full=True)
    check_file_size(table.nbytes + sum(map(_repeated_text, table.columns)))
    # A list or a run may stand for any number of values.
    nested = [field.name for field in table.schema if pa.types.is_nested(field.type)]
    notes += [f"Left out column {name!r}, which is not a plain vector." for name in nested]
    return _as_frame(table.drop_columns(nested))


def _as_frame(table: pa.Table) -> pd.DataFrame:
    table.validate(full=True)
    frame = table.to_pandas(date_as_object=False)
    is_default = frame.index.names == [None] and frame.index.equals(pd.RangeIndex(len(frame)))
    return frame.reset_index(drop=is_default, allow_duplicates=True)


def _check_parquet(data: bytes, facts: Any) -> None:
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
        size += _repeated_text(coded.read([path]).column(0))
        check_file_size(size)


def _repeated_text(column: pa.ChunkedArray) -> int:
    """The bytes of a dictionary's text, counted in every cell that shows it."""
    texts = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    return sum(
        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        for chunk in column.chunks
        if isinstance(chunk, pa.DictionaryArray) and chunk.dictionary.type in texts
    )
