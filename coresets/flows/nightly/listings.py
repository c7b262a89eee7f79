"""What each day's input looks like now, found without reading its rows where that can be."""

import posixpath
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from coresets.data.files import File
from coresets.data.formats import SPARKS, named_format
from coresets.data.snapshot import Snapshot
from coresets.errors import InputError, NoInputError
from coresets.flows.nightly.config import Config, digest
from coresets.options.groups import InputOptions
from coresets.scan.finding import Bare, Finder, reading_of
from coresets.scan.inputs import frame_for
from coresets.scan.summary import Summary
from coresets.store.formats import Files, dump_document, load_document
from coresets.store.nightly import made_at

# Files may expire, but a table that has no rows of a day has had them deleted.
NO_ROWS = "no rows"
_INVENTORY = "inventory.json"


@dataclass(frozen=True)
class Listing:
    """``files`` is a hash of the files' names, partitions, sizes, times of change and deletions.

    The ``members`` are those files, and are ``bare`` if no table's log says how to read them.
    """

    files: str
    members: Sequence[File] = ()
    is_bare: bool = False

    @property
    def size(self) -> int:
        return sum(file.size for file in self.members)

    def inventory(self) -> Files:
        """What a day's folder keeps of it, so as to tell later that files have only been lost."""
        return {_INVENTORY: dump_document({"files": self._hashes})} if self.is_bare else {}

    def is_remnant_of(self, folder: str, files: Files, summary: Summary) -> bool:
        """Whether it has some of the files of a stored day, as they were, and no others."""
        if not self.is_bare:
            return False
        if _INVENTORY in files:
            return Counter(self._hashes) < Counter(load_document(files[_INVENTORY])["files"])
        # Up to format 5, a day kept only the paths of its files.
        names = Counter(posixpath.basename(file.path) for file in self.members if file.size)
        newest = max((file.modified or 0 for file in self.members if file.size), default=0) / 1e9
        then = Counter(posixpath.basename(file.path) for file in summary.files)
        return names < then and newest < made_at(folder).timestamp()

    @property
    def _hashes(self) -> list[str]:
        """A file that has been cut to nothing is as good as lost."""
        files = (file for file in self.members if file.size)
        return [digest(f.place.name, f.partition, f.size, f.modified) for f in files]

    @classmethod
    def of(cls, day: str, config: Config, finder: Finder) -> Self | str:
        """Or else why the day cannot be read."""
        options = config.of_day(day)
        try:
            found = None if options.table else finder.find(options)
        except NoInputError:
            return "missing"
        if config.storing.require_success and not isinstance(found, Bare):
            raise InputError("A table's commits are whole. Remove the key 'require_success'.")
        if isinstance(found, Bare):
            return cls._of_files(found, options, config, finder)
        if isinstance(found, Snapshot):
            return cls._of_snapshot(found) if found.entries else NO_ROWS
        state = frame_for(options).state()
        return cls(digest(state)) if state else NO_ROWS

    @classmethod
    def _of_files(
        cls, found: Bare, options: InputOptions, config: Config, finder: Finder
    ) -> Self | str:
        is_sparks = any(named_format(f, reading_of(options)) in SPARKS for f in found.files[:1])
        is_whole = config.has_dated_input or is_sparks
        if not (files := (found if is_whole else found.pruned(options, None)).files):
            return "missing"
        if config.has_dated_input:
            markers = map(finder.lister.has_marker, options.input)
        else:
            markers = map(finder.lister.has_marker_beside, files)
        if config.storing.require_success and not all(markers):
            return "no _SUCCESS marker"
        root = posixpath.commonpath([posixpath.dirname(file.path) for file in files])
        seen = [(f.path.removeprefix(root), f.partition, f.size, f.modified) for f in files]
        return cls(digest(seen), files, is_bare=True)

    @classmethod
    def _of_snapshot(cls, found: Snapshot) -> Self:
        """A table never changes a file, and gives each a name of its own."""
        seen = sorted((e.file.place.name, e.file.size, e.deletions) for e in found.entries)
        return cls(digest(seen), [entry.file for entry in found.entries])


def check_disjoint(listings: Mapping[str, Listing]) -> None:
    owners: dict[str, str] = {}
    for day, found in listings.items():
        for path in (file.path for file in found.members):
            if owners.setdefault(path, day) != day:
                raise InputError(
                    f"{path} is in the input of both {owners[path]} and {day}, so its rows would "
                    "count twice. Give an input that matches each file on one day only."
                )
