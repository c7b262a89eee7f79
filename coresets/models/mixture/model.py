"""Mixtures, as the jobs see them. Each method is a single pass of merge and reduce."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial

from coresets.data.schema import Selection
from coresets.errors import InputError
from coresets.fits.model import Model
from coresets.models.mixture.api import MixtureFit
from coresets.models.mixture.fit import check_memory, fit
from coresets.models.mixture.fitted import FittedMixture
from coresets.models.mixture.options import MixtureOptions
from coresets.scan.scanner import Progress, Scanner
from coresets.scan.summary import Sampled
from coresets.scores import LocalScores
from coresets.scores.adaptive import adaptive_scores
from coresets.scores.kmeans import kmeans_scores
from coresets.scores.uniform import uniform_scores

# Name → the scores for a number of components and a power.
METHODS: dict[str, Callable[[int, int], LocalScores]] = {
    "adaptive": lambda components, power: partial(adaptive_scores, components, power),
    "kmeans": lambda components, power: partial(kmeans_scores, components, power),
    "uniform": lambda components, power: uniform_scores,
}


class Mixtures(Model[MixtureOptions, Sampled]):
    FIT, needs_full_rank = MixtureFit, False

    @property
    def methods(self) -> Collection[str]:
        return METHODS

    def selection(self, asked: Selection) -> Selection:
        self.options.counts()
        return asked

    def summarize(self, scanner: Scanner) -> Sampled:
        count, schema = self.options.counts()[-1], scanner.reader.schema
        width = max(len(schema.features) - len(schema.vectors) + scanner.splits[0].entries, 1)
        check_memory(count, width)
        size = scanner.recipe.size or max(10_000, min(20 * count * width, 10_000_000 // width))
        if size < count:
            raise InputError(f"--size={size} is too small for {count} components. Raise it.")
        scanner.recipe = replace(scanner.recipe, size=size)
        return scanner.draw(self._scores(scanner.recipe.method))

    def recompress(self, pooled: Sampled, parts: Sequence[Sampled]) -> Sampled:
        return pooled.compressed(self._scores(pooled.method), pooled.size)

    def fit(self, summary: Sampled, scanner: Scanner | None, progress: Progress) -> FittedMixture:
        return fit(summary, self.options, scanner, progress)

    def _scores(self, method: str) -> LocalScores:
        return METHODS[method](self.options.counts()[-1], self.options.power)
