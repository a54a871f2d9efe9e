"""Takes a pandas column to Arrow, and writes imputed values to a copy of it, in its own dtype."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sqlimpute.automatic.arrow_columns import decoded, opaque, patched

# What pandas infers of the columns of objects that Arrow has a type for.
_TYPED = {"string", "integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_TYPED |= {"date", "datetime", "timedelta", "time"}


def to_arrow(series: pd.Series) -> tuple[pa.ChunkedArray, dict[str, Any] | None]:
    """The column and, where its values go as text that stands for them, the value of each text."""
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    kind = series.dtype
    if isinstance(kind, pd.PeriodDtype):
        return _chunked(pa.array(series.array.asi8, mask=series.isna().to_numpy())), None
    is_typed = pd.api.types.infer_dtype(series) in _TYPED if kind == np.dtype(object) else True
    if is_typed and not isinstance(kind, pd.CategoricalDtype | pd.IntervalDtype):
        try:
            return _chunked(pa.array(_without_odd_gaps(series), from_pandas=True)), None
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            pass  # such as whole numbers of more than 64 bits
    try:
        codes, levels = pd.factorize(series)
    except TypeError:  # lists, dicts and arrays cannot be hashed
        return opaque(series.isna().to_numpy()), None
    texts = [_text(level) for level in levels]
    column = pa.array(texts, pa.large_string()).take(pa.array(codes, mask=codes < 0))
    return _chunked(column), dict(zip(texts, levels, strict=True))


def written(
    series: pd.Series, column: pa.ChunkedArray, rows: np.ndarray, values: pa.Array, levels: Mapping[str, Any] | None
) -> pd.Series:
    """A copy of the series with the values in these rows. `column` and `levels` are as `to_arrow` gives them."""
    kind = series.dtype
    if isinstance(kind, pd.SparseDtype):
        return written(series.sparse.to_dense(), column, rows, values, levels).astype(kind)
    if isinstance(kind, pd.ArrowDtype):
        array = pd.arrays.ArrowExtensionArray(patched(column, rows, decoded(values, column.type)))
        return pd.Series(array, series.index)
    if levels is not None:
        new = [levels.get(text, text) for text in values.to_pylist()]
    elif isinstance(kind, pd.PeriodDtype):
        ordinals = decoded(values, pa.int64()).fill_null(pd.NaT.value).to_numpy()
        new = pd.PeriodIndex.from_ordinals(ordinals, freq=kind.freq).array
    elif kind == np.dtype(object):
        new = decoded(values, column.type).to_pylist()
    elif not series.notna().any() and not _is_alike(values.type, column.type):
        # An empty column's dtype says nothing of what it should hold.
        return pd.Series(pd.Series(values.to_pandas().array, rows).reindex(range(len(series))).array, series.index)
    else:
        new = decoded(values, column.type)
        new = pd.array(new.to_pylist() if new.null_count else new.to_pandas(), dtype=kind)
    if isinstance(kind, pd.CategoricalDtype):
        series = series.cat.add_categories(
            [v for v in dict.fromkeys(new) if v is not None and v not in kind.categories]
        )
    elif levels is not None and not isinstance(kind, pd.IntervalDtype):
        series = series.astype(object)
    array = series.array.copy()
    array[rows] = np.fromiter(new, object, len(new)) if isinstance(new, list) else new
    return pd.Series(array, series.index, series.dtype)


def _is_alike(values: pa.DataType, column: pa.DataType) -> bool:
    def family(kind: pa.DataType) -> object:
        is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_duration(kind)
        return is_number, pa.types.is_boolean(kind), pa.types.is_timestamp(kind) or pa.types.is_date(kind)

    return family(values) == family(column)


def _without_odd_gaps(series: pd.Series) -> pd.Series:
    return series.where(series.notna(), None) if series.dtype == np.dtype(object) else series


def _text(level: object) -> str:
    """The same for 2 and 2.0, since a column of whole numbers turns to floats when it has a gap."""
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)


def _chunked(array: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
