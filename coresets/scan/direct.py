"""A DataFrame that only selects and filters Parquet files, scanned as files are.

Tasks read Parquet several times faster than Spark does. Wherever they might read anything else
than Spark would, the rows are left to Spark.
"""

from collections.abc import Callable, Mapping, Sequence

import pyarrow as pa

from coresets.data.files import File
from coresets.data.snapshot import Entry, Field, Snapshot, SnapshotLayout
from coresets.data.source import Member, Source
from coresets.data.types import kind_of, plain
from coresets.engine.connect import ConnectEngine
from coresets.engine.frames import Frame
from coresets.engine.plans import Taken, files_taken
from coresets.engine.sessions import is_connect
from coresets.engine.spark import SparkEngine, started
from coresets.errors import InputError
from coresets.places.place import Places
from coresets.scan.table import Rows


def direct(
    frame: Frame, names: Sequence[str], marks: Sequence[str], notify: Callable[[str], None]
) -> Rows | None:
    if not (files := files_taken(frame, names)):
        return None
    types = {name: plain(frame.columns.field(name).type) for name in names}
    if not all(_is_plain(type_, name in files[0].constants) for name, type_ in types.items()):
        return None
    if (source := _source(frame.name, files, types, marks)) is None:
        return None
    engine: ConnectEngine | SparkEngine
    if is_connect(session := frame.rows.sparkSession):
        engine = ConnectEngine(session)
    else:
        engine = SparkEngine(started(session.sparkContext), notify)
    return None if engine.fault_in_opening(source.members[0].file) else Rows(source, engine)


def _is_plain(type_: pa.DataType, is_partition: bool) -> bool:
    """Spark's settings decide how it reads early dates, and how it tells a folder's time."""
    return kind_of(type_) not in ("date", "other") or (is_partition and type_ == pa.date32())


def _source(
    name: str, files: Sequence[Taken], types: Mapping[str, pa.DataType], marks: Sequence[str]
) -> Source | None:
    places, entries, taken = Places(), [], {}
    try:
        for file in files:
            if (place := places.of(file.address, is_literal=True)).needs_hadoop:
                return None
            kept = None if file.bitmaps is None else file.kept
            entries.append(Entry(File(place, 0), file.constants, kept))
            taken[place.address] = file
        fields = {column: Field(type_, (column,)) for column, type_ in types.items()}
        source = Snapshot(name, fields, entries).source(*marks)
    except (InputError, OSError):
        return None
    same = (_is_as_spark_reads(m, taken[m.file.place.address], types) for m in source.members)
    return source if all(same) else None


def _is_as_spark_reads(member: Member, taken: Taken, types: Mapping[str, pa.DataType]) -> bool:
    """It has each column under its very name and in Spark's type, and as many rows as Spark saw."""
    layout = member.layout
    assert isinstance(layout, SnapshotLayout)
    stored = (name for name in types if name not in taken.constants)
    if not all(layout.names.get(name) == name for name in stored):
        return False
    if not all(part.type in (types[name], pa.null()) for name, part in layout.columns):
        return False
    return taken.rows in (None, sum(extent.rows for extent in layout.extents(layout.size)))
