"""From a column as it was stored to the type and spelling in which it is handed on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from coresets.data.cells import MisfitError, Notation, Wanted, cast, first_misfit
from coresets.data.column import Column, Stored
from coresets.data.evidence import Evidence
from coresets.data.schema import Use
from coresets.data.spelling import as_labels, folded, respelt
from coresets.data.types import kind_of, plain
from coresets.data.values import CODES
from coresets.data.view import View
from coresets.errors import InputError


@dataclass(frozen=True)
class Spelling:
    """The ``renamed`` labels of a column change, and then all of them may be folded."""

    renamed: Mapping[str, str] = field(default_factory=dict)
    is_folded: bool = False

    def of(self, labels: pa.Array) -> pa.Array:
        labels = respelt(labels, self.renamed)
        return folded(labels) if self.is_folded else labels

    def applied(self, values: pa.ChunkedArray) -> pa.ChunkedArray:
        """As codes if it came so, and otherwise as text."""
        coded = _coded(values, self)
        return coded if values.type == CODES else coded.cast(pa.string())


_AS_IT_IS = Spelling()
_MOST_LABELS = 10


def converted(
    values: pa.ChunkedArray, wanted: Wanted, type_: pa.DataType, notation: Notation
) -> pa.ChunkedArray:
    """Read as ``wanted``, and then cast to the type. A misfit's fault names the value."""
    if values.type == type_:
        return values
    if type_ == pa.null() and values.null_count == len(values):
        return pa.chunked_array([pa.nulls(len(values))])
    if isinstance(values.type, pa.BaseExtensionType) or pa.types.is_dictionary(values.type):
        values = values.cast(plain(values.type))
    if kind_of(plain(values.type)) == "text" and kind_of(plain(wanted.type)) != "text":
        values = _parsed(values.cast(pa.string()).combine_chunks(), wanted, notation)
    if plain(type_) == pa.string():
        if type_ == CODES or kind_of(plain(values.type)) != "text":
            values = _coded(values, _AS_IT_IS)
        return values.cast(type_)
    if not wanted.is_exact:
        return values.cast(type_, safe=False)
    if (exact := cast(values, type_)) is None:
        row = first_misfit(values, type_)
        fault = f"holds {values[row]}, which would change as {type_}. Give it one type, or text."
        raise MisfitError(row, fault)
    return exact


def in_one_type(parts: Sequence[pa.ChunkedArray], use: Use) -> list[pa.ChunkedArray]:
    """Values that are at hand, as they would be read if each part were a file."""
    if len({values.type for values in parts}) == 1:
        return list(parts)
    view = View(Column(tuple(map(examined, parts))), use)
    if view.type is None:
        types = " and ".join(sorted({str(values.type) for values in parts}))
        raise InputError(f"is {types}. Give it one type in the data.")
    pairs = zip(parts, view.column.parts, strict=True)
    return [converted(own, view.wanted("", part), view.type, Notation(".")) for own, part in pairs]


def examined(values: pa.ChunkedArray) -> Stored:
    """With the evidence of all its values."""
    part = Stored.stating(values.type)
    if part.kind in ("vector", "other"):
        return part
    labels = _coded(values, _AS_IT_IS).cast(pa.string()).combine_chunks()
    return replace(part, evidence=Evidence.of(labels, Notation(), _MOST_LABELS), is_complete=True)


def _parsed(cells: pa.Array, wanted: Wanted, notation: Notation) -> pa.ChunkedArray:
    try:
        return pa.chunked_array([notation.read(cells, wanted)])
    except MisfitError as misfit:
        raise MisfitError(
            misfit.row,
            f"holds {cells[misfit.row].as_py()[:80]!r}, which {misfit.fault}. Correct it, or name "
            "the column in --categorical or --exclude.",
        ) from None


def _coded(values: pa.ChunkedArray, spelling: Spelling) -> pa.ChunkedArray:
    """Only the distinct values are spelt. Some of them may become the same, or missing."""
    if values.type not in (CODES, plain(values.type)):
        values = values.cast(plain(values.type))
    if values.null_count == len(values):
        return pa.chunked_array([pa.nulls(len(values), CODES)])
    whole = values.dictionary_encode().combine_chunks()
    if spelling is _AS_IT_IS and whole.type == CODES:
        return pa.chunked_array([whole])
    labels = spelling.of(as_labels(whole.dictionary)).dictionary_encode()
    codes = labels.indices.take(whole.indices)
    return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, labels.dictionary)])
