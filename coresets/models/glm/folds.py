"""A summary's loss fold by fold, and what each fold loses under a fit to the others."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Self

import numpy as np

from coresets.arrays import Matrix
from coresets.data.folds import Folds
from coresets.engine.inline import cores
from coresets.models.glm.likelihood import totals_of
from coresets.models.glm.objective import Objective
from coresets.models.regression.penalty import Penalty
from coresets.models.regression.validation import Trial, check_folds
from coresets.scan.summary import Sampled
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.path import modes
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Anchor, Quadratic
from coresets.summaries.totals import Totals

# (penalty, a share of the rows) → the prior for those rows.
Priors = Callable[[Penalty, float], Prior]


@dataclass(frozen=True)
class Fold:
    """``parts`` have the rows of each summary that fall in it."""

    parts: list[Sampled]
    loss: CorrectedLoss
    totals: Totals

    @classmethod
    def each(
        cls, objective: Objective, whole: Sampled, parts: Sequence[Sampled], count: int
    ) -> list[Self]:
        """None at all if some part was scanned without these folds."""
        scanned = (part.anchor for part in parts if part.anchor and part.is_corrected)
        if any(len(anchor.folds) != count for anchor in scanned):
            return []
        folds = Folds(count, whole.schema.cluster)
        by_fold = zip(*(_divided(part, folds) for part in parts), strict=True)
        return [
            cls(list(own), objective.loss(whole, own), totals_of(objective.family, own))
            for own in by_fold
        ]

    def anchor(self, objective: Objective, whole: Sampled, mode: Quadratic) -> Anchor:
        """For a merged summary, at its fit."""
        known = [own for part in self.parts if (own := _margins(whole, part)) is not None]
        margins = np.sum(known, axis=0) if known else None
        expansion = self.loss.drifted(mode).expand(mode.point) * objective.dispersion
        return Anchor(expansion, totals=self.totals, margins=margins)


@dataclass(frozen=True)
class Validation:
    """``dispersion`` is the likelihood's, which every penalty shares."""

    objective: Objective
    folds: list[Fold]
    dispersion: float

    @classmethod
    def of(cls, objective: Objective, summary: Sampled, count: int) -> Self:
        folds = Fold.each(objective, summary, [summary], count)
        check_folds([f.totals.weight for f in folds], count, summary.schema.cluster is not None)
        dispersion = objective.dispersion / objective.weighting(summary).unit
        return cls(objective, folds, dispersion if objective.family.has_free_dispersion else 1)

    @property
    def is_flat(self) -> bool:
        """If so, the other folds may lack a level, or be separated, where all rows are not."""
        return self.objective.stated.family == "flat"

    def trials(self, penalties: Sequence[Penalty], prior_of: Priors) -> list[Trial]:
        weights = np.array([fold.totals.weight for fold in self.folds])

        def held_out(fold: Fold) -> list[tuple[float, float]]:
            share = 1 - fold.totals.weight / weights.sum()
            others = [other.loss for other in self.folds if other is not fold]
            samples = [sample for loss in others for sample in loss.samples]
            training = CorrectedLoss(samples, reduce(add, (loss.correction for loss in others)))
            fits = modes(
                training.tethered() if self.is_flat else training,
                (prior_of(penalty, share) for penalty in penalties),
            )
            return [(fold.loss.value(theta), fold.loss.value_noise(theta)) for theta in fits]

        with ThreadPoolExecutor(cores()) as pool:
            losses, noises = np.transpose(list(pool.map(held_out, self.folds)))
        family, scale = self.objective.family, self.objective.dispersion / self.dispersion
        constants = [family.log_likelihood(0, fold.totals, self.dispersion) for fold in self.folds]
        rows = np.array([family.observations(f.totals, f.totals.weight) for f in self.folds])
        return [
            Trial.of(penalty, scale * own - constants, rows, scale**2 * noise.sum())
            for penalty, own, noise in zip(penalties, losses, noises, strict=True)
        ]


def _divided(part: Sampled, folds: Folds) -> Iterator[Sampled]:
    anchors = part.anchor.folds if part.anchor and part.is_corrected else [None] * folds.count
    for members, anchor in zip(folds.members(part.coreset), anchors, strict=True):
        yield replace(part, coreset=part.coreset.take(members), anchor=anchor)


def _margins(whole: Sampled, part: Sampled) -> Matrix | None:
    if part.anchor is None:
        return whole.fitted.block(part.coreset).margins
    return whole.fitted.converted(part.anchor, part.encoding).margins
