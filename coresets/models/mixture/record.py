"""A mixture's ``model.json``."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from coresets.fits.fitted import Record
from coresets.models.mixture.density import Mixture

DISTRIBUTIONS = {2: "gaussian", 1: "laplace"}


@dataclass(frozen=True)
class Likelihood:
    """A fit's mean log-likelihood, and where that figure comes from.

    - ``whole table``: the coreset holds every row.
    - ``fit``: a scan measured it at the fit.
    - ``last scan``: a scan measured it one step before the fit.
    - ``coreset``: no scan did. The fit has seen these rows, which tends to flatter it.

    ``converged`` says that a further step over all rows would not pay.
    """

    log_likelihood: float
    source: Literal["whole table", "fit", "last scan", "coreset"]
    measured: bool
    converged: bool
    tolerance: float
    history: tuple[float, ...] = ()


@dataclass(frozen=True)
class Tried:
    """The best fit with one number of components."""

    components: int
    log_likelihood: float
    penalty: float
    criterion: float


class MixtureRecord(Record, frozen=True):
    accuracy: Likelihood
    distribution: str
    covariance: str
    covariance_floor: float
    restarts: int
    effective_rows: float
    selection: list[Tried]
    flat_directions: list[int]
    features: list[str]
    weights: list[float]
    means: list[list[float]]
    covariances: list[list[list[float]]]

    def mixture(self) -> Mixture:
        [power] = (q for q, name in DISTRIBUTIONS.items() if name == self.distribution)
        weights, means, covariances = map(np.array, (self.weights, self.means, self.covariances))
        return Mixture(weights, means, covariances, power)
