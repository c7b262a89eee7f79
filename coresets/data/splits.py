"""Splits: the units of work. They depend on the input alone, never on the engine or its cores."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Protocol

import numpy as np
import pyarrow as pa

from coresets.arrays import Ids
from coresets.data.cells import MisfitError, Notation, Wanted
from coresets.data.condition import Condition
from coresets.data.conversion import Spelling, converted
from coresets.data.files import File
from coresets.data.values import CODES
from coresets.errors import InputError, MisreadError

_SPLITS_WANTED = 16
_MOST_BYTES = 256 << 20
# What opening a file costs, counted in bytes read. Also the size of the smallest split.
_OPEN_BYTES = 4 << 20
_MOST_HANDED_BYTES = 1 << 30
_PLAIN, _NO_COLUMNS = Notation("."), pa.schema([])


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

    def batches(self, file: File, columns: Sequence[Wanted], rows: int) -> Iterator[pa.Table]:
        """The columns in this order, ``rows`` rows at a time and as wanted, if the format can."""


@dataclass(frozen=True)
class Piece:
    """An extent of a file. A row's identity is the file's ``key`` plus its position in the file.

    ``wanted`` is how to read the split's columns from it, then the copied and the tested ones.
    """

    file: File
    fingerprint: str
    key: int
    extent: Extent
    wanted: tuple[Wanted, ...] = ()
    notation: Notation = _PLAIN


@dataclass(frozen=True)
class Batch:
    path: str
    rows: pa.Table
    ids: Ids
    copied: pa.Table | None = None

    def between(self, start: int, stop: int) -> "Batch":
        return Batch(self.path, self.rows.slice(start, stop - start), self.ids[start:stop])


@dataclass(frozen=True)
class Split:
    """A row's vectors hold about ``entries`` numbers. A column may be ``copied`` as it stands,
    and tested by ``where``, apart from what a model makes of it.

    The ``coded`` columns of text come as codes, which is how Parquet has stored them, and in the
    ``spellings`` of their levels. ``tested_spellings`` are those for the condition.
    """

    pieces: tuple[Piece, ...]
    columns: pa.Schema
    entries: int = 0
    copied: pa.Schema = _NO_COLUMNS
    where: Condition | None = None
    coded: frozenset[str] = frozenset()
    spellings: Mapping[str, Spelling] = field(default_factory=dict)
    tested_spellings: Mapping[str, Spelling] = field(default_factory=dict)
    position: int = 0

    @property
    def width(self) -> int:
        """The values in a row, as it is stored."""
        return len(self.columns) + len(self.copied) + self.entries

    def batches(self, rows: int) -> Iterator[Batch]:
        """The rows in the split's columns and types. The last batch is always an empty one."""
        for piece in self.pieces:
            try:
                yield from self._read(piece, rows)
            except (OSError, UnicodeError, pa.ArrowInvalid) as error:
                if isinstance(error, OSError) and not piece.file.is_local:
                    raise  # The network may recover, so let the task be retried.
                raise unreadable(piece.file, error) from error
        yield Batch("", _empty(self._delivered), np.empty(0, np.uint64), _empty(self.copied))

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

    @property
    def _delivered(self) -> pa.Schema:
        return pa.schema(c.with_type(CODES) if c.name in self.coded else c for c in self.columns)

    def _read(self, piece: Piece, rows: int) -> Iterator[Batch]:
        file = piece.file
        if file.fingerprint() != piece.fingerprint:
            raise InputError(f"{file.path} changed during the run. Run again once it is written.")
        delivered, position = self._delivered, piece.extent.first_row
        own, copies = len(delivered), len(delivered) + len(self.copied)
        stored = [wanted for wanted in piece.wanted if wanted.name not in file.partition]
        for batch in _regrouped(piece.extent.batches(file, stored, rows), rows):
            ids = np.arange(position, position + len(batch), dtype=np.uint64) + np.uint64(piece.key)
            position += len(batch)
            if self.where is None and not self.copied and batch.schema.equals(delivered):
                table, copied = batch.replace_schema_metadata(), None
            else:
                arrays = _conformed(batch, piece, [*delivered.types, *self.copied.types])
                table = pa.table(arrays[:own], schema=delivered)
                copied = pa.table(arrays[own:copies], schema=self.copied) if self.copied else None
                if self.where is not None:
                    holds = self.where.holds(self._tested(arrays[copies:]), len(ids))
                    table, ids = table.filter(holds), ids[np.asarray(holds)]
                    copied = None if copied is None else copied.filter(holds)
            yield Batch(file.path, _spelt(table, self.spellings), ids, copied)

    def _tested(self, arrays: list[pa.ChunkedArray]) -> list[pa.ChunkedArray]:
        names = (name for name, _ in self.where.columns) if self.where else ()
        spellings = map(self.tested_spellings.get, names)
        pairs = zip(arrays, spellings, strict=True)
        return [s.applied(a) if s and a.type == pa.string() else a for a, s in pairs]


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


def _conformed(table: pa.Table, piece: Piece, types: list[pa.DataType]) -> list[pa.ChunkedArray]:
    """Each wanted column, the first ones in these types."""
    file, stored, arrays, faults = piece.file, iter(table.columns), [], {}
    for wanted, type_ in zip_longest(piece.wanted, types):
        if wanted.name in file.partition:
            value = pa.scalar(file.partition[wanted.name], pa.string())
            values = pa.chunked_array([pa.repeat(value, len(table))])
        else:
            values = next(stored)
        try:
            arrays.append(converted(values, wanted, type_ or wanted.type, piece.notation))
        except MisfitError as misfit:
            faults[wanted.name] = f"{file.path}: column {wanted.name!r} {misfit.fault}"
    MisreadError.refuse(faults)
    return arrays


def _spelt(table: pa.Table, spellings: Mapping[str, Spelling]) -> pa.Table:
    for name, spelling in spellings.items():
        place = table.schema.get_field_index(name)
        table = table.set_column(place, name, spelling.applied(table[name]))
    return table


def _empty(schema: pa.Schema) -> pa.Table:
    return pa.table([pa.nulls(0, type_) for type_ in schema.types], schema=schema)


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
