"""A value for each row, which remembers the rows in which it is not known."""

import dataclasses
from typing import Any, Self

import numpy as np
import pandas as pd
from formulaic.parser.types import Factor


@dataclasses.dataclass(frozen=True)
class Values:
    """What a part of a formula comes to."""

    data: Any
    """A series, or a frame for several columns. It has NaN where it is unknown, if it can."""
    unknown: np.ndarray
    undefined: np.ndarray
    """The rows in which arithmetic failed on values that were known."""
    metadata: Any = None
    """What formulaic's transforms say about coding it."""
    is_array: bool = False
    """Whether several columns are to be indexed as NumPy's are."""

    @classmethod
    def of(cls, result: Any, size: int) -> Self | None:
        """A result that has a value for each of so many rows, or None for any other."""
        metadata = getattr(result, "__formulaic_metadata__", None)
        result = result if metadata is None else result.__wrapped__
        if (data := _as_pandas(result, size, metadata)) is None:
            return None
        unknown = data.isna().to_numpy()
        unknown = unknown.any(axis=1) if data.ndim == 2 else unknown
        is_array = data.ndim == 2 and isinstance(result, np.ndarray)
        return cls(data, unknown, np.zeros(size, bool), metadata, is_array)

    @property
    def is_flag(self) -> bool:
        """Whether it is true or false."""
        return self.data.ndim == 1 and self.data.dtype.kind == "b"

    @property
    def is_category(self) -> bool:
        """Whether it is to be coded by levels."""
        if self.metadata and self.metadata.kind is not Factor.Kind.UNKNOWN:
            return self.metadata.kind is Factor.Kind.CATEGORICAL
        return self.data.ndim == 1 and self.data.dtype.kind in "OU"

    def given(self, flags: str | None = None) -> Any:
        """The data for a function, with true and false as this dtype, which has a NaN."""
        if flags and self.is_flag:
            return self.data.astype("boolean").mask(self.unknown).astype(flags)
        return self.data.to_numpy() if self.is_array else self.data

    def without(self, unknown: np.ndarray) -> Self:
        """The same, with these rows unknown too."""
        if not (unknown & ~self.unknown).any():
            return self
        data = self.data
        if not (self.is_flag and data.dtype == bool):
            data = data.mask(pd.Series(unknown), axis=0)
        return dataclasses.replace(self, data=data, unknown=self.unknown | unknown)

    def take(self, rows: Any) -> Self:
        """Some of the rows."""
        data, unknown = self.data.iloc[rows].reset_index(drop=True), self.unknown[rows]
        if self.is_flag and not unknown.any():
            data = data.astype(bool)
        return dataclasses.replace(self, data=data, unknown=unknown, undefined=self.undefined[rows])

    def spread(self, rows: np.ndarray, size: int) -> Self:
        """The inverse of `take`, with the other rows unknown."""
        if len(rows) == size:
            return self.take(np.argsort(rows))
        data = self.given("boolean") if self.is_flag else self.data
        unknown, undefined = np.ones(size, bool), np.zeros(size, bool)
        unknown[rows], undefined[rows] = self.unknown, self.undefined
        data = data.set_axis(rows).reindex(range(size))
        return dataclasses.replace(self, data=data, unknown=unknown, undefined=undefined)


def _as_pandas(result: Any, size: int, metadata: Any) -> Any:
    """A series or frame on the rows' positions, with numbers in NumPy's dtypes."""
    if isinstance(result, dict) and result and all(np.shape(c) == (size,) for c in result.values()):
        return pd.DataFrame({name: np.asarray(column) for name, column in result.items()})
    if isinstance(result, list | range) and len(result) == size and np.ndim(result[0]) == 0:
        result = pd.Series(result)
    if isinstance(result, pd.Series | pd.DataFrame):
        positions = pd.RangeIndex(size)
        if not result.index.equals(positions):
            labels = result.index.get_level_values(-1)
            if len(labels) != size or labels.dtype.kind != "i" or not positions.isin(labels).all():
                return None
            result = result.set_axis(labels).reindex(positions)
    elif getattr(result, "shape", ())[:1] != (size,) or len(result.shape) > 2:
        return None
    elif len(result.shape) == 2:
        return pd.DataFrame(np.asarray(result), columns=metadata and metadata.column_names)
    elif isinstance(result, pd.Index | pd.api.extensions.ExtensionArray):
        result = pd.Series(result)
    else:
        array = np.asarray(result)
        result = pd.Series(array.tolist() if array.dtype == object else array)

    if result.ndim == 2:
        return result
    if result.dtype == object and pd.api.types.infer_dtype(result) == "boolean":
        return result.astype("boolean")
    if result.dtype.kind in "iuf" and not isinstance(result.dtype, np.dtype):
        return result.astype(float if result.hasnans else result.dtype.numpy_dtype)
    return result
