"""From what a user gives as the input to a table."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from coresets.data.column import Column
from coresets.data.commits import committed
from coresets.data.condition import columns_in
from coresets.data.files import File, list_files, named_files, outer_partition
from coresets.data.formats import SPARKS, named_format
from coresets.data.layout import Reading
from coresets.data.memory import NAME, as_table, memory_source
from coresets.data.precedent import Precedent
from coresets.data.schema import Schema
from coresets.data.source import Source
from coresets.engine.frames import Frame, is_frame
from coresets.engine.inline import InlineEngine
from coresets.engine.launch import under_spark_submit
from coresets.engine.scan import Engine
from coresets.engine.spark import SparkEngine
from coresets.errors import EmptyInputError, InputError, NoInputError, flag, listing
from coresets.options.groups import EngineOptions, InputOptions, TextOptions
from coresets.scan.framed import Framed
from coresets.scan.progress import Progress, quiet
from coresets.scan.table import Rows, Table
from coresets.store.folder import is_ours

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
    lack, may be a folder that they all are in.
    """
    notices: list[str] = []
    table = partial(Table, progress=progress, like=like, notices=notices)
    if data is not None and not is_frame(data):
        _refuse_for(NAME, options, *_READING, "master")
        if options.engine == "spark":
            raise InputError("The table is in this process. Drop --engine, or give a DataFrame.")
        source = memory_source(as_table(data), *marks)
        return table(_Read(NAME, source, InlineEngine()), where=options.where)
    if data is not None or options.table or options.sql:
        framed = Framed(_frame(options, data).where(options.where), marks, notices.append)
        return table(framed, query=options.sql)
    if not options.input:
        raise InputError("Name the INPUT: files, folders or globs, or else --table or --sql.")

    files = _data_files(options, notices)
    named = [*named, *(like.schema.uses if like else ())]
    if of_spark := _for_spark(files, options, notices):
        kind, files = of_spark
        return table(Framed.of_files(kind, files, options, named, marks, notices.append))
    engine = _engine(options, files, notices.append)
    if like is not None and like.schema.missing_words is not None and not options.has("na"):
        options = options.but(na=like.schema.missing_words)
    source = Source.open(files, reading_of(options), named_files(options.input), *marks)
    named += columns_in(options.where) if options.where else []
    source = source.within(outer_partition(files, named, source.columns))
    return table(_Read(", ".join(options.input[:3]), source, engine), where=options.where)


def reading_of(text: TextOptions) -> Reading:
    header, words = 0 if text.header == "none" else text.header, text.na if text.has("na") else None
    return Reading(text.format, text.encoding, text.delimiter, text.decimal, header, words)


def _frame(options: InputOptions, data: object) -> Frame:
    _refuse_for("a table, query or DataFrame", options, *_READING)
    _check_engine("A table, query or DataFrame", options)
    if data is not None:
        return Frame.of(data)  # type: ignore[arg-type]
    if options.table:
        return Frame.table(options.table, options.master)
    return Frame.query(options.sql or "", options.master)


def _refuse_for(what: str, options: InputOptions, *names: str) -> None:
    if given := list(filter(options.has, names)):
        raise InputError(f"{flag(given[0])} has no meaning for {what}. Leave it out.")


def _check_engine(what: str, options: EngineOptions) -> None:
    if options.engine == "inline":
        raise InputError(f"{what} is read by Spark. Leave out --engine=inline.")


def _for_spark(
    files: Sequence[File], options: InputOptions, notices: list[str]
) -> tuple[str, list[File]] | None:
    """A format that is left to Spark, and the files that are in it.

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
    return kind, chosen


def _data_files(options: InputOptions, notices: list[str]) -> list[File]:
    """The input's files, but for our own results that a folder or glob happens to take in."""
    files = committed(listed := list_files(options.input))
    if len(files) < len(listed):
        passed = listing(sorted({f.path for f in listed} - {f.path for f in files}), most=3)
        if not files:
            raise NoInputError(f"No write has committed {passed}. Wait for one, or write again.")
        notices.append(f"Passed over {passed}: never committed, or removed by a later write.")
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
    if passed := listing(sorted({str(path.parent) for path in strays}), most=3):
        notices.append(f"Passed over the results in {passed}.")
    return files


def _engine(options: EngineOptions, files: Sequence[File], notify: Callable[[str], None]) -> Engine:
    is_small = all(f.is_local for f in files) and sum(f.size for f in files) <= _INLINE_BYTES
    wants_spark = not is_small or options.master is not None or under_spark_submit()
    if options.engine == "spark" or (options.engine == "auto" and wants_spark):
        return SparkEngine.start(options.master, notify)
    return InlineEngine()
