"""The E step over all rows. It runs on executors."""

from collections.abc import Sequence
from dataclasses import dataclass

from coresets.models.mixture.density import Mixture
from coresets.models.mixture.em import Statistics
from coresets.summaries.block import Block
from coresets.summaries.coreset import Coreset


@dataclass(frozen=True)
class Expecting:
    mixture: Mixture
    is_diagonal: bool

    def of(self, rows: Coreset, block: Block) -> Statistics:
        return Statistics.of(self.mixture, block.x.dense()[:, 1:], block.weight, self.is_diagonal)

    def merge(self, parts: Sequence[Statistics]) -> Statistics:
        return sum(parts[1:], parts[0])
