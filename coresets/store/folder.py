"""Output folders: complete or absent, and never in place of what is not ours.

A folder is ours if its manifest says so. The manifest lists every file with its checksum.
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any

from coresets.errors import InputError, listing
from coresets.store.place import Place, write_durably

FORMAT_VERSION = 3
_MANIFEST = "manifest.json"
MAKER = "spark-coresets"


def is_ours(folder: Path) -> bool:
    return _manifest(folder) is not None


def check_destination(folder: Path, manifest_name: str = _MANIFEST) -> None:
    """Refuse a destination that could not be written, or only by losing something."""
    nearest = next(parent for parent in folder.resolve().parents if parent.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(
            f"Cannot write {folder}: {nearest} is not a writable folder. Change --out."
        )
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a new or empty folder.")
    manifest = _manifest(folder, manifest_name)
    ours = {manifest_name, *manifest["files"]} if manifest else set()
    if foreign := sorted({entry.name for entry in folder.iterdir()} - ours):
        raise InputError(
            f"{folder} holds files that this command did not write: {listing(foreign, most=3)}. "
            "Move them, or give --out a new or empty folder."
        )


def named(address: str | None) -> str:
    if not address:
        raise InputError("Name the folder for the result with --out.")
    return address


def destination(address: str | None) -> Path:
    """A local folder that a result can be written to."""
    if "://" in (address := named(address)):
        raise InputError(f"--out cannot be {address}. Give a folder on this machine.")
    check_destination(folder := Path(address).expanduser())
    return folder


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    with drafted(folder) as draft:
        for name, content in with_manifest(files).items():
            write_durably(draft / name, content)


@contextmanager
def drafted(folder: Path, manifest_name: str = _MANIFEST) -> Iterator[Path]:
    """A folder beside the destination, which a rename moves into place once it is written."""
    folder = folder.resolve()
    draft = folder.with_name(f".{folder.name}.{uuid.uuid4().hex[:8]}.draft")
    previous = draft.with_suffix(".previous")
    draft.mkdir(parents=True)
    try:
        yield draft
        check_destination(folder, manifest_name)
        if folder.exists():
            folder.rename(previous)
        draft.rename(folder)
    finally:
        if previous.exists() and not folder.exists():
            previous.rename(folder)
        for leftover in (draft, previous):
            shutil.rmtree(leftover, ignore_errors=True)


def with_manifest(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The manifest comes last, so that it marks a folder as whole."""
    checksums = {name: sha256(content).hexdigest() for name, content in files.items()}
    manifest = {"format": MAKER, "format_version": FORMAT_VERSION, "files": checksums}
    return {**files, _MANIFEST: json.dumps(manifest, indent=2).encode()}


def check_version(version: int, where: object) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{where} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade spark-coresets."
        )


def read_folder(folder: Path | Place) -> dict[str, bytes]:
    """The files of a published folder, each checked against its checksum."""
    if (manifest := _manifest(folder)) is None:
        raise InputError(
            f"{folder} is not a summary or a fit: it has no readable {_MANIFEST}. "
            "Give a folder that coresets wrote with --out."
        )
    check_version(manifest["format_version"], folder)
    present = folder.names() if isinstance(folder, Place) else [p.name for p in folder.iterdir()]
    files = {}
    for name, checksum in manifest["files"].items():
        files[name] = (folder / name).read_bytes() if name in present else b""
        if sha256(files[name]).hexdigest() != checksum:
            raise InputError(
                f"{folder / name} is missing or damaged. Restore it, or make {folder} again."
            )
    return files


def _manifest(folder: Path | Place, name: str = _MANIFEST) -> dict[str, Any] | None:
    try:
        manifest = json.loads((folder / name).read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    match manifest:
        case {"format": maker, "format_version": int(), "files": dict()} if maker == MAKER:
            return manifest
    return None
