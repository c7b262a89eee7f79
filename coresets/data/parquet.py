"""Parquet files, cut at row groups."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from coresets.data.bounds import Bounds
from coresets.data.calendar import Calendar
from coresets.data.cells import Wanted
from coresets.data.condition import Condition
from coresets.data.files import File
from coresets.data.layout import Layout
from coresets.data.pandas import stored_columns, with_intervals_spelt
from coresets.data.types import plain
from coresets.data.values import CODES
from coresets.places.ranges import GAP_BYTES, Span

# Column chunks stream through a buffer of this size, so a huge row group costs no more memory.
# Before version 19, pyarrow would return wrong values from it.
_BUFFER_BYTES = 1 << 16
# All of a row group's columns are read side by side. A larger one is fetched a slice at a time.
_MOST_GROUP_BYTES = 256 << 20
# A writer ends a page soon after 1 MiB, and the reader takes pages whole.
_PAGE_BYTES = 5 << 18
_UNITS = {"milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}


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

    def spans(self, file: File, columns: Sequence[Wanted], share: float = 1) -> list[Span]:
        reader, names = footer(file), {column.name for column in columns}
        leaves = [j for j, path in enumerate(reader.reader.column_paths) if path[0] in names]
        spans, left = list[Span](), share * self.rows
        for group in map(reader.metadata.row_group, self.groups):
            if left > 0 and group.num_rows:
                spans += _sliced([_span(group.column(j), left / group.num_rows) for j in leaves])
            left -= group.num_rows
        return spans

    def pruned(self, file: File, tested: Sequence[Wanted | None], where: Condition) -> list[Self]:
        reader = footer(file)
        groups = list(map(reader.metadata.row_group, self.groups))
        bounds = [self._bounds(reader, groups, wanted) if wanted else None for wanted in tested]
        may_hold = where.may_hold(bounds, len(groups))
        parts, start, first_row = [], self.groups.start, self.first_row
        for is_kept, run in groupby(zip(may_hold, groups, strict=True), itemgetter(0)):
            counts = [group.num_rows for _, group in run]
            own = range(start, start + len(counts))
            if is_kept:
                parts.append(replace(self, groups=own, first_row=first_row, rows=sum(counts)))
            start, first_row = own.stop, first_row + sum(counts)
        return parts

    def _bounds(
        self, reader: pq.ParquetFile, groups: list[pq.RowGroupMetaData], wanted: Wanted
    ) -> Bounds | None:
        """Only for a column that is tested just as it is stored."""
        paths, name, type_ = reader.reader.column_paths, wanted.name, wanted.type
        if paths.count([name]) != 1 or name in self.calendar.julian | self.calendar.instants:
            return None
        raw = _statistics_type(reader.schema.column(leaf := paths.index([name])), type_)
        if raw is None or plain(reader.schema_arrow.field(name).type) != type_:
            return None
        found = (group.column(leaf).statistics for group in groups)
        ends = [(s.min_raw, s.max_raw) if s and s.has_min_max else (None, None) for s in found]
        try:
            low, high = (
                pa.chunked_array([end], raw).cast(type_) for end in zip(*ends, strict=True)
            )
        except (pa.ArrowException, TypeError):  # Long text may be cut in the middle of a letter.
            return None
        return Bounds(low, high)


@dataclass(frozen=True, kw_only=True)
class ParquetLayout(Layout):
    group_rows: list[int]
    group_bytes: list[int]
    calendar: Calendar

    @classmethod
    def read(cls, file: File) -> Self:
        return cls.of(file, footer(file))

    @classmethod
    def of(cls, file: File, reader: pq.ParquetFile) -> Self:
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


def footer(file: File) -> pq.ParquetFile:
    """A reader that knows the file's metadata, and can read no more."""
    with file.open() as stream:
        return _opened(stream)


def _span(chunk: pq.ColumnChunkMetaData, share: float) -> Span:
    """Its dictionary, and the pages that hold this share of its rows."""
    start = min(filter(None, (chunk.dictionary_page_offset, chunk.data_page_offset)), default=0)
    size = chunk.total_compressed_size
    return Span(start, min(start + size, chunk.data_page_offset + int(share * size) + _PAGE_BYTES))


def _sliced(spans: list[Span]) -> list[Span]:
    """In the order of their need: the first slice of every column, then the second, and so on."""
    wanted = -(-sum(stop - start for start, stop in spans) // _MOST_GROUP_BYTES)
    slices = []
    for start, stop in spans:
        count = max(min(2 * wanted - 1, (stop - start) // (2 * GAP_BYTES)), 1)
        ends = pairwise(start + (stop - start) * n // count for n in range(count + 1))
        slices += [(n / count, Span(*own)) for n, own in enumerate(ends)]
    return [span for _, span in sorted(slices)]


def _statistics_type(column: pq.ColumnSchema, type_: pa.DataType) -> pa.DataType | None:
    """That of a column's raw statistics, if they are ordered as its values are."""
    if pa.types.is_timestamp(type_):
        unit = _UNITS.get(json.loads(column.logical_type.to_json()).get("timeUnit"))
        return unit and pa.timestamp(unit, type_.tz)
    if type_ == pa.string():
        return pa.binary()
    is_number = pa.types.is_signed_integer(type_) or pa.types.is_floating(type_)
    return type_ if is_number or type_ == pa.date32() else None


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
