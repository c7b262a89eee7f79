"""Parquet files, cut at row groups."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import pyarrow as pa
import pyarrow.parquet as pq

from coresets.data.files import File
from coresets.data.layout import Layout
from coresets.data.types import kind_of, plain
from coresets.data.values import CODES

MAGIC = b"PAR1"
# Column chunks stream through a buffer of this size, so a huge row group costs no more memory.
_BUFFER_BYTES = 1 << 16


@dataclass(frozen=True)
class RowGroups:
    groups: range
    first_row: int
    rows: int
    size: int

    def batches(self, file: File, columns: pa.Schema, rows: int) -> Iterator[pa.Table]:
        if not columns:  # Every used column is a partition's, but the rows have to be counted.
            yield pa.table({"": pa.nulls(self.rows)})
            return
        with file.open() as stream:
            coded = [column.name for column in columns if column.type == CODES]
            reader = pq.ParquetFile(
                stream, read_dictionary=coded, buffer_size=_BUFFER_BYTES, pre_buffer=False
            )
            # Each row group has its own dictionaries, which one batch cannot span.
            for groups in [[group] for group in self.groups] if coded else [self.groups]:
                batches = reader.iter_batches(rows, groups, columns.names, use_threads=False)
                yield from (pa.Table.from_batches([batch]) for batch in batches)


@dataclass(frozen=True, kw_only=True)
class ParquetLayout(Layout):
    group_rows: list[int]
    group_bytes: list[int]

    @classmethod
    def read(cls, file: File) -> Self:
        with file.open() as stream:
            reader = pq.ParquetFile(stream)
        groups = [reader.metadata.row_group(i) for i in range(reader.num_row_groups)]
        void = _void_columns(groups)
        columns = pa.schema(
            (c.name, pa.null() if c.name in void and c.type == pa.float64() else plain(c.type))
            for c in reader.schema_arrow
        )
        rows = [group.num_rows for group in groups]
        vectors = [column.name for column in columns if kind_of(column.type) == "vector"]
        longest = max(groups, key=lambda group: group.num_rows) if any(rows) else None
        entries = {name: _entries(name, longest) for name in vectors if longest is not None}
        # A column of few values is small on disk, but is decoded to its full width all the same.
        width = len(columns) + round(sum(entries.values()))
        sizes = [max(group.total_byte_size, 8 * group.num_rows * width) for group in groups]
        layout = {"columns": columns, "size": sum(sizes), "is_empty": not any(rows)}
        return cls(**layout, entries=entries, group_rows=rows, group_bytes=sizes)

    def extents(self, target: int) -> Iterator[RowGroups]:
        start = first_row = size = 0
        for stop, group_size in enumerate(self.group_bytes, 1):
            size += group_size
            if stop == len(self.group_bytes) or size + self.group_bytes[stop] > target:
                rows = sum(self.group_rows[start:stop])
                yield RowGroups(range(start, stop), first_row, rows, size)
                start, first_row, size = stop, first_row + rows, 0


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
