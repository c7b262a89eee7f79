"""Whether a prior overrules the data, and how far it has to be widened so as not to.

The data's own answer is the mode under a faint prior. Where they give none, as for collinear or
separating columns, that mode's standard error is so large that no shift counts.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Self

import numpy as np

from coresets.arrays import Mask, Vector
from coresets.errors import listing
from coresets.solvers.columns import Columns
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.newton import Minimum
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Quadratic

Solver = Callable[[CorrectedLoss, Prior], Minimum]

# Shifts, in standard errors: one too large, the same for a long category, and one to aim at.
OVERRULED, GROSS, _HARMLESS = 1, 3, 0.1
# The faint prior's scale for a step, and for a typical difference in a number.
_FAINT_STEP, _FAINT_NUMBER = 300, 1e6


@dataclass(frozen=True)
class Overruling:
    """``mode`` is under the ``prior`` and ``alone`` under the ``faint`` one, whose standard
    ``errors`` are infinite for coefficients that the data do not determine."""

    solve: Callable[[Prior], Minimum]
    prior: Prior
    mode: Quadratic
    faint: Prior
    alone: Quadratic
    errors: Vector

    @classmethod
    def find(
        cls,
        loss: CorrectedLoss,
        prior: Prior,
        mode: Quadratic,
        solve: Solver = CorrectedLoss.minimum,
    ) -> Self | None:
        """The levels of a long category pull together on its baseline, as a random effect's do.
        That is of use where they have few rows, so it takes a gross shift to count."""
        if prior.family == "flat":
            return None
        columns, tried = loss.columns, partial(cls._beside, loss, prior, mode, solve)
        # A step that has no finite value keeps its prior, and so do absorbed levels.
        is_kept = columns.is_one_sided
        is_kept[loss.samples[0].block.x.absorbed] = True
        if (is_long := columns.is_of_long_category & ~is_kept).any():
            return tried(is_kept, GROSS) or tried(is_kept | is_long, OVERRULED)
        return tried(is_kept, OVERRULED)

    @classmethod
    def _beside(
        cls,
        loss: CorrectedLoss,
        prior: Prior,
        mode: Quadratic,
        solve: Solver,
        is_kept: Mask,
        limit: float,
    ) -> Self | None:
        """Beside the prior that is faint but where it is kept. One Newton step usually tells."""
        columns, noise = loss.columns, loss.coarseness
        scales = np.where(columns.is_step, _FAINT_STEP, _FAINT_NUMBER / columns.typical) * ~is_kept
        faint = replace(prior, stretches=np.maximum(scales, prior.scales) / prior.scale)
        freed = faint.added_to(prior.taken_from(mode))
        step = freed.newton_step() - mode.newton_step()
        is_short = np.all(np.abs(step) <= 0.7 * limit * _errors(freed, columns, noise))
        if is_short and not _is_held_by_far_rows(loss, mode.point, step):
            return None
        alone = solve(loss, faint).expansion
        errors, shifts = _errors(alone, columns, noise), np.abs(alone.point - mode.point)
        if np.any(shifts > limit * errors) and any(sample.anchor for sample in loss.samples):
            # A correction's curvature can hold a coefficient in place that separates the rows.
            bare = solve(loss.bare(), faint).expansion.covariance.deviations()
            errors[bare > 30 * errors] = np.inf
        found = cls(partial(solve, loss), prior, mode, faint, alone, errors)
        return found if np.any(shifts > limit * errors) else None

    @property
    def shifts(self) -> Vector:
        return (self.alone.point - self.mode.point) / self.errors

    def widened(self) -> tuple[Prior, Minimum]:
        """The prior that moves those coefficients next to nothing, and the mode under it."""
        now, is_watched = self, np.zeros(len(self.errors), bool)
        found = Minimum(self.mode, is_level=True)
        while True:
            is_watched |= np.abs(now.shifts) > OVERRULED
            left = now.shifts * (is_watched & (np.abs(now.shifts) > _HARMLESS))
            if (wider := now._wider(left)) is None:
                return now.prior, found
            found = self.solve(wider)
            now = replace(now, prior=wider, mode=found.expansion)

    def yielded(self, names: Sequence[str], widened: Prior) -> list[str]:
        return list(
            compress(names, np.broadcast_to(widened.scales > self.prior.scales, len(names)))
        )

    def _wider(self, shifts: Vector) -> Prior | None:
        """By powers of ten, for the coefficients whose priors do most to cause these shifts."""
        scales, theta = np.broadcast_to(self.prior.scales, shifts.shape), self.alone.point
        blame = self.alone.covariance @ (np.sign(shifts) / self.errors) * theta / scales**2
        blame[0] = 0  # The intercept has no prior.
        blame[scales >= self.faint.scales] = 0
        if blame.max() <= 0:
            return None
        factors = 10 ** np.ceil(np.log10(np.maximum(np.abs(theta) / scales, 10)))
        stretches = self.prior.stretches * np.where(blame > blame.max() / 100, factors, 1)
        return replace(self.prior, stretches=stretches)


def widening(yielded: Sequence[str], names: Sequence[str], shifts: Vector) -> str:
    """The notice for a default prior."""
    moves = _moves(names, shifts)
    return f"The default prior was widened for {listing(yielded)}, or it would move {moves}."


def overruled(names: Sequence[str], shifts: Vector) -> Iterator[str]:
    """Any warning for a prior that the user named."""
    if np.any(np.abs(shifts) > OVERRULED):
        yield (
            f"The prior moves {_moves(names, shifts)}. Unless that is meant, raise --prior-scale, "
            "or leave the prior to its default."
        )


def _moves(names: Sequence[str], shifts: Vector) -> str:
    sizes = np.abs(shifts)
    moved = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > OVERRULED)]
    size = f"{'up to ' * (len(moved) > 1)}{sizes.max():,.1f} standard errors"
    return f"{listing(names[j] for j in moved)} by {size} from what the data say"


def _is_held_by_far_rows(loss: CorrectedLoss, theta: Vector, step: Vector) -> bool:
    """Until they are fitted with certainty, their curvature hides what the other rows have to say.
    A step that seems short then changes it much."""
    if not (has_far := loss.columns.typical < 0.1).any():
        return False

    def curvatures(point: Vector) -> Vector:
        pairs = ((s.block, s.pointwise(s.block.x @ point, s.block.y)) for s in loss.samples)
        return np.sum([(b.weight * terms.curvature) @ b.x.squared() for b, terms in pairs], axis=0)

    before, after = curvatures(theta)[has_far], curvatures(theta + step * has_far)[has_far]
    return not np.allclose(after, before, rtol=0.2, atol=0)


def _errors(alone: Quadratic, columns: Columns, noise: float) -> Vector:
    """A step is not determined if its odds or rate are not known to within a factor of e."""
    errors = noise * alone.covariance.deviations()
    is_unknown = columns.is_one_sided | (columns.is_step & (errors > 1))
    return np.where(is_unknown | (errors == 0), np.inf, errors)
