"""The scans that predict and evaluate. They run on executors."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Mask
from coresets.data.encoding import Encoding
from coresets.data.reader import Dropped, Reader, complete, counted
from coresets.data.splits import Batch, Split
from coresets.data.values import as_codes
from coresets.engine.scan import Engine, Report
from coresets.places.place import Place
from coresets.scoring.matching import Matcher
from coresets.scoring.predictor import Predictor, Sums
from coresets.store.formats import dump_table
from coresets.summaries.coreset import Coreset

# A task holds a file's rows until it writes them.
_FILE_BYTES = 64 << 20
# The driver holds the predictions of so many splits at a time, where it has to write them.
_RELAYED_SPLITS = 4
_MOST_TARGETS = 10


@dataclass(frozen=True)
class Scored:
    """``rows`` were scored and ``dropped`` were not. ``files`` maps names to numbers of rows.

    ``targets`` are a few of the target's labels, which are all if they are two. ``beyond`` counts
    the scored rows that lie beyond each spline's bounds.
    """

    rows: int = 0
    weight: float = 0
    dropped: Dropped = field(default_factory=Dropped)
    unseen: Counter[str] = field(default_factory=Counter)
    resembling: Counter[str] = field(default_factory=Counter)
    beyond: Counter[str] = field(default_factory=Counter)
    targets: frozenset[str] = frozenset()
    sums: Sums = field(default_factory=dict)
    files: dict[str, int] = field(default_factory=dict)
    unwritten: dict[str, bytes] = field(default_factory=dict)

    def __add__(self, other: Self) -> "Scored":
        shared = {n: self.sums[n] + other.sums[n] for n in self.sums.keys() & other.sums}
        return Scored(
            self.rows + other.rows,
            self.weight + other.weight,
            Dropped.merge([self.dropped, other.dropped]),
            self.unseen + other.unseen,
            self.resembling + other.resembling,
            self.beyond + other.beyond,
            frozenset(sorted(self.targets | other.targets)[:_MOST_TARGETS]),
            self.sums | other.sums | shared,
            self.files | other.files,
            self.unwritten | other.unwritten,
        )


@dataclass(frozen=True)
class Scoring:
    reader: Reader
    matcher: Matcher
    predictor: Predictor

    @property
    def encoding(self) -> Encoding:
        return self.matcher.features.encoding


@dataclass(frozen=True)
class ScoringScan(Scoring, ABC):
    @abstractmethod
    def map(self, split: Split) -> Scored: ...

    def merge(self, parts: Sequence[Scored]) -> Scored:
        return sum(parts, Scored())

    def run(self, engine: Engine, splits: Sequence[Split], fan_in: int, report: Report) -> Scored:
        return engine.run(self, splits, fan_in, report)


@dataclass(frozen=True)
class EvaluateScan(ScoringScan):
    def map(self, split: Split) -> Scored:
        batches = self.reader.read(split, self.encoding.width, self.encoding.cells)
        return sum((self._of(*batch) for batch in batches), Scored())

    def _of(self, batch: Coreset, dropped: Dropped) -> Scored:
        rows, is_known, scored = scorable(batch.rows, {}, self.matcher)
        weight, label = batch.weight[is_known], self.reader.schema.label
        is_checked = label is not None and (label.implied or label.is_text)
        targets = as_codes(rows[label.column])[0] if label and is_checked else ()
        return replace(
            scored,
            weight=float(weight.sum()),
            dropped=Dropped.merge([dropped, scored.dropped]),
            targets=frozenset(targets),
            sums=self.predictor.sums(self.encoding.design(rows), rows, weight),
        )


@dataclass(frozen=True)
class Predicting(Scoring):
    """A row that cannot be scored has nulls, or is left out."""

    is_dropping: bool

    def of(self, batch: Batch) -> tuple[pa.Table, Mask, Scored]:
        """Any copied columns with the predictions, which rows were scored, and the counts."""
        rows, is_scored, scored = scorable(batch.rows, self.reader.gaps(batch), self.matcher)
        output = pa.table(self.predictor.columns(self.encoding.design(rows)))
        kept = pa.table({}) if batch.copied is None else batch.copied
        if self.is_dropping and kept.num_columns:
            kept = kept.filter(is_scored)
        elif not self.is_dropping and len(rows) < len(is_scored):
            output = output.take(pa.array(np.cumsum(is_scored) - 1, mask=~is_scored))
        names = kept.column_names + output.column_names
        return pa.table([*kept.columns, *output.columns], names), is_scored, scored


@dataclass(frozen=True)
class PredictScan(Predicting, ScoringScan):
    """Writes the rows in their order. Files for a folder that only Hadoop reaches are returned."""

    folder: Place

    def map(self, split: Split) -> Scored:
        total, waiting = Scored(), list[pa.Table]()
        for batch in self.reader.batches(split, self.encoding.width):
            if len(batch.ids) and sum(table.nbytes for table in waiting) > _FILE_BYTES:
                total, waiting = total + self._written(waiting, split, len(total.files)), []
            table, _, scored = self.of(batch)
            total, waiting = total + scored, [*waiting, table]
        return total + self._written(waiting, split, len(total.files))

    def run(self, engine: Engine, splits: Sequence[Split], fan_in: int, report: Report) -> Scored:
        if not self.folder.needs_hadoop:
            return super().run(engine, splits, fan_in, report)
        total = Scored()
        for start in range(0, len(splits), _RELAYED_SPLITS):
            some = splits[start : start + _RELAYED_SPLITS]
            scored = engine.run(self, some, fan_in, lambda done: None)
            for name, content in scored.unwritten.items():
                (self.folder / name).write_bytes(content)
            total += replace(scored, unwritten={})
            report(start + len(some))
        return total

    def _written(self, tables: list[pa.Table], split: Split, number: int) -> Scored:
        """Its name and content depend on the split alone, so a task may run twice."""
        table, name = pa.concat_tables(tables), f"part-{split.position:06}-{number:04}.parquet"
        if self.folder.needs_hadoop:
            return Scored(files={name: len(table)}, unwritten={name: dump_table(table)})
        (self.folder / name).write_bytes(dump_table(table))
        return Scored(files={name: len(table)})


def scorable(
    rows: pa.Table, gaps: Mapping[str, Mask], matcher: Matcher
) -> tuple[pa.Table, Mask, Scored]:
    """The rows that can be scored, in the fit's own levels; which those are; and the counts."""
    is_scored = complete(gaps, len(rows))
    rows, unseen, resembling = matcher.matched(rows.filter(is_scored) if gaps else rows)
    if unseen and matcher.unseen != "baseline":
        is_known = complete(unseen, len(rows))
        is_scored[np.flatnonzero(is_scored)] = is_known
        rows = rows.filter(is_known)
    dropped = Dropped(len(is_scored) - len(rows), counted(gaps))
    formula = matcher.features.schema.formula
    beyond = formula.beyond_bounds(rows) if formula else {}
    counts = Counter(counted(unseen)), Counter(counted(resembling)), Counter(counted(beyond))
    return rows, is_scored, Scored(len(rows), 0, dropped, *counts)
