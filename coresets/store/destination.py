"""The checks by which ``--out`` replaces an earlier result and harms nothing else."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from coresets.errors import InputError, first_line, listing
from coresets.places.place import Place
from coresets.store.drafts import Drafts
from coresets.store.manifest import FORMAT_VERSION, LEDGER, MAKER, MANIFEST, manifest_in


def destination(address: str | None, manifest_name: str = MANIFEST) -> Place:
    """Refuse now a folder that could not be written, or only by losing something."""
    if not address:
        raise InputError("Name the folder for the result with --out.")
    folder = Place.of_result(address)
    try:
        with suppress(NotADirectoryError):  # A file is on the way to it, which is told next.
            check_replaceable(folder, manifest_name)
        check_writable(folder, Drafts.within(folder).new())
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {first_line(error)}. Change --out.") from None
    return folder


def check_spared(address: str | None, inputs: Iterable[Place]) -> None:
    """Refuse to write in place of one of a job's own files or summaries, or of their folder."""
    if not address:
        return
    out = Place.of(address).resolved()
    if out.is_local and not Path(out.path).exists():
        return
    for place in map(Place.resolved, inputs):
        if out.address in (place.address, place.parent.address):
            verb = "is" if out.address == place.address else "holds"
            raise InputError(f"{address} {verb} the input, which would be lost. Change --out.")


def check_replaceable(folder: Place, manifest_name: str) -> None:
    """It has to be empty, or hold only a result whose format this release knows."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give --out a new or empty folder.")
    drafts = Drafts.within(folder)
    foreign = {name for name in folder.names() if not drafts.owns(name)}
    for place in [folder, *drafts.newest_first()] if foreign else ():
        if not (manifest := manifest_in(place, manifest_name)):
            continue
        if (version := manifest["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{folder} holds a result of format version {version}, and this release writes "
                f"{FORMAT_VERSION}. Upgrade spark-coresets, or give --out another folder."
            )
        foreign -= {manifest_name, *manifest["files"]}
    if foreign:
        raise InputError(
            f"{folder} holds files that this command did not write: "
            f"{listing(sorted(foreign), most=3)}. Move them, or give --out a new or empty folder."
        )


def check_writable(place: Place, trial: Place) -> None:
    """An object store tells only when it is tried, which is done at the ``trial`` place."""
    if store := next(filter(_is_nightly_store, place.parents), None):
        raise InputError(
            f"{place} is inside the nightly store {store}, which only its own job may change. "
            "Give --out a place outside it."
        )
    if not place.is_local:
        trial.write_bytes(b"")
        trial.remove()
        return
    path = Path(place.path).resolve()
    nearest = next(parent for parent in path.parents if parent.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise PermissionError(f"{nearest} is not a writable folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError("it is read-only")


def _is_nightly_store(folder: Place) -> bool:
    try:
        return f'"{MAKER} store"'.encode() in (folder / LEDGER).read_bytes()
    except OSError:
        return False
