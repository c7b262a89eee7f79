"""Files that are left to Spark's own reader, as a DataFrame."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from coresets.data.column import Column
from coresets.data.files import File, outer_partition
from coresets.data.folders import folder_column
from coresets.data.listing import ICEBERG_METADATA, TABLE_LOGS
from coresets.data.view import View
from coresets.engine.frames import Frame, exists
from coresets.engine.spark import glob_escaped
from coresets.errors import InputError
from coresets.options.groups import InputOptions
from coresets.places.place import Place


def frame_of(
    kind: str, files: Sequence[File], options: InputOptions, named: Collection[str]
) -> Frame:
    """The columns of folders have the types that they would beside any other format."""
    addresses, keys = [file.place.address for file in files], list(files[0].partition)
    base = addresses[0].rpartition(f"/{keys[0]}=")[0] if keys else ""
    globs, settings = list(map(glob_escaped, addresses)), _settings([f.place for f in files])
    rows = Frame.files(kind, globs, base, keys, options.master, settings)
    outer = outer_partition(files, named, rows.columns.names)
    files = [replace(file, partition={**file.partition, **outer}) for file in files]
    rows = rows.with_constants(outer)
    for key in (key for key in (*keys, *outer) if all(key in f.partition for f in files)):
        values, parts = zip(*folder_column(files, [key] * len(files), None, False), strict=True)
        gaps = {f.partition[key] for f, v in zip(files, values, strict=True) if v is None}
        type_ = View(Column(tuple(dict.fromkeys(parts))), "kept").type
        rows = rows.with_type(key, type_, list(filter(None, gaps)))
    return rows


def frame_at(kind: str, options: InputOptions) -> Frame:
    """For addresses that this process cannot even list."""
    if kind in ("csv", "libsvm"):
        raise InputError(
            f"Only Spark can reach {options.input[0]}, and its reader has other rules for text. "
            "Give a DataFrame, or --sql."
        )
    places = [Place.of(given) for given in options.input]
    settings = _settings(places)
    for place in places:
        _check_bare(place, options.master, settings)
    return Frame.files(kind, [place.address for place in places], "", [], options.master, settings)


def _check_bare(place: Place, master: str | None, settings: dict[str, str]) -> None:
    logs = TABLE_LOGS | {f"metadata/*{ICEBERG_METADATA}": "Iceberg"}
    while place.path.strip("/"):
        for name, kind in logs.items():
            if exists((place / name).address, master, settings):
                raise InputError(
                    f"{place} is a {kind} table, whose files may hold deleted rows, and only Spark "
                    "can reach it. Have Spark read it, with --table or --sql."
                )
        place = place.parent


def _settings(places: Sequence[Place]) -> dict[str, str]:
    storages = {id(place.storage): place.storage for place in places}.values()
    return {key: value for own in storages for key, value in own.for_hadoop().items()}
