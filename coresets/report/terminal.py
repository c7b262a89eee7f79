"""A summary or a fit as text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from io import StringIO

from rich.console import Console
from rich.text import Text

from coresets.report.text import Piece, line
from coresets.scan.facts import Facts


def show(pieces: Iterable[Piece], console: Console) -> None:
    for piece in pieces:
        console.print(piece, soft_wrap=isinstance(piece, Text))


@dataclass(frozen=True)
class Account:
    """The ``body`` is the model's own text. A summary has none."""

    title: str
    facts: Facts
    body: Sequence[Piece] = ()

    def pieces(self) -> list[Piece]:
        """All but the warnings."""
        title = line(self.title + ("" if self.body else ": a summary, not yet fitted"), "bold")
        return [title, *map(line, self.reading()), *self.body, *self.baselines(), *self.notes()]

    def as_text(self) -> str:
        text = StringIO()
        console = Console(file=text, width=1000, force_jupyter=False, color_system=None)
        show([*self.pieces(), *self.warnings()], console)
        return "\n".join(row.rstrip() for row in text.getvalue().splitlines())

    def warnings(self) -> list[Text]:
        return [line(f"Warning: {text}", "red") for text in self.facts.warnings]

    def baselines(self) -> Iterator[Text]:
        if pairs := [f"{name}={level}" for name, level in self.facts.baselines.items()]:
            yield line(f"Baselines: {', '.join(pairs)}")

    def notes(self) -> Iterator[Text]:
        for notice in self.facts.notices + self.facts.label_notices:
            yield line(f"Note: {notice}", "yellow")
        if (kind := self.facts.coreset_weights) not in ("plain", "tilted"):
            yield line(f"Note: The weights in coreset.parquet are {kind}.", "yellow")

    def reading(self) -> Iterator[str]:
        """What was read, and what was kept of it."""
        facts = self.facts
        if facts.sql:
            yield f"Query:   {' '.join(facts.sql.split())}"
        if facts.formula:
            yield f"Formula: {facts.formula}"
        added = [facts.offset, facts.exposure and f"log({facts.exposure})"]
        if any(added):
            yield f"Offset:  {' + '.join(filter(None, added))}"
        if facts.snapshots:
            others = len(facts.snapshots) - 1
            yield f"Input:   {facts.snapshots[-1]}" + f", and {others} more" * bool(others)
        rows = f"{facts.rows:,} used"
        if facts.rows_positive is not None:
            rows += f", {facts.rows_positive:,} of them positive"
        if facts.trials:
            rows += f", with {facts.total_weight:,.10g} trials"
        elif facts.total_weight != facts.rows:
            rows += f", of total weight {facts.total_weight:,.10g}"
        yield f"Rows:    {rows}" + (f", where {facts.where}" if facts.where else "")
        if facts.rows_dropped:
            causes = [f"{count:,} lack {name}" for name, count in facts.missing.items()]
            if facts.rows_of_zero_weight:
                causes.append(f"{facts.rows_of_zero_weight:,} of weight 0")
            yield f"Dropped: {facts.rows_dropped:,} ({', '.join(causes)})"
        scans = "1 scan" if facts.scans == 1 else f"{facts.scans} scans"
        how = f"{facts.method}, {scans}, seed {facts.seed}"
        if facts.coreset_rows is not None:
            yield f"Coreset: {facts.coreset_rows:,} rows, {how}"
        elif facts.sketch_rows is not None:
            yield f"Sketch:  {facts.sketch_rows:,} rows, {how}"
        else:
            yield f"Summary: an exact QR factor, {scans}"
