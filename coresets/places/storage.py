"""The few things that are asked of a file system, and the two kinds that have real folders."""

import os
import posixpath
import stat
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import pyarrow as pa
from pyarrow import fs

from coresets.places.permissions import copy_permissions
from coresets.places.retries import patiently

T = TypeVar("T")
DRAFT = ".draft"


class Handle(NamedTuple):
    """An open file. Its ``version``, if the store gives one, changes whenever its content does.

    ``read`` takes the first byte's place and the one after the last, from any thread.
    """

    size: int
    version: str
    read: Callable[[int, int], bytes]


class Storage(ABC):
    """It pickles as its settings, and connects where it is first used.

    One that ``is_flat`` has keys in place of folders, and lists all that is under one in a request
    or a few. One that ``lists_deeply`` can list no less than that. One that ``writes_whole`` never
    shows part of a file.
    """

    is_flat: ClassVar[bool] = False
    lists_deeply: ClassVar[bool] = False
    writes_whole: ClassVar[bool] = False

    @abstractmethod
    def connected(self) -> Any:
        """The file system. Unless it is one of Arrow's, every operation has to be given too."""

    @abstractmethod
    def address(self, path: str) -> str:
        """As Spark's own reader takes it, without any secret."""

    def for_hadoop(self) -> dict[str, str]:
        """The settings that take Spark's own reader to the same place, as the same user."""
        return {}

    def encryption_settings(self) -> dict[str, str]:
        """Hadoop's settings that have files encrypted, with the scheme that obeys each."""
        return {}

    def for_delta(self, path: str) -> tuple[str, dict[str, str]]:
        """An address and the storage options for the deltalake package."""
        return self.address(path), {}

    def info(self, path: str) -> fs.FileInfo:
        return self._asking(lambda: self._system.get_file_info(path))

    def entries(self, folder: str) -> list[fs.FileInfo]:
        """A folder that does not exist has none."""
        if self.lists_deeply:
            return list(self.folders_under(folder)[folder].values())
        return self._selected(folder, recursive=False)

    def folders_under(self, root: str) -> dict[str, dict[str, fs.FileInfo]]:
        """The entries, by name, of a folder and of every one below it."""
        found: dict[str, dict[str, fs.FileInfo]] = {root: {}}
        for entry in self._selected(root, recursive=True):
            if entry.type == fs.FileType.Directory:
                entry = fs.FileInfo(entry.path.rstrip("/"), fs.FileType.Directory)
                found.setdefault(entry.path, {})
            # A store need not list the folders on the way to a key.
            while entry.path.startswith(f"{root}/"):
                folder, name = posixpath.split(entry.path)
                if name in found.setdefault(folder, {}):
                    break
                found[folder][name] = entry
                entry = fs.FileInfo(folder, fs.FileType.Directory)
        return found

    def open(self, path: str) -> Handle:
        file = self._asking(lambda: self._system.open_input_file(path))

        def read(start: int, stop: int) -> bytes:
            if len(content := file.read_at(stop - start, start)) < stop - start:
                raise OSError(f"{self.address(path)} ended sooner than its size said")
            return content

        facts = {name.lower(): value for name, value in file.metadata().items()}
        version = facts.get("etag", b"").decode()
        return Handle(file.size(), version, lambda *ends: self._asking(lambda: read(*ends)))

    def read(self, path: str) -> bytes:
        handle = self.open(path)
        return handle.read(0, handle.size) if handle.size else b""

    def write(self, path: str, content: bytes) -> None:
        def request() -> None:
            if not self.is_flat:
                self._system.create_dir(path.rpartition("/")[0])
            try:
                with self._system.open_output_stream(path, compression=None) as stream:
                    stream.write(content)
            except pa.ArrowInvalid as error:  # Google's client has failed to resume an upload.
                raise OSError(str(error)) from None

        self._asking(request)

    def write_all(self, path: str, chunks: Iterable[bytes]) -> None:
        """A request may have to be repeated, so they are held in memory together."""
        self.write(path, b"".join(chunks))

    def copy(self, path: str, target: str) -> None:
        if self.is_flat:  # The bytes need not leave the store.
            self._asking(lambda: self._system.copy_file(path, target))
        else:
            self.write(target, self.read(path))

    def remove(self, path: str) -> None:
        """A file, or a folder with all that it holds."""
        delete = self._system.delete_file if self.info(path).is_file else self._system.delete_dir
        with suppress(FileNotFoundError):
            self._asking(lambda: delete(path))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_system"}

    @cached_property
    def _system(self) -> Any:
        return self.connected()

    def _selected(self, folder: str, recursive: bool) -> list[fs.FileInfo]:
        selector = fs.FileSelector(folder, allow_not_found=True, recursive=recursive)
        return self._asking(lambda: self._system.get_file_info(selector))

    def _asking(self, request: Callable[[], T]) -> T:
        return patiently(request)


@dataclass(frozen=True)
class Disk(Storage):
    writes_whole = True

    def connected(self) -> fs.FileSystem:
        return fs.LocalFileSystem()

    def address(self, path: str) -> str:
        return f"file://{path}"

    def for_delta(self, path: str) -> tuple[str, dict[str, str]]:
        return Path(path).as_uri(), {}

    def read(self, path: str) -> bytes:
        return Path(path).read_bytes()

    def write(self, path: str, content: bytes) -> None:
        self.write_all(path, [content])

    def write_all(self, path: str, chunks: Iterable[bytes]) -> None:
        draft = Path(draft_name(path))
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            if Path(path).exists():
                draft.touch(stat.S_IRUSR | stat.S_IWUSR)
            write_durably(draft, chunks)
            with suppress(FileNotFoundError):
                copy_permissions(Path(path), draft)
            draft.replace(path)
        except OSError as error:
            if error.errno and not error.filename:  # A full disk names none.
                error.filename = path
            raise
        finally:
            draft.unlink(missing_ok=True)
        _sync(draft.parent)

    def _asking(self, request: Callable[[], T]) -> T:
        return request()


@dataclass(frozen=True)
class Mounted(Storage):
    """Any other that Arrow knows by its URI, such as HDFS. ``prefix`` comes before its paths."""

    prefix: str
    uri: str = field(repr=False)

    def connected(self) -> fs.FileSystem:
        return fs.FileSystem.from_uri(self.uri)[0]

    def address(self, path: str) -> str:
        return self.prefix + path


def draft_name(name: str) -> str:
    return f"{name}.{uuid.uuid4().hex[:8]}{DRAFT}"


def write_durably(path: Path, chunks: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(chunks)
        file.flush()
        os.fsync(file.fileno())


def _sync(folder: Path) -> None:
    """Make a folder's entries, and its own entry, survive a loss of power."""
    for path in (folder, folder.parent):
        with suppress(PermissionError):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
