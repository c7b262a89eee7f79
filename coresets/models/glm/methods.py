"""The ways to summarise a table for logistic regression."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from coresets.models.glm import anchored, leverage
from coresets.models.glm.objective import has_both_classes
from coresets.options.declaration import Options
from coresets.scan.scanner import Scanner
from coresets.scan.summary import Sampled
from coresets.scores import LocalScores
from coresets.scores.anchored import opening_scores
from coresets.scores.cluster import cluster_scores
from coresets.scores.leverage import root_leverage_scores
from coresets.scores.lewis import lewis_scores
from coresets.scores.uniform import uniform_scores


def _single_pass(scores: LocalScores, scanner: Scanner, options: Options) -> Sampled:
    return scanner.draw(scores)


@dataclass(frozen=True)
class Method:
    """``scores`` serve a single pass and merges. ``summarize`` makes the method's scans."""

    scores: LocalScores
    summarize: Callable[[LocalScores, Scanner, Options], Sampled] = _single_pass


# The first is the default.
METHODS = {
    "anchored": Method(opening_scores, anchored.summarize),
    "leverage": Method(root_leverage_scores, leverage.two_pass),
    "recursive": Method(root_leverage_scores, leverage.recursive),
    "lewis": Method(lewis_scores),
    "cluster": Method(cluster_scores),
    "uniform": Method(uniform_scores),
}


def summarize(scanner: Scanner, options: Options) -> Sampled:
    method = METHODS[scanner.recipe.method]
    return method.summarize(method.scores, scanner, options)


def recompress(pooled: Sampled, parts: Sequence[Sampled], options: Options) -> Sampled:
    """Bring the pooled rows of several summaries back to size."""
    is_corrected = any(part.anchor for part in parts) or (
        pooled.method == "anchored" and pooled.is_whole_table
    )
    if is_corrected and has_both_classes(pooled):
        return anchored.reanchor(pooled, parts, options)
    return pooled.compressed(METHODS[pooled.method].scores, pooled.size)
