"""Any input as a table: first its columns, and then a plan for reading some of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from coresets.data import frame
from coresets.data.condition import Condition
from coresets.data.files import File, list_files, named_files
from coresets.data.formats import SPARKS, named_format
from coresets.data.layout import Reading
from coresets.data.memory import NAME, as_table, memory_source
from coresets.data.schema import Schema
from coresets.data.source import Source
from coresets.data.spelling import spelt
from coresets.data.splits import Split
from coresets.data.types import check_suitable, kind_of, plain
from coresets.engine.frames import Frame, is_frame
from coresets.engine.inline import InlineEngine
from coresets.engine.launch import under_spark_submit
from coresets.engine.scan import Engine
from coresets.engine.spark import SparkEngine
from coresets.errors import EmptyInputError, InputError, flag, listing, suggestion
from coresets.options.groups import EngineOptions, InputOptions, TextOptions
from coresets.scan.summary import InputFile
from coresets.store.folder import is_ours

# Below this, the JVM takes longer to start than the scans take to run.
_INLINE_BYTES = 256 << 20
_READING = tuple(TextOptions.declared)


@dataclass(frozen=True)
class Plan:
    """An engine may add to the ``notices`` as it runs."""

    engine: Engine
    splits: list[Split]
    files: tuple[InputFile, ...]
    notices: list[str]


class Input(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def types(self) -> dict[str, pa.DataType]: ...

    def plan(self, schema: Schema) -> Plan:
        """The schema may spell a column's name in another case."""


def open_input(
    options: InputOptions, data: object = None, *marks: str, like: Schema | None = None
) -> Input:
    """The ``data``, or else what the options name. ``marks`` say which part of a table it is.

    Unless the options say otherwise, text has the same missing values as rows ``like`` it had.
    """
    if data is not None and not is_frame(data):
        _refuse_for(NAME, options, *_READING, "master")
        if options.engine == "spark":
            raise InputError("The table is in this process. Drop --engine, or give a DataFrame.")
        return _Read(NAME, memory_source(as_table(data), *marks), InlineEngine(), options.where)
    if data is not None or options.table or options.sql:
        _refuse_for("a table, query or DataFrame", options, *_READING)
        _check_engine("A table, query or DataFrame", options)
        if data is not None:
            return _Framed.of(Frame.of(data), options, marks)  # type: ignore[arg-type]
        opener = Frame.table if options.table else Frame.query
        rows = opener(options.table or options.sql or "", options.master)
        return _Framed.of(rows, options, marks)
    if not options.input:
        raise InputError("Name the INPUT: files, folders or globs, or else --table or --sql.")

    files, notices = _data_files(options)
    if framed := _for_spark(files, options, notices):
        is_json = framed[1] == "json"
        return replace(_Framed.of(framed[0], options, marks), notices=notices, is_json=is_json)
    engine = _engine(options, files, notices.append)
    if like is not None and like.missing_words is not None and not options.has("na"):
        options = options.but(na=like.missing_words)
    source = Source.open(files, reading_of(options), named_files(options.input), *marks)
    return _Read(", ".join(options.input[:3]), source, engine, options.where, notices)


def reading_of(text: TextOptions) -> Reading:
    header, words = 0 if text.header == "none" else text.header, text.na if text.has("na") else None
    return Reading(text.format, text.encoding, text.delimiter, text.decimal, header, words)


@dataclass(frozen=True)
class _Read:
    """Rows that tasks read for themselves."""

    name: str
    source: Source
    engine: Engine
    where: str | None
    notices: list[str] = field(default_factory=list)

    @property
    def types(self) -> dict[str, pa.DataType]:
        return self.source.types

    def plan(self, schema: Schema, target: int | None = None) -> Plan:
        source = self.source.spelt_as(list(schema.uses))
        if absent := [name for name in schema.uses if name not in source.types]:
            raise _absent(self.name, absent[0], self.types)
        where = Condition.parse(self.where, source.types) if self.where else None
        spellings = source.spellings(schema, where)
        splits = source.splits(schema, where, spellings, target)
        for name in schema.required:
            use = "vector" if name in schema.vectors else schema.uses[name]
            held = splits[0].columns.field(name).type
            check_suitable(held, use, f"Column {name!r} of {self.name}")
        self.notices.extend([*source.notices, *source.detections()])
        for name, found in spellings.items():
            pairs = ", ".join(f"{old!r} as {new!r}" for old, new in list(found.items())[:5])
            self.notices.append(f"Files spell the levels of {name!r} differently: read {pairs}.")
        files = tuple(InputFile(member.file.path, member.key) for member in source.members)
        return Plan(self.engine, splits, files, self.notices)


