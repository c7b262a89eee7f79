"""One input file, wherever it is."""

import posixpath
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import Self
from urllib.parse import unquote

import pyarrow as pa

from coresets.data.names import folded_name
from coresets.places.place import DISK, Place
from coresets.places.ranges import Ranges

PARQUET_MAGIC = b"PAR1"
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd", ".lz4": "lz4"}
_FINGERPRINT_BYTES = 1 << 16
# A first look at text takes this much of it.
HEAD_BYTES = 1 << 20
# One request for all of a smaller file is quicker than two for its parts.
_SMALL_BYTES = 1 << 19
_MOST_TAIL_BYTES = 4 << 20


@dataclass(frozen=True)
class File:
    """``partition`` holds the ``key=value`` folders on the way to it.

    ``modified`` is in nanoseconds, and ``version`` is an object store's tag for the content.
    ``content``, or a way to open it, is there if something else does the reading.
    """

    place: Place
    size: int
    partition: dict[str, str | None] = field(default_factory=dict)
    modified: int | None = None
    version: str = ""
    content: bytes | Callable[[], pa.NativeFile] | None = field(default=None, repr=False)

    @classmethod
    def standing_for(cls, name: str, digest: bytes) -> Self:
        """Rows that are in no file. A digest of them serves as its content."""
        return cls(Place(DISK, name), len(digest), content=digest)

    @property
    def path(self) -> str:
        return self.place.path

    @property
    def is_compressed(self) -> bool:
        return self._codec is not None

    @property
    def is_remote(self) -> bool:
        """Whether opening it takes a request."""
        return self.content is None and not self.place.is_local

    def open(self) -> pa.NativeFile:
        if isinstance(self.content, bytes):
            return pa.BufferReader(self.content)
        if self.content is not None:
            return self.content()
        return self.connect().stream() if self.is_remote else pa.OSFile(self.path)

    def stream(self) -> pa.NativeFile:
        """The content, decompressed as the name asks."""
        return pa.input_stream(self.open(), compression=self._codec)

    def try_opening(self) -> None:
        self.open().close()

    def connect(self) -> Ranges:
        return Ranges(self.place.storage.open(self.path))

    def through(self, ranges: Ranges, reader: int | None = None) -> Self:
        """As it is now, to be read from these ranges."""
        size, version, _ = ranges.handle
        return replace(self, size=size, version=version, content=lambda: ranges.stream(reader))

    @contextmanager
    def with_ends(self) -> Iterator[Self]:
        """For a first look, which takes three requests at most if the file is remote."""
        if not self.is_remote:
            yield self
            return
        is_parquet = hold_tail(ranges := self.connect()).endswith(PARQUET_MAGIC)
        ranges.hold(0, _FINGERPRINT_BYTES + HEAD_BYTES * (not is_parquet))
        try:
            yield self.through(ranges)
        finally:
            ranges.forget()

    def fingerprint(self) -> str:
        """A hash of the file's size and both ends, which follows it when it is moved or renamed."""
        with self.open() as stream:
            size = stream.size()
            length = min(size, _FINGERPRINT_BYTES)
            ends = stream.read_at(length, 0) + stream.read_at(length, size - length)
        return blake2b(ends + str(size).encode(), digest_size=16).hexdigest()

    @property
    def _codec(self) -> str | None:
        return _CODECS.get(posixpath.splitext(self.path)[1].lower())


def hold_tail(ranges: Ranges) -> bytes:
    """Enough for nearly any Parquet footer, which grows with the file."""
    size = ranges.handle.size
    length = min(max(size // 256, _FINGERPRINT_BYTES), _MOST_TAIL_BYTES)
    return ranges.hold(size - length if size > _SMALL_BYTES else 0, size)


def partition_of(relative_path: str) -> dict[str, str | None]:
    pairs = (folder.split("=", 1) for folder in relative_path.split("/")[:-1] if "=" in folder)
    return {unquote(k): None if v == _NULL_PARTITION else unquote(v) for k, v in pairs}


def outer_partition(
    files: Sequence[File], named: Iterable[str], columns: Iterable[str]
) -> dict[str, str | None]:
    """The ``key=value`` folders that all the files are in, if they are named and no column."""
    folder = posixpath.commonpath([posixpath.dirname(file.path).lstrip("/") for file in files])
    lacking = set(map(folded_name, named)) - set(map(folded_name, columns))
    return {k: v for k, v in partition_of(f"{folder}/").items() if folded_name(k) in lacking}
