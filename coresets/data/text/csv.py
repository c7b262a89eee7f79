"""Delimited text. Arrow converts a clean chunk by itself; any other is read as text and mended."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from coresets.data.cells import OTHER_DATES, MisfitError, Notation, Wanted, decimal_mark
from coresets.data.column import Stored
from coresets.data.evidence import Evidence
from coresets.data.files import File
from coresets.data.layout import Layout, Reading
from coresets.data.text.header import Header, Record, records_in
from coresets.data.text.records import Records
from coresets.data.text.span import Head, Span, utf8
from coresets.errors import InputError, MisreadError
from coresets.places import ranges

_DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "pipes"}
_TOTAL = re.compile(rb"(grand )?totals?|sum|summe|gesamt", re.IGNORECASE)
_LAST_BYTES = 1 << 16
_MOST_LABELS, _MOST_NUMBERS = 1000, 32


@dataclass(frozen=True)
class CsvRows:
    """A row's position is the span's first byte plus its own place in it, so none is shared."""

    header: Header
    notation: Notation
    span: Span
    records: Records
    size: int = 0
    rows: None = None

    @property
    def first_row(self) -> int:
        return self.span.first_row

    def spans(self, file: File, columns: Sequence[Wanted], share: float = 1) -> list[ranges.Span]:
        return self.span.needs(file)

    def batches(self, file: File, columns: Sequence[Wanted], rows: int) -> Iterator[pa.Table]:
        # If every used column is a partition's, the rows still have to be counted.
        columns, is_clean = columns or [Wanted(self.header.names[0], pa.string())], True
        places = [str(self.header.names.index(column.name)) for column in columns]
        number, chunk = 0, b""
        for number, chunk in enumerate(map(self.records.doubled, self.span.chunks(file))):
            arrays = self._clean(chunk, places, columns) if is_clean else None
            if arrays is None:
                arrays, is_clean = self._mended(file, number, chunk, places, columns), False
            yield pa.table(arrays, [column.name for column in columns])
        if self.span.stop is None:
            self._check_last_row(file, number, chunk)

    def _check_last_row(self, file: File, number: int, chunk: bytes) -> None:
        """A spreadsheet's row of totals would pass for data if its label's column is not used."""
        rows = chunk.rstrip(b" \t\r\n" + self.records.delimiter)
        start = self.records.last_end(rows) if _TOTAL.search(rows[-_LAST_BYTES:]) else len(rows)
        cell = rows[start:].lstrip(self.records.delimiter).partition(self.records.delimiter)[0]
        if _TOTAL.fullmatch(cell.strip(b' ":')) and cell not in rows[:start]:
            line = self.span.line_of(file, number, rows[:start])
            raise InputError(f"{file.path}, line {line:,} holds totals, not a row. Remove it.")

    def as_text(self, chunk: bytes, places: list[str], is_strict: bool = True) -> pa.Table:
        """Leniently, a record of the wrong length is passed over."""
        tidied = self.records.tidied(chunk)
        return self._parsed(tidied, dict.fromkeys(places, pa.string()), is_strict)

    def _clean(
        self, chunk: bytes, places: list[str], columns: Sequence[Wanted]
    ) -> list[pa.Array] | None:
        types: dict[str, pa.DataType] = {}
        for place, column in zip(places, columns, strict=True):
            type_ = self._parsed_type(column)
            types[place] = type_ if types.get(place, type_) == type_ else pa.string()
        if b'"' in chunk and b' "' in chunk:
            chunk = self.records.tidied(chunk)
        with suppress(pa.ArrowInvalid, MisfitError):
            table = self._parsed(chunk, types)
            read = {
                column: self.notation.read(table[place].combine_chunks(), column)
                if types[place] == pa.string()
                else table[place].cast(column.type, safe=False)
                for column, place in dict(zip(columns, places, strict=True)).items()
            }
            arrays = [read[column] for column in columns]
            may_be_blank = all(array.null_count for array in arrays)
            if not may_be_blank or len(self.records.tidied(chunk)) == len(chunk):
                return arrays
        return None

    def _parsed_type(self, column: Wanted) -> pa.DataType:
        """What Arrow can be trusted to make of a column by itself."""
        if column.is_exact or column.type in (OTHER_DATES, pa.bool_()):
            return pa.string()
        # Without a decimal mark, only whole numbers are beyond doubt.
        is_whole = column.type == pa.float64() and self.notation.decimal is None
        return pa.int64() if is_whole else column.type

    def _mended(
        self, file: File, number: int, chunk: bytes, places: list[str], columns: Sequence[Wanted]
    ) -> list[pa.Array]:
        def located(record: Record) -> str:
            line = self.span.line_of(file, number, utf8(text()[: record.start]))
            return f"{file.path}, line {line:,}"

        text = cache(partial(chunk.decode, errors="replace"))
        try:
            table = self.as_text(chunk, places)
        except pa.ArrowInvalid:
            for record in records_in(text(), self.header.delimiter):
                if fault := self._fault_in(record, places):
                    raise InputError(f"{located(record)} {fault}") from None
            raise
        arrays, faults = [], {}
        for place, column in zip(places, columns, strict=True):
            try:
                arrays.append(self.notation.read(table[place].combine_chunks(), column))
            except MisfitError as misfit:
                records = records_in(text(), self.header.delimiter)
                [record] = islice(records, misfit.row, misfit.row + 1)
                faults[column.name] = (
                    f"{located(record)}, column {column.name!r}: {record.cells[int(place)][:80]!r} "
                    f"{misfit.fault}. Correct the cell, list it in --na, or name the column in "
                    "--categorical or --exclude."
                )
        MisreadError.refuse(faults)
        return arrays

    def _fault_in(self, record: Record, places: list[str]) -> str | None:
        if len(record.cells) != (width := len(self.header.names)):
            return (
                f"has {len(record.cells)} cells, and the table has {width} columns. Mend or "
                "remove the line, quote any delimiter in a cell, or check --header."
            )
        if any("\ufffd" in record.cells[int(place)] for place in places):
            return f"is not {self.span.codec} text. Give --encoding, such as cp1252."
        return None

    def _parsed(
        self, chunk: bytes, types: dict[str, pa.DataType], is_strict: bool = True
    ) -> pa.Table:
        if not chunk[:64].strip() and not chunk.strip():
            return pa.schema(types).empty_table()
        return csv.read_csv(
            pa.BufferReader(chunk),
            csv.ReadOptions(
                use_threads=False,
                block_size=len(chunk) + 1,
                column_names=list(map(str, range(len(self.header.names)))),
            ),
            csv.ParseOptions(
                delimiter=self.header.delimiter,
                newlines_in_values=b'"' in chunk,
                invalid_row_handler=None if is_strict else lambda row: "skip",
            ),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=self.notation.missing_text,
                decimal_point=self.notation.decimal or ".",
            ),
        )


@dataclass(frozen=True, kw_only=True)
class CsvLayout(Layout):
    """The evidence for its columns' types comes from the head of the file."""

    file: File
    whole: CsvRows

    @classmethod
    def read(cls, file: File, head: Head, reading: Reading) -> Self | None:
        if (header := Header.find(head, reading, file.path)) is None:
            return None
        # A doubled quote is never followed by plain text, as one that is escaped is.
        escape = re.search(rf'\\"[^"\r\n{re.escape(header.delimiter)}]', head.text)
        records = Records(header.delimiter.encode(), len(header.names), is_escaped=bool(escape))
        notation = Notation(reading.decimal, reading.missing)
        whole = CsvRows(header, notation, head.span_from(header.body, records), records)
        body = utf8(head.text[header.body :]).decode(errors="replace").encode()
        is_empty = head.is_whole_file and not body.strip(b" \t\r\n\x1a" + records.delimiter)
        body = records.doubled(body[: records.last_end(body + b"\n")])
        table = whole.as_text(body, list(map(str, range(len(header.names)))), is_strict=False)
        cells = dict(zip(header.names, (c.combine_chunks() for c in table.columns), strict=True))
        present = {name: notation.present(found) for name, found in cells.items()}
        columns = {name: _stored(cells[name], present[name], notation, head) for name in cells}
        numbers = [present[name] for name in cells if columns[name].kind == "number"]
        decimal = reading.decimal or _decimal_mark(numbers, header.delimiter)
        whole = replace(whole, notation=replace(notation, decimal=decimal))
        blank = {name for name in header.unnamed if columns[name].kind == "empty"}
        return cls(
            columns=[(name, columns[name]) for name in header.names if name not in blank],
            size=file.size,
            is_empty=is_empty,
            detected=_described(whole),
            file=file,
            whole=whole,
        )

    def extents(self, target: int) -> Iterator[CsvRows]:
        for span, size in self.whole.span.cut(self.file):
            yield replace(self.whole, span=span, size=size)


