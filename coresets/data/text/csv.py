"""Delimited text. Arrow converts a clean chunk by itself; any other is read as text and mended."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from coresets.data.files import File
from coresets.data.layout import Layout, Reading, Use
from coresets.data.text.cells import OTHER_DATES, MisfitError, Notation, decimal_mark
from coresets.data.text.header import Header, records_in
from coresets.data.text.records import Records
from coresets.data.text.span import Head, Span, utf8
from coresets.data.types import plain
from coresets.data.values import FALSE, TRUE
from coresets.errors import InputError

_DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "pipes"}
_TOTAL = re.compile(rb"(grand )?totals?|sum|summe|gesamt", re.IGNORECASE)
_LAST_BYTES = 1 << 16
_MOST_LABELS = 1000


@dataclass(frozen=True)
class CsvRows:
    """A row's position is the span's first byte plus its own place in it, so none is shared.

    ``numbers`` are the columns that hold them, in which the level 1.0 is the level 1.
    """

    header: Header
    notation: Notation
    span: Span
    records: Records
    numbers: frozenset[str] = frozenset()
    size: int = 0
    rows: None = None

    @property
    def first_row(self) -> int:
        return self.span.first_row

    def batches(self, file: File, columns: pa.Schema, rows: int) -> Iterator[pa.Table]:
        if not columns:  # Every used column is a partition's, but the rows have to be counted.
            columns = pa.schema({self.header.names[0]: pa.string()})
        columns = pa.schema(column.with_type(plain(column.type)) for column in columns)
        places = [str(self.header.names.index(name)) for name in columns.names]
        types, is_clean = dict(zip(places, columns.types, strict=True)), True
        number, chunk = 0, b""
        for number, chunk in enumerate(map(self.records.doubled, self.span.chunks(file))):
            table = self._clean(chunk, types) if is_clean else None
            if table is None:
                table, is_clean = self._mended(file, number, chunk, types), False
            arrays = [
                pc.replace_substring_regex(values, r"^(-?\d+)[.,]0+$", r"\1")
                if column.name in self.numbers and column.type == pa.string()
                else values
                for column, values in zip(columns, table.columns, strict=True)
            ]
            yield pa.table(arrays, columns.names)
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

    def _clean(self, chunk: bytes, types: dict[str, pa.DataType]) -> pa.Table | None:
        parsed = types
        if self.notation.decimal is None:  # Then only whole numbers are beyond doubt.
            parsed = {place: pa.int64() if t == pa.float64() else t for place, t in types.items()}
        if OTHER_DATES in types.values():
            return None
        if b'"' in chunk and b' "' in chunk:
            chunk = self.records.tidied(chunk)
        with suppress(pa.ArrowInvalid):
            table = self._parsed(chunk, parsed).cast(pa.schema(types), safe=False)
            columns = [
                self.notation.present(c.combine_chunks(), True) if c.type == pa.string() else c
                for c in table.columns
            ]
            may_be_blank = all(column.null_count for column in columns)
            if not may_be_blank or len(self.records.tidied(chunk)) == len(chunk):
                return pa.table(columns, table.column_names)
        return None

    def _mended(
        self, file: File, number: int, chunk: bytes, types: dict[str, pa.DataType]
    ) -> pa.Table:
        def refusal(place: int, fault: str) -> InputError:
            line = self.span.line_of(file, number, utf8(text[:place]))
            return InputError(f"{file.path}, line {line:,}{fault}")

        try:
            table = self.as_text(chunk, list(types))
        except pa.ArrowInvalid:
            text, width = chunk.decode(errors="replace"), len(self.header.names)
            for record in records_in(text, self.header.delimiter):
                if len(record.cells) != width:
                    raise refusal(
                        record.start,
                        f" has {len(record.cells)} cells, and the table has {width} columns. Mend "
                        "or remove the line, quote any delimiter in a cell, or check --header.",
                    ) from None
                if any("\ufffd" in record.cells[int(place)] for place in types):
                    raise refusal(
                        record.start,
                        f" is not {self.span.codec} text. Give --encoding, such as cp1252.",
                    ) from None
            raise
        columns = []
        for (place, type_), cells in zip(types.items(), table.columns, strict=True):
            try:
                columns.append(self.notation.typed(cells.combine_chunks(), type_))
            except MisfitError as misfit:
                text = chunk.decode(errors="replace")
                records = records_in(text, self.header.delimiter)
                [record] = islice(records, misfit.row, misfit.row + 1)
                raise refusal(
                    record.start,
                    f", column {self.header.names[int(place)]!r}: "
                    f"{record.cells[int(place)][:80]!r} {misfit.fault}. Correct the cell, list it "
                    "in --na, or name the column in --categorical or --exclude.",
                ) from None
        return pa.table(columns, list(types))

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
                true_values=TRUE,
                false_values=FALSE,
                decimal_point=self.notation.decimal or ".",
            ),
        )


@dataclass(frozen=True, kw_only=True)
class CsvLayout(Layout):
    """Types come from the head of the file. ``kept`` are those that lose nothing of a cell."""

    file: File
    whole: CsvRows
    kept: dict[str, pa.DataType]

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
        types = {name: notation.type_of(column) for name, column in cells.items()}
        names = [n for n in header.names if n not in header.unnamed or types[n] != pa.null()]
        present = {name: notation.present(column) for name, column in cells.items()}
        numbers = {name: present[name] for name in cells if types[name] == pa.float64()}
        decimal = reading.decimal or _decimal_mark(list(numbers.values()), header.delimiter)
        notation = replace(notation, decimal=decimal)
        whole = replace(whole, notation=notation, numbers=frozenset(numbers))
        return cls(
            columns=pa.schema([(name, types[name]) for name in names]),
            size=file.size,
            is_empty=is_empty,
            detected=_described(whole),
            labels={
                name: pc.unique(notation.present(column, True))
                .drop_null()[:_MOST_LABELS]
                .to_pylist()
                for name, column in cells.items()
                if types[name] == pa.string()
            },
            file=file,
            whole=whole,
            kept={name: _kept_type(present[name], types[name]) for name in cells},
        )

    def type_for(self, column: str, use: Use) -> pa.DataType:
        if use == "category":
            return pa.string()  # Levels keep their spelling: 007 is not 7.
        if use == "kept":
            return self.kept[column]
        if column in self.labels:
            return pa.bool_() if set(self.labels[column]) <= {*TRUE, *FALSE} else pa.float64()
        return super().type_for(column, use)

    def extents(self, target: int) -> Iterator[CsvRows]:
        for span, size in self.whole.span.cut(self.file):
            yield replace(self.whole, span=span, size=size)


def _decimal_mark(numbers: list[pa.Array], delimiter: str) -> str | None:
    """None if it is open to doubt. Semicolons come from where 1.234 is over a thousand."""
    if (shown := decimal_mark(numbers)) or delimiter == ";":
        return shown
    marks = "," if delimiter == "," else "[.,]"
    is_doubtful = any(pc.any(pc.match_substring_regex(c, marks)).as_py() for c in numbers)
    return None if is_doubtful else "."


def _kept_type(cells: pa.Array, type_: pa.DataType) -> pa.DataType:
    """An identifier is text or a whole number, whichever gives back its spelling."""
    if type_ in (OTHER_DATES, pa.null()):
        return pa.string()
    if type_ != pa.float64():
        return type_
    if pc.all(pc.match_substring_regex(cells, r"^(0|-?[1-9]\d{0,17})$")).as_py():
        return pa.int64()
    is_measure = pc.all(pc.match_substring_regex(cells, r"^-?(0|[1-9]\d{0,14})(\.\d+)?(e.\d+)?$"))
    return type_ if is_measure.as_py() else pa.string()


def _described(rows: CsvRows) -> str:
    header = rows.header
    traits = [rows.span.codec, _DELIMITERS.get(header.delimiter, repr(header.delimiter))]
    traits += ["1.234,5 for 1234.5"] * (rows.notation.decimal == ",")
    traits.append(f"header on line {header.line}" if header.line else "no header: _c0, _c1, ...")
    return f"CSV ({', '.join(traits)})"
