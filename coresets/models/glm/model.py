"""Logistic regression, as the jobs see it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import ClassVar

from coresets.arrays import Vector
from coresets.data.schema import Selection
from coresets.fits.model import Model
from coresets.models.glm import leverage
from coresets.models.glm.anchored import Anchoring
from coresets.models.glm.api import LogisticFit
from coresets.models.glm.bernoulli import BERNOULLI
from coresets.models.glm.export import export
from coresets.models.glm.family import Family
from coresets.models.glm.fit import fit
from coresets.models.glm.fitted import FittedLogistic
from coresets.models.glm.objective import Objective, has_both_classes
from coresets.models.glm.options import LogisticOptions
from coresets.models.regression.fitted import StatedPrior
from coresets.scan.facts import Export
from coresets.scan.scanner import Progress, Scanner
from coresets.scan.summary import Sampled
from coresets.scores import LocalScores
from coresets.scores.anchored import opening_scores
from coresets.scores.cluster import cluster_scores
from coresets.scores.leverage import root_leverage_scores
from coresets.scores.lewis import lewis_scores
from coresets.scores.uniform import uniform_scores

# Each method's scores for a single pass, and for merges.
METHODS: dict[str, LocalScores] = {
    "anchored": opening_scores,
    "leverage": root_leverage_scores,
    "recursive": root_leverage_scores,
    "lewis": lewis_scores,
    "cluster": cluster_scores,
    "uniform": uniform_scores,
}


class Logistic(Model[LogisticOptions, Sampled]):
    FIT = LogisticFit
    family: ClassVar[Family] = BERNOULLI

    @property
    def methods(self) -> Collection[str]:
        return METHODS

    def selection(self, asked: Selection) -> Selection:
        return replace(asked, target=self.options.named_target(), positive=self.options.positive)

    def summarize(self, scanner: Scanner) -> Sampled:
        method = scanner.recipe.method
        several_passes = {
            "anchored": self._anchoring.summarize,
            "leverage": leverage.two_pass,
            "recursive": leverage.recursive,
        }
        if method in several_passes:
            return several_passes[method](scanner)
        return scanner.draw(METHODS[method])

    def recompress(self, pooled: Sampled, parts: Sequence[Sampled]) -> Sampled:
        is_exact = pooled.method == "anchored" and pooled.is_whole_table
        if (is_exact or any(part.anchor for part in parts)) and has_both_classes(pooled):
            return self._anchoring.reanchor(pooled, parts)
        return pooled.compressed(METHODS[pooled.method], pooled.size)

    def fit(self, summary: Sampled, scanner: Scanner | None, progress: Progress) -> FittedLogistic:
        return fit(summary, self._objective, self.options, scanner, progress)

    def export(self, summary: Sampled) -> Export:
        return export(summary, self._objective)

    def scan_at(self, scanner: Scanner, guide: Sampled) -> Sampled | None:
        return self._anchoring.scan_at(scanner, guide)

    def errors(self, parts: Sequence[Sampled], merged: Sampled) -> Vector:
        return self._anchoring.errors(parts, merged)

    @property
    def _objective(self) -> Objective:
        options = self.options
        if options.l2:
            return Objective(self.family, StatedPrior(family="ridge", scale=options.l2))
        return Objective(self.family, StatedPrior(family=options.prior, scale=options.prior_scale))

    @property
    def _anchoring(self) -> Anchoring:
        return Anchoring(self._objective, self.options.tolerance)
