"""Random tables in random dialects, cut at random places, come back cell for cell."""

import csv
import io
from unittest.mock import patch

import numpy as np
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from coresets.data.feature import Feature
from coresets.data.schema import Schema
from coresets.data.text import span
from coresets.options.groups import InputOptions
from coresets.scan.inputs import open_input

LABELS = st.text('abé5 ,;|\t"\n\r', max_size=12).map(lambda text: f"x{text}z")
NUMBERS = st.floats(-1e9, 1e9, allow_subnormal=False) | st.none()
ROWS = st.lists(
    st.tuples(st.integers(-999, 999), NUMBERS, LABELS, st.booleans()), min_size=8, max_size=60
)
NAMES = ["count", "amount", "label", "flag"]
SCHEMA = Schema(tuple(Feature(n, "category" if n == "label" else "number") for n in NAMES))


def read(options, span_bytes, window_bytes, chunk_bytes):
    """The rows, each of which must have an id of its own."""
    with patch.multiple(
        span,
        split_bytes=lambda sizes: span_bytes,
        _WINDOW_BYTES=window_bytes,
        _CHUNK_BYTES=chunk_bytes,
    ):
        splits = open_input(options).plan(SCHEMA).splits
        batches = [batch for split in splits for batch in split.batches(7)]
    table = pa.concat_tables(batch.rows for batch in batches).select(NAMES)
    assert len(set(np.concatenate([batch.ids for batch in batches]))) == len(table)
    return [tuple(row.values()) for row in table.to_pylist()]


@settings(max_examples=150)
@given(
    rows=ROWS,
    order=st.permutations(range(4)),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    codec=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "A title\n"]),
    span_bytes=st.integers(20, 900),
    window_bytes=st.integers(150, 300),  # At least two of the longest records.
    chunk_bytes=st.integers(16, 900),
)
def test_no_row_is_lost_doubled_or_changed(
    tmp_path_factory,
    rows,
    order,
    delimiter,
    decimal,
    end,
    codec,
    quoting,
    title,
    span_bytes,
    window_bytes,
    chunk_bytes,
):
    rows = [(1, 0.25, "xz", True), *rows]  # Something has to show which the decimal mark is.
    text = title
    for row in [
        NAMES,
        *((n, "" if x is None else repr(x).replace(".", decimal), *r) for n, x, *r in rows),
    ]:
        line = io.StringIO()
        csv.writer(line, delimiter=delimiter, quoting=quoting).writerow([row[j] for j in order])
        text += line.getvalue().removesuffix("\r\n") + end
    path = tmp_path_factory.mktemp("dialect") / "table.csv"
    path.write_bytes(text.encode(codec))

    options = InputOptions(
        {"input": [str(path)], "encoding": "cp1252" if codec == "cp1252" else "utf-8"}
    )
    assert read(options, span_bytes, window_bytes, chunk_bytes) == rows


def test_a_cell_that_looks_like_a_last_record_is_not_taken_for_one(tmp_path):
    """From the line end in its label, the last record reads as one with a stray quote."""
    path = tmp_path / "table.csv"
    path.write_bytes(
        b"count;label;amount;flag\n" + b"1;xz;0.25;True\n" * 20 + b'2;"x\r;z";;False\n'
    )
    rows = [(1, 0.25, "xz", True)] * 20 + [(2, None, "x\r;z", False)]
    for span_bytes in range(20, 40):
        assert read(InputOptions({"input": [str(path)]}), span_bytes, 150, 900) == rows
