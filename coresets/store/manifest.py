"""A folder is ours if its manifest says so. The manifest lists every file with its checksum."""

import json
from collections.abc import Collection, Mapping
from hashlib import sha256
from typing import Any

from coresets.errors import InputError
from coresets.places.place import Place

FORMAT_VERSION = 6
MANIFEST = "manifest.json"
LEDGER, MAKER = "store.json", "spark-coresets"
# These are for people and other tools. Nothing here reads them, so they may be deleted.
EXTRAS = ("report.html", "coreset.parquet", "sketch.parquet", "edges.csv")


def manifest_of(files: Mapping[str, bytes]) -> bytes:
    checksums = {name: sha256(content).hexdigest() for name, content in files.items()}
    manifest = {"format": MAKER, "format_version": FORMAT_VERSION, "files": checksums}
    return json.dumps(manifest, indent=2).encode()


def manifest_in(folder: Place, name: str = MANIFEST) -> dict[str, Any] | None:
    try:
        manifest = json.loads(_content(folder / name))
    except (json.JSONDecodeError, UnicodeDecodeError):
        return None
    match manifest:
        case {"format": maker, "format_version": int(), "files": dict()} if maker == MAKER:
            return manifest
    return None


def checked_files(folder: Place, optional: Collection[str] = ()) -> dict[str, bytes]:
    """Those that the manifest lists, each checked against its checksum."""
    if (manifest := manifest_in(folder)) is None:
        raise InputError(
            f"{folder} is not a summary or a fit: it has no readable {MANIFEST}. "
            "Give a folder that coresets wrote with --out."
        )
    check_version(manifest["format_version"], folder)
    files = {name: _content(folder / name) for name in manifest["files"]}
    files = {name: content for name, content in files.items() if content or name not in optional}
    for name, content in files.items():
        if sha256(content).hexdigest() != manifest["files"][name]:
            raise InputError(
                f"{folder / name} is missing or damaged. Restore it, or make {folder} again."
            )
    return files


def check_version(version: int, where: object) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{where} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade spark-coresets."
        )


def _content(file: Place) -> bytes:
    try:
        return file.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return b""
