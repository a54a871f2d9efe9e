"""Takes an Arrow column to a type that every method reads, and takes imputed values back to its own."""

import decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_DAY = 86_400_000_000


def encoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers, text, booleans, dates or timestamps, with NULL for all that is no value. Others become empty lists."""
    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return column.cast(kind.value_type).cast(pa.large_string())
    if types.is_floating(kind) or types.is_decimal(kind):
        numbers = column.cast(pa.float64())
        return pc.if_else(pc.is_finite(numbers), numbers, None)
    if types.is_integer(kind):
        is_huge = kind == pa.uint64() and (pc.max(column).as_py() or 0) >= 2**63
        return column.cast(pa.float64() if is_huge else pa.int64(), safe=False)
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        return column.cast(pa.large_string())
    if types.is_timestamp(kind):
        times = column.cast(pa.timestamp("us", kind.tz), safe=False).cast(pa.timestamp("us"))
        # pandas holds dates as midnights, and a gap among them should get one too.
        is_dates = not np.any(times.drop_null().cast(pa.int64()).to_numpy() % _DAY)
        return times.cast(pa.date32()) if is_dates else times
    if types.is_date(kind):
        return column.cast(pa.date32(), safe=False)
    if types.is_duration(kind) or types.is_time(kind):
        return column.cast(_in_microseconds(kind), safe=False).cast(pa.int64())
    if types.is_boolean(kind) or types.is_null(kind):
        return column
    return opaque(column.is_null().to_numpy())


def opaque(is_gap: np.ndarray) -> pa.ChunkedArray:
    """Stands for a column that no method can read, of which only the gaps matter."""
    offsets, values = pa.array(np.zeros(len(is_gap) + 1, "int32")), pa.array([], pa.int8())
    return pa.chunked_array([pa.ListArray.from_arrays(offsets, values, mask=pa.array(is_gap, pa.bool_()))])


def decoded(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """Values for a column of that type, or for a dictionary's values."""
    types = pa.types
    if types.is_dictionary(kind):
        return values.cast(kind.value_type)
    if types.is_null(kind):
        return values
    if types.is_integer(kind) and not types.is_boolean(values.type):
        limits = np.iinfo(kind.to_pandas_dtype())
        whole = [
            None if value is None else min(max(round(value), limits.min), limits.max) for value in values.to_pylist()
        ]
        return pa.array(whole, kind)
    if types.is_decimal(kind):
        unit, context = decimal.Decimal(1).scaleb(-kind.scale), decimal.Context(prec=100)
        rounded = [None if v is None else context.quantize(decimal.Decimal(repr(v)), unit) for v in values.to_pylist()]
        return pa.array(rounded, kind)
    if types.is_duration(kind) or types.is_time(kind):
        values = decoded(values, pa.int64()).cast(_in_microseconds(kind))
    elif types.is_timestamp(kind):
        values = values.cast(pa.timestamp("us"))
    return values.cast(kind, safe=False)


def patched(column: pa.ChunkedArray, rows: np.ndarray, values: pa.Array) -> pa.Array:
    """The column, with the `decoded` values in these rows."""
    kind, places = column.type, np.arange(len(column))
    places[rows] = len(column) + np.arange(len(rows))
    if pa.types.is_dictionary(kind):
        whole = column.combine_chunks()
        new = values.drop_null().unique()
        levels = pa.concat_arrays([whole.dictionary, new.filter(pc.invert(pc.is_in(new, whole.dictionary)))])
        codes = pa.concat_arrays([whole.indices, pc.index_in(values, levels).cast(kind.index_type)])
        return pa.DictionaryArray.from_arrays(codes.take(places), levels, ordered=kind.ordered)
    plain = pa.large_string() if pa.types.is_string_view(kind) else values.type  # views cannot be taken from
    return pa.concat_arrays([*column.cast(plain).chunks, values.cast(plain)]).take(places).cast(values.type)


def is_gap(column: pa.ChunkedArray) -> np.ndarray:
    return np.asarray(column.is_null(nan_is_null=True).to_numpy(), bool)


def _in_microseconds(kind: pa.DataType) -> pa.DataType:
    return pa.duration("us") if pa.types.is_duration(kind) else pa.time64("us")
