"""LIBSVM: on each line a label, then index:value pairs.

An entry is named by its index as written, so files that count from 0 or from 1 need no guess.
Its vectors state no length, by which they are known from vectors that surely count from 0.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.data.cells import Wanted
from coresets.data.column import Stored
from coresets.data.files import File
from coresets.data.layout import Layout
from coresets.data.text.records import Lines
from coresets.data.text.span import Head, Span
from coresets.data.types import SPARK_VECTOR
from coresets.data.vectors import sparse_vectors
from coresets.errors import InputError
from coresets.places import ranges

_LABEL, _FEATURES = "label", "features"
_COLUMNS = pa.schema([(_LABEL, pa.float64()), (_FEATURES, SPARK_VECTOR)])
_ASIDES = re.compile(rb"#[^\r\n]*|\bqid:\S+")
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_LINE = re.compile(rf"\s*{_NUMBER}(?:[ \t]+(?:\d+|qid):{_NUMBER})*\s*(?:#.*)?|\s*(?:#.*)?")


def is_libsvm(head: Head) -> bool:
    lines = head.text[: 1 << 16].splitlines()[:20]
    lines = lines[:-1] or lines
    return all(map(_LINE.fullmatch, lines)) and any(":" in li.partition("#")[0] for li in lines)


@dataclass(frozen=True)
class LibsvmRows:
    span: Span
    first_row: int
    size: int
    rows: None = None

    def spans(self, file: File, columns: Sequence[Wanted], share: float = 1) -> list[ranges.Span]:
        return self.span.needs(file)

    def batches(self, file: File, columns: Sequence[Wanted], rows: int) -> Iterator[pa.Table]:
        for number, chunk in enumerate(self.span.chunks(file)):
            try:
                yield _parsed(chunk).select([column.name for column in columns])
            except ValueError:
                lines = chunk.splitlines(keepends=True)
                place, fault = _first_fault(lines)
                line = self.span.line_of(file, number, b"".join(lines[:place]))
                raise InputError(
                    f"{file.path}, line {line:,} is not LIBSVM: {fault}. Write one label, then "
                    "index:value pairs in rising order."
                ) from None


@dataclass(frozen=True, kw_only=True)
class LibsvmLayout(Layout):
    file: File
    span: Span

    @classmethod
    def read(cls, file: File, head: Head) -> Self:
        return cls(
            columns=[(column.name, Stored.stating(column.type)) for column in _COLUMNS],
            size=file.size,
            is_empty=head.is_whole_file and not re.sub("#.*", "", head.text).strip(),
            detected=f"LIBSVM (columns {_LABEL!r} and {_FEATURES!r})",
            entries={_FEATURES: head.text.count(":") / max(len(head.text.splitlines()), 1)},
            file=file,
            span=head.span_from(0, Lines()),
        )

    def extents(self, target: int) -> Iterator[LibsvmRows]:
        for span, size in self.span.cut(self.file):
            yield LibsvmRows(span, span.first_row, size)


def _parsed(chunk: bytes) -> pa.Table:
    if b"#" in chunk or b"q" in chunk:
        chunk = _ASIDES.sub(b"", chunk)
    text = pa.array([chunk.replace(b"\r", b"\n")]).cast(pa.string())
    lines = pc.ascii_trim_whitespace(pc.split_pattern(text, "\n").values)
    words = pc.ascii_split_whitespace(lines.filter(pc.not_equal(lines, "")))
    starts, halves = words.offsets.to_numpy(), pc.split_pattern(words.values, ":")
    firsts, is_pair = halves.offsets.to_numpy(), np.ones(len(halves), bool)
    is_pair[starts[:-1]] = False
    if not np.array_equal(np.diff(firsts), 1 + is_pair):
        raise ValueError("a colon is missing or out of place")
    pairs, offsets = firsts[:-1][is_pair], starts - np.arange(len(starts), dtype=np.int32)
    indices = halves.values.take(pairs).cast(pa.int32())
    follows_pair = is_pair[np.flatnonzero(is_pair) - 1]
    if (np.diff(indices.to_numpy(), prepend=-1)[follows_pair] <= 0).any():
        raise ValueError("an index is repeated or out of order")
    if (indices.to_numpy() < 0).any():
        raise ValueError("an index is negative")
    vectors = sparse_vectors(offsets, indices, halves.values.take(pairs + 1).cast(pa.float64()))
    labels = halves.values.take(firsts[starts[:-1]]).cast(pa.float64())
    return pa.table([labels, vectors], schema=_COLUMNS)


def _first_fault(lines: list[bytes]) -> tuple[int, str]:
    """By bisection, since a parse has a fixed cost that a line alone does not repay."""
    low, high, fault = 0, len(lines), ""
    while not fault or high - low > 1:
        middle = (low + high + 1) // 2
        try:
            _parsed(b"".join(lines[low:middle]))
            low, fault = middle, ""
        except ValueError as error:
            high, fault = middle, str(error)
    return low, fault
