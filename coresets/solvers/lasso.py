"""An ℓ1 penalty, in a form that Newton's method can take."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from coresets.arrays import Vector
from coresets.summaries.quadratic import Quadratic

# Each step solves one set of coefficients, or lowers the objective on the way to a smaller set.
_MOST_STEPS = 1000
# A slope has to pass its rate by this share, so that rounding brings in no coefficient.
_MARGIN = 1e-9


@dataclass(frozen=True)
class Penalised(Quadratic):
    """A ``smooth`` quadratic with a kinked penalty, whose joint minimum is the ``target``.

    Its gradient is the one whose Newton step leads there. So a Newton solver takes proximal steps
    (Lee, Sun and Saunders 2014), and the decrement is still a distance.
    """

    smooth: Quadratic
    target: Vector

    @classmethod
    def of(cls, smooth: Quadratic, penalty: float, target: Vector) -> Self:
        gradient = smooth.hessian @ (smooth.point - target)
        return cls(smooth.point, smooth.value + penalty, gradient, smooth.hessian, smooth, target)

    def newton_step(self) -> Vector:
        """Without rounding, so that it lands on exact zeros."""
        return self.target - self.point


def penalised(smooth: Quadratic, rates: Vector) -> Quadratic:
    if not rates.any():
        return smooth
    return Penalised.of(smooth, float(rates @ np.abs(smooth.point)), lasso(smooth, rates))


def lasso(smooth: Quadratic, rates: Vector) -> Vector:
    """The minimum of a quadratic plus Σ rateⱼ |θⱼ|, by an active set.

    While no sign changes, the objective is a quadratic, which one step solves. Coefficients that
    would change sign stop at 0, and those whose slope there outweighs their rate join in. Unlike
    coordinate descent, it takes no longer for correlated columns.
    """
    here, is_solved = smooth, False
    for _ in range(_MOST_STEPS):
        theta, gradient = here.point, here.gradient
        is_held = (theta != 0) | (rates == 0)
        joins = ~is_held & (np.abs(gradient) > (1 + _MARGIN) * rates)
        if is_solved and not joins.any():
            break
        signs = np.sign(np.where(is_held, theta, -gradient)) * (rates > 0)
        pull = gradient + rates * signs
        step = -here.hessian.solved(pull, is_held | joins)
        while (backward := joins & (step * signs <= 0)).any():
            joins &= ~backward
            step = -here.hessian.solved(pull, is_held | joins)
        if is_solved and not joins.any():
            break
        there, is_solved = _advanced(here, rates, signs, step)
        here = smooth.at(there)
    return here.point


def _advanced(here: Quadratic, rates: Vector, signs: Vector, step: Vector) -> tuple[Vector, bool]:
    """The next point, and whether that is the whole step. It goes past the first change of sign
    if it gains by that, since many coefficients may then reach 0 at once."""
    theta = here.point
    if not (crosses := signs * (theta + step) < 0).any():
        return theta + step, True
    reaches = np.full(len(theta), np.inf)
    reaches[crosses] = -theta[crosses] / step[crosses]

    def stopped(length: float) -> Vector:
        return np.where(reaches <= length, 0, theta + length * step)

    def value(point: Vector) -> float:
        move = point - theta
        gain = (here.gradient + here.hessian @ move / 2) @ move
        return float(gain + rates @ (np.abs(point) - np.abs(theta)))

    lengths = {reaches.min(), *np.maximum(0.5 ** np.arange(8), reaches.min())}
    return min(map(stopped, sorted(lengths)), key=value), False
