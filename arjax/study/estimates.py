"""The replications that chunks keep whole, as a long table."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arjax.atomic import atomically
from arjax.status import Status
from arjax.study.chunks import COLUMNS, Chunk, Span
from arjax.study.factors import factors_in
from arjax.study.manifest import Manifest

_AFTER_FACTORS = ("method", "replication", "parameter", *COLUMNS, "status", "q")


def frames(
    manifest: Manifest, summary: pd.DataFrame, chunks: Iterable[tuple[Span, Chunk]]
) -> Iterator[pd.DataFrame]:
    """A table for each chunk and method. Text is categorical, with the summary's categories."""
    texts = {
        name: pd.CategoricalDtype(summary[name].unique())
        for name in (*factors_in(summary), "method", "parameter")
        if not pd.api.types.is_numeric_dtype(summary[name])
    }

    def tiled(name: str, values: list[Any], times: int) -> Any:
        if name not in texts:
            return np.tile(values, times)
        codes = np.tile(texts[name].categories.get_indexer(values), times)
        return pd.Categorical.from_codes(codes, dtype=texts[name])

    for span, chunk in chunks:
        cell = manifest["cells"][span.cell]
        for method, tally in zip(cell["methods"], chunk, strict=True):
            _, width, kept = tally.values.shape
            if kept == 0:
                continue
            labels = {"cell": span.cell, **cell["factors"], "method": method["label"]}
            status = pd.Categorical.from_codes(tally.status, [one.name for one in Status])
            yield pd.DataFrame(
                {
                    **{name: tiled(name, [label], kept * width) for name, label in labels.items()},
                    "replication": np.arange(span.start, span.start + kept).repeat(width),
                    "parameter": tiled("parameter", method["parameters"], kept),
                    **{name: tally.values[j].T.ravel() for j, name in enumerate(COLUMNS)},
                    "status": status.repeat(width),
                    "q": tally.q.repeat(width),
                }
            )


def joined(parts: Iterable[pd.DataFrame], summary: pd.DataFrame) -> pd.DataFrame:
    """One table, which has its headings even if it has no rows."""
    headings = ["cell", *factors_in(summary), *_AFTER_FACTORS]
    return pd.concat(list(parts) or [pd.DataFrame(columns=headings)], ignore_index=True)


def write_parquet(path: Path, parts: Iterator[pd.DataFrame]) -> None:
    """Write the parts one at a time, so that the whole is never in memory."""
    import pyarrow
    from pyarrow import parquet

    tables = (pyarrow.Table.from_pandas(part, preserve_index=False) for part in parts)
    first = next(tables)
    with atomically(path) as file, parquet.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
