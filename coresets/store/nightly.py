"""A nightly store: folders that never change once written, and one ledger that points at them.

A run writes new folders under unique names and then replaces the ledger. So whenever it dies, and
whatever runs beside it, the ledger names whole folders only.
"""

import json
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ValidationError, model_validator

from coresets.errors import InputError, listing
from coresets.places.place import Place
from coresets.places.storage import DRAFT
from coresets.store.drafts import Drafts
from coresets.store.folder import read_folder, write_folder
from coresets.store.formats import Document, dump_document, load_document
from coresets.store.manifest import EXTRAS, LEDGER, check_version, checked_files

_LOCK = "lock"
DAYS, VERSIONS, RUNS = "days", "versions", "runs"
_STAMP = "%Y%m%dT%H%M%S%fZ"
_STAMPED = re.compile(r"_(\d{8}T\d{12}Z)_[0-9a-f]{6}$")
# Where there is no lock, a younger folder may belong to a run that is still going.
_GRACE = timedelta(days=1)

Verdict = Literal["published", "held", "backfilled"]


class Day(BaseModel, frozen=True):
    """A day's summary, the ``files`` that it was made from, and a hash of how. An empty day has
    no folder."""

    folder: str | None
    files: str
    recipe: str


class Aside(BaseModel, frozen=True):
    """A day that the gate has set aside, and why. ``limits`` is a hash of the gate's keys."""

    day: Day
    limits: str
    reasons: list[str]


class Version(BaseModel, frozen=True):
    """A fit. ``days`` has each day's ``files``, and ``signature`` hashes all that it rests on.

    ``replaced`` is the folder that was current when it was published. The days' ``summaries`` are
    folders too, and stay for as long as it does.
    """

    folder: str
    date: str
    outcome: Verdict
    reasons: list[str]
    signature: str
    recipe: str
    days: dict[str, str]
    replaced: str | None
    summaries: dict[str, str]

    def day(self, date: str) -> Day | None:
        """As this version used it, if its summary is still kept."""
        if date not in self.summaries:
            return None
        return Day(folder=self.summaries[date], files=self.days[date], recipe=self.recipe)


class Ledger(BaseModel, frozen=True):
    """``current`` is the folder of the published version. ``versions`` run from old to new.

    ``admitted`` has the ``files`` of the days that the gate is to pass, until they are published.
    """

    format: Literal["spark-coresets store"] = "spark-coresets store"
    current: str | None = None
    recipe: dict[str, Any] = {}
    days: dict[str, Day] = {}
    versions: list[Version] = []
    aside: dict[str, Aside] = {}
    admitted: dict[str, str] = {}

    @model_validator(mode="before")
    @classmethod
    def _with_summaries(cls, document: Document) -> Document:
        """Up to format 5 a version named none, and only each day's latest was kept."""
        days = document.get("days", {})
        for version in document.get("versions", ()):
            if isinstance(version, dict) and "summaries" not in version:
                version["summaries"] = {
                    date: day["folder"]
                    for date, day in days.items()
                    if day["folder"]
                    and (day["files"], day["recipe"])
                    == (version["days"].get(date), version["recipe"])
                }
        return document

    @property
    def published(self) -> Version | None:
        return next((version for version in self.versions if version.folder == self.current), None)

    @property
    def folders(self) -> set[str]:
        days = [*self.days.values(), *(aside.day for aside in self.aside.values())]
        used = (folder for v in self.versions for folder in (v.folder, *v.summaries.values()))
        return {*used, *(day.folder for day in days if day.folder)}


class OvertakenError(OSError):
    """Another run changed the ledger while this one was working."""


class _DamagedError(InputError):
    pass


