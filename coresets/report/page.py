"""``report.html``: the terminal's text with pictures, in one file that needs no network."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from rich.text import Text

from coresets.errors import files_named
from coresets.report.svg import Chart
from coresets.report.terminal import Account
from coresets.report.text import Piece, line, printable
from coresets.store.manifest import FORMAT_VERSION

if TYPE_CHECKING:
    from jinja2 import Environment

REPORT = "report.html"


class Pictures(NamedTuple):
    """Those that show how good a model is, and those that show the model itself."""

    of_quality: Sequence[Chart]
    of_answer: Sequence[Chart]


def page(
    account: Account, evidence: Iterable[str], pictures: Pictures, sources: Sequence[str]
) -> bytes:
    """The ``evidence`` is for the verdict, and ``sources`` are the paths that were read."""
    assert account.verdict is not None
    read = [*account.reading(), *([f"From: {files_named(sources)}"] if sources else [])]
    return rendered(
        title=printable(account.title),
        warnings=laid_out(account.warnings()),
        verdict=laid_out([account.verdict]),
        evidence=laid_out(map(line, evidence)),
        quality=laid_out(account.quality),
        answer=laid_out([*account.answer, *account.baselines()]),
        read=laid_out([*map(line, read), *account.setting, *account.notes()]),
        pictures=pictures,
    ).encode()


def fragment(account: Account) -> str:
    """The text and tables alone, for a notebook."""
    return rendered("fragment.html", parts=laid_out([*account.pieces(), *account.warnings()]))


def laid_out(parts: Iterable[Piece]) -> list[dict[str, Any]]:
    return [
        {"text": part.plain, "style": part.style}
        if isinstance(part, Text)
        else {
            "headings": [(str(column.header), column.justify) for column in part.columns],
            "rows": list(zip(*(map(str, column.cells) for column in part.columns), strict=True)),
        }
        for part in parts
    ]


def rendered(template: str = "report.html", /, **values: Any) -> str:
    return _templates().get_template(template).render(format_version=FORMAT_VERSION, **values)


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader

    loader = PackageLoader("coresets.report")
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["printable"] = printable
    return environment
