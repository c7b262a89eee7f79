"""A path on some file system, and the way from an address to one."""

import os
import posixpath
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Self

import pyarrow as pa
from pyarrow import fs

from coresets.engine import hadoop
from coresets.engine.sessions import connect_session
from coresets.errors import InputError, first_line
from coresets.places.address import Address
from coresets.places.clouds import S3, Azure, Google
from coresets.places.hadoop import Hadoop
from coresets.places.storage import Disk, Mounted, Storage

DISK = Disk()
_CLOUDS: dict[str, type[S3 | Google | Azure]] = dict.fromkeys(("s3", "s3a", "s3n"), S3)
_CLOUDS |= dict.fromkeys(("gs", "gcs"), Google)
_CLOUDS |= dict.fromkeys(("abfs", "abfss", "wasb", "wasbs"), Azure)


@dataclass(frozen=True)
class Place:
    storage: Storage
    path: str

    @classmethod
    def of(cls, given: str | os.PathLike[str], is_literal: bool = False) -> Self:
        """Arrow opens what it can, and Hadoop the rest."""
        address = Address.parse(os.fspath(given), is_literal)
        if (local := _on_disk(address)) is not None:
            return cls(DISK, local.expanduser().absolute().as_posix())
        storage, path = (_in_cloud if address.scheme in _CLOUDS else _elsewhere)(address)
        return cls(storage, path.rstrip("/") or "/")

    @classmethod
    def of_result(cls, given: str | os.PathLike[str]) -> Self:
        """Only Hadoop encrypts as a site's settings ask, so under those it does all the work."""
        place = cls.of(given)
        names = place.storage.encryption_settings()
        if not (name := next((n for n in names if hadoop.setting(n) not in ("", "false")), None)):
            return place
        objection = f"The setting {name} asks for encryption, which only Hadoop applies"
        if connect_session():
            raise InputError(
                f"Cannot open {place}. {objection}, and Spark Connect hides it. Keep results in a "
                "local folder or a mounted volume."
            )
        storage, path = _through_hadoop(place.storage, place.path, objection)
        prefix = f"{names[name]}:{storage.prefix.partition(':')[2]}"
        return cls(replace(storage, prefix=prefix), path)

    def __truediv__(self, name: str) -> Self:
        return self.at(f"{self.path.rstrip('/')}/{name}")

    def __str__(self) -> str:
        return self.path if self.is_local else self.address

    def at(self, path: str) -> Self:
        return replace(self, path=path)

    @property
    def address(self) -> str:
        return self.storage.address(self.path)

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def parent(self) -> Self:
        return self.at(posixpath.dirname(self.path))

    @property
    def parents(self) -> list[Self]:
        """From the nearest up, but for the root."""
        return [self.at(str(path)) for path in PurePosixPath(self.resolved().path).parents[:-1]]

    @property
    def is_local(self) -> bool:
        return isinstance(self.storage, Disk)

    @property
    def needs_hadoop(self) -> bool:
        """If so, Python can reach it only on the driver."""
        return isinstance(self.storage, Hadoop)

    def resolved(self) -> Self:
        """Behind any symbolic links."""
        return self.at(Path(self.path).resolve().as_posix()) if self.is_local else self

    def is_file(self) -> bool:
        return bool(self.storage.info(self.path).is_file)

    def names(self) -> list[str]:
        """A folder's entries. One that does not exist has none."""
        return sorted(entry.base_name for entry in self.storage.entries(self.path))

    def read_bytes(self) -> bytes:
        return self.storage.read(self.path)

    def write_bytes(self, content: bytes) -> None:
        self.storage.write(self.path, content)

    def remove(self) -> None:
        self.storage.remove(self.path)


class Places:
    """Many addresses as places, with one connection for all that are in one bucket."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, ...], tuple[Storage, str]] = {}

    def of(self, given: str, is_literal: bool = False) -> Place:
        address = Address.parse(given, is_literal)
        if address.scheme not in _CLOUDS or not (path := address.path.rstrip("/")):
            return Place.of(given, is_literal)
        if address.root not in self._known:
            first = Place.of(given, is_literal)
            if not first.path.endswith(path):
                return first
            self._known[address.root] = first.storage, first.path.removesuffix(path)
        storage, start = self._known[address.root]
        return Place(storage, start + path)


def _on_disk(address: Address) -> Path | None:
    """Databricks mounts its own file system on every machine."""
    if address.scheme == "file":
        if address.host not in ("", "localhost"):
            raise InputError(
                f"file://{address.host}{address.path} names the host {address.host!r}. Write "
                "file:// and then the whole path, with its first slash."
            )
        return Path(address.path)
    if address.scheme == "dbfs" and "DATABRICKS_RUNTIME_VERSION" in os.environ:
        mounted = Path(address.path if address.path.startswith("/Volumes/") else "/dbfs")
        if Path(*mounted.parts[:2]).is_dir():
            return mounted if mounted.parts[1] == "Volumes" else mounted / address.path.lstrip("/")
    return None


def _in_cloud(address: Address) -> tuple[Storage, str]:
    if not address.host:
        raise InputError(
            f"{address.scheme}:{address.path} names no bucket. Write {address.scheme}:// before "
            "it, and give it as text: a Path drops one of the slashes."
        )
    storage: Storage | None = None
    try:
        storage, path = _CLOUDS[address.scheme].at(address)
        if hadoop.is_at_hand():  # It may have credentials that Arrow lacks.
            storage.info(path.rstrip("/"))
        return storage, path
    except (OSError, pa.ArrowException, ImportError) as error:
        objection = f"Arrow says: {first_line(error)}"
        if not hadoop.is_at_hand() or isinstance(error, pa.ArrowInvalid):
            shown = f"{address.scheme}://{address.host}{address.path}"
            raise InputError(f"Cannot open {shown}. {objection}. Check the address.") from None
        if storage is None:
            return Hadoop(f"{address.scheme}://{address.host}", objection), address.path
        return _through_hadoop(storage, path, objection)


def _through_hadoop(cloud: Storage, path: str, objection: str) -> tuple[Hadoop, str]:
    bucket, slash, key = path.partition("/")
    return Hadoop(cloud.address(bucket), objection, cloud.for_hadoop()), slash + key


def _elsewhere(address: Address) -> tuple[Storage, str]:
    """Hadoop has schemes whose host follows a container and an @."""
    owner = f"{address.user}@" * bool(address.user and not address.secret)
    prefix = f"{address.scheme}://{owner}{address.host}" if address.host else f"{address.scheme}:"
    login = f"{address.user}:{address.secret}@" if address.secret else owner
    uri = f"{address.scheme}://{login}{address.host}/" + f"?{address.query}" * bool(address.query)
    try:
        _, root = fs.FileSystem.from_uri(uri)
    except (OSError, ValueError, ImportError, pa.ArrowException) as error:
        is_unknown = "Unrecognized filesystem" in str(error)
        objection = "Arrow does not know the scheme" if is_unknown else "Arrow cannot connect"
        return Hadoop(prefix, objection), address.path
    root = root.rstrip("/")
    return Mounted(prefix.removesuffix(root), uri), root + address.path
