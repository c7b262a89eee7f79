"""Which format a file is in."""

import re

from coresets.data import parquet
from coresets.data.files import PARQUET_MAGIC, File
from coresets.data.layout import Layout, Reading
from coresets.data.text.csv import CsvLayout
from coresets.data.text.libsvm import LibsvmLayout, is_libsvm
from coresets.data.text.span import Head
from coresets.errors import InputError

# The formats that are left to Spark's reader.
SPARKS = ("orc", "json")
_SUFFIX = re.compile(r"\.(\w+?)(\.(gz|bz2|zst|lz4))?$")
_SUFFIXES = dict.fromkeys(("csv", "tsv", "psv", "tab", "txt"), "text")
_SUFFIXES |= dict.fromkeys(("libsvm", "svm", "svmlight"), "libsvm")
_SUFFIXES |= dict.fromkeys(("json", "jsonl", "ndjson"), "json")
_SUFFIXES |= {"parquet": "parquet", "orc": "orc"}
_FOREIGN = {b"PK\x03\x04": "a zip archive or a workbook", b"\xd0\xcf\x11\xe0": "a workbook"}


def named_format(file: File, reading: Reading) -> str | None:
    """What the user or the file's name says."""
    suffix = _SUFFIX.search(file.path.lower())
    return reading.format or (_SUFFIXES.get(suffix[1]) if suffix else None)


def layout_of(file: File, reading: Reading, is_named: bool) -> Layout | None:
    """None for a file without a table. One that was asked for is tried as text, by any name."""
    if file.size == 0:
        return None
    stated = named_format(file, reading)
    with file.open() as stream:
        magic = stream.read(len(PARQUET_MAGIC))
    if magic == PARQUET_MAGIC or stated == "parquet":
        return parquet.ParquetLayout.read(file)
    if stated in (None, *SPARKS) and not is_named:
        return None
    if magic.startswith(b"ORC") and stated is None:
        raise InputError(f"{file.path} looks like ORC. Give --format=orc, or csv if it is not.")
    if magic in _FOREIGN:
        raise InputError(f"{file.path} is {_FOREIGN[magic]}. Save the table as CSV or Parquet.")
    head = Head.read(file, reading.encoding)
    if stated == "libsvm" or (stated != "csv" and is_libsvm(head)):
        return LibsvmLayout.read(file, head)
    if stated != "csv" and re.match(r'\s*\[?\s*\{\s*"', head.text):
        raise InputError(f"{file.path} looks like JSON. Give --format=json, or csv if it is not.")
    return CsvLayout.read(file, head, reading)
