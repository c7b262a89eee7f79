"""A fit to an array or to vectors, with its parameters back in their places.

Other libraries expect one for every column. A constant's coefficient and variance are 0.
"""

import numpy as np

from coresets.arrays import Matrix, Stack, Vector
from coresets.data.encoding import INTERCEPT
from coresets.data.terms import Scaled
from coresets.fits.fit import AnyFit
from coresets.models.glm.fit import LogisticFit
from coresets.models.linear.fit import LinearFit
from coresets.models.mixture.fit import MixtureFit

# A linear regression's prior that settles collinear columns, and moves others by under 1e-10.
FAINT_SCALE = 1e5


def coefficients_of(fit: LogisticFit | LinearFit, width: int) -> tuple[float, Vector]:
    """The intercept, and the slopes."""
    estimates, slopes = dict(zip(fit.names, fit.estimates.tolist(), strict=True)), np.zeros(width)
    for place, term in _placed(fit).items():
        slopes[place] = estimates.get(term.column, 0)
    return estimates.get(INTERCEPT, 0.0), slopes


def components_of(fit: MixtureFit, width: int) -> tuple[Matrix, Stack]:
    """The means, and the covariances."""
    terms, count = _placed(fit), len(fit.weights)
    means, covariances = np.zeros((count, width)), np.zeros((count, width, width))
    means[:, list(terms)] = [term.centre for term in terms.values()]
    varying = [place for place, term in terms.items() if term.names]
    means[:, varying] = fit.means
    covariances[np.ix_(range(count), varying, varying)] = fit.covariances
    return means, covariances


def vector_length(fit: AnyFit) -> int | None:
    return next(iter(fit._scorer.value.features.lengths.values()), None)


def _placed(fit: AnyFit) -> dict[int, Scaled]:
    terms = (term for term in fit._encoding.terms if isinstance(term, Scaled))
    return {term.entry[1] if term.entry else place: term for place, term in enumerate(terms)}
