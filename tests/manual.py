"""The manual's examples. A block of text is what the block before it prints, with ... for
anything that is left out. Of standard error it has only the warnings and errors."""

import doctest
import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These are followed with an installed wheel, away from the checkout.
FIRST_PAGES = [ROOT / "README.md", ROOT / "docs" / "start.md"]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Example(NamedTuple):
    kind: str
    code: str
    shown: str | None = None

    def check(self, out, err=""):
        told = re.findall(r"^(?:Warning|Error): .*\n", err, re.MULTILINE)
        printed, flags = "".join([out, *told]), doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        if self.shown is not None:
            assert doctest.OutputChecker().check_output(self.shown, printed, flags), printed

    @property
    def status(self):
        shown = self.shown or ""
        return 2 if shown.startswith("Error: ") else 3 if ": Held back " in shown else 0


def examples(page):
    """Without what sets a machine up, which has tests of its own."""
    found = []
    for kind, code in BLOCK.findall(page.read_text()):
        if kind == "text":
            assert found[-1].shown is None, f"{page.name} shows output that nothing prints"
            found[-1] = found[-1]._replace(shown=code)
        elif not code.startswith("scripts/"):
            found.append(Example(kind, re.sub(r"(?m)^pip install .*\n", "", code)))
    return found
