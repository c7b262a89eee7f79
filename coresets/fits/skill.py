"""What a model explains of some rows, by which a night compares it with the published one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# A rough day may be this far off in its level, in a target's deviations or in units of its link.
_ROUGH = 3
# Chance moves a log-likelihood by under this, and by 2 for each parameter that new rows alone fit.
_CHANCE, _CHANCE_OF_EACH = 10, 2
_LEAST_UNEXPLAINED = 1e-6


class Skill(NamedTuple):
    """A row's mean ``gain`` in log-likelihood over a model without features, and how much of that
    may be lost by ``chance``."""

    gain: float
    chance: float


class Yardstick(NamedTuple):
    """For a trial on so many ``rows``, of a model that has the share ``novelty`` of other rows."""

    rows: int
    novelty: float

    @property
    def leeway(self) -> float:
        """How far rough days may have moved an intercept. Within that, it is put back."""
        return _ROUGH * self.novelty

    def chance(self, parameters: int, distance: float = 0) -> float:
        """For a fit at that distance from the fit to all its rows."""
        return (_CHANCE + _CHANCE_OF_EACH * parameters * (self.novelty + distance**2)) / self.rows

    def levelled(self, loss: float, gradient: ArrayLike, hessian: ArrayLike) -> float:
        """A loss with its intercepts put back, given its derivatives by those."""
        slope, curvature = np.atleast_1d(gradient), np.atleast_2d(hessian)
        if not (np.isfinite(slope).all() and np.isfinite(curvature).all()):
            return math.inf
        step = np.clip(np.linalg.lstsq(curvature, -slope)[0], -self.leeway, self.leeway)
        return loss + min(float(step @ slope + step @ curvature @ step / 2), 0)

    def gaussian_gain(self, mean: float, mean_square: float, variance: float) -> float:
        """From the moments of the residuals, and the target's variance."""
        if variance <= 0:
            return 0
        bias = max(abs(mean) - self.leeway * math.sqrt(variance), 0)
        unexplained = (mean_square - mean**2 + bias**2) / variance
        return -math.log(max(unexplained, _LEAST_UNEXPLAINED)) / 2
