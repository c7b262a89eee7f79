"""Damped Newton steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coresets.arrays import Vector
from coresets.solvers.lasso import Penalised
from coresets.summaries.quadratic import Quadratic

Objective = Callable[[Vector], Quadratic]

# The squared Newton decrement at which one more step reaches the limit of double precision.
CLOSE = 1e-10
# Below this, and with a step as short, the point is at that limit already.
_THERE = 1e-18
# Below this, a decrement that no longer falls is at the limit for an ill-conditioned loss.
_ROUNDING = 1e-3
# A row that lies 10ᵏ times further out than the others takes about 2.3·k steps to get past.
_MOST_STEPS = 500
# Over all steps. Classes that are separated by a hair take hundreds. More is a crawl along a kink.
_MOST_HALVINGS = 1000
# How far a step can be trusted to move a coefficient that is 0.
_LEAST_REACH = 2


class Minimum(NamedTuple):
    """Unless it ``is_level``, the steps stalled or ran out."""

    expansion: Quadratic
    is_level: bool

    @property
    def converged(self) -> bool:
        """Asking takes a factorisation, which a caller that goes on from here can spare."""
        return self.is_level and self.expansion.is_convex


def minimise(
    objective: Objective,
    start: Vector | Quadratic,
    most_steps: int = _MOST_STEPS,
    close: float = CLOSE,
    while_convex: bool = False,
) -> Minimum:
    """A local minimum, or else the lowest point that was reached.

    The last step is the one whose squared decrement is under ``close``. Unless that is a rough
    figure, it must also leave the curvature as it was: while a far row's curvature dwarfs that of
    the others, the decrement is tiny however far off the minimum is.
    """
    here = start if isinstance(start, Quadratic) else objective(start)
    last, spare = np.inf, _MOST_HALVINGS
    for _ in range(most_steps):
        if while_convex and not here.is_convex:
            break
        step = here.newton_step()
        decrement = -float(here.gradient @ step)
        if decrement < _THERE and step @ step < _THERE:
            return Minimum(here, is_level=True)
        there, spare = _backtrack(objective, here, step, decrement, spare)
        is_rounding = decrement < _ROUNDING and (there is here or decrement > last / 2)
        is_close, last = decrement < close or is_rounding, decrement
        if is_close and (close > CLOSE or _is_steady(here, there)):
            return Minimum(there, is_level=True)
        if there is here:
            break
        here = there
    return Minimum(here, is_level=False)


def _is_steady(here: Quadratic, there: Quadratic) -> bool:
    """Whether the curvature is as it was, for each coefficient and along the step."""
    step = there.point - here.point
    before, after = (
        np.append(np.diag(h.core), step @ h @ step) for h in (here.hessian, there.hessian)
    )
    return np.allclose(after, before, rtol=0.1, atol=0)


def _backtrack(
    objective: Objective, here: Quadratic, step: Vector, decrement: float, spare: int
) -> tuple[Quadratic, int]:
    """Halve the step until it gains enough (Armijo's rule), allowing for rounding. It gives the
    halvings that are still ``spare``."""
    rounding = 1e-12 * (1 + abs(here.value))
    # Where the loss is nearly linear, the Hessian can ask for a step of any length.
    reach = _LEAST_REACH + np.abs(here.point) / 2
    excess = float(np.max(np.abs(step) / reach))
    length = 1 / max(1, excess / 1e3)
    for halvings in range(min(spare, 50)):
        there = objective(here.point + length * step)
        if there.value <= here.value - 1e-4 * length * decrement + rounding:
            return there, spare - halvings
        if halvings or excess < 1 or isinstance(here, Penalised):
            length /= 2
        else:
            step, length = _damped_step(here, reach), 1
            decrement = -float(here.gradient @ step)
    return here, 0


def _damped_step(here: Quadratic, reach: Vector) -> Vector:
    """Levenberg's step, which keeps each coefficient to about its own reach. Halving would hold
    all back for the sake of a few."""
    damped = here.hessian.plus_diagonal(np.abs(here.gradient) / reach)
    return Quadratic(here.point, here.value, here.gradient, damped).newton_step()
