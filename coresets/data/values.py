"""Arrow columns as numbers, or as codes for levels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Indices, Vector
from coresets.data.spelling import as_labels
from coresets.errors import InputError
from coresets.summaries.gathered import Gathered

# The level that stands for all pooled ones.
OTHER = "(other)"
# That of rows which lack one, and the one from which a formula's crossed levels are measured.
MISSING, BASELINE = "(missing)", "(baseline)"
# How a category of text travels, from the reader to the coreset.
CODES = pa.dictionary(pa.int32(), pa.string())
_IN_A_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


def as_numbers(column: pa.ChunkedArray) -> Vector:
    """The values as doubles, with NaN for nulls. One chunk of doubles is not copied.

    Durations are in days, and dates and times in days since 1970.
    """
    runs = _runs(column)
    return runs[0] if len(runs) == 1 else np.concatenate([np.empty(0), *runs])


def _runs(column: pa.ChunkedArray) -> list[Vector]:
    if pa.types.is_temporal(column.type):
        return [_days(column)]
    if column.type != pa.float64():
        column = column.cast(pa.float64(), safe=False)
    if column.null_count:
        return [column.to_numpy()]
    # Many times quicker than to_numpy, which also imports pandas if that is installed.
    views = ((memoryview(c.buffers()[1]).toreadonly(), c) for c in column.chunks if len(c))
    return [np.frombuffer(view, float, len(chunk), 8 * chunk.offset) for view, chunk in views]


def _days(column: pa.ChunkedArray) -> Vector:
    """Whole days are split off first, so that a time is the same number in any unit."""
    if pa.types.is_interval(column.type):
        raise InputError("An interval of months is no number of days. Convert it to a duration.")
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    elif pa.types.is_time(column.type):
        column = column.cast(pa.time64("ns"))
    ticks, in_a_day = column.cast(pa.int64()), _IN_A_DAY[column.type.unit]
    days, rest = np.divmod(ticks.fill_null(0).to_numpy(), in_a_day)
    return np.where(np.asarray(ticks.is_null(), bool), np.nan, days + rest / in_a_day)


def gathered(rows: pa.Table, names: tuple[str, ...], known: Gathered | None) -> Gathered:
    """Columns that start with these: the ``known`` ones if they do."""
    if known is not None and known.starts_with(names):
        return known
    return Gathered.of(names, [run for name in names for run in _runs(rows[name])], len(rows))


def coded(column: pa.ChunkedArray) -> tuple[pa.Array, Indices]:
    """Distinct labels, and each row's position among them. Some labels may have no row."""
    if not len(column):
        return pa.array([], pa.string()), np.empty(0, np.intp)
    if pa.types.is_floating(column.type):
        column = pc.add(column, pa.scalar(0, column.type))  # −0 is 0.
    column = column.dictionary_encode()
    whole = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return as_labels(whole.dictionary), whole.indices.to_numpy().astype(np.intp)


def as_codes(column: pa.ChunkedArray) -> tuple[list[str], Indices]:
    """The levels that occur, and each row's position among them."""
    labels, codes = coded(column)
    occurs = np.bincount(codes, minlength=len(labels)) > 0
    return labels.filter(occurs).to_pylist(), (np.cumsum(occurs) - 1)[codes]


def relabelled(labels: pa.Array, codes: Indices) -> pa.DictionaryArray:
    """A column from ``coded``'s two parts, of whose labels some may have become the same."""
    distinct = labels.dictionary_encode()
    return pa.DictionaryArray.from_arrays(distinct.indices.take(codes), distinct.dictionary)


def labelled(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Any values as levels, with (missing) where there is none."""
    is_present = pc.invert(pc.is_null(column, nan_is_null=True))
    labels, found = coded(column.filter(is_present))
    codes = np.full(len(column), len(labels))
    codes[np.asarray(is_present, bool)] = found
    return pa.chunked_array([relabelled(pa.concat_arrays([labels, pa.array([MISSING])]), codes)])


def gap_name(column: str) -> str:
    """That of the coefficient for the rows which lack a value in it."""
    return f"{column}={MISSING}"


def with_columns(rows: pa.Table, columns: Mapping[str, Any]) -> pa.Table:
    """In place of those of their names, or else after the others."""
    for name, values in columns.items():
        values = pa.array(values) if isinstance(values, np.ndarray) else values
        place = rows.schema.get_field_index(name)
        rows = (
            rows.append_column(name, values) if place < 0 else rows.set_column(place, name, values)
        )
    return rows


def decoded(rows: pa.Table) -> pa.Table:
    """With labels in place of codes."""
    fields = [f.with_type(pa.string()) if f.type == CODES else f for f in rows.schema]
    return rows.cast(pa.schema(fields))


def modelled(column: pa.ChunkedArray, logged: bool) -> pa.ChunkedArray:
    """The column as a model takes it: as it is, or as log(1 + value)."""
    return pa.chunked_array([np.log1p(as_numbers(column))]) if logged else column
