"""From the addresses that a user gives to the files that may hold the wanted rows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Self

from coresets.data.commits import committed
from coresets.data.condition import columns_in
from coresets.data.files import File, outer_partition
from coresets.data.formats import layout_of
from coresets.data.layout import Layout, Reading
from coresets.data.listing import Lister
from coresets.data.precedent import Precedent
from coresets.data.pruning import Pruning
from coresets.data.snapshot import Snapshot
from coresets.data.source import Source
from coresets.data.tables import Tables
from coresets.engine.sessions import connect_session
from coresets.errors import EmptyInputError, InputError, NoInputError, listing
from coresets.options.groups import InputOptions, TextOptions
from coresets.store.destination import check_spared
from coresets.store.folder import is_ours


@dataclass(frozen=True)
class Bare:
    """Files that no log governs. The ``named`` paths were asked for, and not only found in a
    folder. The ``unread`` files are those that the condition rules out."""

    files: Sequence[File]
    named: Collection[str] = ()
    unread: Sequence[File] = ()
    notices: Sequence[str] = ()

    def pruned(self, options: InputOptions, like: Precedent | None) -> "Bare":
        if not options.where or not any(file.partition for file in self.files):
            return self
        may_hold = Pruning(options.where, like).by_folders(self.files, reading_of(options).missing)
        files, unread = compress(self.files, may_hold), compress(self.files, ~may_hold)
        return Bare(list(files), self.named, list(unread), self.notices)

    def source(self, options: InputOptions, named: Collection[str], *marks: str) -> Source:
        """A column that is ``named``, and that the files lack, may be a folder that all are in."""
        if not self.files:
            raise EmptyInputError(
                f"The input is empty: --where holds in no folder of {options.input[0]}. Check it."
            )
        reading, every = reading_of(options), [*self.files, *self.unread]

        def layout(file: File) -> Layout | None:
            return layout_of(file, reading, len(every) == 1 or file.path in self.named)

        source = Source.open(
            self.files, layout, *marks, missing=reading.missing, unread=self.unread
        )
        named = [*named, *(columns_in(options.where) if options.where else ())]
        return source.within(outer_partition(every, named, source.columns))


@dataclass
class Finder:
    """It remembers what it has seen, so one job or night has one view of its input."""

    lister: Lister = field(default_factory=Lister)

    def __post_init__(self) -> None:
        self._tables = Tables(self.lister)

    @classmethod
    def under(cls, master: str | None) -> Self:
        if master is not None:
            connect_session(master)  # Its settings may say how to reach the files.
        return cls()

    def find(self, options: InputOptions, like: Precedent | None = None) -> Bare | Snapshot:
        """A snapshot comes pruned. Bare files do not, since Spark may have to read them."""
        snapshot = self._tables.at(options.input[0]) if len(options.input) == 1 else None
        if snapshot is None:
            return self._bare(options)
        if options.where and snapshot.entries:
            return snapshot.keeping(Pruning(options.where, like).by_log(snapshot))
        return snapshot

    def _bare(self, options: InputOptions) -> Bare:
        notices = []
        files = committed(listed := self.lister.files(options.input), self.lister)
        if len(files) < len(listed):
            passed = listing(sorted({f.path for f in listed} - {f.path for f in files}), most=3)
            if not files:
                raise NoInputError(f"No write has committed {passed}. Wait, or write again.")
            notices.append(f"Passed over {passed}: never committed, or removed by a later write.")

        named = {self.lister.place(given).path for given in options.input}
        results = self._results(files)
        strays = {f.path for f in files if f.place.parent.address in results} - named
        if not (data := [file for file in files if file.path not in strays]):
            raise InputError(
                f"{options.input[0]} holds results, not data. Name each summary's folder."
            )
        check_spared(options.out, (file.place for file in data))
        if passed := listing(sorted({path.rpartition("/")[0] for path in strays}), most=3):
            notices.append(f"Passed over the results in {passed}.")
        return Bare(data, named, notices=notices)

    def _results(self, files: Sequence[File]) -> set[str]:
        """The addresses of our own results, which a folder or a glob may happen to take in."""
        folders = {file.place.parent.address: file.place.parent for file in files}
        return {a for a, folder in folders.items() if is_ours(folder, self.lister.names(folder))}


def reading_of(text: TextOptions) -> Reading:
    header, words = 0 if text.header == "none" else text.header, text.na if text.has("na") else None
    return Reading(text.format, text.encoding, text.delimiter, text.decimal, header, words)
