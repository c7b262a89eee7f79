"""A summary or a fit as text. Each model's module gives its ``title`` and a fit's ``body``.

A body's last line is the verdict on the fit's accuracy.
"""

from collections.abc import Iterable, Iterator
from io import StringIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from coresets.models.glm import report as logistic
from coresets.models.linear import report as linear
from coresets.models.mixture import report as mixture
from coresets.models.network import report as network
from coresets.report.text import line
from coresets.store.formats import Document

MODELS = {"logistic": logistic, "linear": linear, "gmm": mixture, "network": network}


def show(parts: Iterable[Text | Table], console: Console) -> None:
    for part in parts:
        console.print(part, soft_wrap=isinstance(part, Text))


def as_text(document: Document) -> str:
    text = StringIO()
    console = Console(file=text, width=1000, force_jupyter=False, color_system=None)
    show([*parts(document), *warnings(document)], console)
    return "\n".join(row.rstrip() for row in text.getvalue().splitlines())


def warnings(document: Document) -> list[Text]:
    return [line(f"Warning: {text}", "red") for text in document.get("warnings", [])]


def parts(document: Document) -> Iterator[Text | Table]:
    model, is_fit = MODELS[document["model"]], "accuracy" in document
    yield line(model.title(document) + ("" if is_fit else ": a summary, not yet fitted"), "bold")
    yield from map(line, facts(document))
    if is_fit:
        yield from model.body(document)
    yield from baselines(document)
    yield from notes(document)


def baselines(document: Document) -> Iterator[Text]:
    if levels := document.get("baselines"):
        yield line("Baselines: " + ", ".join(f"{name}={level}" for name, level in levels.items()))


def notes(document: Document) -> Iterator[Text]:
    for notice in document["notices"] + document.get("label_notices", []):
        yield line(f"Note: {notice}", "yellow")
    if (kind := document.get("coreset_weights", "plain")) not in ("plain", "tilted"):
        yield line(f"Note: The weights in coreset.parquet are {kind}.", "yellow")


def facts(document: Document) -> Iterator[str]:
    rows = f"{document['rows']:,} used"
    if "rows_positive" in document:
        rows += f", {document['rows_positive']:,} of them positive"
    if document["total_weight"] != document["rows"]:
        rows += f", of total weight {document['total_weight']:,.10g}"
    yield f"Rows:    {rows}" + (f", where {document['where']}" if "where" in document else "")
    if document["rows_dropped"]:
        causes = [f"{count:,} lack {name}" for name, count in document["missing"].items()]
        if weightless := document["rows_of_zero_weight"]:
            causes.append(f"{weightless:,} of weight 0")
        yield f"Dropped: {document['rows_dropped']:,} ({', '.join(causes)})"
    scans = "1 scan" if document["scans"] == 1 else f"{document['scans']} scans"
    how = f"{document['method']}, {scans}, seed {document['seed']}"
    if "coreset_rows" in document:
        yield f"Coreset: {document['coreset_rows']:,} rows, {how}"
    elif "sketch_rows" in document:
        yield f"Sketch:  {document['sketch_rows']:,} rows, {how}"
    else:
        yield f"Summary: an exact QR factor, {scans}"
