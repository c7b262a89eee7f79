"""Output folders, which are whole or absent.

A result is first written whole, as a draft. On a disk, a rename then moves it into place. Other
stores may have no rename, so there the draft is a hidden folder inside the destination, whose files
are copied out of it. Until the last one is, readers take the draft.
"""

import errno
import stat
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from coresets.errors import InputError
from coresets.places.permissions import copy_permissions, copy_permissions_of_files
from coresets.places.place import Place
from coresets.places.tree import concurrently
from coresets.store.destination import check_replaceable
from coresets.store.drafts import PREVIOUS, Drafts, leftovers, scratch
from coresets.store.manifest import EXTRAS, MANIFEST, checked_files, manifest_in, manifest_of

# To Hadoop's tools, it marks a folder as whole.
SUCCESS = "_SUCCESS"


def is_ours(folder: Place, names: Collection[str]) -> bool:
    """Given the names of its entries, which spare most folders a request."""
    is_drafted = any(map(Drafts.within(folder).owns, names))
    return is_drafted or (MANIFEST in names and manifest_in(folder) is not None)


def publish(folder: Place, files: Mapping[str, bytes], like: Place | None = None) -> None:
    with drafted(folder, like=like) as draft:
        write_folder(draft, files)


def write_folder(folder: Place, files: Mapping[str, bytes]) -> None:
    """A new one, which is whole once it has its manifest."""
    concurrently(lambda name: (folder / name).write_bytes(files[name]), list(files))
    (folder / MANIFEST).write_bytes(manifest_of(files))


def read_folder(folder: Place) -> dict[str, bytes]:
    """The files of a published folder, or of the whole copy that stands in while it is replaced."""
    with suppress(InputError):
        return checked_files(folder)
    for copy in _stand_ins(folder):
        with suppress(InputError):
            return checked_files(copy)
    return checked_files(folder, optional=EXTRAS)  # Its writer may have finished meanwhile.


@contextmanager
def drafted(
    folder: Place, manifest_name: str = MANIFEST, like: Place | None = None
) -> Iterator[Place]:
    """A place to write the folder's new content, which is published if all goes well. On a disk
    it gets the permissions that the folder has, or else those of one that it is ``like``."""
    drafting = (
        _renamed(folder, like or folder) if folder.is_local else _copied(folder, manifest_name)
    )
    with naming_faults(folder), drafting as draft:
        yield draft
        check_replaceable(folder, manifest_name)


@contextmanager
def naming_faults(result: Place) -> Iterator[None]:
    """A fault in writing names a draft, which is gone by the time that anyone reads of it."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(error.errno, f"Cannot write {result}: {error.strerror}") from None


def _stand_ins(folder: Place) -> list[Place]:
    if not folder.is_local:
        return Drafts.within(folder).newest_first()
    with suppress(OSError):
        return [] if Path(folder.path).exists() else leftovers(folder, PREVIOUS)
    return []


@contextmanager
def _renamed(place: Place, like: Place) -> Iterator[Place]:
    folder = Path(place.path).resolve()
    place = Place.of(folder)
    for earlier in _stand_ins(place)[:1]:  # A run was killed between the two renames below.
        Path(earlier.path).rename(folder)
    model = Path(like.path)
    with scratch(place, stat.S_IRWXU if model.exists() else 0o777) as written:
        draft = Path(written.path)
        if model.exists():
            copy_permissions(model, draft)
        yield written
        if model.exists():
            copy_permissions_of_files(model, draft)
        previous = draft.with_suffix(PREVIOUS)
        try:
            if folder.exists():
                folder.rename(previous)
            draft.rename(folder)
        finally:
            if previous.exists() and not folder.exists():
                previous.rename(folder)
    with suppress(OSError):
        for earlier in leftovers(place, PREVIOUS):
            earlier.remove()


@contextmanager
def _copied(folder: Place, manifest_name: str) -> Iterator[Place]:
    drafts = Drafts.within(folder)
    draft = drafts.new()
    try:
        yield draft
    except BaseException:
        with suppress(OSError):
            draft.remove()
        raise

    def remove(name: str) -> None:
        (folder / name).remove()

    def copy(name: str) -> None:
        folder.storage.copy((draft / name).path, (folder / name).path)

    # No file is ever there without a manifest that lists it, in the folder or in a draft.
    old, new = {name for name in folder.names() if not drafts.owns(name)}, set(draft.names())
    marks = {SUCCESS, manifest_name}
    for names in (old & {SUCCESS}, old - marks, old & {manifest_name}):
        concurrently(remove, sorted(names))
    drafts.remove_before(draft)
    for names in (new - marks, {manifest_name}, new & {SUCCESS}):
        concurrently(copy, sorted(names))
    draft.remove()
