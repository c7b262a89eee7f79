"""``report.html``: the terminal's text with pictures, in one file that needs no network."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from rich.text import Text

from coresets.report.svg import Chart
from coresets.report.terminal import Account
from coresets.report.text import Piece, line
from coresets.store.manifest import FORMAT_VERSION

if TYPE_CHECKING:
    from jinja2 import Environment

REPORT = "report.html"
_MOST_FILES = 20


def page(account: Account, sources: Sequence[str], charts: list[Chart], **history: Any) -> bytes:
    """``sources`` are the paths that were read."""
    names = [path.rpartition("/")[2] for path in sources[:_MOST_FILES]]
    rest = f" and {len(sources) - _MOST_FILES:,} more" * (len(sources) > _MOST_FILES)
    read = [*account.reading(), *([f"From: {', '.join(names)}{rest}"] if names else [])]
    *details, verdict = account.body
    return rendered(
        title=line(account.title).plain,
        trust=laid_out([verdict, *account.warnings()]),
        read=laid_out([*map(line, read), *account.notes()]),
        charts=charts,
        details=laid_out([*details, *account.baselines()]),
        **history,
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

    return Environment(loader=PackageLoader("coresets.report"), autoescape=True, trim_blocks=True)
