"""``--l1`` and ``--l2`` as a prior, and the penalties that ``auto`` tries."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from coresets.arrays import Mask, Vector
from coresets.errors import InputError
from coresets.matrices.symmetric import Symmetric
from coresets.solvers.prior import Prior

Asked = float | Literal["auto"]

PATH_LENGTH, LEAST_SIZE = 20, 1e-9
# A lasso comes with this share of itself as a ridge, which settles collinear columns.
_FAINT = 1e-6
# Where both are chosen, the lasso's shares of the whole.
_MIXES = (0.9, 0.5, 0.1)


class Penalty(NamedTuple):
    l1: float
    l2: float


@dataclass(frozen=True)
class Penalising:
    """A penalty weighs each slope, times its column's size, against the mean loss of a row.

    ``sizes`` are by column after the intercept, and ``strength`` is the rows' weight in the loss.
    For least squares, glmnet and MLlib divide the ridge by the target's ``deviation``. No column's
    standard deviation is under ``least_spread`` times its size. Any intercepts that are ``held``
    stay at 0.
    """

    sizes: Vector
    strength: float
    deviation: float = 1
    predictors: int = 1
    has_classes: bool = False
    least_spread: float = 1
    held: Mask | None = None

    @property
    def is_weighed(self) -> Mask:
        """Which coefficients a penalty can move. A constant in an intercept's place has no size."""
        return self._by_coefficient(0) > LEAST_SIZE

    def prior(self, penalty: Penalty, share: float = 1) -> Prior:
        """For this share of the rows."""
        strength, stretches = share * self.strength, 1 / self._by_coefficient(1)
        precision = strength * max(penalty.l2, _FAINT * penalty.l1) / self.deviation
        rates = penalty.l1 * strength * self._by_coefficient(0) if penalty.l1 else None
        classes = self.predictors, self.has_classes
        return Prior("normal", precision**-0.5, stretches, *classes, rates, self.held)

    def path(
        self, l1: Asked, l2: Asked, null_gradient: Vector, hessian: Symmetric, variance: float = 1
    ) -> list[Penalty]:
        """Runs from next to no penalty up to one that leaves next to no slope.

        The gradient is the loss's where those that are weighed are 0. At the fit, its covariance is
        ``variance`` times the Hessian. The lightest lasso moves a slope by about a hundredth of its
        standard error, and the lightest ridge is a prior of scale 10.
        """
        if not (is_weighed := self.is_weighed).any():
            raise InputError("Every feature is constant, so no penalty matters. Check --features.")
        sizes, diagonal = self._by_coefficient(0)[is_weighed], np.abs(hessian.whole_diagonal())
        steepest = np.max(np.abs(null_gradient[is_weighed]) / sizes) / self.strength
        stiffest = np.max(diagonal[is_weighed] / sizes**2) / self.strength
        variance = max(variance, 1e-12 * self.deviation**2) * self.least_spread**2
        noise = np.sqrt(diagonal[0] * variance) / self.strength
        lassos = _spaced(noise / 100, max(steepest, noise))
        if l1 == "auto" and l2 == "auto":
            mixed = ((own, own * (1 - mix) / mix) for mix in _MIXES for own in lassos)
            return [Penalty(lasso, _rounded(ridge)) for lasso, ridge in mixed]
        if l1 == "auto":
            return [Penalty(lasso, float(l2)) for lasso in lassos]
        lightest = variance / (100 * self.strength * self.deviation)
        return [Penalty(l1, ridge) for ridge in _spaced(lightest, 10 * stiffest * self.deviation)]

    def _by_coefficient(self, of_intercept: float) -> Vector:
        return np.tile(np.append(of_intercept, self.sizes), self.predictors)


def _spaced(lightest: float, heaviest: float) -> list[float]:
    """The ends go out to half powers of ten, so that similar tables get the same path."""
    top = np.ceil(2 * np.log10(max(heaviest, 1e-100))) / 2
    bottom = min(np.floor(2 * np.log10(max(lightest, 1e-200))) / 2, top - 3)
    return list(map(_rounded, np.logspace(bottom, top, PATH_LENGTH)))


def _rounded(value: float) -> float:
    """So that a penalty can be given again just as it is printed."""
    return float(f"{value:.3g}")
