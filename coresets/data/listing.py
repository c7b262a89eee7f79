"""From the paths, folders and globs that a user gives to a list of files."""

import posixpath
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import pyarrow as pa
from pyarrow import fs

from coresets.data.files import File, partition_of
from coresets.errors import InputError, NoInputError, first_line
from coresets.places.place import Place, Places
from coresets.places.tree import Tree

TABLE_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi", "_spark_metadata": "Spark streaming"}
ICEBERG_METADATA = ".metadata.json"


class InTableError(InputError):
    """Files belong to a table whose log says which of their rows count."""

    def __init__(self, root: Place, kind: str) -> None:
        self.root, self.kind = root, kind
        remedy = "Have Spark read it, with --table or --sql, or export it to plain Parquet."
        if kind in ("Delta", "Iceberg"):
            remedy = "Give that folder alone, and choose rows with --where."
        super().__init__(f"{root} is a {kind} table, whose files may hold deleted rows. {remedy}")


class Matched(NamedTuple):
    """What an input matches, and the part of its path before any wildcard."""

    place: Place
    root: str
    entries: list[fs.FileInfo]


class Lister:
    """It lists each folder once, so one serves one job or one night."""

    def __init__(self) -> None:
        self._places, self._trees = Places(), dict[int, Tree]()

    def place(self, given: str) -> Place:
        return self._places.of(given).resolved()

    def tree(self, place: Place) -> Tree:
        if id(place.storage) not in self._trees:
            self._trees[id(place.storage)] = Tree(place.storage, self._check_folder)
        return self._trees[id(place.storage)]

    def matched(self, given: str) -> Matched:
        with _refusing(given):
            place = self.place(given)
            root, entries = self.tree(place).matches(place.path)
            folders = [entry.path for entry in entries if entry.type == fs.FileType.Directory]
            self.tree(place).list_at_once(folders)
            return Matched(place, root, entries)

    def files(self, inputs: Sequence[str]) -> list[File]:
        """Every file that the inputs name, once, in the order of their paths."""
        found: dict[tuple[str, str], tuple[Place, fs.FileInfo]] = {}
        roots = []
        for given in inputs:
            place, root, matches = self.matched(given)
            with _refusing(given):
                self._check_ancestors(place.at(root))
                entries = self.tree(place).below(matches)
                files = [entry for entry in entries if entry.type != fs.FileType.Directory]
            if not matches:
                raise NoInputError(f"{given} does not exist. Check the path.")
            if not files:
                raise NoInputError(f"{given} is empty: it holds no data files. Check the path.")
            if odd := next((file.path for file in files if not file.is_file), None):
                raise InputError(f"{odd} is not a regular file. Save the data to a file first.")
            roots.append("/" + root.lstrip("/"))
            found |= {(f.path, place.storage.address(f.path)): (place, f) for f in files}

        base = posixpath.commonpath(roots).strip("/")
        listed = []
        for (path, _), (place, info) in sorted(found.items()):
            partition = partition_of(path.lstrip("/").removeprefix(base))
            listed.append(File(place.at(path), info.size, partition, info.mtime_ns))
        return listed

    def names(self, folder: Place) -> Collection[str]:
        """A folder's entries, or none if the user has a right only to a file in it."""
        try:
            return self.tree(folder).entries(folder.path)
        except (PermissionError, NotADirectoryError):
            return ()

    def check_bare(self, given: str) -> None:
        """Raise an ``InTableError`` if an address is that of a table, or of anything in one."""
        place, root, _ = self.matched(given)
        with _refusing(given):
            self._check_ancestors(place.at(root))
            if self.tree(place).info(root).type == fs.FileType.Directory:
                self._check_folder(place.at(root))

    def has_marker(self, given: str) -> bool:
        """Whether ``_SUCCESS`` is in the folder that an input names, or beside its files."""
        place, _, matches = self.matched(given)
        folders = {posixpath.dirname(m.path) if m.is_file else m.path for m in matches}
        return all(self.tree(place).info(f"{folder}/_SUCCESS").is_file for folder in folders)

    def has_marker_beside(self, file: File) -> bool:
        return "_SUCCESS" in self.names(file.place.parent)

    def _check_folder(self, folder: Place) -> None:
        tree = self.tree(folder)
        for name, kind in TABLE_LOGS.items():
            if tree.info((folder / name).path).type == fs.FileType.Directory:
                raise InTableError(folder, kind)
        metadata = folder if folder.name == "metadata" else folder / "metadata"
        is_folder = tree.info(metadata.path).type == fs.FileType.Directory
        if is_folder and any(n.endswith(ICEBERG_METADATA) for n in tree.entries(metadata.path)):
            raise InTableError(metadata.parent, "Iceberg")

    def _check_ancestors(self, place: Place) -> None:
        """One file or partition of a table is no safer than all of it."""
        while (parent := place.parent).path.strip("/"):
            with suppress(OSError):  # The user may have no right to look further up.
                try:
                    self._check_folder(parent)
                except InTableError as error:
                    # Iceberg keeps its files in these, and other data may well be beside them.
                    is_inside = place.name in ("data", "metadata") or "=" in place.name
                    if error.kind != "Iceberg" or is_inside or parent.name == "metadata":
                        raise
            place = parent


@contextmanager
def _refusing(given: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"Cannot list {given}: {first_line(error)}. Check the address and the credentials."
        ) from None
