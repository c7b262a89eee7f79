"""From the paths, folders and globs that a user gives to a list of files."""

import posixpath
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from hashlib import blake2b
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pyarrow as pa
from pyarrow import fs

from coresets.data.names import folded_name
from coresets.errors import InputError, NoInputError

_GLOB = re.compile(r"[*?[]")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_TABLE_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi", "_spark_metadata": "Spark streaming"}
_CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd", ".lz4": "lz4"}
_FINGERPRINT_BYTES = 1 << 16


@dataclass(frozen=True)
class File:
    """One input file. ``partition`` holds the ``key=value`` folders on the way to it.

    ``modified`` is in nanoseconds. ``content`` is there if something else has done the reading.
    """

    filesystem: fs.FileSystem
    path: str
    size: int
    partition: dict[str, str | None]
    modified: int | None
    address: str
    content: bytes | None = field(default=None, repr=False)

    @classmethod
    def standing_for(cls, name: str, digest: bytes) -> "File":
        """Rows that are in no file. A digest of them serves as its content."""
        return cls(fs.LocalFileSystem(), name, len(digest), {}, None, name, digest)

    @property
    def is_compressed(self) -> bool:
        return self._codec is not None

    @property
    def _codec(self) -> str | None:
        return _CODECS.get(posixpath.splitext(self.path)[1].lower())

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, fs.LocalFileSystem)

    def open(self) -> pa.NativeFile:
        if self.content is not None:
            return pa.BufferReader(self.content)
        return self.filesystem.open_input_file(self.path)

    def stream(self) -> pa.NativeFile:
        """The content, decompressed as the name asks."""
        return pa.input_stream(self.open(), compression=self._codec)

    def holding(self, content: bytes | None) -> "File":
        return replace(self, filesystem=fs.LocalFileSystem(), content=content)

    def fingerprint(self) -> str:
        """A hash of the file's size and both ends, which follows it when it is moved or renamed."""
        with self.open() as stream:
            size = stream.size()
            length = min(size, _FINGERPRINT_BYTES)
            ends = stream.read_at(length, 0) + stream.read_at(length, size - length)
        return blake2b(ends + str(size).encode(), digest_size=16).hexdigest()


def list_files(inputs: Sequence[str]) -> list[File]:
    """Every file that the inputs name, once, in the order of their paths."""
    found: dict[str, tuple[fs.FileSystem, fs.FileInfo, str]] = {}
    roots = []
    for given in inputs:
        try:
            filesystem, path = _locate(given)
            root, matches = _expand(filesystem, path)
            _check_ancestors(filesystem, root)
            files = [file for match in matches for file in _files_under(filesystem, match)]
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"Cannot list {given}: {error}. Check the address.") from error
        if not matches:
            raise NoInputError(f"{given} does not exist. Check the path.")
        if not files:
            raise NoInputError(f"{given} is empty: it holds no data files. Check the path.")
        roots.append("/" + root.lstrip("/"))
        for file in files:
            found[file.path] = filesystem, file, _hadoop_address(given, file.path)

    base = posixpath.commonpath(roots).strip("/")
    listed = []
    for path, (filesystem, info, address) in sorted(found.items()):
        partition = _partition(path.lstrip("/").removeprefix(base))
        listed.append(File(filesystem, path, info.size, partition, info.mtime_ns, address))
    return listed


def outer_partition(
    files: Sequence[File], named: Iterable[str], columns: Iterable[str]
) -> dict[str, str | None]:
    """The ``key=value`` folders that all the files are in, if they are named and no column."""
    folder = posixpath.commonpath([posixpath.dirname(file.path).lstrip("/") for file in files])
    lacking = set(map(folded_name, named)) - set(map(folded_name, columns))
    return {k: value for k, value in _partition(f"{folder}/").items() if folded_name(k) in lacking}


def named_files(inputs: Sequence[str]) -> set[str]:
    """The paths of the inputs themselves, as ``list_files`` spells them."""
    return {_locate(given)[1] for given in inputs}


def has_marker(given: str) -> bool:
    """Whether ``_SUCCESS`` is in the folder that an input names, or beside its files."""
    filesystem, path = _locate(given)
    _, matches = _expand(filesystem, path)
    folders = {
        m.path if m.type == fs.FileType.Directory else posixpath.dirname(m.path) for m in matches
    }
    return all(filesystem.get_file_info(f"{folder}/_SUCCESS").is_file for folder in folders)


