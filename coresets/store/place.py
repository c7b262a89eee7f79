"""A path on any file system that ``pyarrow.fs`` opens, with the operations that a store needs."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import pyarrow as pa
from pyarrow import fs

from coresets.errors import InputError

DRAFT = ".draft"


@dataclass(frozen=True)
class Place:
    filesystem: fs.FileSystem
    path: str

    @classmethod
    def of(cls, address: str | os.PathLike[str]) -> Self:
        if "://" not in (address := str(address)):
            return cls(fs.LocalFileSystem(), Path(address).expanduser().absolute().as_posix())
        try:
            filesystem, path = fs.FileSystem.from_uri(address)
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"Cannot open the address: {error}. Check it.") from error
        return cls(filesystem, path.rstrip("/"))

    def __truediv__(self, name: str) -> Self:
        return replace(self, path=f"{self.path}/{name}")

    def __str__(self) -> str:
        return self.path

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, fs.LocalFileSystem)

    def names(self) -> list[str]:
        """A folder's entries. One that does not exist has none."""
        entries = self.filesystem.get_file_info(fs.FileSelector(self.path, allow_not_found=True))
        return sorted(entry.base_name for entry in entries)

    def read_bytes(self) -> bytes:
        if self.is_local:
            return Path(self.path).read_bytes()
        with self.filesystem.open_input_stream(self.path, compression=None) as stream:
            return stream.read()

    def write_bytes(self, content: bytes) -> None:
        """Readers see the old content or the new, whole, even if the writer dies."""
        draft = f"{self.path}.{uuid.uuid4().hex[:8]}{DRAFT}"
        if self.is_local:
            Path(self.path).parent.mkdir(parents=True, exist_ok=True)
            write_durably(Path(draft), content)
            Path(draft).replace(self.path)
            _sync(Path(self.path).parent)
        elif self.filesystem.type_name in ("s3", "gcs"):
            self._stream(self.path, content)  # An object appears only once it is whole.
        else:
            self.filesystem.create_dir(self.path.rpartition("/")[0])
            self._stream(draft, content)
            self.filesystem.move(draft, self.path)

    def remove(self) -> None:
        kind = self.filesystem.get_file_info(self.path).type
        with suppress(FileNotFoundError):
            if kind == fs.FileType.File:
                self.filesystem.delete_file(self.path)
            else:
                self.filesystem.delete_dir(self.path)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait for a local file's lock, which ends with its holder's process. Others have none."""
        if not self.is_local:
            yield
            return
        import fcntl

        Path(self.path).parent.mkdir(parents=True, exist_ok=True)
        with Path(self.path).open("a") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def _stream(self, path: str, content: bytes) -> None:
        with self.filesystem.open_output_stream(path, compression=None) as stream:
            stream.write(content)


def write_durably(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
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
