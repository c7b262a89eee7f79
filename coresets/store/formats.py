"""Documents, arrays, tables and draws as bytes. Each has the format version. None is pickled."""

import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from coresets.arrays import Matrix
from coresets.store.manifest import FORMAT_VERSION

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
    if any(map(pa.types.is_temporal, table.schema.types)):
        # Spark 3 refuses dates before 1900 unless this tells it that they are all Gregorian.
        version["org.apache.spark.version"] = "3.5.0"
    # Trying a dictionary on real numbers would take longer than all the rest.
    repetitive = [column.name for column in table.schema if not pa.types.is_floating(column.type)]
    pq.write_table(table.replace_schema_metadata(version), buffer, use_dictionary=repetitive)
    return buffer.getvalue()


def load_table(content: bytes) -> pa.Table:
    table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
    return table.replace_schema_metadata(None)


def dump_draws(draws: Matrix, names: Sequence[str], **scalars: Matrix) -> bytes:
    """NetCDF, as xarray and ArviZ expect it.

    ``draws`` has shape (chains, draws, names), and becomes the variable ``coefficient``.
    Each of the ``scalars`` is a further variable, of shape (chains, draws).
    """
    from scipy.io import netcdf_file

    letters = np.array([name.encode() for name in names]).view("S1").reshape(len(names), -1)
    buffer = io.BytesIO()
    with netcdf_file(buffer, "w", version=2) as file:
        file.format_version = FORMAT_VERSION
        dimensions = ("chain", "draw", "name", "letter")
        for dimension, length in zip(dimensions, (*draws.shape, letters.shape[1]), strict=True):
            file.createDimension(dimension, length)
        for dimension, length in zip(dimensions[:2], draws.shape, strict=False):
            file.createVariable(dimension, "i4", (dimension,))[:] = np.arange(length)
        labels = file.createVariable("name", "S1", dimensions[2:])
        labels[:], labels._Encoding = letters, "utf-8"
        file.createVariable("coefficient", "f8", dimensions[:3])[:] = draws
        for name, values in scalars.items():
            file.createVariable(name, "f8", dimensions[:2])[:] = values
        file.flush()
        return buffer.getvalue()


def load_draws(content: bytes) -> Matrix:
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(content), mmap=False) as file:
        return np.array(file.variables["coefficient"][:], float)
