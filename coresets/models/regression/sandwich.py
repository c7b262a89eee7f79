"""Robust and clustered standard errors.

For the inverse Hessian B, the covariance is B·(c·Σ ggᵀ + P)·B. Each g is the gradient of one row or
one cluster, c is the small-sample factor, and P is the prior's curvature. With P in it, a
coefficient that only the prior settles keeps the prior's spread.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from coresets.arrays import Mask, Vector
from coresets.data.encoding import Encoding
from coresets.errors import InputError, listing
from coresets.matrices.covariance import Covariance
from coresets.matrices.symmetric import Symmetric
from coresets.models.regression.weights import Weighting
from coresets.scan.gradients import Clustering, Slopes, Squaring
from coresets.scan.scanner import Scanner
from coresets.scan.scans import Aggregator, S
from coresets.scan.summary import Sampled, Summary
from coresets.summaries import clusters

_FEW_CLUSTERS = 30
_SUSPECT_SHARE = 0.2


@dataclass(frozen=True)
class Sandwich:
    """``nested`` are the categories of which each level lies within one cluster."""

    covariance: Covariance
    clusters: int | None = None
    nested: tuple[str, ...] = ()

    def warnings(self, column: str | None) -> Iterator[str]:
        if self.clusters is not None and self.clusters < _FEW_CLUSTERS:
            yield (
                f"{column!r} has only {self.clusters} clusters, and standard errors from so few "
                "are often too small. Cluster by something finer, or use --errors=robust alone."
            )
        if self.nested:
            yield (
                f"Each level of {listing(self.nested)} lies in a single cluster, so the standard "
                "errors of those levels and of the intercept are too small. The others stand."
            )


def sandwich_notices(names: Sequence[str], robust: Vector, plain: Vector) -> Iterator[str]:
    if suspect := listing(compress(names, robust < _SUSPECT_SHARE * plain)):
        yield (
            f"The robust errors of {suspect} are under a fifth of the model's. Those that rest on "
            "a few rows or clusters are too small: --min-count pools rare levels."
        )


@dataclass(frozen=True)
class Residuals:
    """A fit's ``slopes`` on all rows of a summary: in it, if it has them all, or else by scans.

    ``is_free`` marks the coefficients that it estimated, and ``is_separated`` those without end.
    """

    summary: Summary
    scanner: Scanner | None
    encoding: Encoding
    slopes: Slopes
    weighting: Weighting
    is_free: Mask
    is_separated: Mask

    def sandwich(
        self, bread: Covariance, of_prior: Symmetric, known: Symmetric | None = None
    ) -> Sandwich:
        """The rows' own Σ ggᵀ may be ``known``."""
        groups: int | None = None
        nested: tuple[str, ...] = ()
        if (column := self.summary.schema.cluster) is None:
            work = Squaring(self.slopes, self.weighting.are_copies)
            squares = bread.centred(known or self._summed("squaring", work))
        else:
            squares, groups, nested = self._by_cluster(bread, column)
        rows, count = self._counts(nested)
        if rows <= count:
            raise InputError(
                f"Robust errors need more rows than coefficients, and there are {rows:,.0f} and "
                f"{count:,}. Add rows, or use --errors=model."
            )
        factor = (groups / (groups - 1) * (rows - 1) if groups else rows) / (rows - count)
        return Sandwich(bread.around(squares * factor + bread.centred(of_prior)), groups, nested)

    def _counts(self, nested: Collection[str]) -> tuple[float, int]:
        """The observations and the coefficients, as fixest counts them.

        Clusters allow for the levels of a ``nested`` category already. A level that is separated,
        or that has one row, fits its rows exactly, so neither it nor they count.
        """
        rows, is_counted = self.weighting.observations, self.is_free.copy()
        unit, idle_rows = self.summary.profile.weight / rows, 0.0
        are_counts = not self.weighting.are_precisions and self.summary.schema.trials is None
        by_class = is_counted.reshape(-1, self.encoding.width)
        for term in self.encoding.groupings:
            span = self.encoding.spans[term.column]
            sizes = term.totals(self.summary.profile)[0][1:] / unit
            is_idle = self.is_separated.reshape(by_class.shape)[:, span].all(axis=0)
            is_idle |= np.isclose(sizes, 1) & are_counts
            by_class[:, span] &= ~is_idle & (term.column not in nested)
            idle_rows = max(idle_rows, float(sizes[is_idle].sum()))
        return rows - idle_rows, int(is_counted.sum())

    def _by_cluster(self, bread: Covariance, column: str) -> tuple[Symmetric, int, tuple[str, ...]]:
        """Hashes are spread evenly, so the first scan shows how many each further one can take."""
        squares, count = Symmetric.zero(len(bread), bread.absorbed), 0
        first, reach, terms = 0, clusters.ALL, self.encoding.groupings
        while first <= clusters.ALL:
            work = Clustering(self.slopes, column, first, min(first + reach, clusters.ALL), terms)
            found, nesting = self._summed("clustering", work, 2 * clusters.MOST_VALUES)
            squares += bread.centred_squares(found.sums)
            reach, terms = reach if first else found.last, [t for t in terms if t.column in nesting]
            count, first = count + len(found.hashes), found.last + 1
        if count < 2:
            raise InputError(f"Column {column!r} has one value only. Choose another --cluster.")
        return squares, count, tuple(term.column for term in terms)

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
