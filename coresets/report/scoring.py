"""What ``predict`` and ``evaluate`` found, as text."""

from collections.abc import Iterator

from rich.text import Text

from coresets.report.text import Piece, line, table
from coresets.store.formats import Document


def predictions(record: Document) -> Iterator[Text]:
    yield line(f"Columns: {', '.join(record['columns'])}")
    is_kept = record["rows_written"] > record["rows"]
    yield from _counts(record, "with null predictions" if is_kept else "left out")


def evaluation(record: Document) -> Iterator[Piece]:
    yield table(["metric", "value"], _metrics(record["metrics"]))
    if "distance" in record["metrics"]:
        yield line("A fit to these rows would be that distance from this one, in standard errors.")
    yield from _counts(record, "left out")


def _metrics(value: object, name: str = "") -> Iterator[list[str]]:
    """A row for each number, however deep it lies."""
    if isinstance(value, dict | list):
        for part, own in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _metrics(own, f"{name} {part}".strip())
    else:
        is_count = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        yield [name, "none" if value is None else format(value, ",.0f" if is_count else ".6g")]


def _counts(record: Document, fate: str) -> Iterator[Text]:
    lost = f", {record['rows_dropped']:,} {fate}" * bool(record["rows_dropped"])
    yield line(f"Rows:    {record['rows']:,} scored{lost}")
    for heading, key in {"Missing:": "missing", "Unseen: ": "unseen"}.items():
        if counts := ", ".join(f"{count:,} in {name}" for name, count in record[key].items()):
            yield line(f"{heading} {counts}", "yellow")
    for spline, count in record["beyond_bounds"].items():
        yield line(f"Beyond:  {count:,} outside the bounds of {spline}", "yellow")
    yield from (line(f"Note: {notice}", "yellow") for notice in record["notices"])
