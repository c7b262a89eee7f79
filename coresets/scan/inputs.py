"""From what a user gives as the input to a table, and the engine that scans it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from urllib.parse import unquote

from coresets.data.column import Column
from coresets.data.files import File
from coresets.data.formats import SPARKS, named_format
from coresets.data.memory import NAME, as_table, memory_source
from coresets.data.precedent import Precedent
from coresets.data.schema import Schema
from coresets.data.snapshot import Snapshot
from coresets.data.source import Source
from coresets.engine.connect import ConnectEngine
from coresets.engine.frames import Frame, is_frame
from coresets.engine.inline import InlineEngine
from coresets.engine.scan import Engine
from coresets.engine.sessions import connect_session
from coresets.engine.site import under_spark_submit
from coresets.engine.spark import SparkEngine
from coresets.errors import EmptyInputError, InputError, OnlySparkError, flag, listing, redacted
from coresets.options.groups import EngineOptions, InputOptions, TextOptions
from coresets.places.place import Place
from coresets.scan.finding import Bare, Finder, reading_of
from coresets.scan.framed import Framed
from coresets.scan.progress import Progress, quiet
from coresets.scan.reading import frame_at, frame_of
from coresets.scan.table import Opened, Rows, Table
from coresets.store.destination import check_spared

# Below this, the JVM takes longer to start than the scans take to run.
_INLINE_BYTES = 256 << 20
_READING = tuple(TextOptions.declared)


@dataclass(frozen=True)
class _Read:
    """Rows that tasks read for themselves."""

    name: str
    outline: Source
    engine: Engine
    is_one_piece: bool = False

    def rows(self, names: Collection[str]) -> Rows:
        return Rows(self.outline, self.engine)

    def check(self, schema: Schema, columns: Mapping[str, Column]) -> None:
        """Reading finds any fault."""


def open_input(
    options: InputOptions,
    data: object = None,
    *marks: str,
    progress: Progress = quiet,
    like: Precedent | None = None,
    named: Collection[str] = (),
) -> Table:
    """The ``data``, or else what the options name. ``marks`` say which part of a table it is.

    Its columns are read as rows ``like`` it had them. One that is ``named``, and that the files
    lack, may be a folder that they all are in. As ``data``, a ``Finder`` lends its view of files.
    """
    notices: list[str] = []
    table = partial(Table, progress=progress, like=like, notices=notices)
    finder, data = (data, None) if isinstance(data, Finder) else (None, data)
    if data is not None and not is_frame(data):
        _refuse_for(NAME, options, *_READING, "master")
        if options.engine == "spark":
            raise InputError("The table is in this process. Drop --engine, or give a DataFrame.")
        source = memory_source(as_table(data), *marks)
        return table(_Read(NAME, source, InlineEngine()), where=options.where)
    if data is not None or options.table or options.sql:
        framed = Framed(frame_for(options, data), marks, notices.append)
        if options.out:
            check_spared(options.out, _files_of(framed.frame, options.out))
        return table(framed, query=options.sql and redacted(options.sql))
    if not options.input:
        raise InputError("Name the INPUT: files, folders or globs, or else --table or --sql.")

    named = [*named, *(like.schema.uses if like else ())]
    opened = _Opening(
        options, finder or Finder.under(options.master), like, named, marks, notices
    ).opened()
    return table(opened, where=None if isinstance(opened, Framed) else options.where)


def _files_of(frame: Frame, out: str) -> Iterator[Place]:
    """Those that could be in ``out`` by their names, since finding a place may take a request."""
    name = Place.of(out).resolved().name
    for address in map(unquote, frame.rows.inputFiles()):
        if name in address.split("/")[-2:]:
            yield Place.of(address, is_literal=True)


def frame_for(options: InputOptions, data: object = None) -> Frame:
    """The rows of a DataFrame, table or query for which the condition holds."""
    _refuse_for("a table, query or DataFrame", options, *_READING)
    _check_engine("A table, query or DataFrame", options)
    if data is not None:
        return Frame.of(data).where(options.where)  # type: ignore[arg-type]
    if options.table:
        return Frame.table(options.table, options.master).where(options.where)
    return Frame.query(options.sql or "", options.master).where(options.where)


@dataclass(frozen=True)
class _Opening:
    """Tasks read files for themselves, and Spark's reader takes those that they cannot."""

    options: InputOptions
    finder: Finder
    like: Precedent | None
    named: Collection[str]
    marks: Sequence[str]
    notices: list[str]

    def opened(self) -> Opened:
        options = self.options
        try:
            found = self.finder.find(options, self.like)
        except OnlySparkError:
            kind = options.format or "parquet"
            self._check_for_spark(kind)
            self.notices.append("Spark read the files, which this process cannot open.")
            return self._framed(frame_at(kind, options), kind)
        self.notices.extend(found.notices)
        if isinstance(found, Snapshot):
            _refuse_for(found.name, options, *_READING)
            engine = _engine(options, [entry.file for entry in found.entries], self.notices.append)
            return self._read(found.source(*self.marks), engine)
        if of_spark := self._for_spark(found):
            return self._framed(frame_of(*of_spark, options, self.named), of_spark[0])
        return self._of_bare(found)

    def _of_bare(self, found: Bare) -> Opened:
        options, words = self.options, self.like and self.like.schema.missing_words
        if words is not None and not options.has("na"):
            options = options.but(na=words)
        pruned = found.pruned(options, self.like)
        engine = _engine(options, pruned.files, self.notices.append)
        source = pruned.source(options, self.named, *self.marks)
        try:
            return self._read(source, engine)
        except OnlySparkError as error:
            kinds = {named_format(m.file, reading_of(options)) for m in source.members}
            if kinds != {"parquet"} or found.files[0].place.is_local:
                raise
            self.notices.append(f"Spark read the files. {error.written.partition('. ')[0]}.")
            files = [f for f in found.files if named_format(f, reading_of(options)) == "parquet"]
            return self._framed(frame_of("parquet", files, options, self.named), "parquet")

    def _read(self, source: Source, engine: Engine) -> _Read:
        file = source.members[0].file
        if isinstance(engine, ConnectEngine) and (fault := engine.fault_in_opening(file)):
            raise OnlySparkError(
                f"Its Python workers cannot open {file.path}: {fault}. Put the files where they "
                "can, give a DataFrame, or scan in this process with --engine=inline."
            )
        return _Read(", ".join(self.options.input[:3]), source, engine)

    def _framed(self, frame: Frame, kind: str) -> Framed:
        rows = frame.where(self.options.where)
        return Framed(rows, self.marks, self.notices.append, is_json=kind == "json")

    def _for_spark(self, found: Bare) -> tuple[str, list[File]] | None:
        """A format that is left to Spark, and the files that are in it.

        Among tables of other formats, a JSON file that nobody asked for is taken to describe them.
        """
        files, reading = found.files, reading_of(self.options)
        formats = [named_format(file, reading) for file in files]
        pairs, kinds = list(zip(files, formats, strict=True)), set(filter(None, formats))
        if not any(kind == "json" and file.path in found.named for file, kind in pairs):
            kinds = kinds - {"json"} or kinds
        if kinds.isdisjoint(SPARKS):
            return None
        if len(kinds) > 1:
            raise InputError(
                f"The input mixes {' and '.join(sorted(kinds))} files. Summarise each kind, and "
                "merge."
            )
        [kind] = kinds
        self._check_for_spark(kind)
        chosen = [file for file, own in pairs if own == kind and file.size]
        if not chosen:
            raise EmptyInputError(
                f"The input is empty: {files[0].path} has no rows. Check the path."
            )
        if passed := listing((f.path for f, own in pairs if own != kind or not f.size), most=3):
            self.notices.append(f"Passed over {passed}: empty, or not named as {kind}.")
        return kind, chosen

    def _check_for_spark(self, kind: str) -> None:
        _refuse_for(f"{kind} files", self.options, *(name for name in _READING if name != "format"))
        _check_engine(kind.upper(), self.options)


def _refuse_for(what: str, options: InputOptions, *names: str) -> None:
    if given := list(filter(options.has, names)):
        raise InputError(f"{flag(given[0])} has no meaning for {what}. Leave it out.")


def _check_engine(what: str, options: EngineOptions) -> None:
    if options.engine == "inline":
        raise InputError(f"{what} is read by Spark. Leave out --engine=inline.")


def _engine(options: EngineOptions, files: Sequence[File], notify: Callable[[str], None]) -> Engine:
    is_small = all(f.place.is_local for f in files) and sum(f.size for f in files) <= _INLINE_BYTES
    wants_spark = not is_small or options.master is not None or under_spark_submit()
    if not files or options.engine == "inline" or (options.engine == "auto" and not wants_spark):
        return InlineEngine()
    session = connect_session(options.master)
    return ConnectEngine(session) if session else SparkEngine.start(options.master, notify)