@dataclass(frozen=True)
class Store:
    root: Place

    @classmethod
    def at(cls, address: str | PathLike[str]) -> Self:
        return cls(Place.of_result(address))

    def ledger(self) -> Ledger | None:
        """Where a file shows while it is being written, a draft of the ledger stands in for it."""
        try:
            return self._parsed(self.root / LEDGER)
        except _DamagedError:
            for draft in self._drafts.newest_first():
                with suppress(_DamagedError):
                    if ledger := self._parsed(draft):
                        return ledger
        return self._parsed(self.root / LEDGER)  # Its writer may have finished meanwhile.

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Make the store if there is none, and take turns with other local runs."""
        try:
            if self.root.is_file():
                raise NotADirectoryError
            names = self.root.names()
        except NotADirectoryError:
            raise InputError(
                f"{self.root} is a file. Name a new or empty folder as the store."
            ) from None
        foreign = [name for name in names if name != _LOCK and not name.endswith(DRAFT)]
        if foreign and LEDGER not in names:
            raise InputError(
                f"{self.root} has no {LEDGER}, but holds {listing(foreign, most=3)}. Restore that "
                "file, or name a new or empty folder as the store."
            )
        with _locked(self.root / _LOCK):
            if self.ledger() is None:
                self._write(Ledger())
            yield

    def add(self, prefix: str, files: Mapping[str, bytes]) -> str:
        """Write a new folder, and return its name."""
        write_folder(self.root / (folder := _stamped(prefix)), files)
        return folder

    def read(self, folder: str) -> dict[str, bytes] | None:
        """A folder's files, unless it is incomplete or damaged."""
        try:
            return checked_files(self.root / folder, optional=EXTRAS)
        except InputError:
            return None

    def current(self) -> dict[str, bytes]:
        if (ledger := self.ledger()) is None or ledger.current is None:
            raise InputError(f"{self.root} has no published model yet. Run coresets nightly.")
        return read_folder(self.root / ledger.current)

    def result(self) -> dict[str, bytes]:
        """The files of the published version, or else of the summary or fit that is here."""
        return read_folder(self.root) if self.ledger() is None else self.current()

    def folders(self, kind: str) -> list[str]:
        return [f"{kind}/{name}" for name in (self.root / kind).names() if _STAMPED.search(name)]

    def commit(self, old: Ledger, new: Ledger) -> None:
        if self.ledger() != old:
            raise OvertakenError(f"Other runs keep changing {self.root}. Run again when they end.")
        self._write(new)

    def sweep(self, old: Ledger, new: Ledger) -> None:
        """Remove what a commit has retired, and what dead runs have left."""
        for folder in {*self.folders(DAYS), *self.folders(VERSIONS)} - new.folders:
            # A run beside this one may still count on a summary of the old ledger.
            is_old = made_at(folder) < now() - _GRACE
            is_retired = folder.startswith(VERSIONS) if folder in old.folders else is_old
            if self.root.is_local or is_retired:
                (self.root / folder).remove()
        for name in self.root.names() if self.root.is_local else ():
            if name.startswith(LEDGER) and name.endswith(DRAFT):
                (self.root / name).remove()

    def record(self, date: str, document: Document) -> None:
        (self.root / f"{_stamped(f'{RUNS}/{date}')}.json").write_bytes(dump_document(document))

    def records(self, most: int) -> list[Document]:
        """Those of the last runs, in order. One that is damaged is passed over."""
        found, names = [], (self.root / RUNS).names()
        stamped = (name for name in names if _STAMPED.search(name.removesuffix(".json")))
        for name in sorted(stamped, key=lambda name: name.split("_")[1])[-most:]:
            with suppress(ValueError):
                found.append(load_document((self.root / RUNS / name).read_bytes()))
        return found

    def _write(self, ledger: Ledger) -> None:
        content, storage = dump_document(ledger.model_dump()), self.root.storage
        if storage.writes_whole:
            (self.root / LEDGER).write_bytes(content)
            return
        (draft := self._drafts.new()).write_bytes(content)
        (self.root / LEDGER).write_bytes(content)
        self._drafts.remove_before(draft)
        draft.remove()

    def _parsed(self, file: Place) -> Ledger | None:
        try:
            content = file.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        try:
            document = json.loads(content)
            check_version(document["format_version"], self.root)
            return Ledger.model_validate(document | {"format": document["format"]})
        except (
            json.JSONDecodeError,
            UnicodeDecodeError,
            ValidationError,
            KeyError,
            TypeError,
            AttributeError,
        ):
            raise _DamagedError(
                f"{file} is damaged or not ours. Restore it, or name a new store."
            ) from None

    @property
    def _drafts(self) -> Drafts:
        return Drafts(self.root, LEDGER)


def read_result(address: str | PathLike[str]) -> dict[str, bytes]:
    return Store.at(address).result()


def made_at(folder: str) -> datetime:
    return datetime.strptime(_STAMPED.findall(folder)[0], _STAMP).replace(tzinfo=UTC)


def now() -> datetime:
    return datetime.now(UTC)


@contextmanager
def _locked(file: Place) -> Iterator[None]:
    """Wait for a local file's lock, which ends with its holder's process. Others have none."""
    if not file.is_local:
        yield
        return
    import fcntl

    Path(file.path).parent.mkdir(parents=True, exist_ok=True)
    with Path(file.path).open("a") as opened:
        fcntl.flock(opened, fcntl.LOCK_EX)
        yield


def _stamped(prefix: str) -> str:
    return f"{prefix}_{now().strftime(_STAMP)}_{uuid.uuid4().hex[:6]}"
