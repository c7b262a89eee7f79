"""The values of a key column as row ids."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Ids
from coresets.data.values import as_numbers
from coresets.summaries.hashing import mixed

_WHOLE = r"^(0|-?[1-9][0-9]{0,17})(\.0*|,00?)?$"
_LIMIT = 10**18


def identities(column: pa.ChunkedArray) -> Ids:
    """A whole number is its own id, whether it is stored as 7, 7.0 or "7.0". The rest is hashed."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        values = as_numbers(column)
        is_whole = (values == np.floor(values)) & (np.abs(values) < _LIMIT)
        if is_whole.all():
            return column.cast(pa.int64(), safe=False).to_numpy().view(np.uint64)
        numbers = pc.if_else(is_whole, column, None).cast(pa.int64(), safe=False)
        column = pc.coalesce(numbers.cast(pa.string()), column.cast(pa.string()))
    text = column.cast(pa.string()).combine_chunks()
    is_whole = np.asarray(pc.match_substring_regex(text, _WHOLE))
    ids = hashed(text)
    digits = pc.replace_substring_regex(text.filter(is_whole), r"[.,].*", "")
    ids[is_whole] = digits.cast(pa.int64()).to_numpy().view(np.uint64)
    return ids


def hashed(text: pa.StringArray) -> Ids:
    """Tabulation hashing: the sum of a random number for each byte at its position."""
    _, offsets, content = text.buffers()
    ends = np.frombuffer(offsets, np.int32)[text.offset : text.offset + len(text) + 1]
    octets = np.frombuffer(content or b"", np.uint8)[ends[0] : ends[-1]]
    positions = np.arange(ends[0], ends[-1]) - np.repeat(ends[:-1], np.diff(ends))
    terms = mixed((256 * positions + octets).astype(np.uint64), 1)
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(terms)])
    return mixed(np.diff(sums[ends - ends[0]]), 2)
