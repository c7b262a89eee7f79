"""Splits: the units of work. They depend on the input alone, never on the engine or its cores."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from itertools import accumulate, chain, zip_longest
from typing import Protocol, runtime_checkable

import numpy as np
import pyarrow as pa

from coresets.arrays import Ids
from coresets.data.cells import MisfitError, Notation, Wanted
from coresets.data.condition import Condition
from coresets.data.conversion import Spelling, converted
from coresets.data.fetching import Fetcher, Need
from coresets.data.files import File
from coresets.data.values import CODES, with_columns
from coresets.errors import InputError, MisreadError
from coresets.places.ranges import Span
from coresets.places.retries import UnansweredError

_SPLITS_WANTED = 16
_MOST_BYTES = 256 << 20
# What opening a file costs, counted in bytes read. Also the size of the smallest split.
_OPEN_BYTES = 4 << 20
_MOST_HANDED_BYTES = 1 << 30
_NO_COLUMNS = pa.schema([])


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


@runtime_checkable
class Ranged(Protocol):
    """An extent that can say beforehand which bytes it will read."""

    def spans(self, file: File, columns: Sequence[Wanted], share: float = 1) -> list[Span]:
        """Those for the first ``share`` of its rows, in the order of their need."""


@runtime_checkable
class Indexed(Protocol):
    """An extent whose file ends with the bounds of its values."""

    def pruned(
        self, file: File, tested: Sequence[Wanted | None], where: Condition
    ) -> Sequence[Extent]:
        """Its parts in which the condition may hold. ``tested`` are the condition's columns."""


@dataclass(frozen=True)
class Piece:
    """An extent of a file. A row's identity is the file's ``key`` plus its position in the file.

    ``wanted`` is how to read the split's columns from it, then the copied and the tested ones.
    """

    file: File
    fingerprint: str
    key: int
    extent: Extent
    wanted: tuple[Wanted, ...]
    notation: Notation

    @property
    def stored(self) -> list[Wanted]:
        """The wanted columns that are not folders."""
        return [wanted for wanted in self.wanted if wanted.name not in self.file.partition]

    def check(self, now: File) -> None:
        file = self.file
        if file.version and now.version:
            is_same = (now.size, now.version) == (file.size, file.version)
        else:
            is_same = now.fingerprint() == self.fingerprint
        if not is_same:
            raise InputError(f"{file.path} changed during the run. Run again once it is written.")


@dataclass(frozen=True)
class Batch:
    """The one that ``opens`` its file has the first rows that were read of it."""

    path: str
    rows: pa.Table
    ids: Ids
    copied: pa.Table | None = None
    opens: bool = False

    def between(self, start: int, stop: int) -> "Batch":
        rows, opens = self.rows.slice(start, stop - start), self.opens and not start
        return Batch(self.path, rows, self.ids[start:stop], opens=opens)


