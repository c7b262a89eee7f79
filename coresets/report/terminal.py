"""A summary or a fit as text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from rich.console import Console
from rich.segment import Segment, Segments
from rich.table import Table
from rich.text import Text

from coresets.report.text import Piece, counted, line
from coresets.scan.facts import Facts

# Output that is piped or logged has no width to wrap at.
UNWRAPPED = 1000


def show(pieces: Iterable[Piece], console: Console) -> None:
    """A table has one empty line on either side, and no line ends in padding."""
    before = None
    for piece in pieces:
        if before and piece and (isinstance(before, Table) or isinstance(piece, Table)):
            console.line()
        shown = piece if isinstance(piece, Text) else _trimmed(piece, console)
        console.print(shown, soft_wrap=True)
        before = piece


def _trimmed(table: Table, console: Console) -> Segments:
    segments = []
    for row in console.render_lines(table, pad=False):
        while row and not row[-1].text.strip():
            row.pop()
        last = [Segment(segment.text.rstrip(), segment.style) for segment in row[-1:]]
        segments += [*row[:-1], *last, Segment.line()]
    return Segments(segments)


@dataclass(frozen=True)
class Account:
    """A fit's ``verdict`` says how close it is to the fit to all rows. Its ``answer`` is the model,
    its ``quality`` how good that is, and its ``setting`` what was asked for. A summary has none."""

    title: str
    facts: Facts
    verdict: Text | None = None
    answer: Sequence[Piece] = ()
    quality: Sequence[Piece] = ()
    setting: Sequence[Piece] = ()

    def pieces(self) -> list[Piece]:
        """All but the warnings."""
        sections: list[list[Piece]] = [
            list(self._lead()),
            [*self.answer, *self.baselines()],
            [*self.quality],
            [*map(line, self.reading()), *self.setting, *self.notes()],
        ]
        return [piece for section in sections if section for piece in (line(""), *section)][1:]

    def as_text(self) -> str:
        console = Console(width=UNWRAPPED, force_jupyter=False, color_system=None)
        with console.capture() as captured:
            show([*self.pieces(), *self.warnings()], console)
        return captured.get().rstrip()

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
        if facts.offset:
            yield f"Offset:  {facts.offset}"
        if facts.exposure:
            yield f"Exposure: {facts.exposure}"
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
                causes.append(
                    f"{facts.rows_of_zero_weight:,} of weight 0"
                    + " or no trials" * bool(facts.trials)
                )
            yield f"Dropped: {facts.rows_dropped:,} ({', '.join(causes)})"
        scans = counted(facts.scans, "scan")
        how = f"{facts.method}, {scans}, seed {facts.seed}"
        if facts.coreset_rows is not None:
            yield f"Coreset: {facts.coreset_rows:,} rows, {how}"
        elif facts.sketch_rows is not None:
            yield f"Sketch:  {facts.sketch_rows:,} rows, {how}"
        else:
            yield f"Summary: an exact QR factor, {scans}"

    def _lead(self) -> Iterator[Text]:
        """A fit may be close to that of all rows, and unsound all the same."""
        yield line(self.title + ("" if self.verdict else ": a summary, not yet fitted"), "bold")
        if self.verdict and (count := len(self.facts.warnings)):
            pointer = f"See the {counted(count, 'warning').removeprefix('1 ')} at the end."
            yield line(f"{self.verdict.plain} {pointer}", str(self.verdict.style or "yellow"))
        elif self.verdict:
            yield self.verdict
