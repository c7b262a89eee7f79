"""What each day's input looks like now, found without opening a file."""

import posixpath
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from coresets.data.commits import committed
from coresets.data.files import File, has_marker, list_files
from coresets.errors import InputError, NoInputError
from coresets.flows.nightly.config import Config, digest


@dataclass(frozen=True)
class Listing:
    """``files`` is a hash of the files' names, partitions, sizes and times of change."""

    files: str
    members: list[File]

    @property
    def size(self) -> int:
        return sum(file.size for file in self.members)

    @classmethod
    def of(cls, day: str, config: Config) -> Self | str:
        """Or else why the day cannot be read."""
        try:
            files = committed(list_files(config.inputs(day)))
        except NoInputError:
            files = []
        if not files:
            return "missing"
        if config.storing.require_success and not all(map(has_marker, config.inputs(day))):
            return "no _SUCCESS marker"
        root = posixpath.commonpath([posixpath.dirname(file.path) for file in files])
        seen = [(f.path.removeprefix(root), f.partition, f.size, f.modified) for f in files]
        return cls(digest(seen), files)


def check_disjoint(listings: Mapping[str, Listing]) -> None:
    owners: dict[str, str] = {}
    for day, found in listings.items():
        for path in (file.path for file in found.members):
            if owners.setdefault(path, day) != day:
                raise InputError(
                    f"{path} is in the input of both {owners[path]} and {day}, so its rows would "
                    "count twice. Give an input that matches each file on one day only."
                )
