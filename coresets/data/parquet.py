"""Parquet files, cut at row groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from coresets.data.calendar import Calendar
from coresets.data.cells import Wanted
from coresets.data.files import File
from coresets.data.layout import Layout
from coresets.data.pandas import stored_columns, with_intervals_spelt
from coresets.data.values import CODES

MAGIC = b"PAR1"
# Column chunks stream through a buffer of this size, so a huge row group costs no more memory.
# Before version 19, pyarrow would return wrong values from it.
_BUFFER_BYTES = 1 << 16


@dataclass(frozen=True)
class RowGroups:
    groups: range
    first_row: int
    rows: int
    size: int
    calendar: Calendar

    def batches(self, file: File, columns: Sequence[Wanted], rows: int) -> Iterator[pa.Table]:
        if not columns:  # Every used column is a partition's, but the rows have to be counted.
            yield pa.table({"": pa.nulls(self.rows)})
            return
        names = [column.name for column in columns]
        coded = [column.name for column in columns if column.type == CODES]
        with file.open() as stream:
            reader = _opened(stream, read_dictionary=coded, buffer_size=_BUFFER_BYTES)
            # Each row group has its own dictionaries, which one batch cannot span.
            for groups in [[group] for group in self.groups] if coded else [self.groups]:
                for batch in reader.iter_batches(rows, groups, list(dict.fromkeys(names)), False):
                    table = self.calendar.applied(pa.Table.from_batches([batch]))
                    yield with_intervals_spelt(table).select(names)


@dataclass(frozen=True, kw_only=True)
class ParquetLayout(Layout):
    group_rows: list[int]
    group_bytes: list[int]
    calendar: Calendar

    @classmethod
    def read(cls, file: File) -> Self:
        with file.open() as stream:
            reader = _opened(stream)
        groups = [reader.metadata.row_group(i) for i in range(reader.num_row_groups)]
        schema, void, calendar = reader.schema_arrow, _void_columns(groups), _calendar(reader)
        types = (
            pa.null() if c.name in void and c.type == pa.float64() else calendar.type_of(c)
            for c in schema
        )
        stored = stored_columns(pa.schema(map(pa.Field.with_type, schema, types), schema.metadata))
        rows = [group.num_rows for group in groups]
        vectors = [name for name in schema.names if stored[name].kind == "vector"]
        longest = max(groups, key=lambda group: group.num_rows) if any(rows) else None
        entries = {name: _entries(name, longest) for name in vectors if longest is not None}
        # A column of few values is small on disk, but is decoded to its full width all the same.
        width = len(schema) + round(sum(entries.values()))
        sizes = [max(group.total_byte_size, 8 * group.num_rows * width) for group in groups]
        return cls(
            columns=[(name, stored[name]) for name in schema.names],
            size=sum(sizes),
            is_empty=not any(rows),
            entries=entries,
            categories=frozenset(
                name for name in file.partition if name in stored and stored[name].is_category
            ),
            group_rows=rows,
            group_bytes=sizes,
            calendar=calendar,
        )

    def extents(self, target: int) -> Iterator[RowGroups]:
        start = first_row = size = 0
        for stop, group_size in enumerate(self.group_bytes, 1):
            size += group_size
            if stop == len(self.group_bytes) or size + self.group_bytes[stop] > target:
                rows = sum(self.group_rows[start:stop])
                yield RowGroups(range(start, stop), first_row, rows, size, self.calendar)
                start, first_row, size = stop, first_row + rows, 0


def _opened(stream: pa.NativeFile, **options: Any) -> pq.ParquetFile:
    """In Arrow's nanoseconds, INT96 would wrap round outside the years 1677 to 2262."""
    return pq.ParquetFile(stream, pre_buffer=False, coerce_int96_timestamp_unit="us", **options)


def _calendar(reader: pq.ParquetFile) -> Calendar:
    schema = reader.schema_arrow
    if not any(map(pa.types.is_temporal, schema.types)):
        return Calendar()
    int96 = {column.path for column in reader.schema if column.physical_type == "INT96"}
    return Calendar.of(schema, int96 & set(schema.names), reader.metadata.metadata or {})


def _void_columns(groups: list[pq.RowGroupMetaData]) -> set[str]:
    """Those without a value. pandas writes them as doubles, whatever they hold in other files."""

    def is_void(chunk: pq.ColumnChunkMetaData) -> bool:
        return chunk.is_stats_set and chunk.statistics.null_count == chunk.num_values

    places = range(groups[0].num_columns) if groups else ()
    void = (j for j in places if all(is_void(group.column(j)) for group in groups))
    return {groups[0].column(j).path_in_schema for j in void}


def _entries(name: str, group: pq.RowGroupMetaData) -> float:
    chunks = map(group.column, range(group.num_columns))
    counts = (c.num_values for c in chunks if c.path_in_schema.startswith(f"{name}."))
    return max(counts, default=0) / group.num_rows
