"""The scan that settles what some columns are, from all their values. It runs on executors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from coresets.data.cells import Notation
from coresets.data.evidence import Evidence
from coresets.data.source import Inventory
from coresets.data.splits import Batch, Split
from coresets.summaries.reduce import merge_and_reduce

_ROWS = 1 << 17


@dataclass(frozen=True)
class InventoryScan:
    """``most_labels`` is how many each file keeps, by column."""

    most_labels: Mapping[str, int]
    notation: Notation

    def map(self, split: Split) -> Inventory:
        return merge_and_reduce(map(self._of, split.batches(_ROWS)), self.merge)

    def merge(self, parts: Sequence[Inventory]) -> Inventory:
        merged = {}
        for name, most in self.most_labels.items():
            by_path: dict[str, list[Evidence]] = {}
            for path, evidence in (pair for part in parts for pair in part[name].items()):
                by_path.setdefault(path, []).append(evidence)
            merged[name] = {path: Evidence.merge(found, most) for path, found in by_path.items()}
        return merged

    def _of(self, batch: Batch) -> Inventory:
        return {
            name: {batch.path: Evidence.of(batch.rows[name].combine_chunks(), self.notation, most)}
            for name, most in self.most_labels.items()
        }
