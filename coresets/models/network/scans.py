"""The scan that sums every node's loss and gradient. It runs on executors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Matrix, gram
from coresets.data.values import as_numbers
from coresets.models.network.node import FAMILIES
from coresets.models.network.scores import CurvatureScores
from coresets.solvers.loss import Pointwise
from coresets.summaries.block import Block
from coresets.summaries.coreset import Coreset
from coresets.summaries.gradients import Gradients
from coresets.summaries.priority import PrioritySample

Nodes = tuple[tuple[str, str], ...]


def terms_of(nodes: Nodes, points: Matrix, rows: Coreset, x: Matrix) -> Pointwise:
    """Each term in shape (rows, nodes), for nodes given as a column and a family."""
    terms = np.empty((3, len(nodes), len(x)))
    for place, ((column, family), predictor) in enumerate(zip(nodes, points @ x.T, strict=True)):
        terms[:, place] = FAMILIES[family].pointwise(predictor, as_numbers(rows.rows[column]))
    return Pointwise(*terms.mT)


@dataclass(frozen=True)
class Correcting:
    """Two matrix products serve all nodes. Their Hessians would take one each, so are left out."""

    nodes: Nodes
    points: Matrix
    scores: CurvatureScores
    size: int
    salt: int
    floor: float

    def of(self, rows: Coreset, block: Block) -> tuple[Gradients, PrioritySample]:
        x, weight = block.x.dense(), block.weight
        loss, slope, curvature = terms_of(self.nodes, self.points, rows, x)
        gradients, errors = (slope.T * weight) @ x, np.zeros(len(self.nodes))
        sums = Gradients(self.nodes, self.points, weight @ loss, gradients, errors, gram(x, weight))
        scores = self.scores(block.x, curvature, weight)
        return sums, PrioritySample.of(rows, scores, self.size, self.salt, self.floor)

    def merge(
        self, parts: Sequence[tuple[Gradients, PrioritySample]]
    ) -> tuple[Gradients, PrioritySample]:
        (first, *rest), samples = zip(*parts, strict=True)
        return sum(rest, first), PrioritySample.merge(samples, self.size)
