"""The scans that predict and evaluate. They run on executors."""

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
from coresets.scoring.matching import Matcher
from coresets.scoring.predictor import Predictor, Sums
from coresets.store.formats import dump_table
from coresets.store.place import Place
from coresets.summaries.coreset import Coreset

# A task holds a file's rows until it writes them.
_FILE_BYTES = 64 << 20
_MOST_TARGETS = 10


@dataclass(frozen=True)
class Scored:
    """``rows`` were scored and ``dropped`` were not. ``files`` maps names to numbers of rows.

    ``targets`` are a few of the target's labels, which are all if they are two.
    """

    rows: int = 0
    weight: float = 0
    dropped: Dropped = field(default_factory=Dropped)
    unseen: Counter[str] = field(default_factory=Counter)
    resembling: Counter[str] = field(default_factory=Counter)
    targets: frozenset[str] = frozenset()
    sums: Sums = field(default_factory=dict)
    files: dict[str, int] = field(default_factory=dict)

    def __add__(self, other: Self) -> "Scored":
        shared = {n: self.sums[n] + other.sums[n] for n in self.sums.keys() & other.sums}
        return Scored(
            self.rows + other.rows,
            self.weight + other.weight,
            Dropped.merge([self.dropped, other.dropped]),
            self.unseen + other.unseen,
            self.resembling + other.resembling,
            frozenset(sorted(self.targets | other.targets)[:_MOST_TARGETS]),
            self.sums | other.sums | shared,
            self.files | other.files,
        )


@dataclass(frozen=True)
class Scoring:
    reader: Reader
    matcher: Matcher
    predictor: Predictor

    @property
    def encoding(self) -> Encoding:
        return self.matcher.features.encoding

    def merge(self, parts: Sequence[Scored]) -> Scored:
        return sum(parts, Scored())


@dataclass(frozen=True)
class EvaluateScan(Scoring):
    def map(self, split: Split) -> Scored:
        batches = self.reader.read(split, self.encoding.width, self.encoding.cells)
        return sum((self._of(*batch) for batch in batches), Scored())

    def _of(self, batch: Coreset, dropped: Dropped) -> Scored:
        rows, is_known, scored = scorable(batch.rows, {}, self.matcher)
        weight, label = batch.weight[is_known], self.reader.schema.label
        is_checked = label is not None and (label.implied or isinstance(label.value, str))
        targets = as_codes(rows[label.column])[0] if label and is_checked else ()
        return replace(
            scored,
            weight=float(weight.sum()),
            dropped=Dropped.merge([dropped, scored.dropped]),
            targets=frozenset(targets),
            sums=self.predictor.sums(self.encoding.design(rows), rows, weight),
        )


@dataclass(frozen=True)
class PredictScan(Scoring):
    """Writes the rows in their order. One that cannot be scored has nulls, or is left out."""

    folder: Place
    is_dropping: bool

    def map(self, split: Split) -> Scored:
        total, waiting = Scored(), list[pa.Table]()
        for batch in self.reader.batches(split, self.encoding.width):
            if len(batch.ids) and sum(table.nbytes for table in waiting) > _FILE_BYTES:
                total, waiting = total + self._written(waiting, split, len(total.files)), []
            table, scored = self._of(batch)
            total, waiting = total + scored, [*waiting, table]
        return total + self._written(waiting, split, len(total.files))

    def _of(self, batch: Batch) -> tuple[pa.Table, Scored]:
        rows, is_scored, scored = scorable(batch.rows, self.reader.gaps(batch), self.matcher)
        output = pa.table(self.predictor.columns(self.encoding.design(rows)))
        kept = pa.table({}) if batch.copied is None else batch.copied
        if self.is_dropping and kept.num_columns:
            kept = kept.filter(is_scored)
        elif not self.is_dropping and len(rows) < len(is_scored):
            output = output.take(pa.array(np.cumsum(is_scored) - 1, mask=~is_scored))
        names = kept.column_names + output.column_names
        return pa.table([*kept.columns, *output.columns], names), scored

    def _written(self, tables: list[pa.Table], split: Split, number: int) -> Scored:
        """A file appears whole or not at all, so a task may run twice."""
        table, name = pa.concat_tables(tables), f"part-{split.position:06}-{number:04}.parquet"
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
    counts = Counter(counted(unseen)), Counter(counted(resembling))
    return rows, is_scored, Scored(len(rows), 0, dropped, *counts)
