"""Puts a caller's frame in a form that the embedded engine reads exactly, and notes what its types declare."""

from dataclasses import dataclass, field
from typing import Any

from sqlimpute.files.names import distinct_names
from sqlimpute.files.opened import Declaration
from sqlimpute.files.usage import Usage


@dataclass(frozen=True)
class Frame:
    # The caller's own, unless something had to change.
    rows: Any
    # The columns' names as they came, and as they are now.
    given: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    declarations: dict[str, Declaration] = field(default_factory=dict)


def prepared(rows: Any, usage: Usage) -> Frame:
    library = type(rows).__module__.split(".")[0]
    if hasattr(rows, "select_dtypes") and hasattr(rows, "iloc"):
        return _of_pandas(rows, usage)
    if library == "pyarrow" and hasattr(rows, "column_names"):
        return _of_arrow(rows, usage)
    return Frame(rows)


def arrow_categories(table: Any) -> dict[str, Declaration]:
    import pyarrow as pa

    found = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_dictionary(column.type):
            chunks = column.chunks if column.type.ordered else []
            levels = dict.fromkeys(level for chunk in chunks for level in chunk.dictionary.to_pylist())
            found[name] = _category(list(levels))
    return found


def _category(levels: list[Any]) -> Declaration:
    return Declaration(is_category=True, levels=levels if all(isinstance(level, str) for level in levels) else ())


def _of_arrow(table: Any, usage: Usage) -> Frame:
    import pyarrow as pa

    given, names = table.column_names, distinct_names(table.column_names, usage)
    table = pa.table(table).rename_columns(names)
    table = pa.table([_arrow_column(column) for column in table.columns], names=names) if names else table
    return Frame(table, given, names, arrow_categories(table))


def _arrow_column(column: Any) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type
    if pa.types.is_run_end_encoded(kind):
        return _arrow_column(pc.run_end_decode(column))
    if pa.types.is_float16(kind):
        return column.cast(pa.float32())
    if pa.types.is_decimal256(kind):
        return column.cast(pa.decimal128(kind.precision, kind.scale) if kind.precision <= 38 else pa.string())
    if getattr(kind, "extension_name", "") in ("pandas.period", "pandas.interval"):
        return pa.array(_as_text(column.to_pandas()), pa.string())
    if pa.types.is_dictionary(kind) and hasattr(kind.value_type, "extension_name"):
        whole = column.combine_chunks()
        return pa.DictionaryArray.from_arrays(whole.indices, _arrow_column(whole.dictionary), ordered=kind.ordered)
    return column


def _of_pandas(frame: Any, usage: Usage) -> Frame:
    import pandas as pd

    given = ["_".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name) for name in frame.columns]
    columns = [column for _, column in frame.items()]
    taken = set(given)
    levels = [i for i, name in enumerate(frame.index.names) if name is not None and str(name) not in taken]
    given = [*(str(frame.index.names[i]) for i in levels), *given]
    columns = [*(frame.index.get_level_values(i).to_series() for i in levels), *columns]
    names, readable = distinct_names(given, usage), [_pandas_column(column) for column in columns]
    declarations = {
        name: _category([str(level) if _is_span(level) else level for level in kind.categories] * kind.ordered)
        for name, kind in zip(names, (column.dtype for column in columns), strict=True)
        if isinstance(kind, pd.CategoricalDtype)
    }
    if names != list(frame.columns) or any(new is not old for new, old in zip(readable, columns, strict=True)):
        placed = (column.reset_index(drop=True) for column in readable)
        frame = pd.DataFrame(dict(zip(names, placed, strict=True)), copy=False)
    return Frame(frame, given, names, declarations)


def _is_span(value: Any) -> bool:
    import pandas as pd

    return isinstance(value, pd.Interval | pd.Period)


def _pandas_column(column: Any) -> Any:
    import pandas as pd

    kind = column.dtype
    if isinstance(kind, pd.SparseDtype):
        return _pandas_column(column.sparse.to_dense())
    if isinstance(kind, pd.CategoricalDtype):
        levels = kind.categories
        if levels.inferred_type == "string":
            return column
        if len(levels) and _is_span(levels[0]):
            return column.cat.rename_categories([str(level) for level in levels])
        values = pd.Series(levels).convert_dtypes() if levels.dtype.kind in "iub" else pd.Series(levels)
        return _pandas_column(pd.Series(values.array.take(column.cat.codes.to_numpy(), allow_fill=True)))
    if isinstance(kind, pd.IntervalDtype | pd.PeriodDtype) or kind.kind == "c":
        return _as_text(column)
    if kind.kind == "f" and kind.itemsize not in (4, 8):
        return column.astype("float32" if kind.itemsize < 4 else "float64")
    return _of_objects(column) if kind == "object" else column


def _of_objects(column: Any) -> Any:
    """The engine would take their type from a sample, and round or refuse a later value of another."""
    import pandas as pd

    held = pd.api.types.infer_dtype(column, skipna=True)
    if held == "integer":
        is_small = column.dropna().map(int).between(-(2**63), 2**63 - 1).all()
        return column.astype("Int64") if is_small else _as_text(column)
    if held in ("floating", "mixed-integer-float"):
        is_exact = not any(isinstance(value, int) and abs(value) > 2**53 for value in column)
        return pd.to_numeric(column).astype("float64") if is_exact else _as_text(column)
    if held == "boolean":
        return column.astype("boolean")
    if held in ("mixed", "mixed-integer", "period", "interval", "complex"):
        is_nested = all(pd.api.types.is_list_like(value) for value in column.dropna())
        return column if is_nested else _as_text(column)
    return column


def _as_text(column: Any) -> Any:
    return column.astype(object).map(str).astype("string").where(column.notna().to_numpy())