def _hadoop_address(given: str, path: str) -> str:
    """A file's address as Spark's own reader takes it, without any credentials."""
    parts = urlsplit(given if "://" in given else "file://")
    scheme = {"s3": "s3a", "gcs": "gs"}.get(parts.scheme, parts.scheme)
    # An object store's paths start with the bucket, and other paths with a slash.
    return f"{scheme}://{parts.netloc.rpartition('@')[2] * path.startswith('/')}{path}"


def _locate(given: str) -> tuple[fs.FileSystem, str]:
    if "://" not in given:
        return fs.LocalFileSystem(), (Path.cwd() / Path(given).expanduser()).resolve().as_posix()
    filesystem, path = fs.FileSystem.from_uri(given)
    return filesystem, path.rstrip("/")


def _expand(filesystem: fs.FileSystem, path: str) -> tuple[str, list[fs.FileInfo]]:
    """The part of a path before any wildcard, and what the whole path matches."""
    info = filesystem.get_file_info(path)
    if info.type != fs.FileType.NotFound:
        return path, [info]
    parts = path.split("/")
    fixed = next((i for i, part in enumerate(parts) if _GLOB.search(part)), len(parts))
    root = "/".join(parts[:fixed]) or "/"
    return root, list(_matches(filesystem, filesystem.get_file_info(root), parts[fixed:]))


def _matches(
    filesystem: fs.FileSystem, start: fs.FileInfo, patterns: list[str]
) -> Iterator[fs.FileInfo]:
    if not patterns and start.type != fs.FileType.NotFound:
        yield start
    elif start.type == fs.FileType.Directory:
        pattern, *rest = patterns
        if pattern == "**":
            yield from _matches(filesystem, start, rest)
        for child in _children(filesystem, start):
            if fnmatchcase(child.base_name, pattern):
                yield from _matches(filesystem, child, patterns if pattern == "**" else rest)


def _files_under(filesystem: fs.FileSystem, info: fs.FileInfo) -> Iterator[fs.FileInfo]:
    if info.type == fs.FileType.Directory:
        for child in _children(filesystem, info):
            yield from _files_under(filesystem, child)
    elif info.type == fs.FileType.File:
        yield info
    else:
        raise InputError(f"{info.path} is not a regular file. Save the data to a file first.")


def _children(filesystem: fs.FileSystem, folder: fs.FileInfo) -> list[fs.FileInfo]:
    """A folder's entries, without the markers and checksums that Hadoop also passes over."""
    children = filesystem.get_file_info(fs.FileSelector(folder.path))
    for name in (child.base_name for child in children):
        if table := "Iceberg" if name.endswith(".metadata.json") else _TABLE_LOGS.get(name):
            raise _not_bare(folder.path, table)
    return [child for child in children if not _is_hidden(child.base_name)]


def _check_ancestors(filesystem: fs.FileSystem, path: str) -> None:
    """One file or partition of a table is no safer than all of it."""
    while (parent := posixpath.dirname(path)).strip("/"):
        with suppress(OSError):  # The user may have no right to look further up.
            logs = filesystem.get_file_info([f"{parent}/{name}" for name in _TABLE_LOGS])
            for log in (log for log in logs if log.type == fs.FileType.Directory):
                raise _not_bare(parent, _TABLE_LOGS[log.base_name])
            if posixpath.basename(path) == "data":
                entries = filesystem.get_file_info(fs.FileSelector(f"{parent}/metadata", True))
                if any(entry.path.endswith(".metadata.json") for entry in entries):
                    raise _not_bare(parent, "Iceberg")
        path = parent


def _not_bare(folder: str, table: str) -> InputError:
    return InputError(
        f"{folder} belongs to a {table} table, whose files may hold deleted rows. Have Spark read "
        "it, with --table or --sql, or export it to plain Parquet."
    )


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _partition(relative_path: str) -> dict[str, str | None]:
    pairs = (folder.split("=", 1) for folder in relative_path.split("/")[:-1] if "=" in folder)
    return {unquote(k): None if v == _NULL_PARTITION else unquote(v) for k, v in pairs}
