"""A stretch of a text file, read as UTF-8 chunks of whole records."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Self

from coresets.data.files import HEAD_BYTES, File
from coresets.data.splits import split_bytes
from coresets.data.text.encodings import Encoded, detect, is_bytewise
from coresets.data.text.records import Lines
from coresets.errors import InputError
from coresets.places import ranges

MOST_RECORD_BYTES = 32 << 20
_WINDOW_BYTES = 1 << 20
_CHUNK_BYTES = 2 << 20
_LEAST_HEAD_LINES = 8
# Bytes that do not decode become these, and are refused if a used column holds one.
_UNDECODED = "surrogateescape"


@dataclass(frozen=True)
class Head:
    """The first whole lines of a file."""

    text: str
    encoded: Encoded
    is_whole_file: bool

    @classmethod
    def read(cls, file: File, encoding: str | None) -> Self:
        with file.stream() as stream:
            raw = block = stream.read(HEAD_BYTES)
            encoded = detect(raw, encoding, file.path)
            while block and _line_ends(raw) < _LEAST_HEAD_LINES and len(raw) <= MOST_RECORD_BYTES:
                raw += (block := stream.read(len(raw)))
            is_whole = not stream.read(1)
        text = _decoder(encoded.codec).decode(raw[encoded.mark :])
        if not is_whole and not (text := text[: max(text.rfind("\n"), text.rfind("\r")) + 1]):
            raise _too_long(file, 1)
        return cls(text, encoded, is_whole)

    def span_from(self, place: int, records: Lines) -> "Span":
        """The rest of the file, from a place in this text."""
        codec, mark = self.encoded
        start = mark + len(self.text[:place].encode(codec, _errors(codec)))
        return Span(codec, records, start, start, None, _line_ends(utf8(self.text[:place])))


@dataclass(frozen=True)
class Span:
    """From the first record after byte ``start`` up to the first after ``stop``, or to the end.

    The file's records begin at byte ``origin``, below ``lines_above`` other lines.
    """

    codec: str
    records: Lines
    origin: int
    start: int
    stop: int | None
    lines_above: int

    @property
    def first_row(self) -> int:
        """No row is shorter than a byte, so positions that count on from here are its own."""
        return self.start - self.origin

    def cut(self, file: File) -> Iterator[tuple[Self, int]]:
        """Spans, with their sizes. They depend on this file alone, as its rows' ids must."""
        step = split_bytes([file.size])
        can_seek = not file.is_compressed and is_bytewise(self.codec)
        # Only the records after a cut can show that it is outside quotes.
        least = max(step // 2, _WINDOW_BYTES)
        starts = range(self.start, file.size - least, step) if can_seek else ()
        for start, stop in zip([self.start, *starts[1:]], [*starts[1:], None], strict=True):
            yield replace(self, start=start, stop=stop), (stop or file.size) - start

    def needs(self, file: File) -> list[ranges.Span]:
        """Its bytes, and the windows in which each end is moved to a record's start."""
        if file.is_compressed or self.stop is None:
            return [ranges.Span(0 if file.is_compressed else self.start, file.size)]
        return [
            ranges.Span(self.start, self.stop),
            ranges.Span(self.stop, self.stop + _WINDOW_BYTES),
        ]

    def chunks(self, file: File) -> Iterator[bytes]:
        """Each ends outside quotes, so if the first span starts at a record, all the others do."""
        rest, count = b"", 0
        for block in self._decoded(file, self._aligned(file, self.start), self.stop):
            text = rest + block
            if end := self.records.last_end(text):
                yield text[:end]
                count += 1
            if len(rest := text[end:]) > MOST_RECORD_BYTES:
                raise _too_long(file, self.line_of(file, count))
        if rest and self.records.last_end(rest + b"\n") <= len(rest):
            line = self.line_of(file, count)
            alternative = ", or compress the file so that one task reads it"
            remedy = "Close it" + alternative * bool(self.stop)
            raise InputError(f"{file.path}, line {line:,}: a quote is left open. {remedy}.")
        if rest:
            yield rest

    def line_of(self, file: File, chunk: int, within: bytes = b"") -> int:
        """The number of the line that follows so many chunks and ``within``. It reads all above."""
        above = self._decoded(file, self.origin, self.start)
        count, previous = self.lines_above + 1, b""
        for text in chain(above, islice(self.chunks(file), chunk), [within]):
            count += _line_ends(text) - (previous.endswith(b"\r") and text.startswith(b"\n"))
            previous = text or previous
        return count

    def _aligned(self, file: File, offset: int) -> int:
        if offset == self.origin:
            return offset
        with file.open() as stream:
            for size in (_WINDOW_BYTES, MOST_RECORD_BYTES):
                window = stream.read_at(min(size, file.size - offset), offset)
                if offset + len(window) == file.size:
                    window += b"\n"
                if (start := self.records.first_start(window)) is not None:
                    return min(offset + start, file.size)
        raise _too_long(file, None)

    def _decoded(self, file: File, start: int, stop: int | None) -> Iterator[bytes]:
        left = float("inf") if stop is None else self._aligned(file, stop) - start
        if left < 0:  # One record takes in this whole span, and more.
            raise InputError(f"{file.path} has records too long to split it. Compress the file.")
        decoder = _decoder(self.codec)
        with file.stream() as stream:
            if file.is_compressed:
                stream.read(start)
            else:
                stream.seek(start)
            while left > 0 and (block := stream.read(int(min(left, _CHUNK_BYTES)))):
                left -= len(block)
                yield block if self.codec == "utf-8" else utf8(decoder.decode(block))
        if decoder.getstate()[0]:
            raise InputError(f"{file.path} ends in the middle of a character. Write it again.")


def utf8(text: str) -> bytes:
    """What did not decode stays invalid."""
    return text.encode(errors="surrogatepass")


def _errors(codec: str) -> str:
    return "surrogatepass" if codec.startswith(("utf-16", "utf-32")) else _UNDECODED


def _decoder(codec: str) -> codecs.IncrementalDecoder:
    return codecs.getincrementaldecoder(codec)(_errors(codec))


def _line_ends(text: bytes) -> int:
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")


def _too_long(file: File, line: int | None) -> InputError:
    where = f", line {line:,}" if line else ""
    return InputError(
        f"{file.path}{where}: a record is longer than {MOST_RECORD_BYTES >> 20} MiB. Look for a "
        "quote that is left open, or save the table as Parquet."
    )
