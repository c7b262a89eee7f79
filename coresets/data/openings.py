"""Hashes of a file's first rows, which stay the same when it grows, moves or is saved anew."""

from collections.abc import Collection
from hashlib import blake2b

import numpy as np
import pyarrow as pa

from coresets.arrays import Ids
from coresets.data.keys import hashed
from coresets.data.types import kind_of
from coresets.data.values import as_numbers
from coresets.data.vectors import Vectors

# An opening has a hash of so many rows, for each of these counts that its file reaches.
_COUNTS = (4, 16, 64, 256, 1024, 4096)
# In how many places rows have to differ from the one before, for their hash to tell anything of
# one path, and of any two. Rows that hardly vary could well open two different files.
_SOME_CHANGES, _MANY_CHANGES = 2, 12
_WEAK = "~"
# A row's id is a polynomial of this, modulo 2⁶⁴, whose coefficients are its values.
_ODD = np.uint64(0x9E3779B97F4A7C15)

Opening = tuple[str, ...]


def opening_of(rows: pa.Table, columns: Collection[str]) -> Opening:
    if not (counts := [count for count in _COUNTS if count <= len(rows)]):
        return ()
    ids = np.zeros(counts[-1], np.uint64)
    for name in sorted(columns):
        ids *= _ODD
        ids += _as_ids(rows[name].slice(0, len(ids)))
    hashes = []
    for first in (ids[:count] for count in counts):
        if (changes := np.count_nonzero(np.diff(first))) >= _SOME_CHANGES:
            mark = _WEAK if changes < _MANY_CHANGES else ""
            hashes.append(mark + blake2b(first.tobytes(), digest_size=8).hexdigest())
    return tuple(hashes)


def signs_of(opening: Opening, path: str) -> list[str]:
    """A file has grown from another if it has that one's last sign."""
    return [own + path if own.startswith(_WEAK) else own for own in opening]


def _as_ids(values: pa.ChunkedArray) -> Ids:
    if pa.types.is_floating(values.type) or kind_of(values.type) in ("number", "boolean"):
        return as_numbers(values).view(np.uint64)
    if kind_of(values.type) == "vector":
        vectors = Vectors.of(values)
        return np.bincount(vectors.rows, vectors.values, len(values)).astype(float).view(np.uint64)
    coded = values.dictionary_encode().combine_chunks()
    of_labels = pa.array(hashed(coded.dictionary.cast(pa.string())))
    return np.asarray(of_labels.take(coded.indices).fill_null(0))
