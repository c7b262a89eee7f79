"""Documents, arrays and tables as bytes. Each carries the format version, and none uses pickle."""

import io
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from coresets.store.folder import FORMAT_VERSION

Document = dict[str, Any]
Files = dict[str, bytes]


def dump_document(document: Document) -> bytes:
    versioned = {"format_version": FORMAT_VERSION} | document
    return (json.dumps(versioned, indent=2, allow_nan=False) + "\n").encode()


def finite(value: float) -> float | None:
    """JSON has no infinity, which an odds ratio or a flat prior's scale can be."""
    return float(value) if math.isfinite(value) else None


def load_document(content: bytes) -> Document:
    return json.loads(content)


def dump_arrays(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, format_version=FORMAT_VERSION, **arrays)
    return buffer.getvalue()


def load_arrays(content: bytes) -> dict[str, NDArray[Any]]:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return dict(arrays)


def dump_table(table: pa.Table) -> bytes:
    buffer = io.BytesIO()
    version = {"spark-coresets.format_version": str(FORMAT_VERSION)}
    # Trying a dictionary on real numbers would take longer than all the rest.
    repetitive = [column.name for column in table.schema if not pa.types.is_floating(column.type)]
    pq.write_table(table.replace_schema_metadata(version), buffer, use_dictionary=repetitive)
    return buffer.getvalue()


def load_table(content: bytes) -> pa.Table:
    table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
    return table.replace_schema_metadata(None)
