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
    rows = []
    for name, value in record["metrics"].items():
        by_part = dict(enumerate(value)) if isinstance(value, list) else value
        parts = by_part if isinstance(by_part, dict) else {"": value}
        rows += [
            [f"{name} {part}".strip(), "none" if number is None else f"{number:.6g}"]
            for part, number in parts.items()
        ]
    yield from _counts(record, "left out")
    yield table(["metric", "value"], rows)
    if "distance" in record["metrics"]:
        yield line("The distance is from a fit to these very rows, in its standard errors.")


def _counts(record: Document, fate: str) -> Iterator[Text]:
    lost = f", {record['rows_dropped']:,} {fate}" * bool(record["rows_dropped"])
    yield line(f"Rows:    {record['rows']:,} scored{lost}")
    for heading, key in {"Missing:": "missing", "Unseen: ": "unseen"}.items():
        if counts := ", ".join(f"{count:,} in {name}" for name, count in record[key].items()):
            yield line(f"{heading} {counts}", "yellow")
    yield from (line(f"Note: {notice}", "yellow") for notice in record["notices"])
