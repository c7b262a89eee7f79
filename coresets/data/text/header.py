"""A delimited file's delimiter, its header, and where its rows begin."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, Self

import pyarrow as pa

from coresets.data.cells import Notation, are_numbers
from coresets.data.evidence import Evidence
from coresets.data.layout import Reading
from coresets.data.text.span import MOST_RECORD_BYTES, Head, utf8
from coresets.errors import InputError

# A comma comes last, because it also stands in numbers.
_DELIMITERS = "\t;|,"
_RECORDS_JUDGED = 200
_MOST_COLUMNS = 100_000


class Record(NamedTuple):
    """``start`` and ``stop`` are places in the text, and ``line`` counts from 1."""

    cells: list[str]
    start: int
    stop: int
    line: int


def records_in(text: str, delimiter: str) -> Iterator[Record]:
    """Those that are not blank. It is slow, so it serves only the head of a file and errors."""
    csv.field_size_limit(max(csv.field_size_limit(), MOST_RECORD_BYTES))
    stream, start, line = io.StringIO(text, newline=""), 0, 1
    reader = csv.reader(iter(stream.readline, ""), delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):
        for cells in reader:
            if text[start : stream.tell()].strip(" \t\r\n\x1a" + delimiter):
                yield Record([cell.strip() for cell in cells], start, stream.tell(), line)
            start, line = stream.tell(), reader.line_num + 1


@dataclass(frozen=True)
class Header:
    """``line`` is the header's, if there is one. The rows begin at ``body`` in the head's text."""

    delimiter: str
    names: list[str]
    line: int | None
    body: int
    unnamed: frozenset[str] = frozenset()

    @classmethod
    def find(cls, head: Head, reading: Reading, path: str) -> Self | None:
        """None for a file of blank lines."""
        delimiter = reading.delimiter or _delimiter(head.text)
        if reading.header:
            found = (r for r in records_in(head.text, delimiter) if r.line >= reading.header)
            if not (records := list(islice(found, _RECORDS_JUDGED))):
                raise InputError(f"{path} has no line {reading.header}. Check --header.")
            return cls._named(delimiter, records, path)
        if not (records := list(islice(records_in(head.text, delimiter), _RECORDS_JUDGED))):
            return None
        width = _commonest_width(records)
        if reading.header is None:
            used = max(_filled(record.cells) for record in records if len(record.cells) == width)
            untitled = (n for n, r in enumerate(records) if not _is_title(r.cells, width, used))
            titles = next(untitled, 0)
            if _is_header(records[titles:], reading):
                return cls._named(delimiter, records[titles:], path)
            if titles or _counts_up(records[0].cells):
                raise InputError(
                    f"{path}: cannot tell which line is the header. Line 1 has "
                    f"{len(records[0].cells)} cells, most have {width}, and line "
                    f"{records[titles].line} holds numbers. Give --header as that line's number "
                    "or as none, and check --delimiter."
                )
        return cls(delimiter, _checked([f"_c{j}" for j in range(width)], path), None, 0)

    @classmethod
    def _named(cls, delimiter: str, records: list[Record], path: str) -> Self:
        """The header or the rows may end in a delimiter that the others lack."""
        (names, _, body, line), *rows = records
        width = _commonest_width(rows or records)
        if not any(names[width:]) and not any(any(row.cells[len(names) :]) for row in rows):
            names = (names + [""] * width)[:width]
        elif len(names) == width - 1 and [r.cells[0] for r in rows[:3]] == ["1", "2", "3"]:
            names = ["", *names]  # R gives its row numbers no heading.
        if re.search("[\ud800-\udfff]", "".join(names)):
            raise InputError(f"{path}, line {line}: the header does not decode. Check --encoding.")
        unnamed = {j: f"_c{j}" for j, name in enumerate(names) if j and not name}
        names = [unnamed.get(j, name) for j, name in enumerate(names)]
        return cls(delimiter, _checked(names, path), line, body, frozenset(unnamed.values()))


def _delimiter(text: str) -> str:
    """The one that cuts most records alike, and of those the one that leaves most numbers."""
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text):
        return declared[1]

    def merit(delimiter: str) -> tuple[float, float]:
        records = list(islice(records_in(text, delimiter), _RECORDS_JUDGED))
        if not records or (width := _commonest_width(records)) == 1:
            return 0, 0
        alike = [record.cells for record in records if len(record.cells) == width]
        numbers = are_numbers(_array(alike[-1]))
        return len(alike) / len(records), sum(numbers) / width

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS if delimiter in text}
    best = max(merits, key=merits.__getitem__, default=",")
    absent = next((delimiter for delimiter in ",\t;|" if delimiter not in text), "\x1f")
    return best if merits.get(best, (0,))[0] else absent


def _commonest_width(records: list[Record]) -> int:
    """Later records win a tie, since titles come first."""
    return Counter(len(record.cells) for record in reversed(records)).most_common(1)[0][0]


def _filled(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def _is_title(cells: list[str], width: int, used: int) -> bool:
    """A spreadsheet pads a title with empty cells, and a header may have one too many or few."""
    filled = _filled(cells)
    if len(cells) == width:
        return filled < used and filled <= max(used // 2, 1) and not _has_number(cells[:1])
    return filled not in (used - 1, used) or filled == 1


def _is_header(records: list[Record], reading: Reading) -> bool:
    """It is, unless it has numbers where the other records do, and no other text there."""
    first, *rest = (record.cells for record in records)
    rest = [cells for cells in rest if len(cells) == len(first)]
    notation = Notation(missing=reading.missing)
    # Only a cell that could be data needs a look at the column below it.
    if not rest or not _has_number(first):
        return not _has_number(first)
    columns = zip(first, zip(*rest, strict=True), strict=True)
    types = ((cell, Evidence.of(_array(column), notation, 0).type) for cell, column in columns)
    above = [cell for cell, type_ in types if type_ == pa.float64()]
    present = notation.present(_array(above)).drop_null()
    return not present or not all(are_numbers(present))


def _counts_up(cells: list[str]) -> bool:
    """Years and column numbers head columns of numbers too."""
    numbers = [int(cell) for cell in cells if cell.isascii() and cell.isdecimal() and len(cell) < 9]
    least = 2 if numbers and 1900 < numbers[0] < 2100 else 3
    return len(numbers) >= least and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _has_number(cells: list[str]) -> bool:
    return any(are_numbers(_array(cells)))


def _array(cells: "list[str] | tuple[str, ...]") -> pa.Array:
    return pa.array([utf8(cell).decode(errors="replace") for cell in cells], pa.string())


def _checked(names: list[str], path: str) -> list[str]:
    if len(names) > _MOST_COLUMNS:
        raise InputError(
            f"{path} has {len(names):,} columns, and the limit is {_MOST_COLUMNS:,}. Check its "
            "line ends and --delimiter, or save the columns that you need."
        )
    return names
