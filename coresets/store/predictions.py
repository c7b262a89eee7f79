"""A folder of predictions. Its own files start with an underscore, so Parquet readers skip them."""

from collections.abc import Mapping

from coresets.errors import InputError
from coresets.places.place import Place
from coresets.store.folder import SUCCESS
from coresets.store.formats import Document, dump_document
from coresets.store.manifest import MAKER

MANIFEST = "_manifest.json"


def finish(draft: Place, record: Document, rows: Mapping[str, int]) -> None:
    """Mark a draft as whole, once tasks have written files of so many ``rows``."""
    present = set(draft.names())
    if not present.issuperset(rows):
        raise InputError(
            "Executors wrote predictions where the driver cannot see them. Give --out a "
            "shared folder, or an address such as s3://bucket/predictions."
        )
    for leftover in present - set(rows):  # Of a task that died as it wrote.
        (draft / leftover).remove()
    manifest = {"format": MAKER, **record, "files": {**rows, SUCCESS: 0}}
    (draft / MANIFEST).write_bytes(dump_document(manifest))
    (draft / SUCCESS).write_bytes(b"")
