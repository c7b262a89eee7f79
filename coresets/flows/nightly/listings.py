"""What each day's input looks like now, found without opening a file."""

import posixpath
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from coresets.data.files import has_marker, list_files
from coresets.errors import InputError, NoInputError
from coresets.flows.nightly.config import Config, digest


@dataclass(frozen=True)
class Listing:
    """``files`` is a hash of the files' names, partitions, sizes and times of change."""

    files: str
    size: int
    paths: list[str]

    @classmethod
    def of(cls, day: str, config: Config) -> Self | str:
        """Or else why the day cannot be read."""
        try:
            files = list_files(config.inputs(day))
        except NoInputError:
            return "missing"
        if config.storing.require_success and not all(map(has_marker, config.inputs(day))):
            return "no _SUCCESS marker"
        root = posixpath.commonpath([posixpath.dirname(file.path) for file in files])
        seen = [(f.path.removeprefix(root), f.partition, f.size, f.modified) for f in files]
        return cls(digest(seen), sum(file.size for file in files), [file.path for file in files])


def check_disjoint(listings: Mapping[str, Listing]) -> None:
    owners: dict[str, str] = {}
    for day, found in listings.items():
        for path in found.paths:
            if owners.setdefault(path, day) != day:
                raise InputError(
                    f"{path} is in the input of both {owners[path]} and {day}, so its rows would "
                    "count twice. Give an input that matches each file on one day only."
                )
