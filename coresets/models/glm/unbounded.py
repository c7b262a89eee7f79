"""The coefficients of a solution that have no maximum likelihood, and the columns to blame."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from coresets.arrays import Indices, Mask, Vector
from coresets.errors import listing
from coresets.models.glm.families.softmax import ClassTerms
from coresets.models.glm.refusals import separated
from coresets.models.glm.separation import pure_levels, separating_among
from coresets.models.glm.solution import Solution
from coresets.solvers.collinear import Relations

_MOST_CANDIDATES = 60
# A row that expects fewer events of some kind has been fitted with certainty.
_NONE = 1e-8
# A curvature that keeps collinear columns in place, and nothing else.
_FAINT = 1e-12
# A standard error, for a column's typical difference, that even a single row does not leave.
_VAST_ERROR = 10


@dataclass(frozen=True)
class Separation:
    """The ``coefficients`` that grow without end for all rows, and not only for the coreset's; and
    the ``names`` of the levels and columns that cause it."""

    coefficients: Mask
    names: list[str]

    @classmethod
    def of(cls, solution: Solution) -> Self:
        summary, encoding = solution.summary, solution.summary.fitted
        is_level, names = np.zeros(len(solution.mode.point), bool), list[str]()
        is_pure_row = np.zeros(len(summary.coreset), bool)
        for term in encoding.groupings if encoding.classes is None else ():
            if (is_pure := pure_levels(term, summary)).any():
                names += map(term.name_of, np.flatnonzero(is_pure).tolist())
                is_level[encoding.spans[term.column]] = is_pure[1:]
                is_pure_row |= is_pure[term.codes(summary.coreset.rows[term.column])]
        if not summary.sees_all:
            return cls(is_level & solution.is_free, names)
        search = _Search(solution, is_pure_row)
        is_unbounded = search.unbounded()
        causes = search.causes(is_unbounded & ~is_level)
        if causes is None:  # Where many columns nearly separate, the step may blame the wrong one.
            causes = search.causes((search.errors > _VAST_ERROR) & ~is_level)
            is_unbounded = np.isin(np.arange(len(is_level)) % encoding.width, causes or [])
            is_unbounded &= search.errors > _VAST_ERROR
        names += (encoding.names[j] for j in causes or search.held_back())
        return cls((is_level | is_unbounded) & solution.is_free, names)

    def marked(self, solution: Solution) -> list[str]:
        """The coefficients whose estimates only stand for an infinite value."""
        names = solution.summary.fitted.coefficients
        return list(compress(names, self.coefficients)) if solution.prior.family == "flat" else []

    def warnings(self, solution: Solution) -> Iterator[str]:
        cause = "penalty" if solution.objective.stated.penalty else "prior"
        consequence = f"only the {cause} keeps those coefficients finite"
        if solution.prior.family == "flat":
            consequence = "the estimates marked as separated only stand for infinite ones"
        if self.names:
            yield (
                f"{separated(solution.summary)} by {listing(self.names)}, so {consequence}. Pool "
                "rare levels with --min-count, or --exclude a column that gives the target away."
            )


@dataclass(frozen=True)
class _Search:
    """Near the fit, a Newton step on the loss of all rows moves a separated row's logit by 1 or
    more, and the others hardly at all (Stiemke's lemma). The rows of pure levels are known."""

    solution: Solution
    is_pure: Mask

    def unbounded(self) -> Mask:
        """The coefficients that the rows which are not separated leave undetermined."""
        solution, encoding = self.solution, self.solution.summary.fitted
        is_unbounded = np.zeros(len(solution.mode.point), bool)
        if not self._is_leaving.any():
            return is_unbounded
        # Centred, a column of 0 and 1 would take the intercept with it.
        plain = encoding.rescaled(lambda t: replace(t, centre=0) if abs(t.centre) < t.scale else t)
        x = plain.design(solution.summary.coreset.rows)

        def undetermined(rows: Vector) -> Indices:
            if encoding.classes is None:
                moments = x.gram(rows)
            else:
                moments = ClassTerms(rows, rows, rows).hessian(x, np.ones(len(x)))
            return Relations.of_moments(moments.without(~solution.is_free)).collinear

        stays = np.where(self._is_leaving | self._is_certain, 0.0, 1.0)
        is_unbounded[undetermined(stays)] = True
        # The coreset may merely lack a rare column's rows, but then its error is smaller.
        least = np.full(len(is_unbounded), 1 if solution.prior.family == "flat" else 0)
        if not solution.summary.is_whole_table:
            least[undetermined(np.ones_like(stays))] = _VAST_ERROR
        return is_unbounded & (self.errors > least) & solution.is_free

    @cached_property
    def errors(self) -> Vector:
        """Standard errors, for each column's typical difference."""
        return self.solution.mode.covariance.deviations() * self.solution.loss.columns.typical

    def causes(self, is_unbounded: Mask) -> list[int] | None:
        """Few columns, where few separate the rows by themselves. There are none if pure levels
        explain it all, and it is None if the rows prove not to be separated after all."""
        summary, columns = self.solution.summary, self.solution.loss.columns
        encoding, block = summary.fitted, summary.block
        is_suspect = np.asarray(is_unbounded.reshape(-1, encoding.width).any(axis=0))
        is_suspect[0] = False
        is_step = columns.is_step[: encoding.width]
        if encoding.classes is not None and np.all(is_step[is_suspect]):
            return np.flatnonzero(is_suspect).tolist()
        is_leaving = self._is_unexplained
        if not (is_suspect.any() and is_leaving.any()):
            return []
        is_left, alone = ~self.is_pure, list[int]()
        if encoding.classes is None:
            sides = columns.pure_sides & is_suspect & encoding.is_number
            alone = np.flatnonzero(sides.any(axis=0)).tolist()
            is_left &= ~columns.is_on(sides, block)
        if not (is_leaving & is_left).any():
            return alone
        is_suspect[alone] = False
        candidates = self._largest(is_suspect)
        found = separating_among(block.take(np.flatnonzero(is_left)), candidates).tolist()
        if found or alone or len(candidates) < is_suspect.sum():
            return alone + found or candidates.tolist()
        return None

    def held_back(self) -> list[int]:
        """Numbers that separate the rows, where a prior stops the fit before the rows near their
        boundary are certain. Most of the others are still leaving."""
        solution, block = self.solution, self.solution.summary.block
        is_leaving = self._is_unexplained
        if solution.prior.family == "flat" or block.weight @ is_leaving < block.weight.sum() / 2:
            return []
        is_continuous = ~solution.loss.columns.is_step[: solution.summary.fitted.width]
        return separating_among(block, self._largest(is_continuous)).tolist()

    def _largest(self, is_suspect: Mask) -> Indices:
        """As many of these columns as a linear programme can take."""
        encoding = self.solution.summary.fitted
        sizes = np.abs(self.solution.mode.point).reshape(-1, encoding.width).max(axis=0)
        ranked = np.argsort(-sizes * is_suspect)[: is_suspect.sum()]
        return np.sort(ranked[: 1 + _MOST_CANDIDATES // encoding.predictors])

    @cached_property
    def _step(self) -> tuple[Vector, Vector]:
        """The last point at which the loss of all rows is known, and Newton's step from there."""
        solution = self.solution
        loss = solution.prior.taken_from(solution.mode)
        if solution.prior.family == "flat" and solution.summary.is_corrected:
            loss = solution.prior.taken_from(solution.prior.added_to(solution.loss.at_anchor()))
        faint = _FAINT * solution.is_free / np.maximum(loss.point**2, 1)
        return loss.point, replace(loss, hessian=loss.hessian.plus_diagonal(faint)).newton_step()

    @cached_property
    def _is_leaving(self) -> Mask:
        """The rows that the step takes towards certainty; with classes, away from each class."""
        (point, step), block = self._step, self.solution.summary.block
        if block.x.predictors is not None:
            moves = np.pad(block.x.moves(step), [(1, 0), (0, 0)])
            return moves[block.y.astype(np.intp), np.arange(len(block.y))] - moves > 0.9
        _, slope, curvature = self.solution.objective.pointwise(block.x.predictor(point), block.y)
        # A probit's tail is steeper than a logit's, so a shorter move takes all of a row's slope.
        enough = 0.9 * np.minimum(np.abs(slope), curvature) / np.maximum(curvature, 1e-300)
        holds_up, holds_down = block.resistance
        is_leaving = (holds_up * 1.0 - holds_down) * (block.x @ step) > enough
        if block.highest == 1:  # A row on the wrong side is only on its way back.
            is_leaving &= np.abs(slope) <= 2 * curvature
        # Until the other columns have settled, they hold back some rows of a pure side.
        columns = self.solution.loss.columns
        leaving = columns.sides(lambda _: curvature * is_leaving)
        is_going = columns.pure_sides & (leaving > columns.sides(lambda _: curvature) / 2)
        return self.is_pure | is_leaving | columns.is_on(is_going, block)

    @property
    def _is_unexplained(self) -> Mask:
        """The rows that are leaving some class, and are of no pure level."""
        return np.asarray(np.atleast_2d(self._is_leaving).any(axis=0) & ~self.is_pure)

    @property
    def _is_certain(self) -> Mask:
        """Those that have no curvature left to lose."""
        objective, block = self.solution.objective, self.solution.summary.block
        terms = objective.pointwise(block.x.predictor(self._step[0]), block.y)
        if block.x.predictors is not None:
            return terms.curvature < _NONE * terms.curvature.sum(axis=0)
        return np.maximum(np.abs(terms.slope), terms.curvature) * block.weight < _NONE
