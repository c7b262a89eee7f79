"""Files that a write on Databricks left behind without committing them.

A write marks its folder with ``_started_ID``, puts ``tid-ID`` in its files' names, and ends with
``_committed_ID``, which lists the files that it added and removed.
"""

import json
import posixpath
import re
from collections.abc import Sequence
from itertools import groupby

from pyarrow import fs

from coresets.data.files import File
from coresets.errors import InputError

_WRITE = re.compile(r"-tid-(\d+)-[^/]*$")


def committed(files: Sequence[File]) -> list[File]:
    def folder(file: File) -> str:
        return posixpath.dirname(file.path)

    hidden: set[str] = set()
    for path, group in groupby(sorted(files, key=folder), folder):
        found = list(group)
        if any(_WRITE.search(file.path) for file in found):
            hidden |= {f"{path}/{name}" for name in _hidden(found[0].filesystem, path)}
    return [file for file in files if file.path not in hidden]


def _hidden(filesystem: fs.FileSystem, folder: str) -> set[str]:
    names = {info.base_name for info in filesystem.get_file_info(fs.FileSelector(folder))}
    commits = {
        n: _commit(filesystem, f"{folder}/{n}") for n in names if n.startswith("_committed_")
    }
    hidden = {name for commit in commits.values() for name in commit.get("removed", ())}
    for name in names:
        if write := _WRITE.search(name):
            commit = commits.get(f"_committed_{write[1]}")
            is_started = f"_started_{write[1]}" in names
            if is_started if commit is None else name not in commit.get("added", ()):
                hidden.add(name)
    return hidden


def _commit(filesystem: fs.FileSystem, path: str) -> dict[str, list[str]]:
    with filesystem.open_input_stream(path, compression=None) as stream:
        content = stream.read()
    try:
        return dict(json.loads(content[content.index(b"{") :]))
    except ValueError:
        raise InputError(
            f"{path} is damaged, so there is no telling which files of its folder count. Write "
            "the folder again, or have Spark read it with --sql."
        ) from None
