"""Robust and clustered standard errors.

For the inverse Hessian B, the covariance is B·(c·Σ ggᵀ + P)·B. Each g is the gradient of one row or
one cluster, c is the small-sample factor, and P is the prior's curvature. With P in it, a
coefficient that only the prior settles keeps the prior's spread.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from coresets.arrays import Vector
from coresets.data.encoding import Encoding
from coresets.data.values import as_numbers
from coresets.errors import InputError, listing
from coresets.matrices.covariance import Covariance
from coresets.matrices.symmetric import Symmetric
from coresets.scan.gradients import Clustering, Slopes, Squaring
from coresets.scan.scanner import Scanner
from coresets.scan.scans import Aggregator, S
from coresets.scan.summary import Sampled, Summary
from coresets.summaries import clusters

_FEW_CLUSTERS = 30
_SUSPECT_SHARE = 0.2


@dataclass(frozen=True)
class Sandwich:
    covariance: Covariance
    clusters: int | None = None

    def warnings(self, summary: Summary) -> Iterator[str]:
        column = summary.schema.cluster
        if self.clusters is not None and self.clusters < _FEW_CLUSTERS:
            yield (
                f"{column!r} has only {self.clusters} clusters, and standard errors from so few "
                "are often too small. Cluster by something finer, or use --errors=robust alone."
            )
        if any(term.column == column for term in summary.fitted.groupings):
            yield (
                f"Each level of {column!r} is a single cluster, so the standard errors of its "
                "own coefficients and of the intercept are too small. The others stand."
            )


def sandwich_notices(
    summary: Summary, names: Sequence[str], robust: Vector, plain: Vector
) -> Iterator[str]:
    if (weight := summary.schema.weight) is not None:
        yield (
            f"With robust errors, {weight!r} is a sampling or precision weight: each row is one "
            "observation, and there is no likelihood. If it counts copies, use --errors=model."
        )
    if suspect := listing(compress(names, robust < _SUSPECT_SHARE * plain)):
        yield (
            f"The robust errors of {suspect} are under a fifth of the model's. Those that rest on "
            "a few rows or clusters are too small: --min-count pools rare levels."
        )


def mean_weight(summary: Summary) -> float:
    """What sampling and precision weights are divided by, since their scale means nothing."""
    profile, schema = summary.profile, summary.schema
    if schema.trials is None or schema.weight is None:
        return profile.weight / profile.rows if schema.weight else 1
    assert isinstance(summary, Sampled)  # The profile has only the weights times the trials.
    coreset = summary.coreset
    return float(np.average(as_numbers(coreset.rows[schema.weight]), weights=1 / coreset.inclusion))


@dataclass(frozen=True)
class Residuals:
    """A fit's ``slopes`` on all rows of a summary: in it, if it has them all, or else by scans."""

    summary: Summary
    scanner: Scanner | None
    encoding: Encoding
    slopes: Slopes

    def sandwich(
        self, bread: Covariance, of_prior: Symmetric, count: int, known: Symmetric | None = None
    ) -> Sandwich:
        """For a model of ``count`` coefficients. The rows' own Σ ggᵀ may be ``known``."""
        rows, column = self.summary.profile.rows, self.summary.schema.cluster
        if rows <= count:
            raise InputError(
                f"Robust errors need more rows than coefficients, and there are {rows:,} and "
                f"{count:,}. Add rows, or use --errors=model."
            )
        if column is None:
            squares = bread.centred(known or self._summed("squaring", Squaring(self.slopes)))
            groups, factor = None, rows / (rows - count)
        else:
            squares, groups = self._by_cluster(bread, column)
            factor = groups / (groups - 1) * (rows - 1) / (rows - count)
        return Sandwich(bread.around(squares * factor + bread.centred(of_prior)), groups)

    def _by_cluster(self, bread: Covariance, column: str) -> tuple[Symmetric, int]:
        """Hashes are spread evenly, so the first scan shows how many each further one can take."""
        squares, count = Symmetric.zero(len(bread), bread.absorbed), 0
        first, reach = 0, clusters.ALL
        while first <= clusters.ALL:
            work = Clustering(self.slopes, column, first, min(first + reach, clusters.ALL))
            found = self._summed("clustering", work, 2 * clusters.MOST_VALUES)
            squares += bread.centred_squares(found.sums)
            reach = reach if first else found.last
            count, first = count + len(found.hashes), found.last + 1
        if count < 2:
            raise InputError(f"Column {column!r} has one value only. Choose another --cluster.")
        return squares, count

    def _summed(self, title: str, work: Aggregator[S], cells: int = 0) -> S:
        summary = self.summary
        if isinstance(summary, Sampled) and summary.is_whole_table:
            return work.of(summary.coreset, self.encoding.block(summary.coreset))
        if self.scanner is not None:
            return self.scanner.aggregate(title, work, self.encoding, cells=cells)
        can_keep = isinstance(summary, Sampled) and summary.schema.cluster is None
        again = "summarise them with --errors=robust (a nightly store by --rebuild), " * can_keep
        raise InputError(
            "Robust and clustered errors are summed over the rows, which this summary lacks. Fit "
            f"the rows themselves, {again}or give --errors=model."
        )
