"""Many files as one table."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import pyarrow as pa

from coresets.data.condition import Condition
from coresets.data.files import File
from coresets.data.formats import layout_of
from coresets.data.layout import Layout, Reading, Use
from coresets.data.schema import Schema
from coresets.data.spelling import aliases, folded_name
from coresets.data.splits import Piece, Split, pack, split_bytes
from coresets.data.types import kind_of, widest
from coresets.errors import EmptyInputError, InputError, listing
from coresets.summaries.hashing import stable_hash


@dataclass(frozen=True)
class Member:
    """A file with rows. Its ``key`` comes from its content and partition, not from its path.

    ``names`` maps the table's name for each column to the file's own.
    """

    file: File
    layout: Layout
    fingerprint: str
    key: int
    names: dict[str, str]

    def type_for(self, name: str, use: Use) -> pa.DataType:
        path = self.file.path
        if name not in self.names:
            raise InputError(
                f"{path} has no column {name!r}, which other files have. "
                "Leave out the file, or --exclude the column."
            )
        if (count := len(self.layout.columns.get_all_field_indices(self.names[name]))) > 1:
            raise InputError(
                f"{path} has {count} columns named {name!r}. Rename or --exclude them."
            )
        return self.layout.type_for(self.names[name], use)


@dataclass(frozen=True)
class Source:
    members: tuple[Member, ...]
    notices: tuple[str, ...] = ()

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
        return replace(cls.of(tables, *marks), notices=(notice,) * bool(skipped))

    @classmethod
    def of(cls, tables: Sequence[tuple[File, Layout, str]], *marks: str) -> Self:
        """From files, layouts and fingerprints. ``marks`` tell these rows from equal ones."""
        members, copies = [], Counter[int]()
        for file, layout, fingerprint in (table for table in tables if not table[1].is_empty):
            content = stable_hash(fingerprint, *marks, *map(str, sorted(file.partition.items())))
            copies[content] += 1
            key = stable_hash(content, copies[content])
            members.append(Member(file, layout, fingerprint, key, {}))
        return cls(tuple(members)).spelt_as(())

    def spelt_as(self, preferred: Sequence[str]) -> Self:
        """A column's name is a preferred one, or else the first file's, whatever its case."""
        known, members = {folded_name(name): name for name in preferred}, []
        for member in self.members:
            folds = {name: folded_name(name) for name in member.layout.columns.names}
            counts = Counter(folds.values())
            names = {
                known.setdefault(fold, name) if counts[fold] == 1 else name: name
                for name, fold in folds.items()
            }
            keys = member.file.partition
            partition = {known.setdefault(folded_name(key), key): keys[key] for key in keys}
            file = replace(member.file, partition=partition)
            members.append(replace(member, names=names, file=file))
        return replace(self, members=tuple(members))

    @cached_property
    def types(self) -> dict[str, pa.DataType]:
        """Each column's type. Where files disagree beyond repair, ``splits`` says how."""
        seen: dict[str, list[tuple[Layout, pa.Field]]] = {}
        for member in self.members:
            fields = {field.name: field for field in member.layout.columns}
            for name, own in member.names.items():
                seen.setdefault(name, []).append((member.layout, fields[own]))
        keys = dict.fromkeys(key for member in self.members for key in member.file.partition)
        stored = {name: _agreed_type(found) for name, found in seen.items()}
        return stored | {key: self._partition_type(key) for key in keys}

    def detections(self) -> list[str]:
        """How the files of text are read."""
        paths: dict[str, list[str]] = {}
        for member in (member for member in self.members if member.layout.detected):
            paths.setdefault(member.layout.detected, []).append(member.file.path.rpartition("/")[2])
        return [f"Read as {how}: {listing(names, most=3)}." for how, names in paths.items()]

    def spellings(self, schema: Schema, where: Condition | None) -> dict[str, dict[str, str]]:
        """For each category or tested text that files spell differently, what to replace."""
        tested = [n for n in (where.columns if where else ()) if kind_of(self.types[n]) == "text"]
        found = {
            name: aliases([m.layout.labels.get(m.names.get(name, ""), ()) for m in self.members])
            for name in (*schema.categories, *tested)
        }
        return {name: spellings for name, spellings in found.items() if spellings}

    def splits(
        self,
        schema: Schema,
        where: Condition | None = None,
        spellings: Mapping[str, Mapping[str, str]] | None = None,
        target: int | None = None,
    ) -> list[Split]:
        """The work of one scan over the schema's columns, in splits of about ``target`` bytes."""
        uses = schema.uses
        columns = pa.schema([(n, self._type_to_read(n, uses[n])) for n in self.types if n in uses])
        only_tested = [name for name in (where.columns if where else ()) if name not in uses]
        tested = [pa.field(n, self._type_to_read(n, self._use_in_a_test(n))) for n in only_tested]
        target = target or split_bytes([member.layout.size for member in self.members])
        pieces = []
        for m in self.members:
            renamed = {name: own for name, own in m.names.items() if name != own}
            extents = m.layout.extents(target)
            pieces += [Piece(m.file, m.fingerprint, m.key, extent, renamed) for extent in extents]
        entries = max(
            sum(m.layout.entries.get(m.names.get(name, ""), 0) for name in uses)
            for m in self.members
        )
        texts = {name for name in schema.categories if columns.field(name).type == pa.string()}
        coded = frozenset(texts - {*(where.columns if where else ()), *(spellings or ())})
        empty = Split((), columns, round(entries), where, tuple(tested), spellings or {}, coded)
        if where:
            where.holds(pa.schema([*columns, *tested]).empty_table())
        return [replace(empty, pieces=p, position=n) for n, p in enumerate(pack(pieces, target))]

    def _use_in_a_test(self, name: str) -> Use:
        return "category" if kind_of(self.types[name]) == "text" else "number"

    def _partition_type(self, key: str) -> pa.DataType:
        values = pa.array([member.file.partition.get(key) for member in self.members], pa.string())
        for type_ in (pa.int64(), pa.float64(), pa.bool_(), pa.date32()):
            try:
                return values.cast(type_).type
            except pa.ArrowInvalid:
                continue
        return pa.string()

    def _type_to_read(self, name: str, use: Use) -> pa.DataType:
        paths: dict[pa.DataType, str] = {}
        for member in self.members:
            if name in member.file.partition:
                type_ = pa.string() if use == "category" else self.types[name]
            else:
                type_ = member.type_for(name, use)
            paths.setdefault(type_, member.file.path)
        if (common := widest(paths) or (None if use == "number" else pa.string())) is None:
            found = " but ".join(f"{type_} in {path}" for type_, path in paths.items())
            raise InputError(f"Column {name!r} is {found}. Give it one type, or --exclude it.")
        return pa.float64() if kind_of(common) == "empty" else common


def _agreed_type(found: Sequence[tuple[Layout, pa.Field]]) -> pa.DataType:
    """Text beside numbers is an error, which reading it as numbers will locate."""
    if common := widest(field.type for _, field in found):
        return common
    kinds = {kind_of(field.type): field.type for _, field in found}
    if "number" in kinds:
        return kinds["number"]
    as_numbers = widest(layout.type_for(field.name, "number") for layout, field in found)
    return as_numbers if as_numbers == pa.bool_() else kinds.get("text", found[0][1].type)
