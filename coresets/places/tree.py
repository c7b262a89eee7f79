"""Folders and their entries, found in as few requests as the file system allows."""

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatchcase
from functools import cache
from itertools import chain
from typing import TypeVar

from pyarrow import fs

from coresets.places.place import Place
from coresets.places.storage import Storage

T = TypeVar("T")
S = TypeVar("S")

_GLOB = re.compile(r"[*?[{]")
_CHOICE = re.compile(r"\{([^{}]*)\}")
_REQUESTS_AT_ONCE = 16


class Tree:
    """It remembers what it has listed. ``visit`` is shown each folder that a walk goes through."""

    def __init__(self, storage: Storage, visit: Callable[[Place], None] = lambda _: None) -> None:
        self.storage, self._visit = storage, visit
        self._folders: dict[str, dict[str, fs.FileInfo]] = {}
        self._info = cache(storage.info)

    def entries(self, folder: str) -> dict[str, fs.FileInfo]:
        """By name, the hidden ones too."""
        if folder not in self._folders and self.storage.lists_deeply:
            self._list_all_under(folder)
        elif folder not in self._folders:
            self._folders[folder] = {e.base_name: e for e in self.storage.entries(folder)}
        return self._folders[folder]

    def info(self, path: str) -> fs.FileInfo:
        """In a flat store, one listing answers for all of a folder's entries."""
        folder, name = posixpath.split(path)
        is_cheap = folder and self.storage.is_flat and not self.storage.lists_deeply
        if folder in self._folders or (is_cheap and self._may_list(folder)):
            return self._folders[folder].get(name) or fs.FileInfo(path, fs.FileType.NotFound)
        return self._info(path)

    def matches(self, path: str) -> tuple[str, list[fs.FileInfo]]:
        """The part of a path before any wildcard, and what the whole path matches."""
        if (info := self.info(path)).type != fs.FileType.NotFound:
            return path, [info]
        parts = path.split("/")
        fixed = next((i for i, part in enumerate(parts) if _GLOB.search(part)), len(parts))
        root = "/".join(parts[:fixed]) or "/"
        start = [info for info in [self.info(root)] if info.type != fs.FileType.NotFound]
        patterns = _spelt_out("/".join(parts[fixed:])) if start and fixed < len(parts) else []
        found = chain.from_iterable(self._matching(start, p.split("/")) for p in patterns)
        return root, list({info.path: info for info in found}.values())

    def below(self, starts: Sequence[fs.FileInfo]) -> Iterator[fs.FileInfo]:
        """These entries, and all that is not hidden in those that are folders."""
        while starts:
            yield from starts
            starts = self._children(starts)

    def list_at_once(self, folders: Sequence[str]) -> None:
        if self.storage.is_flat:
            concurrently(self._list_all_under, self._mostly_wanted(folders))
        concurrently(self.entries, [folder for folder in folders if folder not in self._folders])

    def _matching(self, level: list[fs.FileInfo], patterns: list[str]) -> list[fs.FileInfo]:
        for pattern in filter(None, patterns):
            if pattern == "**":
                level = list(self.below(level))
            else:
                level = [c for c in self._children(level) if fnmatchcase(c.base_name, pattern)]
        return level

    def _children(self, level: Sequence[fs.FileInfo]) -> list[fs.FileInfo]:
        """Without the markers and checksums that Hadoop also passes over."""
        folders = [info.path for info in level if info.type == fs.FileType.Directory]
        self.list_at_once(folders)
        for folder in folders:
            self._visit(Place(self.storage, folder))
        found = (entry for folder in folders for entry in self.entries(folder).values())
        return [entry for entry in found if not is_hidden(entry.base_name)]

    def _mostly_wanted(self, folders: Iterable[str]) -> list[str]:
        """The parents whose own folders are mostly among these, and are yet to be listed."""
        wanted: dict[str, int] = {}
        for parent in (posixpath.dirname(f) for f in folders if f not in self._folders):
            wanted[parent] = wanted.get(parent, 0) + 1
        return [
            parent
            for parent, count in wanted.items()
            if count > 1 and parent in self._folders and 2 * count > len(self._folders[parent])
        ]

    def _list_all_under(self, root: str) -> None:
        self._folders |= self.storage.folders_under(root)

    def _may_list(self, folder: str) -> bool:
        """A user may have the right to a file or a folder, and none to what is beside it."""
        try:
            self.entries(folder)
        except OSError:
            return False
        return True


def is_hidden(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def concurrently(request: Callable[[T], S], items: Sequence[T]) -> list[S]:
    if len(items) < 2:
        return list(map(request, items))
    pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
    try:
        return list(pool.map(request, items))
    finally:
        pool.shutdown(cancel_futures=True)


def _spelt_out(pattern: str) -> list[str]:
    """``{a,b}`` stands for each of its choices, as in Hadoop's globs."""
    if (choice := _CHOICE.search(pattern)) is None:
        return [pattern]
    before, after = pattern[: choice.start()], pattern[choice.end() :]
    return [p for word in choice[1].split(",") for p in _spelt_out(before + word + after)]
