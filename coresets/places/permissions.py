"""Who may read a local result: nobody who could not read the one that it replaces."""

import os
import shutil
import stat
from pathlib import Path


def copy_permissions(old: Path, new: Path) -> None:
    """The mode, the group and any access list. A group that cannot be kept loses its rights."""
    was, made = old.stat(), new.stat()
    shutil.copystat(old, new)
    os.utime(new, ns=(made.st_atime_ns, made.st_mtime_ns))
    try:
        os.chown(new, was.st_uid if os.geteuid() == 0 else -1, was.st_gid)
    except PermissionError:
        new.chmod(stat.S_IMODE(was.st_mode) & ~stat.S_IRWXG)


def copy_permissions_of_files(old: Path, new: Path) -> None:
    """For those of two folders. A file with a new name is as private as the most private."""
    if not (earlier := {file.name: file for file in old.iterdir() if file.is_file()}):
        return
    strictest = min(earlier.values(), key=lambda file: (file.stat().st_mode & 0o77).bit_count())
    for file in new.iterdir():
        copy_permissions(earlier.get(file.name, strictest), file)


def folder_mode_for(file: Path) -> int:
    """That of a folder which only the file's readers can enter."""
    mode = file.stat().st_mode
    return stat.S_IRWXU | (mode & 0o66) | (mode & 0o44) >> 2
