"""The scans that predict and evaluate. They run on executors."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Mask
from coresets.data.reader import Dropped, Reader
from coresets.data.splits import Batch, Split
from coresets.data.values import decoded
from coresets.scoring.features import Features, Unseen
from coresets.scoring.predictor import Predictor, Sums
from coresets.store.formats import dump_table
from coresets.store.place import Place
from coresets.summaries.coreset import Coreset

# A task holds a file's rows until it writes them.
_FILE_BYTES = 64 << 20


@dataclass(frozen=True)
class Scored:
    """``rows`` were scored and ``dropped`` were not. ``files`` maps names to numbers of rows."""

    rows: int = 0
    weight: float = 0
    dropped: Dropped = field(default_factory=Dropped)
    unseen: Counter[str] = field(default_factory=Counter)
    sums: Sums = field(default_factory=dict)
    files: dict[str, int] = field(default_factory=dict)

    def __add__(self, other: Self) -> "Scored":
        shared = {n: self.sums[n] + other.sums[n] for n in self.sums.keys() & other.sums}
        sums, files = self.sums | other.sums | shared, self.files | other.files
        dropped, unseen = Dropped.merge([self.dropped, other.dropped]), self.unseen + other.unseen
        rows, weight = self.rows + other.rows, self.weight + other.weight
        return Scored(rows, weight, dropped, unseen, sums, files)


@dataclass(frozen=True)
class Scoring:
    reader: Reader
    features: Features
    predictor: Predictor
    unseen: Unseen | None

    def merge(self, parts: Sequence[Scored]) -> Scored:
        return sum(parts, Scored())

    def _known(self, rows: pa.Table) -> tuple[pa.Table, Mask, Counter[str]]:
        """The rows that can be scored, which those are, and each column's unseen levels."""
        rows, places = self.features.known(rows, self.unseen)
        counts = Counter({name: int(where.sum()) for name, where in places.items()})
        if not places or self.unseen == "baseline":
            return rows, np.ones(len(rows), bool), counts
        is_known = ~reduce(np.logical_or, places.values())
        return rows.filter(is_known), is_known, counts


@dataclass(frozen=True)
class EvaluateScan(Scoring):
    def map(self, split: Split) -> Scored:
        encoding = self.features.encoding
        batches = self.reader.read(split, encoding.width, encoding.cells)
        return sum((self._of(*batch) for batch in batches), Scored())

    def _of(self, batch: Coreset, dropped: Dropped) -> Scored:
        rows, is_known, unseen = self._known(batch.rows)
        weight, lost = batch.weight[is_known], Dropped(len(batch) - len(rows))
        sums = self.predictor.sums(self.features.encoding.design(rows), rows, weight)
        return Scored(len(rows), float(weight.sum()), Dropped.merge([dropped, lost]), unseen, sums)


@dataclass(frozen=True)
class PredictScan(Scoring):
    """Writes the rows in their order. One that cannot be scored has nulls, or is left out."""

    folder: Place
    is_dropping: bool

    def map(self, split: Split) -> Scored:
        total, waiting = Scored(), list[pa.Table]()
        for batch in self.reader.batches(split, self.features.encoding.width):
            if len(batch.ids) and sum(table.nbytes for table in waiting) > _FILE_BYTES:
                total, waiting = total + self._written(waiting, split, len(total.files)), []
            table, scored = self._of(batch)
            total, waiting = total + scored, [*waiting, table]
        return total + self._written(waiting, split, len(total.files))

    def _of(self, batch: Batch) -> tuple[pa.Table, Scored]:
        is_scored, missing = self.reader.complete(batch)
        rows = batch.rows if is_scored.all() else batch.rows.filter(is_scored)
        rows, is_known, unseen = self._known(rows)
        is_scored[is_scored] = is_known
        output = pa.table(self.predictor.columns(self.features.encoding.design(rows)))
        kept = decoded(batch.rows.select(self.reader.schema.keep))
        if self.is_dropping:
            kept = kept.filter(is_scored)
        elif len(rows) < len(is_scored):
            output = output.take(pa.array(np.cumsum(is_scored) - 1, mask=~is_scored))
        table = pa.table([*kept.columns, *output.columns], kept.column_names + output.column_names)
        return table, Scored(len(rows), 0, Dropped(len(is_scored) - len(rows), missing), unseen)

    def _written(self, tables: list[pa.Table], split: Split, number: int) -> Scored:
        """A file appears whole or not at all, so a task may run twice."""
        table, name = pa.concat_tables(tables), f"part-{split.position:06}-{number:04}.parquet"
        (self.folder / name).write_bytes(dump_table(table))
        return Scored(files={name: len(table)})
