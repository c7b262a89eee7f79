"""Rows that Spark reads or computes for the tasks."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from coresets.data import frame
from coresets.data.column import Column
from coresets.data.files import File, list_files, outer_partition
from coresets.data.folders import folder_column
from coresets.data.layout import Reading
from coresets.data.schema import Schema
from coresets.data.source import Source
from coresets.data.view import View
from coresets.engine.frames import Frame
from coresets.errors import EmptyInputError, InputError
from coresets.options.groups import InputOptions
from coresets.scan.table import Rows


@dataclass
class Framed:
    """Partitions are cut anywhere, so what their values show is taken as one piece."""

    frame: Frame
    marks: Sequence[str]
    notify: Callable[[str], None]
    is_json: bool = False
    is_one_piece: bool = True
    _held: Rows | None = field(default=None, init=False)

    @classmethod
    def of_files(
        cls,
        kind: str,
        files: Sequence[File],
        options: InputOptions,
        named: Collection[str],
        marks: Sequence[str],
        notify: Callable[[str], None],
    ) -> Self:
        """The columns of folders have the types that they would beside any other format."""
        addresses, keys = [file.address for file in files], list(files[0].partition)
        base = addresses[0].rpartition(f"/{keys[0]}=")[0] if keys else ""
        rows = Frame.files(kind, addresses, base, keys, options.master)
        outer = outer_partition(files, named, rows.columns.names)
        files = [replace(file, partition={**file.partition, **outer}) for file in files]
        rows = rows.with_constants(outer)
        for key in (key for key in (*keys, *outer) if all(key in f.partition for f in files)):
            values, parts = zip(*folder_column(files, [key] * len(files), None, False), strict=True)
            gaps = {f.partition[key] for f, v in zip(files, values, strict=True) if v is None}
            type_ = View(Column(tuple(dict.fromkeys(parts))), "kept").type
            rows = rows.with_type(key, type_, list(filter(None, gaps)))
        return cls(rows.where(options.where), marks, notify, is_json=kind == "json")

    @property
    def name(self) -> str:
        return self.frame.name

    @cached_property
    def outline(self) -> Source:
        return Source.of(list(frame.tables_of(self.name, self.frame.columns, [frame.Tally(1)])))

    def rows(self, names: Collection[str]) -> Rows:
        """Spark computes them once, unless more columns come to be needed."""
        if self._held is None or not self._held.source.columns.keys() >= set(names):
            self._held = self._direct(names) or self._computed(names)
        return self._held

    def check(self, schema: Schema, columns: Mapping[str, Column]) -> None:
        if self.is_json:
            own = dict(zip(columns, self.outline.columns, strict=True))
            texts = (
                n for n in schema.required if columns[n].kind == "text" and not columns[n].settled
            )
            self.frame.check_not_numbers([own[n] for n in texts if n not in schema.categorical])

    def _computed(self, names: Collection[str]) -> Rows:
        used = [name for name in self.outline.columns if name in names]
        engine, columns, tallies = self.frame.cached(used, frame.tally)
        engine.places, engine.feed = [n for n, found in enumerate(tallies) if found.rows], frame.fed
        if not engine.places:
            raise EmptyInputError(f"The input is empty: {self.name} has no rows.")
        source = Source.of(list(frame.tables_of(self.name, columns, tallies)), *self.marks)
        return Rows(source, engine, target=1)  # No split can take in two partitions.

    def _direct(self, names: Collection[str]) -> Rows | None:
        """Tasks read Parquet several times faster than Spark does, if it is sure to be the same:
        every file has each column under its very name and in Spark's type, and none is a date."""
        if not (paths := self.frame.plain_files()):
            return None
        try:
            source = Source.open(list_files(paths), Reading(format="parquet"), paths, *self.marks)
        except InputError:
            return None
        stated = {name: self.outline.columns[name].parts[0] for name in names}
        for member in source.members:
            own = dict(member.layout.columns)
            is_same = all(n in own and own[n].type == part.type for n, part in stated.items())
            if not is_same or member.file.partition:
                return None
        if any(part.kind in ("date", "other") for part in stated.values()):
            return None
        return Rows(source.restricted(stated), self.frame.engine(self.notify))
