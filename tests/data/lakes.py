"""Real Delta and Iceberg tables, with the parts that their Python writers cannot yet make."""

import json
import struct
import uuid
import zlib

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable, QueryBuilder
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.manifest import (
    DataFile,
    DataFileContent,
    FileFormat,
    ManifestContent,
    ManifestEntry,
    ManifestEntryStatus,
    ManifestWriterV2,
    write_manifest_list,
)
from pyiceberg.typedef import Record
from pyroaring import BitMap64

Z85 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"


def delta_rows(path):
    """As the deltalake package's own query engine reads them."""
    query = QueryBuilder().register("t", DeltaTable(path)).execute("SELECT * FROM t")
    return pa.table(query.read_all()).to_pandas()


def commit(path, *actions):
    log = path / "_delta_log"
    log.mkdir(parents=True, exist_ok=True)
    name = f"{len(list(log.glob('*.json'))):020}.json"
    (log / name).write_text("\n".join(map(json.dumps, actions)))


def delete_by_vector(path, positions):
    """From the table's first file, as the Delta protocol's deletion vectors do."""
    lines = (path / "_delta_log" / f"{0:020}.json").read_text().splitlines()
    add = next(action["add"] for action in map(json.loads, lines) if "add" in action)
    bits, name = struct.pack("<i", 1681511377) + BitMap64(positions).serialize(), uuid.uuid4()
    content = b"\1" + struct.pack(">i", len(bits)) + bits + struct.pack(">I", zlib.crc32(bits))
    (path / f"deletion_vector_{name}.bin").write_bytes(content)
    words = struct.unpack(">4I", name.bytes)
    spelt = "".join(Z85[word // 85**place % 85] for word in words for place in range(4, -1, -1))
    vector = {"storageType": "u", "pathOrInlineDv": spelt, "offset": 1}
    vector |= {"sizeInBytes": len(bits), "cardinality": len(positions)}
    features = dict.fromkeys(("readerFeatures", "writerFeatures"), ("deletionVectors",))
    commit(
        path,
        {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}},
        {"remove": {"path": add["path"], "dataChange": True, "deletionTimestamp": 1}},
        {"add": add | {"deletionVector": vector}},
    )


def mapped_delta(path, rows, mode, keys=()):
    """Each column is stored under the name of the next, as after a few renames."""
    table, names = pa.table(rows), list(rows)
    stored = dict(zip(names, [*names[1:], names[0]], strict=True))
    types = {"int64": "long", "double": "double", "bool": "boolean", "large_string": "string"}
    fields = [
        {"name": name, "type": types.get(str(table[name].type), "string"), "nullable": True}
        | {
            "metadata": {
                "delta.columnMapping.id": n,
                "delta.columnMapping.physicalName": stored[name],
            }
        }
        for n, name in enumerate(names, 1)
    ]
    settings = {
        "delta.columnMapping.mode": mode,
        "delta.columnMapping.maxColumnId": str(len(names)),
    }
    metadata = {"id": str(uuid.uuid4()), "format": {"provider": "parquet", "options": {}}}
    metadata |= {"schemaString": json.dumps({"type": "struct", "fields": fields})}
    metadata |= {"partitionColumns": list(keys), "configuration": settings}
    actions = [{"protocol": {"minReaderVersion": 2, "minWriterVersion": 5}}, {"metaData": metadata}]
    schema = pa.schema(
        pa.field(stored[f.name], f.type, metadata={"PARQUET:field_id": str(n)})
        for n, f in enumerate(table.schema, 1)
        if f.name not in keys
    )
    path.mkdir()
    for number, (values, part) in enumerate(rows.groupby(list(keys)) if keys else [((), rows)]):
        own = pa.table(part.drop(columns=list(keys)).reset_index(drop=True))
        pq.write_table(pa.table(own.columns, schema=schema), file := path / f"{number}.parquet")
        add = {"path": file.name, "size": file.stat().st_size, "modificationTime": 1}
        add["partitionValues"] = {stored[k]: str(v) for k, v in zip(keys, values, strict=True)}
        actions.append({"add": add | {"dataChange": True}})
    commit(path, *actions)
    return path


def iceberg(folder, rows, warehouse=None, **settings):
    """An empty table for such rows, in a catalogue."""
    where = {"uri": f"sqlite:///{folder}/catalogue.db", "warehouse": warehouse or folder.as_uri()}
    (catalogue := SqlCatalog("lake", **where, **settings)).create_namespace("lake")
    return catalogue.create_table("lake.rows", pa.table(rows).schema)


class _DeleteWriter(ManifestWriterV2):
    def content(self):
        return ManifestContent.DELETES

    @property
    def _meta(self):
        return super()._meta | {"content": "deletes"}


def add_delete_file(table, positions, content=DataFileContent.POSITION_DELETES):
    """For rows of the table's first file. It joins the current snapshot."""
    snapshot, target = table.current_snapshot(), next(iter(table.scan().plan_files())).file
    ids = ({"PARQUET:field_id": str(2147483546 - n)} for n in range(2))
    schema = pa.schema(
        map(pa.field, ("file_path", "pos"), (pa.string(), pa.int64()), (False,) * 2, ids)
    )
    deletes = pa.table([[target.file_path] * len(positions), positions], schema=schema)
    with table.io.new_output(path := f"{table.location()}/data/deletes.parquet").create() as stream:
        pq.write_table(deletes, stream)
    file = DataFile.from_args(
        content=content,
        file_path=path,
        file_format=FileFormat.PARQUET,
        partition=Record(),
        record_count=len(positions),
        file_size_in_bytes=len(table.io.new_input(path)),
        equality_ids=[1] if content == DataFileContent.EQUALITY_DELETES else None,
    )
    output = table.io.new_output(f"{table.location()}/metadata/deletes.avro")
    with _DeleteWriter(
        table.spec(), table.schema(), output, snapshot.snapshot_id, "null"
    ) as writer:
        added = {"status": ManifestEntryStatus.ADDED, "snapshot_id": snapshot.snapshot_id}
        writer.add(ManifestEntry.from_args(**added, data_file=file))
    manifests = [*snapshot.manifests(table.io), writer.to_manifest_file()]
    table.io.delete(snapshot.manifest_list)
    output, numbers = table.io.new_output(snapshot.manifest_list), snapshot.sequence_number
    with write_manifest_list(2, output, snapshot.snapshot_id, None, numbers, "null") as listing:
        listing.add_manifests(manifests)