@dataclass(frozen=True)
class Split:
    """A row's vectors hold about ``entries`` numbers. A column may be ``copied`` as it stands,
    and tested by ``where``, apart from what a model makes of it.

    The ``coded`` columns of text come as codes, which is how Parquet has stored them, and in the
    ``spellings`` of their levels. ``tested_spellings`` are those for the condition.

    A split with a ``fetcher`` shares it with others, and its pieces are the needs from that number.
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
    fetcher: tuple[Fetcher, int] | None = None

    @property
    def width(self) -> int:
        """The values in a row, as it is stored."""
        return len(self.columns) + len(self.copied) + self.entries

    def batches(self, rows: int) -> Iterator[Batch]:
        """The rows in the split's columns and types. The last batch is always an empty one."""
        with self.sharing([self]) as [split]:
            for number, piece in enumerate(split.pieces):
                with reading(piece.file), split._opened(number) as file:
                    piece.check(file)
                    yield from self._batches_of(piece, file, rows)
        yield Batch("", _empty(self._delivered), np.empty(0, np.uint64), _empty(self.copied))

    @property
    def remote_bytes(self) -> int:
        return sum(max(piece.extent.size, 1) for piece in self.pieces if piece.file.is_remote)

    @property
    def needs_hadoop(self) -> bool:
        return any(piece.file.place.needs_hadoop for piece in self.pieces)

    @staticmethod
    @contextmanager
    def sharing(splits: Sequence["Split"]) -> Iterator[Sequence["Split"]]:
        """The same splits, with one fetcher that keeps ahead of whichever is being read."""
        if splits[0].fetcher is not None or not any(split.remote_bytes for split in splits):
            yield splits
            return
        needs = [[split._need(p) for p in split.pieces if p.file.is_remote] for split in splits]
        starts = accumulate(map(len, needs), initial=0)
        with closing(Fetcher(list(chain(*needs)))) as fetcher:
            yield [replace(s, fetcher=(fetcher, n)) for s, n in zip(splits, starts, strict=False)]

    def try_opening(self) -> None:
        self.pieces[0].file.try_opening()

    def of_only(self, piece: Piece, extent: Extent) -> "Split":
        """With one piece, which has this extent."""
        return replace(self, pieces=(replace(piece, extent=extent),))

    def addresses(self) -> dict[str, Mapping[str, str]]:
        """For Hadoop, with its settings for each. It has to hand over each file whole."""
        if large := [p.file.path for p in self.pieces if p.file.size > _MOST_HANDED_BYTES]:
            raise InputError(
                f"Spark's Python workers cannot open {large[0]}, and at over 1 GiB it is too "
                "large for Spark to hand to them. Give them access to it, or write smaller files."
            )
        places = (piece.file.place for piece in self.pieces)
        return {place.address: place.storage.for_hadoop() for place in places}

    def holding(self, contents: Mapping[str, bytes]) -> "Split":
        """With its files' contents, by address."""
        files = (replace(p.file, content=contents[p.file.place.address]) for p in self.pieces)
        pieces = zip(self.pieces, files, strict=True)
        return replace(self, pieces=tuple(replace(piece, file=file) for piece, file in pieces))

    @property
    def _delivered(self) -> pa.Schema:
        return pa.schema(c.with_type(CODES) if c.name in self.coded else c for c in self.columns)

    def _need(self, piece: Piece) -> Need:
        def spans(file: File) -> list[Span]:
            parts = (part for part in self._parts(piece, file) if isinstance(part, Ranged))
            return [span for part in parts for span in part.spans(file, piece.stored)]

        return Need(piece.file, spans, needs_tail=isinstance(piece.extent, Indexed))

    def _opened(self, number: int) -> AbstractContextManager[File]:
        if self.fetcher is None or not self.pieces[number].file.is_remote:
            return nullcontext(replace(self.pieces[number].file, version=""))
        fetcher, first = self.fetcher
        return fetcher.opened(first + sum(piece.file.is_remote for piece in self.pieces[:number]))

    def _parts(self, piece: Piece, file: File) -> Sequence[Extent]:
        """Those of its extent that the condition does not rule out."""
        if self.where is None or not isinstance(piece.extent, Indexed):
            return [piece.extent]
        ways = zip(
            self.where.columns, piece.wanted[len(self.columns) + len(self.copied) :], strict=True
        )
        tested = [
            None if name in self.tested_spellings or wanted.name in file.partition else wanted
            for (name, _), wanted in ways
        ]
        return piece.extent.pruned(file, tested, self.where)

    def _batches_of(self, piece: Piece, file: File, rows: int) -> Iterator[Batch]:
        opens = piece.extent.first_row == 0
        for extent in self._parts(piece, file):
            for batch in self._read(piece, file, extent, rows):
                yield replace(batch, opens=opens)
                opens = opens and not len(batch.ids)

    def _read(self, piece: Piece, file: File, extent: Extent, rows: int) -> Iterator[Batch]:
        delivered, position = self._delivered, extent.first_row
        own, copies = len(delivered), len(delivered) + len(self.copied)
        for batch in regrouped(extent.batches(file, piece.stored, rows), rows):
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
            spelt = {name: own.applied(table[name]) for name, own in self.spellings.items()}
            yield Batch(file.path, with_columns(table, spelt), ids, copied)

    def _tested(self, arrays: list[pa.ChunkedArray]) -> list[pa.ChunkedArray]:
        names = (name for name, _ in self.where.columns) if self.where else ()
        spellings = map(self.tested_spellings.get, names)
        pairs = zip(arrays, spellings, strict=True)
        return [s.applied(a) if s and a.type == pa.string() else a for a, s in pairs]


def regrouped(tables: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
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
        is_folder = wanted.name in file.partition
        values = (
            pa.chunked_array([[file.partition[wanted.name]]], pa.string())
            if is_folder
            else next(stored)
        )
        try:
            values = converted(values, wanted, type_ or wanted.type, piece.notation)
            arrays.append(values.take(np.zeros(len(table), np.int8)) if is_folder else values)
        except MisfitError as misfit:
            faults[wanted.name] = f"{file.path}: column {wanted.name!r} {misfit.fault}"
    MisreadError.refuse(faults)
    return arrays


def _empty(schema: pa.Schema) -> pa.Table:
    return pa.table([pa.nulls(0, type_) for type_ in schema.types], schema=schema)


@contextmanager
def reading(file: File) -> Iterator[None]:
    """A store that does not answer is no fault of the file, and Spark may try the task again."""
    try:
        yield
    except UnansweredError:
        raise
    except (OSError, UnicodeError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        is_denied = isinstance(error, PermissionError)
        remedy = "Check the credentials." if is_denied else "Write the file again, or leave it out."
        cause = str(error).strip().rstrip(".")
        raise InputError(f"Cannot read {file.path}: {cause}. {remedy}") from None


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