def _stored(cells: pa.Array, present: pa.Array, notation: Notation, head: Head) -> Stored:
    """There may be thousands of files, so a column of numbers keeps very few of its labels."""
    if evidence := Evidence.of_plain_numbers(present.drop_null(), _MOST_NUMBERS):
        return Stored(None, evidence)
    evidence = Evidence.of(cells, notation, _MOST_LABELS)
    most = _MOST_LABELS if evidence.kind == "text" else _MOST_NUMBERS
    is_complete = head.is_whole_file and len(evidence.labels) < most
    return Stored(None, Evidence.merge([evidence], most), is_complete)


def _decimal_mark(numbers: list[pa.Array], delimiter: str) -> str | None:
    """None if it is open to doubt. Semicolons come from where 1.234 is over a thousand."""
    if (shown := decimal_mark(numbers)) or delimiter == ";":
        return shown
    marks = "," if delimiter == "," else "[.,]"
    is_doubtful = any(pc.any(pc.match_substring_regex(c, marks)).as_py() for c in numbers)
    return None if is_doubtful else "."


def _described(rows: CsvRows) -> str:
    header = rows.header
    traits = [rows.span.codec, _DELIMITERS.get(header.delimiter, repr(header.delimiter))]
    traits += ["1.234,5 for 1234.5"] * (rows.notation.decimal == ",")
    traits.append(f"header on line {header.line}" if header.line else "no header: _c0, _c1, ...")
    return f"CSV ({', '.join(traits)})"
