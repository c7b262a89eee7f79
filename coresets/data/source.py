"""Many files as one table."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from coresets.data.column import Column, Stored
from coresets.data.evidence import Evidence
from coresets.data.files import File
from coresets.data.folders import folder_column
from coresets.data.formats import layout_of
from coresets.data.layout import Layout, Reading
from coresets.data.names import folded_name, renamed, twins
from coresets.data.precedent import Precedent
from coresets.errors import EmptyInputError, listing
from coresets.summaries.hashing import stable_hash

# By column, and then by the path of a file. The empty path stands for every other file.
Inventory = Mapping[str, Mapping[str, Evidence]]


@dataclass(frozen=True)
class Member:
    """A file with rows. Its ``key`` comes from its content and partition, not from its path.

    ``columns`` has the file's own name and part, by the table's name.
    """

    file: File
    layout: Layout
    fingerprint: str
    key: int
    columns: dict[str, tuple[str, Stored]]

    def fault_in(self, name: str) -> str | None:
        path = self.file.path
        if name not in self.columns:
            return (
                f"{path} has no column {name!r}, which other files have. "
                "Leave out the file, or --exclude the column."
            )
        if (count := self._counts[self.columns[name][0]]) > 1:
            return f"{path} has {count} columns named {name!r}. Rename or --exclude them."
        return None

    @cached_property
    def _counts(self) -> Counter[str]:
        return Counter(name for name, _ in self.layout.columns)


@dataclass(frozen=True)
class Source:
    """``missing`` are the words of ``--na``, and ``like`` is what a stored model has settled."""

    members: tuple[Member, ...]
    notices: tuple[str, ...] = ()
    missing: tuple[str, ...] | None = None
    like: Precedent | None = None

    @classmethod
    def open(
        cls, files: Sequence[File], reading: Reading, named: Collection[str], *marks: str
    ) -> Self:
        """``named`` are the paths that were asked for, and not only found in a folder."""

        def opened(file: File) -> tuple[File, Layout | None, str]:
            layout = layout_of(file, reading, len(files) == 1 or file.path in named)
            return file, layout, file.fingerprint() if layout else ""

        with ThreadPoolExecutor(16) as pool:
            found = list(pool.map(opened, files))
        tables = [(file, layout, mark) for file, layout, mark in found if layout]
        if all(layout.is_empty for _, layout, _ in tables):
            raise EmptyInputError(
                f"The input is empty: there are no Parquet, CSV or LIBSVM rows in "
                f"{listing((file.path for file in files), most=3)}. Check the path and --format."
            )
        skipped = listing((file.path for file, layout, _ in found if layout is None), most=3)
        notice = f"Passed over {skipped}: empty, or not named as a table. --format reads any name."
        source = cls.of(tables, *marks, missing=reading.missing)
        return replace(source, notices=(notice,)) if skipped else source

    @classmethod
    def of(
        cls,
        tables: Sequence[tuple[File, Layout, str]],
        *marks: str,
        missing: tuple[str, ...] | None = None,
    ) -> Self:
        """From files, layouts and fingerprints. ``marks`` tell these rows from equal ones."""
        members, copies = [], Counter[int]()
        for file, layout, fingerprint in (table for table in tables if not table[1].is_empty):
            content = stable_hash(fingerprint, *marks, *map(str, sorted(file.partition.items())))
            copies[content] += 1
            key = stable_hash(content, copies[content])
            columns = {name: (name, part) for name, part in layout.columns}
            members.append(Member(file, layout, fingerprint, key, columns))
        return cls(tuple(members), missing=missing)._with_folders()._spelt_as((), ())

    def following(self, like: Precedent | None) -> Self:
        """With the columns as a stored model has them."""
        if like is None:
            return self
        schema = like.schema
        return replace(self, like=like)._spelt_as(schema.uses, {*schema.twins, *twins(schema.uses)})

    def within(self, partition: Mapping[str, str | None]) -> Self:
        """With columns for these folders too, which all the files are in."""
        if not partition:
            return self
        files = (replace(m.file, partition={**m.file.partition, **partition}) for m in self.members)
        members = (replace(m, file=file) for m, file in zip(self.members, files, strict=True))
        return replace(self, members=tuple(members))._with_folders(partition)

    def restricted(self, parts: Mapping[str, Stored]) -> Self:
        """With just these columns, which every file has under the same names."""
        columns = {name: (name, part) for name, part in parts.items()}
        return replace(self, members=tuple(replace(m, columns=columns) for m in self.members))

    def knowing(self, inventory: Inventory) -> Self:
        """With the evidence of all the values of some columns."""
        if not inventory:
            return self
        parts: dict[tuple[int, int], Stored] = {}

        def known(name: str, part: Stored, path: str) -> Stored:
            if name not in inventory or part.is_complete:
                return part
            evidence = inventory[name].get(path) or inventory[name][""]
            whole = replace(part, evidence=evidence, is_complete=True)
            return parts.setdefault((id(part), id(evidence)), whole)

        members = []
        for m in self.members:
            columns = {
                n: (own, known(n, part, m.file.path)) for n, (own, part) in m.columns.items()
            }
            members.append(replace(m, columns=columns))
        return replace(self, members=tuple(members))

    @cached_property
    def columns(self) -> dict[str, Column]:
        """Those in the files, and then those of folders."""
        parts: dict[str, dict[Stored, None]] = {}
        for member in self.members:
            for name, (_, part) in member.columns.items():
                parts.setdefault(name, {})[part] = None
        column = self.like.column if self.like else lambda name, parts: Column(parts)
        return {name: column(name, tuple(found)) for name, found in parts.items()}

    def detections(self) -> list[str]:
        """How the files of text are read."""
        paths: dict[str, list[str]] = {}
        for member in (member for member in self.members if member.layout.detected):
            paths.setdefault(member.layout.detected, []).append(member.file.path.rpartition("/")[2])
        return [f"Read as {how}: {listing(names, most=3)}." for how, names in paths.items()]

    def _with_folders(self, only: Collection[str] | None = None) -> Self:
        """A folder takes the place of any column of its name in the files."""
        owners: dict[str, list[tuple[int, str]]] = {}
        for place, member in enumerate(self.members):
            for key in member.file.partition if only is None else only:
                owners.setdefault(folded_name(key), []).append((place, key))
        members = list(self.members)
        for fold, found in owners.items():
            files, keys = [members[place].file for place, _ in found], [key for _, key in found]
            is_category = any(key in members[place].layout.categories for place, key in found)
            values = folder_column(files, keys, self.missing, is_category)
            for (place, key), (value, part) in zip(found, values, strict=True):
                member = members[place]
                columns = {n: own for n, own in member.columns.items() if folded_name(n) != fold}
                file = replace(member.file, partition=member.file.partition | {key: value})
                members[place] = replace(member, file=file, columns=columns | {key: (key, part)})
        return replace(self, members=tuple(members))

    def _spelt_as(self, preferred: Collection[str], exact: Collection[str]) -> Self:
        """A column's name is a preferred one, or else the first file's, whatever its case."""
        headers = list(dict.fromkeys(tuple(member.columns) for member in self.members))
        exact = {*exact, *(name for header in headers for name in twins(header))}
        order = [*(name for header in reversed(headers) for name in header), *preferred]
        names = {header: renamed(header, order, exact) for header in headers}
        members = []
        for member in self.members:
            new = names[tuple(member.columns)]
            members.append(replace(member, columns={new[n]: c for n, c in member.columns.items()}))
        return replace(self, members=tuple(members))
