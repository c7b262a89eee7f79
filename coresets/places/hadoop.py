"""What only Hadoop can open or authorise. The driver reaches it through Spark's JVM."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, NoReturn

from pyarrow import fs

from coresets.engine import hadoop
from coresets.errors import InputError
from coresets.places.storage import Handle, Storage

# Py4J spells bytes out as text, so few cross at a time.
_CHUNK_BYTES = 4 << 20
_NO_CONNECTOR = ("UnsupportedFileSystemException", "ClassNotFoundException")


@dataclass(frozen=True)
class Hadoop(Storage):
    """``prefix`` comes before its paths. ``objection`` is why Arrow could not serve."""

    prefix: str
    objection: str
    settings: dict[str, str] = field(default_factory=dict, repr=False)

    def address(self, path: str) -> str:
        return self.prefix + path

    def for_hadoop(self) -> dict[str, str]:
        return self.settings

    def for_delta(self, path: str) -> NoReturn:
        raise InputError(
            f"{self.address(path)} is a Delta table that only Hadoop can reach. Have Spark read "
            "it, with --table or --sql."
        )

    def info(self, path: str) -> fs.FileInfo:
        try:
            with self._reaching(path) as (system, own):
                return _described(path, system.getFileStatus(own))
        except FileNotFoundError:
            return fs.FileInfo(path, fs.FileType.NotFound)

    def entries(self, folder: str) -> list[fs.FileInfo]:
        if self.info(folder).type != fs.FileType.Directory:
            return []
        with self._reaching(folder) as (system, own):
            found = system.listStatus(own)
            return [_described(f"{folder.rstrip('/')}/{s.getPath().getName()}", s) for s in found]

    def open(self, path: str) -> Handle:
        def read(start: int, stop: int) -> bytes:
            with self._reaching(path) as (system, own), closing(system.open(own)) as stream:
                stream.seek(start)
                places = range(start, stop, _CHUNK_BYTES)
                return b"".join(stream.readNBytes(min(stop - n, _CHUNK_BYTES)) for n in places)

        if not (info := self.info(path)).is_file:
            raise FileNotFoundError(f"There is no file {self.address(path)}")
        return Handle(info.size, "", read)

    def write(self, path: str, content: bytes) -> None:
        with self._reaching(path) as (system, own), closing(system.create(own, True)) as stream:
            for start in range(0, len(content), _CHUNK_BYTES):
                stream.write(content[start : start + _CHUNK_BYTES])

    def remove(self, path: str) -> None:
        with self._reaching(path) as (system, own):
            system.delete(own, True)

    def connected(self) -> Any:
        return hadoop.file_system(self.prefix + "/", self.settings)

    @contextmanager
    def _reaching(self, path: str) -> Iterator[tuple[Any, Any]]:
        """Hadoop's file system and its form of the path. Java's faults become Python's."""
        try:
            yield self._system, hadoop.path(self.address(path))
        except Exception as error:
            if (fault := hadoop.java_fault(error)) is None:
                raise
            if "FileNotFoundException" in fault:
                raise FileNotFoundError(fault) from None
            if any(name in fault for name in _NO_CONNECTOR):
                raise InputError(
                    f"Cannot open {self.address(path)}. {self.objection}, and Spark has no "
                    "connector for it. Check the address and the credentials, or add the "
                    "connector to spark.jars."
                ) from None
            raise OSError(f"Cannot reach {self.address(path)}: {fault}") from None


def _described(path: str, status: Any) -> fs.FileInfo:
    if status.isDirectory():
        return fs.FileInfo(path, fs.FileType.Directory)
    modified = status.getModificationTime() * 1_000_000
    return fs.FileInfo(path, fs.FileType.File, size=status.getLen(), mtime_ns=modified)
