"""The ways to summarise a table for a mixture. Each is a single pass of merge and reduce."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from coresets.errors import InputError
from coresets.options.declaration import Options
from coresets.scan.scanner import Scanner
from coresets.scan.summary import Sampled
from coresets.scores import LocalScores
from coresets.scores.adaptive import adaptive_scores
from coresets.scores.kmeans import kmeans_scores
from coresets.scores.uniform import uniform_scores

# model.json holds every covariance in full, and each task holds a few copies.
_MOST_COVARIANCE_CELLS = 10_000_000

# Name → the scores for a number of components and a power. The first is the default.
METHODS: dict[str, Callable[[int, int], LocalScores]] = {
    "adaptive": lambda components, power: partial(adaptive_scores, components, power),
    "kmeans": lambda components, power: partial(kmeans_scores, components, power),
    "uniform": lambda components, power: uniform_scores,
}


def counts(options: Options) -> range:
    """The numbers of components to try."""
    least, _, most = str(options.components).partition("..")
    return range(int(least), int(most or least) + 1)


def summarize(scanner: Scanner, options: Options) -> Sampled:
    count, schema = counts(options)[-1], scanner.reader.schema
    width = max(len(schema.features) - len(schema.vectors) + scanner.splits[0].entries, 1)
    check_memory(count, width)
    size = scanner.recipe.size or max(10_000, min(20 * count * width, 10_000_000 // width))
    if size < count:
        raise InputError(f"--size {size} is too small for {count} components. Raise it.")
    scanner.recipe = replace(scanner.recipe, size=size)
    return scanner.draw(METHODS[scanner.recipe.method](count, options.power))


def recompress(pooled: Sampled, parts: Sequence[Sampled], options: Options) -> Sampled:
    options = options.with_defaults(pooled.settings)
    scores = METHODS[pooled.method](counts(options)[-1], options.power)
    return pooled.compressed(scores, pooled.size)


def check_memory(count: int, width: int) -> None:
    if count * width**2 > _MOST_COVARIANCE_CELLS:
        raise InputError(
            f"{count:,} covariances of {width:,} columns are {count * width**2:,} numbers, and the "
            f"limit is {_MOST_COVARIANCE_CELLS:,}. Lower --components, choose fewer --features, or "
            "fit the leading principal components."
        )
