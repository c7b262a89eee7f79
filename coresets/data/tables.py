"""Delta and Iceberg tables, by the address of one or of a partition of it."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from coresets.data.delta import delta_snapshot
from coresets.data.files import partition_of
from coresets.data.iceberg import iceberg_snapshot
from coresets.data.listing import ICEBERG_METADATA, InTableError, Lister
from coresets.data.names import spelt
from coresets.data.snapshot import Snapshot
from coresets.errors import InputError
from coresets.places.place import Place


@dataclass
class Tables:
    """It reads each table's log once, so one snapshot serves a whole job or night."""

    lister: Lister
    _snapshots: dict[str, Snapshot] = field(default_factory=dict)

    def at(self, given: str) -> Snapshot | None:
        """None if the address is in no table."""
        try:
            self.lister.check_bare(given)
        except InTableError as table:
            place = self.lister.place(given)
            if (snapshot := self._part(place, table)) is None:
                raise
            return snapshot
        return None

    def _part(self, place: Place, table: InTableError) -> Snapshot | None:
        if table.kind not in ("Delta", "Iceberg"):
            return None
        folders = place.path.removeprefix(table.root.path).split("/")[1:]
        if table.kind == "Iceberg" and place.path.endswith(ICEBERG_METADATA):
            return self._whole(table, place)
        folders = folders[1:] if table.kind == "Iceberg" and folders[:1] == ["data"] else folders
        if not all("=" in name and set(name).isdisjoint("*?[{") for name in folders):
            return None
        snapshot = self._whole(table)
        for key, value in partition_of("/".join([*folders, ""])).items():
            snapshot = _partition(snapshot, key, value)
        return snapshot

    def _whole(self, table: InTableError, metadata: Place | None = None) -> Snapshot:
        if (address := (metadata or table.root).address) not in self._snapshots:
            is_delta = table.kind == "Delta"
            found = (
                delta_snapshot(table.root) if is_delta else iceberg_snapshot(table.root, metadata)
            )
            self._snapshots[address] = found
        return self._snapshots[address]


def _partition(snapshot: Snapshot, key: str, text: str | None) -> Snapshot:
    """By the log's values: such a table need not keep a partition in a folder of that name."""
    bounds = snapshot.bounds(spelt(key, snapshot.fields))
    if bounds is None or not bounds.is_exact:
        raise InputError(
            f"Not every file of {snapshot.name} has one value of a column {key!r}. Give the "
            "table's own folder, and choose rows with --where."
        )
    try:
        value = pa.scalar(text, pa.string()).cast(bounds.low.type).as_py()
    except pa.ArrowException:
        raise InputError(f"{key}={text} is no {bounds.low.type}. Check the path.") from None
    return snapshot.keeping(np.array([own == value for own in bounds.low.to_pylist()], bool))
