"""Damped Newton steps."""

from collections.abc import Callable
from typing import NamedTuple

from coresets.arrays import Vector
from coresets.summaries.quadratic import Quadratic

Objective = Callable[[Vector], Quadratic]

# The squared Newton decrement at which one more step reaches the limit of double precision.
CLOSE = 1e-10
# Below this, the point is at that limit already.
_THERE = 1e-18


class Minimum(NamedTuple):
    expansion: Quadratic
    is_level: bool

    @property
    def converged(self) -> bool:
        """Asking takes a factorisation, which a caller that goes on from here can spare."""
        return self.is_level and self.expansion.is_convex


def minimise(
    objective: Objective,
    start: Vector | Quadratic,
    most_steps: int = 200,
    close: float = CLOSE,
    while_convex: bool = False,
) -> Minimum:
    """A local minimum, or else the lowest point that was reached.

    The last step is the one whose squared decrement is under ``close``.
    """
    here = start if isinstance(start, Quadratic) else objective(start)
    for _ in range(most_steps):
        if while_convex and not here.is_convex:
            break
        step = here.newton_step()
        decrement = -float(here.gradient @ step)
        there = here if decrement < _THERE else _backtrack(objective, here, step, decrement)
        if decrement < close or there is here:
            return Minimum(there, decrement < close)
        here = there
    return Minimum(here, is_level=False)


def _backtrack(objective: Objective, here: Quadratic, step: Vector, decrement: float) -> Quadratic:
    """Shorten the step until it gains enough (Armijo's rule), allowing for rounding."""
    rounding = 1e-12 * (1 + abs(here.value))
    # Where the loss is nearly linear, the Hessian can ask for a step of any length.
    length = 1 / max(1, float(abs(step).max()) / 1e3)
    for _ in range(50):
        there = objective(here.point + length * step)
        if there.value <= here.value - 1e-4 * length * decrement + rounding:
            return there
        length /= 2
    return here
