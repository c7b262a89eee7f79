"""The ways to summarise a table for a network. One summary serves every node."""

from collections.abc import Sequence

from coresets.errors import InputError
from coresets.models.linear import methods as least_squares
from coresets.models.linear.prior import LinearPrior
from coresets.models.network import anchored
from coresets.models.network.families import check_columns, families_of
from coresets.models.network.scores import opening_scores
from coresets.options.declaration import Options
from coresets.scan.scanner import Scanner
from coresets.scan.summary import Sampled, Summary


def methods(options: Options) -> list[str]:
    """The first is the default. Only Gaussian nodes depend on sums of squares alone."""
    if options.family == "gaussian":
        return list(least_squares.METHODS)
    return ["anchored", "leverage", "uniform"]


def check(options: Options) -> None:
    if options.categorical:
        raise InputError("A network's nodes are numbers or booleans. Leave out --categorical.")
    if options.family == "gaussian":
        LinearPrior.of(options)


def summarize(scanner: Scanner, options: Options) -> Summary:
    check_columns(scanner.reader.schema.numbers, options)
    method = anchored.summarize if scanner.recipe.method == "anchored" else least_squares.summarize
    summary = method(scanner, options)
    families_of(summary, options)
    return summary


def recompress(pooled: Sampled, parts: Sequence[Sampled], options: Options) -> Sampled:
    if pooled.method != "anchored":
        return least_squares.recompress(pooled, parts, options)
    if pooled.is_whole_table and len(pooled.coreset) <= pooled.size:
        return pooled
    if all(part.gradients or part.is_whole_table for part in parts):
        return anchored.reanchor(pooled, parts, options.with_defaults(pooled.settings))
    return pooled.compressed(opening_scores, pooled.size)
