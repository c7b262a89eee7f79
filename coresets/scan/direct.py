"""A DataFrame that only selects and filters Parquet files, scanned as files are.

Tasks read Parquet several times faster than Spark does. Wherever they might read anything else
than Spark would, the rows are left to Spark.
"""

from collections.abc import Callable, Mapping, Sequence

import pyarrow as pa

from coresets.data.files import File
from coresets.data.snapshot import Entry, Field, Snapshot, SnapshotLayout
from coresets.data.source import Member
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
    types, keys = {n: plain(frame.columns.field(n).type) for n in names}, files[0].constants
    # Spark's settings decide how it reads early dates, and a clock how it tells a folder's time.
    dates = (n for n in names if kind_of(types[n]) == "date")
    if any(kind_of(type_) == "other" for type_ in types.values()) or any(
        name not in keys or types[name] != pa.date32() for name in dates
    ):
        return None
    try:
        places = Places()
        taken = {
            (place := places.of(f.address, is_literal=True)).address: (place, f) for f in files
        }
        if any(place.needs_hadoop for place, _ in taken.values()):
            return None
        entries = [
            Entry(File(place, 0), own.constants, None if own.bitmaps is None else own.kept)
            for place, own in taken.values()
        ]
        fields = {name: Field(type_, (name,)) for name, type_ in types.items()}
        source = Snapshot(frame.name, fields, entries).source(*marks)
    except (InputError, OSError):
        return None
    if not all(
        _is_as_spark_reads(m, taken[m.file.place.address][1], types) for m in source.members
    ):
        return None

    session = frame.rows.sparkSession
    is_remote = is_connect(session)
    engine = (
        ConnectEngine(session) if is_remote else SparkEngine(started(session.sparkContext), notify)
    )
    return None if engine.fault_in_opening(source.members[0].file) else Rows(source, engine)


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
