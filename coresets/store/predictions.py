"""Where predictions go. Tasks write Parquet files into a draft, and the driver publishes that."""

import csv
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from coresets.errors import InputError, first_line
from coresets.places.permissions import folder_mode_for
from coresets.places.place import Place
from coresets.places.storage import draft_name
from coresets.store.destination import check_writable, destination
from coresets.store.drafts import scratch
from coresets.store.folder import SUCCESS, drafted, naming_faults
from coresets.store.formats import Document, dump_document, load_table
from coresets.store.manifest import MAKER
from coresets.store.sheets import as_csv

MANIFEST = "_manifest.json"
_LONGEST_HEADER = 1 << 20


@dataclass(frozen=True)
class Output(ABC):
    place: Place

    @staticmethod
    def at(address: str | None, columns: Sequence[str]) -> "Output":
        """For predictions with these ``columns``. A folder stays one, whatever it is called."""
        if address and address.partition("?")[0].lower().endswith(".csv"):
            place = Place.of_result(address)
            if place.is_file() or not place.names():
                return Sheet(place).checked(columns)
        return Folder(destination(address, MANIFEST))

    @abstractmethod
    def draft(self) -> AbstractContextManager[Place]: ...

    def finish(self, draft: Place, record: Document, rows: Mapping[str, int]) -> None:
        """Once tasks have written files of so many ``rows``."""
        present = set(draft.names())
        if not present.issuperset(rows):
            raise InputError(
                "Executors wrote predictions where the driver cannot see them. Give --out a "
                "shared folder, or an address such as s3://bucket/predictions."
            )
        for leftover in present - set(rows):  # Of a task that died as it wrote.
            (draft / leftover).remove()
        self._complete(draft, record, rows)

    @abstractmethod
    def _complete(self, draft: Place, record: Document, rows: Mapping[str, int]) -> None: ...


class Folder(Output):
    """Its own files start with an underscore, so that Parquet readers skip them."""

    def draft(self) -> AbstractContextManager[Place]:
        return drafted(self.place, MANIFEST)

    def _complete(self, draft: Place, record: Document, rows: Mapping[str, int]) -> None:
        manifest = {"format": MAKER, **record, "files": {**rows, SUCCESS: 0}}
        (draft / MANIFEST).write_bytes(dump_document(manifest))
        (draft / SUCCESS).write_bytes(b"")


class Sheet(Output):
    """One CSV file. It has no manifest, so earlier predictions are known by their header."""

    def checked(self, columns: Sequence[str]) -> "Sheet":
        place = self.place
        try:
            check_writable(place, place.parent / draft_name(f".{place.name}"))
            header = self._header() if place.is_file() else columns
        except OSError as error:
            raise InputError(f"Cannot write {place}: {first_line(error)}. Change --out.") from None
        if header and [name.lstrip("'") for name in header[-len(columns) :]] != [*columns]:
            raise InputError(
                f"{place} does not hold earlier predictions of such a model, so it is not "
                "replaced. Move it, or give --out another file."
            )
        return self

    @contextmanager
    def draft(self) -> Iterator[Place]:
        is_replaced = self.place.is_local and self.place.is_file()
        mode = folder_mode_for(Path(self.place.path)) if is_replaced else 0o777
        with naming_faults(self.place), scratch(self.place, mode) as draft:
            yield draft

    def _complete(self, draft: Place, record: Document, rows: Mapping[str, int]) -> None:
        tables = (load_table((draft / name).read_bytes()) for name in sorted(rows))
        self.place.storage.write_all(self.place.path, as_csv(tables))

    def _header(self) -> list[str]:
        file = self.place.storage.open(self.place.path)
        start = file.read(0, min(file.size, _LONGEST_HEADER)) if file.size else b""
        try:
            return next(csv.reader(start.decode(errors="replace").splitlines()), [])
        except csv.Error:
            return [""]


def check_outside(out: Place, inputs: Sequence[str]) -> None:
    """Predictions in a folder that is the input would be taken for its rows from then on."""
    above = {parent.address for parent in out.parents}
    for given in inputs:
        if (folder := Place.of(given).resolved()).address in above:
            raise InputError(f"{out} is inside the input {folder}. Give --out a place outside it.")
