"""Whether a prior overrules the data, and how far it has to be widened so as not to.

The data's own answer is the mode under a faint prior. Where they give none, as for collinear or
separating columns, that mode's standard error is so large that no shift counts.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from coresets.arrays import Vector
from coresets.errors import listing
from coresets.solvers.columns import Columns
from coresets.solvers.newton import Minimum
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Quadratic

Solver = Callable[[Prior], Minimum]

# Shifts, in standard errors: one that is worth a closer look, one too many, and one that is left.
_SUSPECT, _OVERRULED, _HARMLESS = 0.7, 1, 0.1
# The faint prior's scale for a step, and for a typical difference in a number.
_FAINT_STEP, _FAINT_NUMBER = 300, 1e6


@dataclass(frozen=True)
class Overruling:
    """``mode`` is under the ``prior`` and ``alone`` under the ``faint`` one, whose standard
    ``errors`` are infinite for coefficients that the data do not determine."""

    solve: Solver
    prior: Prior
    mode: Quadratic
    faint: Prior
    alone: Quadratic
    errors: Vector

    @classmethod
    def find(
        cls, solve: Solver, prior: Prior, mode: Quadratic, columns: Columns, noise: float = 1
    ) -> Self | None:
        """Usually one Newton step rules it out. A plain coreset's errors are ``noise`` times those
        of all rows."""
        if prior.family == "flat":
            return None
        faint = _faint(prior, columns)
        freed = faint.added_to(prior.taken_from(mode))
        step = np.abs(freed.newton_step() - mode.newton_step())
        # A far row that is not yet fitted with certainty hides what the others have to say.
        is_hidden = (columns.typical < 0.1) & (step * np.abs(columns.ranges).max(axis=0) > 0.1)
        if not is_hidden.any() and np.all(step <= _SUSPECT * _errors(freed, columns, noise)):
            return None
        alone = solve(faint).expansion
        found = cls(solve, prior, mode, faint, alone, _errors(alone, columns, noise))
        return found if np.abs(found.shifts).max() > _OVERRULED else None

    @property
    def shifts(self) -> Vector:
        return (self.alone.point - self.mode.point) / self.errors

    def widened(self) -> tuple[Prior, Minimum]:
        """The prior that moves those coefficients next to nothing, and the mode under it."""
        now, is_watched = self, np.zeros(len(self.errors), bool)
        found = Minimum(self.mode, is_level=False)
        while True:
            is_watched |= np.abs(now.shifts) > _OVERRULED
            left = now.shifts * (is_watched & (np.abs(now.shifts) > _HARMLESS))
            if (wider := now._wider(left)) is None:
                return now.prior, found
            found = self.solve(wider)
            now = replace(now, prior=wider, mode=found.expansion)

    def yielded(self, names: Sequence[str], widened: Prior) -> list[str]:
        return list(compress(names, widened.scales > self.prior.scales))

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
    if np.any(np.abs(shifts) > _OVERRULED):
        yield (
            f"The prior that was named moves {_moves(names, shifts)}. Unless that is meant, widen "
            "it, or leave out --prior and --prior-scale."
        )


def _moves(names: Sequence[str], shifts: Vector) -> str:
    sizes = np.abs(shifts)
    moved = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > _OVERRULED)]
    size = f"{'up to ' * (len(moved) > 1)}{sizes.max():,.1f} standard errors"
    return f"{listing(names[j] for j in moved)} by {size} from what the data say"


def _faint(prior: Prior, columns: Columns) -> Prior:
    """A step that has no finite value keeps its prior, and so do absorbed levels: most have too
    few rows to do without one."""
    scales = np.where(columns.is_step, _FAINT_STEP, _FAINT_NUMBER / columns.typical)
    scales[columns.pure_sides.any(axis=0)] = 0
    scales[columns.blocks[0].x.absorbed] = 0
    return replace(prior, stretches=np.maximum(scales, prior.scales) / prior.scale)


def _errors(alone: Quadratic, columns: Columns, noise: float) -> Vector:
    """A step is not determined if its odds or rate are not known to within a factor of e."""
    errors = noise * alone.covariance.deviations()
    is_unknown = columns.pure_sides.any(axis=0) | (columns.is_step & (errors > 1))
    return np.where(is_unknown | (errors == 0), np.inf, errors)
