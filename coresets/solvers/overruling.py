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
from coresets.matrices.symmetric import apart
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
    columns: Columns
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
        tried, is_long = partial(cls._beside, loss, prior, mode, solve), loss.columns.is_long
        if not is_long.any():
            return tried(_faint(prior, loss.columns), OVERRULED)
        wholly, but_for_long = _faint(prior, loss.columns), _faint(prior, loss.columns, is_long)
        return tried(wholly, GROSS) or tried(but_for_long, OVERRULED)

    @classmethod
    def _beside(
        cls,
        loss: CorrectedLoss,
        prior: Prior,
        mode: Quadratic,
        solve: Solver,
        faint: Prior,
        limit: float,
    ) -> Self | None:
        """One Newton step usually rules it out."""
        columns, (step, errors) = loss.columns, _first_step(loss, prior, mode, faint)
        is_short = np.all(np.abs(columns.contrasted(step)) <= 0.7 * limit * errors)
        if is_short and not _is_held_by_far_rows(loss, mode.point, step):
            return None
        alone = solve(loss, faint).expansion
        errors = _errors(loss, faint, alone)
        shifts = np.abs(columns.contrasted(alone.point - mode.point))
        if np.any(shifts > limit * errors) and any(sample.anchor for sample in loss.samples):
            # A correction's curvature can hold a coefficient in place that separates the rows.
            bare = solve(loss.bare(), faint).expansion.covariance.deviations(columns.contrasts)
            errors[bare > 30 * errors] = np.inf
        found = cls(partial(solve, loss), columns, prior, mode, faint, alone, errors)
        return found if np.any(shifts > limit * errors) else None

    @property
    def shifts(self) -> Vector:
        return self.columns.contrasted(self.alone.point - self.mode.point) / self.errors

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
        is_wider = np.broadcast_to(widened.scales > self.prior.scales, len(names))
        return list(compress(names, is_wider))

    def _wider(self, shifts: Vector) -> Prior | None:
        """By powers of ten, for the coefficients whose priors do most to cause these shifts."""
        columns, scales = self.columns, np.broadcast_to(self.prior.scales, shifts.shape)
        theta, aim = columns.contrasted(self.alone.point), np.sign(shifts) / self.errors
        aim = aim if columns.contrasts is None else aim @ columns.contrasts
        blame = columns.contrasted(self.alone.covariance @ aim) * theta / scales**2
        blame[~self.prior.covers(len(blame)) | columns.is_scarce] = 0
        blame[scales >= self.faint.scales] = 0
        if blame.max() <= 0:
            return None
        factors = 10 ** np.ceil(np.log10(np.maximum(np.abs(theta) / scales, 10)))
        stretches = self.prior.stretches * np.where(blame > blame.max() / 100, factors, 1)
        return self.prior.stretched(stretches)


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


def drawn(loss: CorrectedLoss, prior: Prior, mode: Quadratic, names: Sequence[str]) -> list[str]:
    """Any notice of other coefficients that long categories' priors move, short of grossly."""
    if not (is_long := loss.columns.is_long).any():
        return []
    step, errors = _first_step(loss, prior, mode, _faint(prior, loss.columns))
    shifts = loss.columns.contrasted(step) / errors * ~is_long
    shifts[~prior.covers(len(shifts))] = 0
    if np.abs(shifts).max() <= OVERRULED:
        return []
    return [f"The priors of many levels move {_moves(names, shifts)}. --prior-scale widens them."]


def _faint(prior: Prior, columns: Columns, is_kept: Mask | bool = False) -> Prior:
    """A step that has no finite value keeps its prior, and so do absorbed levels."""
    scales = np.where(columns.is_step, _FAINT_STEP, _FAINT_NUMBER / columns.typical)
    scales[columns.is_one_sided | is_kept] = scales[columns.blocks[0].x.absorbed] = 0
    return prior.stretched(np.maximum(scales, prior.scales) / prior.scale)


def _first_step(
    loss: CorrectedLoss, prior: Prior, mode: Quadratic, faint: Prior
) -> tuple[Vector, Vector]:
    """From the mode towards that under the faint prior, and the standard errors under that."""
    freed = faint.added_to(prior.taken_from(mode))
    return freed.newton_step() - mode.newton_step(), _errors(loss, faint, freed)


def _is_held_by_far_rows(loss: CorrectedLoss, theta: Vector, step: Vector) -> bool:
    """Until they are fitted with certainty, their curvature hides what the other rows have to say.
    A step that seems short then changes it much."""
    if not (has_far := loss.columns.typical < 0.1).any():
        return False

    def curvatures(point: Vector) -> Vector:
        pairs = (
            (s.block, s.pointwise(s.block.x.predictor(point), s.block.y)) for s in loss.samples
        )
        return np.sum([b.x.squared().gradient(b.weight * t.diagonal) for b, t in pairs], axis=0)

    before, after = curvatures(theta)[has_far], curvatures(theta + step * has_far)[has_far]
    return not np.allclose(after, before, rtol=0.2, atol=0)


def _errors(loss: CorrectedLoss, faint: Prior, alone: Quadratic) -> Vector:
    """The data's own, to which no prior that was kept contributes. A step is not determined if its
    odds or rate are not known to within a factor of e."""
    columns, scales = loss.columns, faint.scales.copy()
    core, _ = apart(np.arange(len(scales)), alone.hessian.absorbed)
    if np.any(scales[core] < _FAINT_STEP):
        scales[core] = np.maximum(scales[core], _FAINT_STEP)
        alone = faint.stretched(scales / faint.scale).added_to(faint.taken_from(alone))
    errors = loss.coarseness * alone.covariance.deviations(columns.contrasts)
    is_unknown = columns.is_one_sided | columns.is_scarce | (columns.is_step & (errors > 1))
    return np.where(is_unknown | (errors == 0), np.inf, errors)
