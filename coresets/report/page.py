"""``report.html``: the terminal's text with pictures, in one file that needs no network."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from rich.table import Table
from rich.text import Text

from coresets.errors import InputError
from coresets.models.mixture import pictures as mixture
from coresets.models.network import pictures as network
from coresets.models.regression import pictures as regression
from coresets.report import history, nightly, terminal
from coresets.report.text import line
from coresets.scan import archive
from coresets.store.folder import FORMAT_VERSION
from coresets.store.formats import Document, load_document
from coresets.store.nightly import Store

if TYPE_CHECKING:
    from jinja2 import Environment

REPORT = "report.html"
_PICTURES = {"logistic": regression, "linear": regression, "gmm": mixture, "network": network}
_MOST_FILES, _MOST_RUNS = 20, 120


def with_report(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """A fit's files, with its report among them."""
    if REPORT in files or archive.MODEL not in files:
        return dict(files)
    return {**files, REPORT: _page(files)}


def write_history(address: str) -> None:
    """A store's own report: its runs, and the published fit. It is rewritten only if it differs."""
    store, files = Store.at(address), None
    with store.writing():
        with suppress(InputError):
            files = store.current()
        ledger, place = store.ledger(), store.root / REPORT
        assert ledger is not None
        runs = {
            "history": _parts([nightly.history(ledger)]),
            "trends": list(history.pictures(store.records(_MOST_RUNS))),
        }
        content = (
            _page(files, **runs)
            if files
            else _rendered("report.html", title="No model is published", **runs).encode()
        )
        if REPORT not in store.root.names() or place.read_bytes() != content:
            place.write_bytes(content)


def fragment(document: Document) -> str:
    """The text and tables alone, for a notebook."""
    return _rendered(
        "fragment.html", parts=_parts([*terminal.parts(document), *terminal.warnings(document)])
    )


def _page(files: Mapping[str, bytes], **more: Any) -> bytes:
    document, summary = load_document(files[archive.MODEL]), archive.load_summary(files)
    model, names = (
        terminal.MODELS[document["model"]],
        [f.path.rpartition("/")[2] for f in summary.files],
    )
    rest = f" and {len(names) - _MOST_FILES:,} more" * (len(names) > _MOST_FILES)
    *details, verdict = model.body(document)
    read = [
        *terminal.facts(document),
        f"From: {', '.join(names[:_MOST_FILES])}{rest}",
    ]
    return _rendered(
        "report.html",
        title=line(model.title(document)).plain,
        trust=_parts([verdict, *terminal.warnings(document)]),
        read=_parts([*map(line, read), *terminal.notes(document)]),
        charts=list(_PICTURES[document["model"]].pictures(document, summary, files)),
        details=_parts([*details, *terminal.baselines(document)]),
        **more,
    ).encode()


def _parts(parts: Iterable[Text | Table]) -> list[dict[str, Any]]:
    return [
        {"text": part.plain, "style": part.style}
        if isinstance(part, Text)
        else {
            "headings": [(str(column.header), column.justify) for column in part.columns],
            "rows": list(zip(*(map(str, column.cells) for column in part.columns), strict=True)),
        }
        for part in parts
    ]


def _rendered(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(format_version=FORMAT_VERSION, **values)


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader

    return Environment(loader=PackageLoader("coresets.report"), autoescape=True, trim_blocks=True)
