"""Splits: the units of work. They depend on the input alone, never on the engine or its cores."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pyarrow as pa

from coresets.arrays import Ids
from coresets.data.condition import Condition
from coresets.data.files import File
from coresets.data.spelling import respelt
from coresets.data.types import plain
from coresets.data.values import CODES
from coresets.errors import InputError

_SPLITS_WANTED = 16
_MOST_BYTES = 256 << 20
# What opening a file costs, counted in bytes read. Also the size of the smallest split.
_OPEN_BYTES = 4 << 20
_MOST_HANDED_BYTES = 1 << 30


class Extent(Protocol):
    """A run of rows in one file, and the way to read them."""

    @property
    def first_row(self) -> int: ...

    @property
    def size(self) -> int:
        """The bytes to decode."""

    @property
    def rows(self) -> int | None:
        """The number of rows, where the format states it."""

    def batches(self, file: File, columns: pa.Schema, rows: int) -> Iterator[pa.Table]:
        """The named columns, ``rows`` rows at a time and in those types, if the format can."""


@dataclass(frozen=True)
class Piece:
    """An extent of a file. A row's identity is the file's ``key`` plus its position in the file.

    ``renamed`` has the file's own names for the columns that it spells otherwise.
    """

    file: File
    fingerprint: str
    key: int
    extent: Extent
    renamed: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Batch:
    path: str
    rows: pa.Table
    ids: Ids

    def between(self, start: int, stop: int) -> "Batch":
        return Batch(self.path, self.rows.slice(start, stop - start), self.ids[start:stop])


@dataclass(frozen=True)
class Split:
    """A row's vectors hold about ``entries`` numbers. ``tested`` is read only for ``where``.

    The ``coded`` columns of text come as codes, which is how Parquet has stored them.
    """

    pieces: tuple[Piece, ...]
    columns: pa.Schema
    entries: int = 0
    where: Condition | None = None
    tested: tuple[pa.Field, ...] = ()
    spellings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    coded: frozenset[str] = frozenset()
    position: int = 0

    @property
    def width(self) -> int:
        """The values in a row, as it is stored."""
        return len(self.columns) + self.entries

    def batches(self, rows: int) -> Iterator[Batch]:
        """The rows in the split's columns and types. The last batch is always an empty one."""
        for piece in self.pieces:
            try:
                yield from self._read(piece, rows)
            except (OSError, UnicodeError, pa.ArrowInvalid) as error:
                if isinstance(error, OSError) and not piece.file.is_local:
                    raise  # The network may recover, so let the task be retried.
                raise unreadable(piece.file, error) from error
        yield Batch("", self._delivered(self.columns).empty_table(), np.empty(0, np.uint64))

    def try_opening(self) -> None:
        self.pieces[0].file.fingerprint()

    def addresses(self) -> list[str]:
        """For another reader, which has to hand over each file whole."""
        for file in (piece.file for piece in self.pieces if piece.file.size > _MOST_HANDED_BYTES):
            raise InputError(
                f"Spark's Python workers cannot open {file.path}, and at over 1 GiB it is too "
                "large for Spark to hand to them. Give them access to it, or write smaller files."
            )
        return list(dict.fromkeys(piece.file.address for piece in self.pieces))

    def holding(self, contents: Mapping[str, bytes]) -> "Split":
        """With its files' contents, by address, in place of their file system."""
        pieces = (
            replace(p, file=p.file.holding(contents.get(p.file.address))) for p in self.pieces
        )
        return replace(self, pieces=tuple(pieces))

    def _delivered(self, columns: Iterable[pa.Field]) -> pa.Schema:
        return pa.schema(c.with_type(CODES) if c.name in self.coded else c for c in columns)

    def _read(self, piece: Piece, rows: int) -> Iterator[Batch]:
        file = piece.file
        if file.fingerprint() != piece.fingerprint:
            raise InputError(f"{file.path} changed during the run. Run again once it is written.")
        columns, position = self._delivered([*self.columns, *self.tested]), piece.extent.first_row
        in_file = (column for column in columns if column.name not in file.partition)
        stored = pa.schema(c.with_name(piece.renamed.get(c.name, c.name)) for c in in_file)
        for batch in _regrouped(piece.extent.batches(file, stored, rows), rows):
            table = _conformed(batch, columns, piece)
            ids = np.arange(position, position + len(table), dtype=np.uint64) + np.uint64(piece.key)
            position += len(table)
            for name, spellings in self.spellings.items():
                place = columns.get_field_index(name)
                table = table.set_column(place, name, respelt(table[name], spellings))
            if self.where is not None:
                holds = self.where.holds(table)
                table, ids = table.select(self.columns.names).filter(holds), ids[np.asarray(holds)]
            yield Batch(file.path, table, ids)


def _regrouped(tables: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
    """In contiguous runs of ``rows`` rows, whatever the format's own chunks."""
    waiting: list[pa.Table] = []
    for table in tables:
        while (room := rows - sum(map(len, waiting))) <= len(table):
            yield pa.concat_tables([*waiting, table.slice(0, room)]).combine_chunks()
            waiting, table = [], table.slice(room)
        waiting += [table] if len(table) else []
    if waiting:
        yield pa.concat_tables(waiting).combine_chunks()


def _conformed(table: pa.Table, columns: pa.Schema, piece: Piece) -> pa.Table:
    if table.schema.equals(columns):
        return table.replace_schema_metadata()
    partition = piece.file.partition
    arrays = [
        pa.chunked_array([pa.repeat(pa.scalar(partition[c.name]).cast(plain(c.type)), len(table))])
        if c.name in partition
        else table[piece.renamed.get(c.name, c.name)]
        for c in columns
    ]
    return pa.table(list(map(_cast, arrays, columns.types)), schema=columns)


def _cast(values: pa.ChunkedArray, type_: pa.DataType) -> pa.ChunkedArray:
    if type_ != CODES:
        return values.cast(type_, safe=False)
    return values if values.type == CODES else values.cast(pa.string()).dictionary_encode()


def unreadable(file: File, error: Exception) -> InputError:
    return InputError(
        f"Cannot read {file.path}: {str(error).strip().rstrip('.')}. "
        "Write the file again, or leave it out."
    )


def split_bytes(sizes: Sequence[int]) -> int:
    """How large a split should be, for files of these sizes."""
    total = sum(sizes) + _OPEN_BYTES * len(sizes)
    return min(max(total // _SPLITS_WANTED, _OPEN_BYTES), _MOST_BYTES)


def pack(pieces: Sequence[Piece], target: int) -> list[tuple[Piece, ...]]:
    """Neighbouring pieces, grouped into splits of about ``target`` bytes."""
    groups: list[list[Piece]] = []
    filled = 0
    for piece in pieces:
        cost = piece.extent.size + _OPEN_BYTES
        if not groups or filled + cost > target:
            groups.append([])
            filled = 0
        groups[-1].append(piece)
        filled += cost
    return list(map(tuple, groups))