@dataclass(frozen=True)
class _Framed:
    """Rows that Spark reads for them."""

    frame: Frame
    marks: Sequence[str]
    notices: list[str] = field(default_factory=list)
    is_json: bool = False

    @classmethod
    def of(cls, rows: Frame, options: InputOptions, marks: Sequence[str]) -> "_Framed":
        return cls(rows.where(options.where) if options.where else rows, marks)

    @property
    def name(self) -> str:
        return self.frame.name

    @property
    def types(self) -> dict[str, pa.DataType]:
        return {column.name: plain(column.type) for column in self.frame.columns}

    def plan(self, schema: Schema) -> Plan:
        types = self.types
        used = {name if name in types else spelt(name, types) for name in schema.uses}
        if absent := used - set(types):
            raise _absent(self.name, min(absent), types)
        if direct := self._direct(schema):
            return direct
        if self.is_json:
            texts = [n for n in schema.required if n in types and kind_of(types[n]) == "text"]
            self.frame.check_not_numbers([n for n in texts if n not in schema.categorical])
        engine, columns, tallies = self.frame.cached([n for n in types if n in used], frame.tally)
        engine.places, engine.feed = [n for n, found in enumerate(tallies) if found.rows], frame.fed
        if not engine.places:
            raise EmptyInputError(f"The input is empty: {self.name} has no rows.")
        source = Source.of(list(frame.tables_of(self.name, columns, tallies)), *self.marks)
        # No split can take in two partitions.
        return _Read(self.name, source, engine, None, self.notices).plan(schema, target=1)

    def _direct(self, schema: Schema) -> Plan | None:
        """Tasks read Parquet several times faster than Spark does, if it is sure to be the same."""
        if not (paths := self.frame.plain_files()):
            return None
        try:
            source = Source.open(list_files(paths), Reading(format="parquet"), paths, *self.marks)
            notices, types = list(self.notices), self.types
            engine = self.frame.engine(notices.append)
            plan = _Read(self.name, source, engine, None, notices).plan(schema)
        except InputError:
            return None
        is_same = all(types.get(column.name) == column.type for column in plan.splits[0].columns)
        has_dates = any(kind_of(column.type) == "date" for column in plan.splits[0].columns)
        return plan if is_same and not has_dates else None


def _absent(where: str, name: str, types: dict[str, pa.DataType]) -> InputError:
    return InputError(f"{where} has no column {name!r}, which is needed. {suggestion(name, types)}")


def _refuse_for(what: str, options: InputOptions, *names: str) -> None:
    if given := list(filter(options.has, names)):
        raise InputError(f"{flag(given[0])} has no meaning for {what}. Leave it out.")


def _check_engine(what: str, options: EngineOptions) -> None:
    if options.engine == "inline":
        raise InputError(f"{what} is read by Spark. Leave out --engine=inline.")


def _for_spark(
    files: Sequence[File], options: InputOptions, notices: list[str]
) -> tuple[Frame, str] | None:
    """The files as Spark reads them, and their format, if they need that.

    Among tables of other formats, a JSON file that nobody asked for is taken to describe them.
    """
    reading, named = reading_of(options), named_files(options.input)
    formats = [named_format(file, reading) for file in files]
    kinds = set(filter(None, formats))
    if not any(k == "json" and f.path in named for f, k in zip(files, formats, strict=True)):
        kinds = kinds - {"json"} or kinds
    if kinds.isdisjoint(SPARKS):
        return None
    if len(kinds) > 1:
        raise InputError(
            f"The input mixes {' and '.join(sorted(kinds))} files. Summarise each kind, and merge."
        )
    [kind] = kinds
    _refuse_for(f"{kind} files", options, *(name for name in _READING if name != "format"))
    _check_engine(kind.upper(), options)
    chosen = [f for f, found in zip(files, formats, strict=True) if found == kind and f.size]
    if not chosen:
        raise EmptyInputError(f"The input is empty: {files[0].path} has no rows. Check the path.")
    if passed := listing((f.path for f in files if f not in chosen), most=3):
        notices.append(f"Passed over {passed}: empty, or not named as {kind}.")
    addresses, keys = [file.address for file in chosen], list(chosen[0].partition)
    base = addresses[0].rpartition(f"/{keys[0]}=")[0] if keys else ""
    return Frame.files(kind, addresses, base, options.master), kind


def _data_files(options: InputOptions) -> tuple[list[File], list[str]]:
    """The input's files, but for our own results that a folder or glob happens to take in."""
    files = list_files(options.input)
    named = {Path(given).expanduser().resolve() for given in options.input}
    folders = {Path(file.path).parent for file in files if file.is_local}
    results = set(filter(is_ours, folders))
    strays = {path for f in files if (path := Path(f.path)).parent in results} - named
    files = [file for file in files if Path(file.path) not in strays]
    if not files:
        raise InputError(f"{options.input[0]} holds results, not data. Name each summary's folder.")
    sources = {Path(file.path).parent for file in files}
    if options.out and Path(options.out).expanduser().resolve() in sources:
        raise InputError(f"{options.out} holds the input, which would be lost. Change --out.")
    passed = listing(sorted({str(path.parent) for path in strays}), most=3)
    return files, [f"Passed over the results in {passed}."] if strays else []


def _engine(options: EngineOptions, files: Sequence[File], notify: Callable[[str], None]) -> Engine:
    is_small = all(f.is_local for f in files) and sum(f.size for f in files) <= _INLINE_BYTES
    wants_spark = not is_small or options.master is not None or under_spark_submit()
    if options.engine == "spark" or (options.engine == "auto" and wants_spark):
        return SparkEngine.start(options.master, notify)
    return InlineEngine()
